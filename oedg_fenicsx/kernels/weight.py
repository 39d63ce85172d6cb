"""A weight in the integrals over the cells, such as a porosity or the radius."""

from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import estimate_total_polynomial_degree, extract_coefficients
from ufl.algorithms.analysis import extract_constants

from oedg_fenicsx._collective import format_point, together
from oedg_fenicsx.kernels.jit import compile_expression
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.facets import FacetPairs
from oedg_fenicsx.meshes.geometry import Geometry
from oedg_fenicsx.meshes.reference import Floats, Rule
from oedg_fenicsx.physics.symbols import expanded

# UFL's estimate of a degree grows with every operation, and soon says nothing.
_HIGHEST_DEGREE = 8


class Weight:
    """A function w > 0, with which a cell's mean is ``integral of w u / integral of w``.

    It may vanish on facets, as the radius does. Creating it is collective.

    Args:
        expression: A UFL scalar of the position, and of Functions and Constants of the mesh.
        geometry: The cells.

    Attributes:
        degree: Its polynomial degree in a cell, as UFL estimates it.
    """

    def __init__(self, expression: Any, geometry: Geometry) -> None:
        mesh, self._geometry = geometry.mesh, geometry
        if not isinstance(expression, ufl.core.expr.Expr) or expression.ufl_shape != ():
            raise TypeError(
                f"The weight must be a scalar of UFL, such as a Function or x[1], not {expression}."
            )
        if any(domain != mesh.ufl_domain() for domain in ufl.domain.extract_domains(expression)):
            raise ValueError("The weight lives on another mesh. Interpolate it to this one.")
        self.expression = expression
        self.degree = min(estimate_total_polynomial_degree(expanded(expression)), _HIGHEST_DEGREE)
        self._functions = extract_coefficients(expression)
        self._seen = [array.copy() for array in self._data()]

    def has_changed(self) -> bool:
        """Whether its Functions or Constants have changed since this was made. Collective."""
        if not self._seen:
            return False
        changed = not all(map(np.array_equal, self._data(), self._seen))
        return self._geometry.mesh.comm.allreduce(changed, op=MPI.LOR)

    def moments(self, rule: Rule, table: Floats) -> Floats:
        """Weighted integrals over each owned and ghost cell, shape (cells, functions). Collective.

        Args:
            rule: The quadrature rule.
            table: The values of some functions at its points, shape (Q, functions).
        """
        geometry, parts = self._geometry, []
        evaluate = self._evaluator(rule.points)
        with together(geometry.mesh.comm):
            for cells in geometry.cell_chunks():
                values = evaluate(cells) if len(cells) else np.empty((0, len(table)))
                bad = ~((values >= 0) & (values < np.inf)) | ~values.any(axis=1, keepdims=True)
                for cell, point in np.argwhere(bad)[:1]:
                    place = geometry.positions(cells[[cell]], rule.points[[point]])
                    raise ValueError(
                        f"The weight is {values[cell, point]:.3g} at x = {format_point(place)}. "
                        "It must be finite and positive inside every cell."
                    )
                measure = values * geometry.determinants(cells, rule.points) * rule.weights
                parts.append(measure @ table)
        return np.concatenate(parts)

    def _evaluator(self, points: Floats) -> Any:
        mesh, real = self._geometry.mesh, self._geometry.mesh.geometry.x.dtype
        with_mesh = self.expression + fem.Constant(mesh, real.type(0))  # The compiler needs one.
        compiled = compile_expression(with_mesh, points.astype(real), mesh.comm, real)
        return lambda cells: compiled.eval(mesh, cells).reshape(len(cells), -1).astype(float)

    def _data(self) -> list[np.ndarray]:
        for function in self._functions:
            function.x.scatter_forward()
        constants = [constant.value for constant in extract_constants(self.expression)]
        return [*(function.x.array for function in self._functions), *constants]


class Circumference(Weight):
    """``2 pi y``, which makes a plane mesh stand for a body of revolution about the x axis.

    Attributes:
        tolerance: Points with a smaller y are on the axis.
    """

    def __init__(self, geometry: Geometry, pairs: FacetPairs) -> None:
        mesh = geometry.mesh
        if geometry.dim != 2:
            raise ValueError(
                "axisymmetric=True needs a 2D mesh, with x along the axis and y the radius; this "
                f"one is {geometry.dim}D."
            )
        y = mesh.geometry.x[:, 1]
        lowest, highest = np.max(mesh.comm.allgather([-y.min(initial=0), y.max(initial=0)]), axis=0)
        self.tolerance = 1e-10 * highest
        if lowest > self.tolerance:
            raise ValueError(
                f"With axisymmetric=True, y is the radius, but the mesh reaches y = {-lowest:.6g}. "
                "Mesh only the half above the x axis."
            )
        every = np.arange(geometry.num_cells)
        radii = geometry.positions(every, reference.facet_midpoints(geometry.cell))[..., 1]
        gaps = radii[: geometry.num_owned] - radii[pairs.neighbour, pairs.neighbour_facet]
        if any(mesh.comm.allgather((abs(gaps[pairs.neighbour >= 0]) > 1e-6 * highest).any())):
            raise ValueError(
                "With axisymmetric=True, y is the radius, so the mesh may be periodic only along x."
            )
        radius = ufl.SpatialCoordinate(mesh)[1]
        on_axis = ufl.le(radius, fem.Constant(mesh, self.tolerance))
        super().__init__(ufl.conditional(on_axis, 0, 2 * np.pi * radius), geometry)
        self.degree = 1 if geometry.affine else geometry.degree

    def at(self, x: Floats) -> Floats:
        """Its values at physical points, whose coordinates are last. Local."""
        return np.where(x[..., 1] <= self.tolerance, 0, 2 * np.pi * x[..., 1])

    def _evaluator(self, points: Floats) -> Any:
        return lambda cells: self.at(self._geometry.positions(cells, points))
