"""The Navier-Stokes equations of an ideal gas, and the wall that it sticks to."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from oedg_fenicsx._collective import format_point
from oedg_fenicsx.physics.conditions import BoundaryPoint, FarField, SlipWall, Where
from oedg_fenicsx.physics.euler import Euler
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.patches import Patch
from oedg_fenicsx.physics.states import call_user, components, dimension
from oedg_fenicsx.physics.values import (
    BoundaryValue,
    is_function,
    plain_numbers,
    positive,
    positive_at,
    positive_or_function,
    vector_at,
)

logger = logging.getLogger("oedg_fenicsx")


class Sutherland:
    """Sutherland's law, ``mu = viscosity (T / T0)^(3/2) (T0 + S) / (T + S)``.

    The defaults are those of air, in pascal seconds and kelvins.

    Args:
        viscosity: The dynamic viscosity at the reference temperature.
        temperature: The reference temperature T0.
        constant: Sutherland's constant S, in the units of the temperature.
    """

    def __init__(
        self, viscosity: float = 1.716e-5, temperature: float = 273.15, constant: float = 110.4
    ) -> None:
        self.viscosity = positive("The viscosity", viscosity, or_zero=True)
        self.temperature = positive("The reference temperature", temperature)
        self.constant = positive("Sutherland's constant", constant, or_zero=True)

    def __call__(self, temperature: Any) -> Any:
        """The dynamic viscosity at a temperature: a number, an array or UFL."""
        scale = self.viscosity * (self.temperature + self.constant) / self.temperature**1.5
        return scale * temperature**1.5 / (temperature + self.constant)


class NavierStokes(Euler):
    """A viscous ideal gas that conducts heat, with no bulk viscosity. The state is `Euler`'s.

    Args:
        viscosity: The dynamic viscosity: a number, UFL, or a function of the temperature that
            returns UFL, such as `Sutherland`.
        gamma: The ratio of specific heats.
        prandtl: The Prandtl number, which sets the conductivity to ``c_p viscosity / prandtl``.
        gas_constant: R in ``pressure = density R temperature``.
    """

    def __init__(
        self,
        viscosity: float | Expr | Callable[[Expr], Any],
        *,
        gamma: float = 1.4,
        prandtl: float = 0.72,
        gas_constant: float = 1.0,
    ) -> None:
        super().__init__(gamma, gas_constant=gas_constant)
        self.viscosity = positive_or_function("The viscosity", viscosity, or_zero=True)
        self.prandtl = positive("prandtl", prandtl)

    def dynamic_viscosity(self, u: Expr) -> Expr:
        """The dynamic viscosity of a state."""
        if not is_function(self.viscosity):
            return ufl.as_ufl(self.viscosity)
        what = "The viscosity, a function of the temperature,"
        value = call_user(what, self.viscosity, self.temperature(u))
        return ufl.as_ufl(positive("The viscosity", value, or_zero=True))

    def viscous_flux(self, u: Expr, grad_u: Expr) -> Expr:
        """No mass, the stress, and the work of the stress less the flux of heat."""
        dim = dimension(u)
        axes, mu = range(dim), self.dynamic_viscosity(u)
        v, energy, nu = self.velocity(u), u[dim + 1] / u[0], mu / u[0]
        # The density times the gradients of the velocity and of the internal energy c_v T.
        dv = [[grad_u[1 + i, j] - v[i] * grad_u[0, j] for j in axes] for i in axes]
        de = [
            grad_u[dim + 1, j] - energy * grad_u[0, j] - sum(v[i] * dv[i][j] for i in axes)
            for j in axes
        ]
        swelling = 2 / 3 * sum(dv[i][i] for i in axes)
        stress = [
            [nu * (dv[i][j] + dv[j][i] - (swelling if i == j else 0)) for j in axes] for i in axes
        ]
        conduction = self.gamma / self.prandtl * nu
        work = [sum(v[i] * stress[i][j] for i in axes) + conduction * de[j] for j in axes]
        return ufl.as_matrix([[0] * dim, *stress, work])

    def viscous_hoop(self, u: Expr, grad_u: Expr, r: Expr) -> tuple[Expr, Expr]:
        """A ring stretches at the rate ``v_r / r``, which is part of the divergence."""
        mu, v = self.dynamic_viscosity(u), self.velocity(u)
        stretching = v[1] / r
        in_plane = sum(grad_u[1 + i, i] - v[i] * grad_u[0, i] for i in range(2)) / u[0]
        normal = -2 / 3 * mu * stretching
        hoop = 2 * mu * stretching - 2 / 3 * mu * (in_plane + stretching)
        others = len(u) - 4  # A subclass may carry more.
        added = [[0, 0], [normal, 0], [0, normal], list(normal * v), *[[0, 0]] * others]
        return ufl.as_matrix(added), ufl.as_vector([0, 0, hoop, 0, *[0] * others])

    def diffusivity(self, u: Expr) -> Expr:
        """That of the normal stress or that of heat, whichever is larger."""
        return ufl.max_value(4 / 3, self.gamma / self.prandtl) * self.dynamic_viscosity(u) / u[0]

    def fields(self, u: Expr) -> dict[str, Expr]:
        """Density, velocity, pressure and temperature."""
        return super().fields(u) | {"temperature": self.temperature(u)}


class NoSlipWall(SlipWall):
    """A wall that a `NavierStokes` gas sticks to. Nothing flows through it.

    Args:
        where: See `BoundaryCondition`.
        velocity: The wall's velocity: d numbers, UFL, or a function of ``(x, t)`` that returns
            UFL. The mesh stays in place, so only the part along the wall counts. By default the
            wall is at rest.
        temperature: The wall's temperature, given likewise. By default no heat passes.
    """

    def __init__(
        self,
        where: Where,
        *,
        velocity: BoundaryValue | None = None,
        temperature: BoundaryValue | None = None,
    ) -> None:
        super().__init__(where)
        if temperature is not None:
            temperature = positive_or_function("The temperature of NoSlipWall", temperature)
        self.velocity, self.temperature = velocity, temperature

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The mirrored trace, as on a `SlipWall`: it is the viscous terms that hold the gas."""
        return super().outside(_viscous_gas(law), point)

    def viscous_state(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The trace's density, the wall's velocity, and its temperature if it has one."""
        gas, density = _viscous_gas(law), point.u[0]
        if self.temperature is None:
            pressure = gas.pressure(point.u)
        else:
            temperature = positive_at("The temperature of NoSlipWall", self.temperature, point)
            pressure = density * gas.gas_constant * temperature
        return gas.from_primitive(density, self._velocity_at(point), pressure)

    def viscous_flux(self, law: ConservationLaw, point: BoundaryPoint, flux: Expr) -> Expr:
        """The given flux; but with no temperature, its energy is just the work of the stress."""
        if self.temperature is not None:
            return flux
        mass, *stress, _ = components(flux)
        work = ufl.dot(self._velocity_at(point), ufl.as_vector(stress))
        return ufl.as_vector([mass, *stress, work])

    def _check_place(self, own: Patch, patches: list[Patch]) -> None:
        for far, vertices, midpoints, normals in patches:
            if not isinstance(far, FarField):
                continue
            cuts, dim = np.isin(vertices, own.vertices).any(axis=1), normals.shape[1]
            if (stream := plain_numbers(far.state)) is not None and len(stream) > dim:
                momentum = stream[1 : dim + 1]  # Where it enters, the layer only begins.
                cuts &= normals @ momentum >= -1e-9 * np.abs(momentum).sum()
            for place in midpoints[cuts][:1]:
                logger.warning(
                    "FarField cuts the boundary layer of a NoSlipWall near x = %s. It pulls the "
                    "layer's slow gas up to the speed of the stream, which spoils the friction far "
                    "upstream. Use a PressureOutlet there.",
                    format_point(place),
                )

    def _velocity_at(self, point: BoundaryPoint) -> Expr:
        if self.velocity is None:
            return ufl.zero(dimension(point.u))
        velocity = vector_at("The velocity of NoSlipWall", self.velocity, point)
        return velocity - ufl.dot(velocity, point.n) * point.n


def _viscous_gas(law: ConservationLaw) -> NavierStokes:
    if not isinstance(law, NavierStokes):
        raise TypeError(
            f"NoSlipWall needs a viscous gas, and the law is {type(law).__name__}. "
            "Use NavierStokes, or a SlipWall."
        )
    return law
