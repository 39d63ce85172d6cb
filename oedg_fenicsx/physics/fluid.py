"""What the Euler and the shallow water equations share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.states import dimension


class Fluid(ConservationLaw):
    """A law whose state starts with a mass and its momentum, and that carries sound."""

    @abstractmethod
    def pressure(self, u: Expr) -> Expr:
        """The pressure of a state."""

    @abstractmethod
    def sound_speed(self, u: Expr) -> Expr:
        """The speed of small waves relative to the fluid."""

    def velocity(self, u: Expr) -> Expr:
        """The velocity of a state, a vector of length d."""
        return momentum(u) / u[0]

    def wave_speed(self, u: Expr, n: Expr) -> Expr:
        """The magnitude of the normal velocity plus the speed of sound."""
        return abs(ufl.dot(self.velocity(u), n)) + self.sound_speed(u)

    def wave_range(self, u: Expr, n: Expr) -> tuple[Expr, Expr]:
        """The normal velocity minus and plus the speed of sound."""
        normal, sound = ufl.dot(self.velocity(u), n), self.sound_speed(u)
        return normal - sound, normal + sound

    def vectors(self, dim: int) -> Sequence[Sequence[int]]:
        """The momentum."""
        return [tuple(range(1, dim + 1))]


def momentum(u: Expr) -> Expr:
    """The d components that follow the mass."""
    return ufl.as_vector([u[1 + i] for i in range(dimension(u))])


def mass_and_momentum_flux(law: Fluid, u: Expr, *, with_pressure: bool = True) -> list[list[Expr]]:
    """The first 1 + d rows of the flux."""
    m, v, p = momentum(u), law.velocity(u), law.pressure(u) if with_pressure else 0
    axes = range(dimension(u))
    # Ordering the factors shows the form compiler that the tensor is symmetric.
    stress = [[m[min(i, j)] * v[max(i, j)] + (p if i == j else 0) for j in axes] for i in axes]
    return [[m[j] for j in axes], *stress]


def meet_invariants(
    law: Fluid, inside: Expr, free: Expr, n: Expr, gamma: float | Expr
) -> tuple[Expr, Expr, Expr]:
    """The subsonic boundary state, from the Riemann invariants ``v.n +- 2 c / (gamma - 1)``.

    Returns:
        The state that the flow comes from, and the velocity and speed of sound at the boundary.
    """
    factor = 2 / (gamma - 1)
    leaving = ufl.dot(law.velocity(inside), n) + factor * law.sound_speed(inside)
    entering = ufl.dot(law.velocity(free), n) - factor * law.sound_speed(free)
    normal, sound = (leaving + entering) / 2, (leaving - entering) / (2 * factor)
    upstream = ufl.conditional(ufl.gt(normal, 0), inside, free)
    velocity = law.velocity(upstream)
    return upstream, velocity + (normal - ufl.dot(velocity, n)) * n, sound


def unless_supersonic(law: Fluid, subsonic: Expr, inside: Expr, free: Expr, n: Expr) -> Expr:
    """The free stream where all its waves enter, the trace where all leave, else ``subsonic``."""
    all_enter = ufl.lt(law.wave_range(free, n)[1], 0)
    all_leave = ufl.gt(law.wave_range(inside, n)[0], 0)
    return ufl.conditional(all_leave, inside, ufl.conditional(all_enter, free, subsonic))


def velocity_entries(velocity: Any) -> list[Any]:
    """The d entries of a velocity given as a sequence, an array, UFL, or in 1D a scalar."""
    if isinstance(velocity, Expr):
        return list(velocity) if velocity.ufl_shape else [velocity]
    return [velocity] if np.isscalar(velocity) else list(velocity)


def stack(entries: list[Any]) -> Any:
    """One state from its entries: UFL if any of them is, else an array of shape (N, ...)."""
    if any(isinstance(entry, Expr) for entry in entries):
        return ufl.as_vector(entries)
    return np.array(np.broadcast_arrays(*entries), dtype=float)
