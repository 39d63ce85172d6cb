"""The facets at which a law's medium changes."""

import numpy as np
from dolfinx import la
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.arrays import scalar_entries
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.reference import Floats

# A cell lies on a slope, not beside an interface, if it has both a higher and a lower neighbour by
# this fraction of the jump.
_GRADED = 0.1
# A jump below this fraction of the coefficient is that of a smooth medium's approximation.
_SMALL = 1e-3


class Interfaces:
    """The facets between two media, where the state jumps with no shock. All is collective.

    Args:
        cells: The cells.
        coefficients: Those of the flux that may jump.
    """

    def __init__(self, cells: Cellwise, coefficients: list[Expr]) -> None:
        self._cells, pointwise = cells, Pointwise()
        pointwise.function([entry for c in coefficients for entry in scalar_entries(c)], {})
        midpoints = reference.facet_midpoints(cells.basis.cell)
        every = np.arange(cells.geometry.num_cells, dtype=np.int32)
        self._inputs = Inputs(pointwise, cells.geometry, midpoints, lambda values: values(every))
        cell_map = cells.mesh.topology.index_map(cells.basis.dim)
        self._slopes = la.vector(cell_map, len(pointwise.fields))
        self._values: Floats | None = None

    def update(self) -> np.ndarray | None:
        """Which facets of the owned cells are interfaces, if that may have changed; else None."""
        values = self._inputs.members()["field"]  # (cells, F, coefficients)
        if not self._cells.comm.allreduce(values is not self._values):
            return None
        self._values, pairs = values, self._cells.sweep.pairs
        own = values[: len(pairs.neighbour)]
        inner = (pairs.neighbour >= 0)[..., None]
        rise = np.where(inner, values[pairs.neighbour, pairs.neighbour_facet] - own, 0)

        slopes = self._slopes.array.reshape(len(values), values.shape[2])
        slopes[: len(own)] = np.minimum(rise.max(axis=1), -rise.min(axis=1))
        self._slopes.scatter_forward()
        graded = np.maximum(slopes[: len(own), None], slopes[pairs.neighbour])
        size = np.abs(own) + np.abs(own + rise)
        return (np.abs(rise) > np.maximum(graded / _GRADED, _SMALL * size)).any(axis=2)
