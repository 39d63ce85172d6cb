"""Pressure and viscous flux at the quadrature points of part of the boundary, with NumPy."""

from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.core.expr import Expr

from oedg_fenicsx._collective import together
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.output._evaluate import CellPoints, Field
from oedg_fenicsx.physics.conditions import BoundaryCondition, Where
from oedg_fenicsx.physics.euler import Euler
from oedg_fenicsx.physics.law import declared_vectors
from oedg_fenicsx.physics.navier_stokes import NoSlipWall
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.terms.viscous import on_boundary


class Loads(NamedTuple):
    """What the fluid puts on a wall per unit area: shapes (facets, Q), and (facets, Q, d)."""

    pressure: NDArray
    friction: NDArray
    heat_flux: NDArray


class Wall:
    """This rank's facets of part of the boundary. Creating it and its methods are collective.

    In 2D, a facet's points and vertices are in the order that has the fluid on the left.

    Attributes:
        x: The scheme's quadrature points, shape (facets, Q, d).
        normal: The outward unit normals there, likewise.
        area: The weights, shape (facets, Q).
        vertices: The global numbers of the facets' vertices, shape (facets, vertices per facet).
    """

    def __init__(self, solver: Solver, where: Where) -> None:
        if not isinstance(solver, Solver):
            raise TypeError(f"Expected a Solver, not {type(solver).__name__}.")
        self._solver, self._where = solver, where
        self._set_up()

    def _set_up(self) -> None:
        solver, where = self._solver, self._where
        self._problem = problem = Solution(solver).current_problem()
        facets, geometry = problem.boundary, problem.cells.geometry
        _momentum(problem)
        chosen = facets.matching(where, "The wall")
        self._cell, self._local = cell, local = facets.cell[chosen], facets.local[chosen]
        self._condition, each = facets.condition[chosen], np.arange(len(cell))
        used = set().union(*solver.mesh.comm.allgather(set(self._condition.tolist())))
        self._fields = {number: Field(_loads(problem, facets.bcs[number])) for number in used}

        points = problem.facet_points[local]
        normal, area = (a[each, local] for a in geometry.normals(cell, problem.facet_points))
        x = CellPoints(solver.mesh, cell, points).x[..., : geometry.dim]
        self.vertices = _vertices(problem, cell, local)
        order = np.tile(np.arange(points.shape[1]), (len(cell), 1))
        if geometry.dim == 2:
            order[:] = problem.facet_rule.points[:, 0].argsort()
            backwards = _runs_backwards(problem, cell, local)
            order[backwards] = order[backwards, ::-1]
            self.vertices[backwards] = self.vertices[backwards, ::-1]
        weights = area * problem.facet_rule.weights
        self._points, self.x, self.normal, self.area = (
            array[each[:, None], order] for array in (points, x, normal, weights)
        )
        self._openings = problem.openings(cell)[each, local]

    def loads(self) -> Loads:
        """Those of the solver's present state."""
        solver, problem = self._solver, Solution(self._solver).current_problem()
        if problem is not self._problem:  # The law, a condition or the mesh has changed.
            self._set_up()
        problem.t.value = solver.t
        values = np.empty((*self.area.shape, self.x.shape[2] + 2))
        with together(solver.mesh.comm):
            for number, field in self._fields.items():
                if (rows := self._condition == number).any():
                    values[rows] = field.at(_WallPoints(self, rows))
        return Loads(values[..., 0], values[..., 1:-1], values[..., -1])

    def force(self) -> NDArray:
        """The integral of the loads over all ranks, shape (d,)."""
        pressure, friction, _ = self.loads()
        total = np.einsum("fq,fqi->i", self.area, pressure[..., None] * self.normal + friction)
        self._solver.mesh.comm.Allreduce(MPI.IN_PLACE, total)
        return total


class _WallPoints(CellPoints):
    """The points of some facets of a wall, which know the values of the scheme's placeholders."""

    def __init__(self, wall: Wall, rows: NDArray) -> None:
        super().__init__(wall._solver.mesh, wall._cell[rows], wall._points[rows])
        self._wall, self._rows = wall, rows

    def _leaf(self, e: Any) -> Any:
        wall, rows, solver = self._wall, self._rows, self._wall._solver
        s = wall._problem.symbols
        if e in (s.u, s.grad_u, s.whole_rest, s.whole_grad_rest):
            function = solver.u if e in (s.u, s.grad_u) else wall._problem.rest
            return self._of_function(function, e in (s.grad_u, s.whole_grad_rest))
        if e == s.n or isinstance(e, ufl.FacetNormal):
            return wall.normal[rows]
        if e == s.opening:
            return wall._openings[rows, None]
        if e == s.mean:
            return solver.cell_means()[self.cells].reshape(-1, 1, *e.ufl_shape)
        return super()._leaf(e)


def _momentum(problem: Discretisation) -> list[int]:
    """The components of the momentum, if the law is a fluid."""
    law, dim = problem.law, problem.cells.basis.dim
    vectors = list(declared_vectors(law, dim))
    if not callable(getattr(law, "pressure", None)) or not vectors or len(vectors[0]) != dim:
        raise TypeError(
            f"{type(law).__name__} has no pressure or no momentum, so it exerts no force. Give it "
            "a method pressure(u), and make the momentum the first of its vectors."
        )
    return list(vectors[0])


def _loads(problem: Discretisation, bc: BoundaryCondition) -> Expr:
    """The pressure, the friction and the heat flux under one condition, as one vector."""
    law: Any = problem.law
    s, dim = problem.symbols, problem.cells.basis.dim
    friction, heat = [0] * dim, 0
    if problem.terms.lift is not None:
        held, out, _ = on_boundary(law, s, problem.cells.basis, bc)
        friction = [out[c] for c in _momentum(problem)]
        if isinstance(law, Euler):  # The rest of the energy that leaves is work.
            heat = out[dim + 1] - ufl.dot(law.velocity(held), ufl.as_vector(friction))
    pressure = law.pressure(s.u)
    if isinstance(bc, NoSlipWall):  # The trace misses what stops the gas that still moves there.
        flux = problem.numerical_flux(law, s.u, bc.outside(law, s.point), s.n)
        pressure = sum(flux[c] * s.n[i] for i, c in enumerate(_momentum(problem)))
    return ufl.as_vector([pressure, *friction, heat])


def _vertices(problem: Discretisation, cell: NDArray, local: NDArray) -> NDArray:
    topology = problem.cells.mesh.topology
    corners = reference.facet_vertices(problem.cells.basis.cell)
    of_cells = topology.connectivity(topology.dim, 0).array.reshape(-1, corners.max() + 1)
    numbers = of_cells[cell[:, None], corners[local]]
    return topology.index_map(0).local_to_global(numbers.ravel()).reshape(numbers.shape)


def _runs_backwards(problem: Discretisation, cell: NDArray, local: NDArray) -> NDArray:
    """Whether the fluid is on the right of each edge, seen from its first vertex."""
    kind = problem.cells.basis.cell
    ends = reference.facet_points(kind, np.array([[0.0], [1.0]]))
    along, normal = ends[:, 1] - ends[:, 0], reference.scaled_normals(kind)
    turn = normal[:, 0] * along[:, 1] - normal[:, 1] * along[:, 0]
    jacobians = problem.cells.geometry.jacobians(cell, reference.centre(kind))[:, 0]
    return turn[local] * np.linalg.det(jacobians) < 0
