"""Boundary conditions for shallow water: a given level, and a given discharge."""

import math
from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics import fluid
from oedg_fenicsx.physics.conditions import BoundaryCondition, BoundaryPoint, Where
from oedg_fenicsx.physics.law import ConservationLaw, call_user, components, entries_of
from oedg_fenicsx.water.law import ShallowWater


class WaterLevel(BoundaryCondition):
    """A given level of the water, as of a tide or a lake. Water may enter or leave.

    Where the flow leaves too fast for that level to push a jump upstream, nothing is imposed.

    Args:
        where: See `BoundaryCondition`.
        level: A number, a Constant, or a function of ``(x, t)`` that returns UFL.
        absorbing: Let waves leave, as into still water of that level. Otherwise the level is held,
            which reflects them.
    """

    def __init__(self, where: Where, level: Any, *, absorbing: bool = False) -> None:
        super().__init__(where)
        self.level, self.absorbing = level, absorbing

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The depth under that level, with the velocity that the leaving wave gives it."""
        law, u, n = _water(self, law), point.u, point.n
        level = _value(self.level, point, "The level of WaterLevel")
        depth = ufl.max_value(level + (0 if point.rest is None else point.rest[0]), 0)
        velocity, sound = law.velocity(u), ufl.sqrt(law.gravity * depth)
        normal = ufl.dot(velocity, n)
        leaving = normal + 2 * law.sound_speed(u)
        held = depth
        if self.absorbing:  # The entering invariant is that of the still water.
            sound = ufl.max_value((leaving + 2 * sound) / 4, 2 / 3 * sound)
            held = sound**2 / law.gravity
        outward = ufl.max_value(leaving - 2 * sound, -sound)  # It enters at most critically.
        along = ufl.conditional(ufl.gt(outward, 0), 1, 0) * (velocity - normal * n)

        # The square of the speed, relative to the water, of a jump up to the level; times 2 h / g.
        higher = ufl.max_value(depth, u[0])
        swept_out = ufl.gt(2 * u[0] * normal * abs(normal), law.gravity * higher * (higher + u[0]))
        return ufl.conditional(swept_out, u, _state(u, held, held * (outward * n + along)))


class Discharge(BoundaryCondition):
    """A given discharge into the domain, as of a river. Exactly that much water enters.

    Args:
        where: See `BoundaryCondition`.
        discharge: The volume per unit of time and of the boundary's length: a number, a Constant,
            or a function of ``(x, t)`` that returns UFL. If it is negative, water is drawn off,
            but at most that of a critical flow.
    """

    def __init__(self, where: Where, discharge: Any) -> None:
        super().__init__(where)
        self.discharge = discharge

    def entering(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The flux of water into the domain, which replaces the numerical one."""
        given = _value(self.discharge, point, "The discharge of Discharge")
        return ufl.max_value(given, -point.u[0] * _water(self, law).sound_speed(point.u))

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """That discharge along the normal, at the depth inside or else at the critical one."""
        law, entering = _water(self, law), self.entering(law, point)
        critical = (ufl.max_value(entering, 0) ** 2 / law.gravity) ** (1 / 3)
        own = fluid.momentum(point.u)
        along = ufl.conditional(ufl.gt(entering, 0), 0, 1) * (own - ufl.dot(own, point.n) * point.n)
        depth = ufl.max_value(point.u[0], critical)
        return _state(point.u, depth, along - entering * point.n)


def _water(condition: BoundaryCondition, law: ConservationLaw) -> ShallowWater:
    if not isinstance(law, ShallowWater):
        raise TypeError(
            f"{type(condition).__name__} is for ShallowWater. "
            f"For {type(law).__name__}, use Inflow or FarField."
        )
    return law


def _value(given: Any, point: BoundaryPoint, what: str) -> Expr:
    if callable(given) and not isinstance(given, Expr):
        given = call_user(f"{what}, a function of (x, t),", given, point.x, point.t)
    value, *others = entries_of(given, what)
    if others or (isinstance(value, ufl.classes.RealValue) and not math.isfinite(float(value))):
        raise ValueError(f"{what} must be one finite number, not {given}.")
    return value


def _state(inside: Expr, depth: Expr, discharge: Expr) -> Expr:
    """A state in which anything else that a subclass carries is as concentrated as inside."""
    ratio = ufl.conditional(ufl.gt(inside[0], 0), depth / inside[0], 0)
    carried = [ratio * c for c in components(inside)[1 + len(discharge) :]]
    return ufl.as_vector([depth, *(discharge[i] for i in range(len(discharge))), *carried])
