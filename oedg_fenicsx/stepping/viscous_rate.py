"""A bound on the eigenvalues of the viscous term, cell by cell, for the step-size rule."""

import basix
import numpy as np

from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.basis import ModalBasis
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.openings import own_openings
from oedg_fenicsx.spatial.terms.symbols import inverse_trace_constant
from oedg_fenicsx.spatial.terms.viscous import penalty_factor


def stiffness(problem: Discretisation, cells: Cells) -> Floats:
    """How fast a unit diffusivity can damp a mode of each of these owned cells, shape (C,).

    The fastest modes are all jump, so this is the penalty's share times the size of a trace.
    """
    basis, geometry = problem.cells.basis, problem.cells.geometry
    penalties = penalty_factor(basis) * problem.openings(cells)
    traces = inverse_trace_constant(basis) * own_openings(geometry, problem.facet_points, cells)
    if problem.cells.axisymmetric:
        # With the weight r, the constant of the trace inequality on a cell at the axis is
        # (k + 1) (k + 2), not (k + 1)^2. The excess fades as r varies less across the cell.
        radii = geometry.positions(cells, np.asarray(basix.geometry(basis.cell)))[..., 1]
        nearness = np.minimum(radii.max(axis=1) / radii.mean(axis=1) - 1, 1)
        traces *= 1 + nearness[:, None] / (basis.degree + 1)
    return _share(basis) * (penalties * traces).sum(axis=1)


def _share(basis: ModalBasis) -> float:
    """The largest eigenvalue over that sum, which is 2 for k = 0.

    These curves lie just above the eigenvalues on stretched, sheared, kite-shaped and curved cells.
    """
    if basis.dim > 1 and reference.is_simplex(basis.cell):
        high = 1.45
    else:
        high = 1.1 if basis.tensor else 0.42 + 0.08 * basis.dim
    return high + (2 - high) / (basis.degree + 1) ** 1.5
