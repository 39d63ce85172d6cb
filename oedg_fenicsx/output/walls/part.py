"""The scheme's own quadrature points on part of the boundary, and its terms there, with NumPy."""

from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.core.expr import Expr

from oedg_fenicsx._collective import together
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.output._evaluate import CellPoints, Field
from oedg_fenicsx.physics.conditions import Where
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.spatial.discretisation import Discretisation


class BoundaryPart:
    """This rank's facets of part of the boundary. Creating it and its methods are collective.

    In 2D, a facet's points and vertices are in the order that has the domain on the left.

    Args:
        solver: The solver.
        where: The part.
        quantity: For the problem and the number of a condition, what to evaluate on its facets.

    Attributes:
        x: The scheme's quadrature points, shape (facets, Q, d).
        normal: The outward unit normals there, likewise.
        weights: The length or area on the mesh that each stands for, shape (facets, Q).
        area: The same; or if the problem is axisymmetric, that of the ring through each point.
        vertices: The global numbers of the facets' vertices, shape (facets, vertices per facet).
    """

    def __init__(
        self, solver: Solver, where: Where, quantity: Callable[[Discretisation, int], Expr]
    ) -> None:
        if not isinstance(solver, Solver):
            raise TypeError(f"Expected a Solver, not {type(solver).__name__}.")
        self._solver, self._where, self._quantity = solver, where, quantity
        self._set_up()

    def _set_up(self) -> None:
        solver, where = self._solver, self._where
        self._problem = problem = Solution(solver).current_problem()
        facets, geometry = problem.boundary, problem.cells.geometry
        chosen = facets.matching(where, "The part of the boundary")
        self._cell, self._local = cell, local = facets.cell[chosen], facets.local[chosen]
        self._condition, each = facets.condition[chosen], np.arange(len(cell))
        used = sorted(set().union(*solver.mesh.comm.allgather(set(self._condition.tolist()))))
        self._fields = {number: Field(self._quantity(problem, number)) for number in used}
        self._size = int(np.prod(self._fields[used[0]].shape))

        points = problem.facet_points[local]
        normal, area = (a[each, local] for a in geometry.normals(cell, problem.facet_points))
        x = CellPoints(solver.mesh, cell, points).x[..., : geometry.dim]
        self.vertices = facets.vertices[chosen]
        order = np.tile(np.arange(points.shape[1]), (len(cell), 1))
        if geometry.dim == 2:
            order[:] = problem.facet_rule.points[:, 0].argsort()
            backwards = _runs_backwards(problem, cell, local)
            order[backwards] = order[backwards, ::-1]
            self.vertices[backwards] = self.vertices[backwards, ::-1]
        weights = area * problem.facet_rule.weights
        self._points, self.x, self.normal, self.weights = (
            array[each[:, None], order] for array in (points, x, normal, weights)
        )
        self.area = self.weights * problem.cells.ring_lengths(self.x)
        self._openings = problem.openings(cell)[each, local]

    def values(self) -> NDArray:
        """The quantity for the solver's present state, shape (facets, Q, components)."""
        solver, solution = self._solver, Solution(self._solver)
        if solution.current_problem() is not self._problem:  # The user has changed it.
            self._set_up()
        solution.prepare_terms()
        values = np.empty((*self.area.shape, self._size))
        with together(solver.mesh.comm):
            for number, field in self._fields.items():
                if (rows := self._condition == number).any():
                    values[rows] = field.at(_Points(self, rows))
        return values

    def integral(self, values: NDArray, vectors: Sequence[Sequence[int]]) -> NDArray:
        """That of (facets, Q, components) over all ranks. Around an axis, radial parts cancel."""
        total = np.einsum("fq,fqi->i", self.area, values)
        self._solver.mesh.comm.Allreduce(MPI.IN_PLACE, total)
        if self._problem.cells.axisymmetric:
            total[[vector[1] for vector in vectors]] = 0
        return total


class _Points(CellPoints):
    """The points of some facets, which know the values of the scheme's placeholders."""

    def __init__(self, part: BoundaryPart, rows: NDArray) -> None:
        super().__init__(part._solver.mesh, part._cell[rows], part._points[rows])
        self._part, self._rows = part, rows

    def _leaf(self, e: Any) -> Any:
        part, rows, u = self._part, self._rows, self._part._solver.u
        s, rest, cells = part._problem.symbols, part._problem.rest, part._problem.cells
        if e in (s.u, s.grad_u, s.whole_rest, s.whole_grad_rest):
            function = u if e in (s.u, s.grad_u) else rest
            return self._of_function(function, e in (s.grad_u, s.whole_grad_rest))
        if e == s.n or isinstance(e, ufl.FacetNormal):
            return part.normal[rows]
        if e == s.opening:
            return part._openings[rows, None]
        if e != s.mean:
            return super()._leaf(e)
        shape = (-1, 1, *e.ufl_shape)
        mean = cells.means(u.x.array, self.cells).reshape(shape)
        if rest is None:
            return mean
        return mean - cells.means(rest.x.array, self.cells).reshape(shape) + self.value(rest)


def _runs_backwards(problem: Discretisation, cell: NDArray, local: NDArray) -> NDArray:
    """Whether the fluid is on the right of each edge, seen from its first vertex."""
    kind = problem.cells.basis.cell
    ends = reference.facet_points(kind, np.array([[0.0], [1.0]]))
    along, normal = ends[:, 1] - ends[:, 0], reference.scaled_normals(kind)
    turn = normal[:, 0] * along[:, 1] - normal[:, 1] * along[:, 0]
    jacobians = problem.cells.geometry.jacobians(cell, reference.centre(kind))[:, 0]
    return turn[local] * np.linalg.det(jacobians) < 0
