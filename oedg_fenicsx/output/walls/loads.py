"""Pressure and viscous flux at the quadrature points of part of the boundary, with NumPy."""

from typing import Any, NamedTuple

import ufl
from numpy.typing import NDArray
from ufl.core.expr import Expr

from oedg_fenicsx.output.walls.part import BoundaryPart
from oedg_fenicsx.physics.conditions import Where
from oedg_fenicsx.physics.euler import Euler
from oedg_fenicsx.physics.law_hooks import declared_vectors
from oedg_fenicsx.physics.navier_stokes import NoSlipWall
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.terms.viscous import on_boundary


class Loads(NamedTuple):
    """What the fluid puts on a wall per unit area: shapes (facets, Q), and (facets, Q, d)."""

    pressure: NDArray
    friction: NDArray
    heat_flux: NDArray


class Wall(BoundaryPart):
    """Part of the boundary, as a fluid loads it. Creating it and its methods are collective."""

    def __init__(self, solver: Solver, where: Where) -> None:
        super().__init__(solver, where, _loads)

    def loads(self) -> Loads:
        """Those of the solver's present state."""
        values = self.values()
        return Loads(values[..., 0], values[..., 1:-1], values[..., -1])

    def force(self) -> NDArray:
        """The integral of the loads over all ranks, shape (d,)."""
        pressure, friction, _ = self.loads()
        traction = pressure[..., None] * self.normal + friction
        return self.integral(traction, [range(traction.shape[2])])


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


def _loads(problem: Discretisation, condition: int) -> Expr:
    """The pressure, the friction and the heat flux under one condition, as one vector."""
    law: Any = problem.law
    s, dim = problem.symbols, problem.cells.basis.dim
    bc, momentum = problem.boundary.bcs[condition], _momentum(problem)
    friction, heat = [0] * dim, 0
    if problem.terms.lift is not None:
        held, out, _ = on_boundary(law, s, problem.cells.basis, bc)
        friction = [out[c] for c in momentum]
        if isinstance(law, Euler):  # The rest of the energy that leaves is work.
            heat = out[dim + 1] - ufl.dot(law.velocity(held), ufl.as_vector(friction))
    pressure = law.pressure(s.u)
    if isinstance(bc, NoSlipWall):  # The trace misses what stops the gas that still moves there.
        flux = problem.numerical_flux(law, s.u, bc.outside(law, s.point), s.n)
        pressure = sum(flux[c] * s.n[i] for i, c in enumerate(momentum))
    return ufl.as_vector([pressure, *friction, heat])
