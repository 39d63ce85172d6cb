"""Boundary conditions for shallow water: a given level, a given discharge, and normal depth."""

from typing import Any, cast

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics import fluid
from oedg_fenicsx.physics.conditions import BoundaryCondition, BoundaryPoint, Where
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.states import components
from oedg_fenicsx.physics.symbols import expanded
from oedg_fenicsx.physics.time_data import AtTimes, uniform_parts
from oedg_fenicsx.stepping.schedule import positive_number
from oedg_fenicsx.water.boundary import WaterPoint
from oedg_fenicsx.water.fields import scalar_in_time
from oedg_fenicsx.water.law import ShallowWater

_TINY = 1e-100


class WaterLevel(BoundaryCondition):
    """A given level of the water, as of a tide or a lake. Water may enter or leave.

    Where the flow leaves too fast for that level to push a jump upstream, nothing is imposed.

    Args:
        where: See `BoundaryCondition`.
        level: A number, a Constant, a `Table`, or a function of ``(x, t)`` that returns UFL.
        absorbing: Let waves leave, as into still water of that level. Otherwise the level is held,
            which reflects them.
    """

    def __init__(self, where: Where, level: Any, *, absorbing: bool = False) -> None:
        super().__init__(where)
        self.level, self.absorbing = level, absorbing

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The depth under that level, with the velocity that the leaving wave gives it."""
        law, u, n = _water(self, law), point.u, point.n
        level = scalar_in_time(self.level, point.x, point.t, "The level of WaterLevel")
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
            a `Table`, or a function of ``(x, t)`` that returns UFL. If it is negative, water is
            drawn off, but at most that of a critical flow.
        total: Whether it is the whole volume per unit of time instead. That is shared out over the
            wet part of the boundary as by Manning's law, and over the lowest part while it is dry.
    """

    total = False

    def __init__(self, where: Where, discharge: Any, *, total: bool = False) -> None:
        super().__init__(where)
        self.discharge, self.total = discharge, total

    def entering(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The flux of water into the domain, which replaces the numerical one."""
        law = _water(self, law)
        given = scalar_in_time(self.discharge, point.x, point.t, "The discharge of Discharge")
        if self.total:
            capacity = given / ufl.sqrt(law.gravity)
            if capacity not in uniform_parts([capacity]):
                raise ValueError("A total discharge may depend on the time, but not on x.")
            section = cast(WaterPoint, point).sections[id(self)]
            given *= section.shares(lambda: AtTimes(float(point.t.value)).value(capacity))
        return ufl.max_value(given, -point.u[0] * law.sound_speed(point.u))

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """That discharge along the normal, at the depth inside or else at the critical one."""
        law, entering = _water(self, law), self.entering(law, point)
        critical = (ufl.max_value(entering, 0) ** 2 / law.gravity) ** (1 / 3)
        own = fluid.momentum(point.u)
        along = ufl.conditional(ufl.gt(entering, 0), 0, 1) * (own - ufl.dot(own, point.n) * point.n)
        depth = ufl.max_value(point.u[0], critical)
        return _state(point.u, depth, along - entering * point.n)


class NormalDepth(BoundaryCondition):
    """Lets a river leave as if its channel went on: at Manning's discharge for the depth there.

    A supercritical flow leaves freely, and no water enters.

    Args:
        where: See `BoundaryCondition`.
        slope: That of the channel beyond: a positive number or UFL. By default, the bed's along the
            flow in each cell, but at least its average fall through this part of the boundary.
    """

    def __init__(self, where: Where, slope: Any = None) -> None:
        super().__init__(where)
        if not (slope is None or isinstance(slope, Expr)):
            positive_number("The slope of NormalDepth", slope)
        self.slope = slope

    def entering(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The flux of water into the domain, which replaces the numerical one."""
        return -ufl.dot(fluid.momentum(self.outside(law, point)), point.n)

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The depth inside, at the velocity for which friction balances the slope."""
        law, u, n, point = _water(self, law), point.u, point.n, cast(WaterPoint, point)
        if point.drag is None:
            raise ValueError("NormalDepth needs friction. Give manning, or use WaterLevel.")
        depth, velocity, sound = ufl.max_value(u[0], 0), law.velocity(u), law.sound_speed(u)
        # The way out is along the flow; for water that is all but still, along the normal.
        normal = ufl.dot(velocity, n)
        way = velocity + ufl.max_value(0.01 * sound + _TINY - normal, 0) * n
        way /= ufl.sqrt(ufl.dot(way, way))
        per_speed = ufl.replace(expanded(point.drag), {u: _state(u, depth, depth * n)})
        speed = ufl.sqrt(law.gravity * self._slope(point, way) / (per_speed + _TINY))
        most = (ufl.max_value(normal, 0) + sound) / ufl.dot(way, n)  # What a wave can draw off.
        uniform = _state(u, depth, depth * ufl.min_value(speed, most) * way)
        return ufl.conditional(ufl.gt(normal, sound), u, uniform)

    def _slope(self, point: WaterPoint, way: Expr) -> Expr:
        if self.slope is not None:
            return self.slope
        if not (mean := point.sections[id(self)].mean_slope()) > 1e-9:
            raise ValueError(
                f"The bed does not fall towards NormalDepth: its mean slope there is {mean:.3g}. "
                "Pass the river's slope, as in NormalDepth(where, slope=0.001)."
            )
        return ufl.max_value(-ufl.dot(point.slope, way), min(mean, 1 / _TINY))


def _water(condition: BoundaryCondition, law: ConservationLaw) -> ShallowWater:
    if not isinstance(law, ShallowWater):
        raise TypeError(
            f"{type(condition).__name__} is for ShallowWater. "
            f"For {type(law).__name__}, use Inflow or FarField."
        )
    return law


def _state(inside: Expr, depth: Expr, discharge: Expr) -> Expr:
    """A state in which anything else that a subclass carries is as concentrated as inside."""
    ratio = ufl.conditional(ufl.gt(inside[0], 0), depth / inside[0], 0)
    carried = [ratio * c for c in components(inside)[1 + len(discharge) :]]
    return ufl.as_vector([depth, *(discharge[i] for i in range(len(discharge))), *carried])
