"""Scalar laws."""

from collections.abc import Callable, Sequence
from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.law_hooks import diffusivity_of
from oedg_fenicsx.physics.states import call_user, dimension, entries_of, not_negative
from oedg_fenicsx.physics.subclasses import is_taken
from oedg_fenicsx.physics.symbols import space_time


class Advection(ConservationLaw):
    """Transport by a given velocity, ``du/dt + div(velocity u) = div(diffusivity grad u)``.

    A state with several components is transported component by component.

    Args:
        velocity: d numbers, UFL, or a function of ``(x, t)`` that returns UFL.
        diffusivity: A number or a UFL scalar.
    """

    _diffusivity: Any = 0
    _given = False

    def __init__(
        self,
        velocity: Sequence[float | Expr] | Expr | float | Callable[[Expr, Expr], Any],
        diffusivity: float | Expr = 0,
    ) -> None:
        self.velocity: Any = velocity if _is_function(velocity) else _as_velocity(velocity)
        self._diffusivity = not_negative(diffusivity, "The diffusivity")
        self._given = not isinstance(self._diffusivity, ufl.classes.Zero)

    def flux(self, u: Expr) -> Expr:
        """The velocity times the state."""
        velocity = self._velocity(u)
        return u * velocity if u.ufl_shape == () else ufl.outer(u, velocity)

    def wave_speed(self, u: Expr, n: Expr) -> Expr:
        """The magnitude of the normal velocity."""
        return abs(ufl.dot(self._velocity(n), n))

    def wave_range(self, u: Expr, n: Expr) -> tuple[Expr, Expr]:
        """The normal velocity, twice."""
        speed = ufl.dot(self._velocity(n), n)
        return speed, speed

    def viscous_flux(self, u: Expr, grad_u: Expr) -> Expr | None:
        """The diffusivity times the gradient."""
        # A subclass may have a plain attribute of that name for terms of its own.
        ours = self._given or _is_function(self.diffusivity)
        if ours or not is_taken(type(self), Advection, "diffusivity"):
            return _fick(self, u, grad_u)
        return None

    def diffusivity(self, u: Expr) -> Expr:
        """The given one."""
        return self._diffusivity

    def _velocity(self, on_mesh: Expr) -> Expr:
        given, domain = self.velocity, ufl.domain.extract_unique_domain(on_mesh)
        if _is_function(given):
            given = call_user("The velocity, a function of (x, t),", given, *space_time(on_mesh))
        velocity = _as_velocity(given)
        if domain is not None and velocity.ufl_shape != (dimension(on_mesh),):
            raise ValueError(
                f"The velocity has {velocity.ufl_shape[0]} component(s), but the mesh is "
                f"{dimension(on_mesh)}D. Give one for each direction."
            )
        return velocity


class Burgers(ConservationLaw):
    """Burgers' equation, with the flux ``u**2 / 2`` along every axis.

    Args:
        viscosity: A number or a UFL scalar.
    """

    viscosity: float | Expr = 0
    _given = False

    def __init__(self, viscosity: float | Expr = 0) -> None:
        if not isinstance(not_negative(viscosity, "The viscosity"), ufl.classes.Zero):
            self.viscosity, self._given = viscosity, True

    def flux(self, u: Expr) -> Expr:
        """Half the square of the state, in each direction."""
        return ufl.as_vector([u * u / 2] * dimension(u))

    def wave_speed(self, u: Expr, n: Expr) -> Expr:
        """The magnitude of the state times the sum of the normal's entries."""
        return abs(u * sum(n[i] for i in range(dimension(u))))

    def viscous_flux(self, u: Expr, grad_u: Expr) -> Expr | None:
        """The viscosity times the gradient."""
        return _fick(self, u, grad_u)

    def diffusivity(self, u: Expr) -> Expr | float:
        """The viscosity, unless a subclass uses that name for terms of its own."""
        ours = self._given or not is_taken(type(self), Burgers, "viscosity")
        return self.viscosity if ours else 0

    def num_components(self, dim: int) -> int:
        """One."""
        return 1


def _fick(law: ConservationLaw, u: Expr, grad_u: Expr) -> Expr | None:
    coefficient = diffusivity_of(law, u)
    return None if isinstance(coefficient, ufl.classes.Zero) else coefficient * grad_u


def _is_function(value: object) -> bool:
    return callable(value) and not isinstance(value, Expr)


def _as_velocity(value: object) -> Expr:
    return ufl.as_vector(entries_of(value, "The velocity"))
