"""Boundary conditions, each of which is an outside state for the numerical flux."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics.law import ConservationLaw, flux_of, normal_flux
from oedg_fenicsx.physics.law_hooks import (
    checked_vectors,
    declared_vectors,
    nonconservative_of,
    viscous_flux_of,
)
from oedg_fenicsx.physics.states import as_state, call_user, components, dimension, magnitude
from oedg_fenicsx.physics.table import Table

Where = int | str | Callable[[Any], Any]
State: TypeAlias = float | Sequence[float] | Expr | Callable[[Expr, Expr], Any]

# Entering sound is negligible below this fraction of the state's variation in the cell.
_QUIET = 0.1
_TINY = 1e-150


@dataclass(frozen=True)
class BoundaryPoint:
    """What a condition knows at a point of the boundary, in UFL.

    Attributes:
        u: The trace of the solution.
        mean: The mean of the solution in the cell behind the facet.
        n: The outward unit normal.
        x: The position.
        t: The time of the Runge-Kutta stage.
        grad_u: The gradient of the solution.
        inner: The trace, moved a little way into the cell along its slope.
        rest: The law's `ConservationLaw.rest_state` as the solver holds it, or None.
            If there is one, ``mean`` and ``inner`` are that plus their departure from it.
    """

    u: Expr
    mean: Expr
    n: Expr
    x: Expr
    t: Expr
    grad_u: Expr | None = None
    inner: Expr | None = None
    rest: Expr | None = None


class BoundaryCondition(ABC):
    """A condition on part of the boundary. Subclass it with `outside`.

    Args:
        where: A facet tag, a physical group's name, or a function of facet midpoints (shape
            (3, n)) that returns n booleans. The first condition that matches a facet takes it.
    """

    def __init__(self, where: Where) -> None:
        self.where = where

    @abstractmethod
    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The state on the far side of the boundary."""

    def viscous_state(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The state that viscous terms hold on the boundary: by default, halfway to `outside`."""
        return (point.u + as_state(self.outside(law, point), point.u, "The outside state")) / 2

    def viscous_flux(self, law: ConservationLaw, point: BoundaryPoint, flux: Expr) -> Expr:
        """The viscous flux along the outward normal, which is what the domain gains.

        Args:
            law: The law.
            point: The point.
            flux: The one that holds `viscous_state`. Return it, or change some of its components.
        """
        return flux


class _GivenState(BoundaryCondition):
    """A condition with a state of the user's."""

    def __init__(self, where: Where, state: State) -> None:
        super().__init__(where)
        self.state = state

    def viscous_state(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The outside state."""
        return self.outside(law, point)

    def _state_at(self, point: BoundaryPoint) -> Expr:
        state, what = self.state, f"The state of {type(self).__name__}"
        if callable(state) and not isinstance(state, Expr):
            state = call_user(f"{what}, a function of (x, t),", state, point.x, point.t)
        if isinstance(state, list | tuple):
            state = [entry(point.t) if isinstance(entry, Table) else entry for entry in state]
        given = as_state(state, point.u, what)
        numbers = [c for c in components(given) if isinstance(c, ufl.classes.RealValue)]
        if not all(math.isfinite(float(number)) for number in numbers):
            raise ValueError(f"{what} is not finite: {state}. Give finite conserved variables.")
        return given


class Inflow(_GivenState):
    """A given state outside.

    Args:
        where: See `BoundaryCondition`.
        state: Conserved variables: numbers and tables, or a function of ``(x, t)`` giving UFL.
    """

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The given state."""
        return self._state_at(point)


class FarField(_GivenState):
    """A characteristic condition: waves leave, and those that enter come from the free stream.

    Args:
        where: See `BoundaryCondition`.
        state: The free stream, given as for `Inflow`.
    """

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The law's `ConservationLaw.far_field` state."""
        # A law reads the dimension from its state's mesh, and plain numbers have no mesh.
        free = ufl.Constant(ufl.domain.extract_unique_domain(point.u), point.u.ufl_shape)
        return ufl.replace(law.far_field(point.u, free, point.n), {free: self._state_at(point)})


class Outflow(BoundaryCondition):
    """An open boundary with no data.

    It keeps the order where a flow leaves faster than sound, or runs smoothly along it; a shear
    flow on triangles loses one order. It holds waves that enter at the value beside the boundary,
    which is first order and may drift in a long run. For a law with a bed or a rest state, it does
    so wherever the flow is slower than its waves.

    Those orders hold with the sharp damping, or none. The paper's takes the error in a component
    that should be constant for a shock, so in a shear flow of uniform density along this boundary,
    the density's error does not fall with the cells' size.
    """

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The trace where all waves leave or run along the boundary, else the cell's mean.

        A wave that enters would feed the cell its own extrapolation, and grow. But where sound
        could enter and next to none does, removing that wave's slope is enough. That does not hold
        over a rest state, whose slope turns a current along the boundary into sound.
        """
        u, n = point.u, point.n
        slow, fast = law.wave_range(u, n)
        if point.inner is None or point.rest is not None or not u.ufl_shape or slow is fast:
            return ufl.conditional(ufl.gt(slow, 0), u, point.mean)
        speed = magnitude(law.wave_speed(u, n)) + _TINY
        sound = _slowest_wave(law, u, n, point.inner - u, slow, fast)
        sizes = _squared_sizes(law, u, n, speed)
        loud, varied = (
            sum(v[c] ** 2 / size for c, size in enumerate(sizes)) for v in (sound, point.mean - u)
        )
        # A flow runs along the boundary if it enters far more slowly than it varies in the cell.
        entering = ufl.min_value(0, (slow + fast) / (2 * speed)) ** 2
        share = ufl.max_value(
            loud / (loud + _QUIET**2 * varied + _TINY), entering / (entering + varied + _TINY)
        )
        state = u + sound + share * (point.mean - u - sound)
        # In a cold, fast gas, a wave that is faint for the state can take all of the pressure.
        pairs = zip(law.positive(state).values(), law.positive(u).values(), strict=True)
        if kept := [ufl.gt(outside, inside / 2) for outside, inside in pairs]:
            state = ufl.conditional(reduce(ufl.And, kept), state, point.mean)
        return ufl.conditional(ufl.gt(slow, 0), u, state)

    def viscous_state(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The trace."""
        return point.u

    def viscous_flux(self, law: ConservationLaw, point: BoundaryPoint, flux: Expr) -> Expr:
        """That of a state which does not change along the normal, so no heat is conducted."""
        tangential = ufl.Identity(dimension(point.u)) - ufl.outer(point.n, point.n)
        return ufl.dot(viscous_flux_of(law, point.u, ufl.dot(point.grad_u, tangential)), point.n)


class SlipWall(BoundaryCondition):
    """A wall that nothing flows through."""

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The trace, with the law's vectors mirrored in the wall."""
        return _mirrored(law, point.u, point.n)

    def viscous_flux(self, law: ConservationLaw, point: BoundaryPoint, flux: Expr) -> Expr:
        """Only the normal stress: no shear, and no heat."""
        return (flux - _mirrored(law, flux, point.n)) / 2


def _squared_sizes(law: ConservationLaw, u: Expr, n: Expr, speed: Expr) -> list[Expr]:
    """For each component. A momentum that is zero has a size through the pressure."""
    flux, product = flux_of(law, u) / speed, nonconservative_of(law, u, ufl.outer(u, n))
    pushed = 0 * u if product is None else product / speed
    return [
        u[c] ** 2 + ufl.dot(flux[c, :], flux[c, :]) + pushed[c] ** 2 + _TINY for c in range(len(u))
    ]


def _slowest_wave(
    law: ConservationLaw, u: Expr, n: Expr, change: Expr, slow: Expr, fast: Expr
) -> Expr:
    """The part of a small change that travels at ``slow``, and not at ``fast`` or halfway."""
    state = ufl.variable(u)
    jacobian = ufl.diff(normal_flux(law, state, n), state)

    def faster_than(speed: Expr, v: Expr) -> Expr:
        product = nonconservative_of(law, u, ufl.outer(v, n))
        return jacobian * v - speed * v + (0 * v if product is None else product)

    part = faster_than(fast, faster_than((slow + fast) / 2, change))
    return 2 * part / ((fast - slow) ** 2 + _TINY)


def _mirrored(law: ConservationLaw, u: Expr, n: Expr) -> Expr:
    dim = dimension(n)
    vectors = checked_vectors(declared_vectors(law, dim), len(components(u)))
    if not vectors or any(len(vector) != dim for vector in vectors):
        raise ValueError(
            f"SlipWall mirrors a law's vectors, and {type(law).__name__} declares none, or "
            f"one that does not have {dim} component(s). Give it a `vectors` method, or use "
            "Inflow or Outflow."
        )
    mirrored = components(u)
    for vector in vectors:
        normal = sum(mirrored[c] * n[i] for i, c in enumerate(vector))
        for i, c in enumerate(vector):
            mirrored[c] -= 2 * normal * n[i]
    return as_state(mirrored, u, "The mirrored state")
