"""The Euler equations of an ideal gas."""

import math
from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics import fluid
from oedg_fenicsx.physics.states import dimension
from oedg_fenicsx.physics.values import positive


class Euler(fluid.Fluid):
    """Compressible flow in any dimension. The state is density, momentum and total energy.

    Args:
        gamma: The ratio of specific heats.
        gas_constant: R in ``pressure = density R temperature``: 287.05 for air in SI units.
    """

    gas_constant: Any = 1.0

    def __init__(self, gamma: float = 1.4, *, gas_constant: float = 1.0) -> None:
        if not isinstance(gamma, Expr) and not 1 < gamma < math.inf:
            raise ValueError(f"gamma must be a finite number above 1, such as 1.4, not {gamma}.")
        self.gamma = gamma
        self.gas_constant = positive("gas_constant", gas_constant)

    def from_primitive(self, density: Any, velocity: Any, pressure: Any) -> Any:
        """The conserved state, from numbers, arrays or UFL.

        Args:
            density: A scalar.
            velocity: A sequence of d scalars, also in 1D unless it is a plain number or UFL.
            pressure: A scalar.

        Returns:
            A UFL vector if any argument is UFL, else an array of shape (d + 2, ...).
        """
        v = fluid.velocity_entries(velocity)
        energy = pressure / (self.gamma - 1) + density * sum(v_i * v_i for v_i in v) / 2
        return fluid.stack([density, *(density * v_i for v_i in v), energy])

    def pressure(self, u: Expr) -> Expr:
        """The pressure of a state."""
        kinetic = ufl.dot(fluid.momentum(u), self.velocity(u)) / 2
        return (self.gamma - 1) * (u[dimension(u) + 1] - kinetic)

    def temperature(self, u: Expr) -> Expr:
        """The temperature of a state."""
        return self.pressure(u) / (self.gas_constant * u[0])

    def sound_speed(self, u: Expr) -> Expr:
        """The speed of sound of a state."""
        return ufl.sqrt(self.gamma * self.pressure(u) / u[0])

    def flux(self, u: Expr) -> Expr:
        """The fluxes of mass, momentum and energy."""
        enthalpy = u[dimension(u) + 1] + self.pressure(u)
        energy_flux = [enthalpy * v for v in self.velocity(u)]
        return ufl.as_matrix([*fluid.mass_and_momentum_flux(self, u), energy_flux])

    def hoop_flux(self, u: Expr) -> Expr:
        """The pressure, in the radial momentum."""
        return ufl.as_vector([self.pressure(u) if c == 2 else 0 for c in range(len(u))])

    def num_components(self, dim: int) -> int:
        """Density, d components of momentum, and energy."""
        return dim + 2

    def positive(self, u: Expr) -> dict[str, Expr]:
        """Density and pressure."""
        return {"density": u[0], "pressure": self.pressure(u)}

    def fields(self, u: Expr) -> dict[str, Expr]:
        """Density, velocity and pressure."""
        return {"density": u[0], "velocity": self.velocity(u), "pressure": self.pressure(u)}

    def derived_fields(self, u: Expr) -> dict[str, Expr]:
        """Mach number, temperature, total pressure and temperature, schlieren and vorticity.

        The schlieren is the magnitude of the density's gradient. In 1D there is no vorticity.
        """
        v, slope = self.velocity(u), ufl.grad(u[0])
        mach = ufl.sqrt(ufl.dot(v, v)) / self.sound_speed(u)
        # A subclass may use the name for something else.
        temperature, heating = Euler.temperature(self, u), 1 + (self.gamma - 1) / 2 * mach**2
        fields = {
            "mach": mach,
            "temperature": temperature,
            "total_pressure": self.pressure(u) * heating ** (self.gamma / (self.gamma - 1)),
            "total_temperature": temperature * heating,
            "schlieren": ufl.sqrt(ufl.dot(slope, slope)),
        }
        return fields | ({"vorticity": ufl.curl(v)} if dimension(u) > 1 else {})

    def far_field(self, inside: Expr, free: Expr, n: Expr) -> Expr:
        """Riemann invariants along the normal; entropy and tangential velocity from upstream.

        ``v.n +- 2 c / (gamma - 1)`` is invariant only at constant entropy. So each gas keeps its
        own on its own isentrope, and the two meet at one pressure and normal velocity: this is the
        Riemann problem, with both of its waves taken as isentropic.
        """
        gamma, factor = self.gamma, 2 / (self.gamma - 1)
        v_in, v_free = (ufl.dot(self.velocity(u), n) for u in (inside, free))
        c_in, c_free = self.sound_speed(inside), self.sound_speed(free)
        # The factors by which the speeds of sound change, which go as p^((gamma - 1) / (2 gamma)).
        ratio = (self.pressure(inside) / self.pressure(free)) ** (1 / (factor * gamma))
        of_inside = (c_in + c_free + (v_in - v_free) / factor) / (c_in + ratio * c_free)
        of_inside = ufl.max_value(of_inside, 1e-3)  # Streams that part fast leave a vacuum.
        normal = v_in + factor * c_in * (1 - of_inside)

        upstream = ufl.conditional(ufl.gt(normal, 0), inside, free)
        change = ufl.conditional(ufl.gt(normal, 0), of_inside, ratio * of_inside)
        velocity, compression = self.velocity(upstream), change**factor
        subsonic = self.from_primitive(
            upstream[0] * compression,
            velocity + (normal - ufl.dot(velocity, n)) * n,
            self.pressure(upstream) * compression * change**2,
        )
        return fluid.unless_supersonic(self, subsonic, inside, free, n)
