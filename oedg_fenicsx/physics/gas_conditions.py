"""Inlets and outlets of a gas.

Each outside state solves half a Riemann problem: of the states that one wave running into the
domain can make from the trace, it is the one that meets the data. So only pressure and normal
velocity pass through the boundary as sound, and a difference of entropy makes none. The relations
across a wave are in Toro, Riemann Solvers and Numerical Methods for Fluid Dynamics, chapter 4.
"""

from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx._collective import format_point
from oedg_fenicsx.physics.conditions import BoundaryCondition, BoundaryPoint, Outflow, Where
from oedg_fenicsx.physics.euler import Euler
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.patches import Patch
from oedg_fenicsx.physics.values import (
    BoundaryValue,
    plain_numbers,
    positive_at,
    positive_or_function,
    vector_at,
)

_TINY = 1e-150


class StagnationInlet(BoundaryCondition):
    """Gas that enters from a reservoir, without loss. The flow inside decides how much.

    It enters at most at the speed of sound; give a supersonic stream as an `Inflow`. Where the gas
    inside pushes back into the reservoir, the inlet acts as a `PressureOutlet`.

    Args:
        where: See `BoundaryCondition`.
        pressure: The total pressure: a number, UFL, or a function of ``(x, t)`` that returns UFL.
        temperature: The total temperature, given likewise, in the units that the law's
            ``gas_constant`` implies.
        direction: That of the entering gas: a vector of any length, given likewise, which points
            into the domain. By default the inward normal.
    """

    def __init__(
        self,
        where: Where,
        pressure: BoundaryValue,
        temperature: BoundaryValue,
        direction: BoundaryValue | None = None,
    ) -> None:
        super().__init__(where)
        self.pressure = positive_or_function("The pressure of StagnationInlet", pressure)
        self.temperature = positive_or_function("The temperature of StagnationInlet", temperature)
        self.direction = direction

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The reservoir's gas, expanded until its pressure and velocity suit the gas inside."""
        gas, u, n = _gas(law, self), point.u, point.n
        pressure = positive_at("The pressure of StagnationInlet", self.pressure, point)
        temperature = positive_at("The temperature of StagnationInlet", self.temperature, point)
        density = pressure / (gas.gas_constant * temperature)
        direction = self._direction_at(point)
        entering = gas.from_primitive(*_from_reservoir(gas, u, n, density, pressure, direction))
        leaving = _at_pressure(gas, u, n, pressure)
        return ufl.conditional(ufl.gt(ufl.dot(gas.velocity(leaving), n), 0), leaving, entering)

    def viscous_state(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The outside state."""
        return self.outside(law, point)

    def _check_place(self, own: Patch, patches: list[Patch]) -> None:
        direction = plain_numbers(self.direction)
        if direction is None or direction.shape != own.normals.shape[1:] or not direction.any():
            return
        for place in own.midpoints[own.normals @ direction >= 0][:1]:
            raise ValueError(
                f"The direction of StagnationInlet, {format_point(direction)}, does not point into "
                f"the domain at x = {format_point(place)}. Give that of the entering gas."
            )

    def _direction_at(self, point: BoundaryPoint) -> Expr:
        if self.direction is None:
            return -point.n
        direction = vector_at("The direction of StagnationInlet", self.direction, point)
        if isinstance(direction, ufl.classes.Zero):
            raise ValueError("The direction of StagnationInlet is zero. Point it into the domain.")
        return direction / ufl.sqrt(ufl.dot(direction, direction) + _TINY)


class PressureOutlet(Outflow):
    """An opening into surroundings at a given static pressure.

    Entropy and shear leave as they come, so it suits a boundary layer or a wake. Sound is
    reflected. Against a low pressure the outlet chokes. A supersonic stream leaves untouched,
    unless the pressure is above that behind a normal shock, which then runs in. Gas that flows back
    comes from rest at the given pressure, with the entropy of the gas beside the outlet. It keeps
    that gas's tangential velocity only as far as it enters at a glancing angle. An eddy that spins
    much faster than the stream leaves late.

    Args:
        where: See `BoundaryCondition`.
        pressure: A number, UFL, or a function of ``(x, t)`` that returns UFL.
    """

    def __init__(self, where: Where, pressure: BoundaryValue) -> None:
        super().__init__(where)
        self.pressure = positive_or_function("The pressure of PressureOutlet", pressure)

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The trace, brought to the given pressure by a wave that runs into the domain."""
        gas, u, n = _gas(law, self), point.u, point.n
        pressure = positive_at("The pressure of PressureOutlet", self.pressure, point)
        leaving = _at_pressure(gas, u, n, pressure)
        speed = ufl.dot(gas.velocity(leaving), n)

        # Gas that enters with the trace's entropy and shear would feed the cell its own
        # extrapolation, and grow. So it takes the mean's, unless it enters far more slowly than
        # the flow varies in the cell, as along a boundary that is parallel to the stream.
        change = gas.velocity(point.mean) - gas.velocity(u)
        varied = ufl.dot(change, change) + (gas.sound_speed(point.mean) - gas.sound_speed(u)) ** 2
        beside = u + speed**2 / (speed**2 + varied + _TINY) * (point.mean - u)
        at_rest = beside[0] * (pressure / gas.pressure(beside)) ** (1 / gas.gamma)
        density, inward, static = _from_reservoir(gas, u, n, at_rest, pressure, -n)
        along = gas.velocity(beside) - ufl.dot(gas.velocity(beside), n) * n
        # Surroundings at rest must not drive an eddy that straddles the outlet.
        along *= 1 - speed**2 / (speed**2 + ufl.dot(along, along) + _TINY)
        entering = gas.from_primitive(density, inward + along, static)
        return ufl.conditional(ufl.ge(speed, 0), leaving, entering)


def _at_pressure(gas: Euler, u: Expr, n: Expr, pressure: Any) -> Expr:
    """The state on the boundary when a shock or a rarefaction takes ``u`` towards a pressure."""
    gamma, p, sound = gas.gamma, gas.pressure(u), gas.sound_speed(u)
    mach, ratio = ufl.dot(gas.velocity(u), n) / sound, pressure / p

    def state(compression: Expr, gain: Expr, new_pressure: Expr) -> Expr:
        return gas.from_primitive(
            u[0] * compression, gas.velocity(u) + gain * sound * n, new_pressure
        )

    # The shock's Mach number in the gas ahead of it. The stream sweeps a slower one out.
    shock = ufl.sqrt(1 + (gamma + 1) / (2 * gamma) * (ratio - 1))
    compression = (gamma + 1) * shock**2 / ((gamma - 1) * shock**2 + 2)
    shocked = state(compression, shock * (1 / compression - 1), pressure)
    compressed = ufl.conditional(ufl.gt(mach, shock), u, shocked)

    # The ratio of the speeds of sound across a rarefaction, whose supersonic part is outside.
    sonic = ufl.min_value((2 + (gamma - 1) * mach) / (gamma + 1), 1)
    cooling = ufl.max_value(ratio ** ((gamma - 1) / (2 * gamma)), sonic)
    thinning = cooling ** (2 / (gamma - 1))
    expanded = state(thinning, 2 / (gamma - 1) * (1 - cooling), p * thinning * cooling**2)
    return ufl.conditional(ufl.gt(ratio, 1), compressed, expanded)


def _from_reservoir(
    gas: Euler, u: Expr, n: Expr, density: Any, pressure: Any, direction: Expr
) -> tuple[Expr, Expr, Expr]:
    """Density, velocity and pressure of gas that enters from rest, along a unit vector.

    Let q be its speed, s its speed of sound over the reservoir's c0, and f = 2 / (gamma - 1). It
    keeps its total enthalpy, and the gas inside, on its own isentrope, keeps ``v.n + f c``. The two
    share their pressure and normal velocity:

        s^2 + q^2 / (f c0^2) = 1,        q direction.n + f c1 s = v.n + f c,

    where c1 is the speed of sound that the gas inside would have at the reservoir's pressure.
    """
    gamma, sound = gas.gamma, gas.sound_speed(u)
    f = 2 / (gamma - 1)
    c1 = sound * (pressure / gas.pressure(u)) ** (1 / (f * gamma))
    fastest_squared = f * gamma * pressure / density
    inward = ufl.max_value(-ufl.dot(direction, n), 0)
    # The second equation is s = s0 + slope q, which makes the first a quadratic in q.
    s0 = ufl.min_value((ufl.dot(gas.velocity(u), n) + f * sound) / (f * c1), 1)
    slope = inward / (f * c1)
    a = slope**2 + 1 / fastest_squared
    root = ufl.sqrt(ufl.max_value((s0 * slope) ** 2 + a * (1 - s0**2), 0))
    choked = ufl.sqrt(fastest_squared / (1 + f * inward**2))
    speed = ufl.conditional(ufl.gt(inward, 0), ufl.min_value((root - s0 * slope) / a, choked), 0)
    cooling = ufl.max_value(1 - speed**2 / fastest_squared, 1e-12)  # s^2
    thinning = cooling ** (f / 2)
    return density * thinning, speed * direction, pressure * thinning * cooling


def _gas(law: ConservationLaw, condition: BoundaryCondition) -> Euler:
    if not isinstance(law, Euler):
        raise TypeError(
            f"{type(condition).__name__} needs a gas, and the law is {type(law).__name__}. "
            "Use Euler or NavierStokes, or else Inflow, Outflow or FarField."
        )
    return law
