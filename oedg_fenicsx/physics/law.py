"""What a conservation law has to say about itself."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx._dispatch import ByLaw
from oedg_fenicsx.physics.states import (
    as_flux,
    call_user,
)


class ConservationLaw(ABC):
    """A law, written pointwise in UFL:

        du/dt + div flux(u) + nonconservative(u, grad u) = div viscous_flux(u, grad u) + source

    Subclass it with `flux` and `wave_speed`; everything else is optional. The state ``u`` is a
    scalar for a scalar law and a vector of length N for a system. The expressions may hold your
    own Functions, Constants and ``SpatialCoordinate``, whose values are read afresh at each stage.
    `space_time` gives any method the position and the time.

    Rare cases:

    - A NaN is never swallowed: ``min_value`` and ``max_value`` are NaN if either operand is, and a
      ``conditional`` if it compares one. The branch that is not taken may be NaN.
    - A ``conditional`` or ``sign`` is a coefficient that jumps across facets if its condition
      holds only ``x``, Constants, and a continuous Function that is used for nothing else, such
      as a level set.
    - A part of `flux` that is linear in ``ufl.grad(u)`` is taken as a viscous flux. In a source,
      ``ufl.grad(u)`` misses the jumps between cells, and draws a warning.
    - A subclass of a built-in law whose own code mentions ``viscosity``, ``diffusivity``, ``bed``
      or ``manning`` keeps that name for its own terms, unless it passes the value to
      ``super().__init__``.

    Attributes:
        dries: Whether the first component is a depth, which may be zero, and which carries the
            others. The first component of a `rest_state` is then minus the bed, and the solver
            wets and dries cells as it does for `ShallowWater`.
    """  # noqa: D415

    dries: bool = False

    @abstractmethod
    def flux(self, u: Expr) -> Expr:
        """The flux: a vector of length d for a scalar law, an (N, d) matrix for a system."""

    @abstractmethod
    def wave_speed(self, u: Expr, n: Expr) -> Expr:
        """The largest magnitude of a wave's speed along the unit normal ``n``."""

    def wave_range(self, u: Expr, n: Expr) -> tuple[Expr, Expr]:
        """The signed speeds of the slowest and the fastest wave along ``n``.

        `flux_hll` and `Outflow` use them. The default is exact for a scalar law, and plus and
        minus `wave_speed` for a system.
        """
        if u.ufl_shape == ():
            state = ufl.variable(u)
            speed = ufl.diff(normal_flux(self, state, n), state)
            return speed, speed
        speed = self.wave_speed(u, n)
        return -speed, speed

    def source(self, u: Expr, x: Expr, t: Expr) -> Expr | None:
        """The source, shaped like ``u``, or None if there is none."""
        return None

    def viscous_flux(self, u: Expr, grad_u: Expr) -> Expr | None:
        """The viscous flux, shaped like `flux` and linear in ``grad_u``, or None."""
        return None

    def diffusivity(self, u: Expr) -> Expr | float | None:
        """The largest diffusion coefficient in `viscous_flux`, for the size of the step."""
        return None

    def nonconservative(self, u: Expr, grad_u: Expr) -> Expr | None:
        """A term on the left-hand side, shaped like ``u`` and linear in ``grad_u``, or None.

        With a `rest_state` f, ``grad_u`` is the gradient of ``u - f``. Across a facet the state
        follows a straight path, and so does a coefficient with its ``ufl.grad``. UFL drops the
        gradient of a DG0 Function, so give such a coefficient the degree 1.
        """
        return None

    def rest_state(self, x: Expr) -> Any:
        """A steady solution f that the scheme is to hold to round-off, or None.

        The OE step and the numerical flux then act on ``u - f``, which is constant at equilibrium.
        Return UFL of the position ``x``, or anything else that serves as initial data. It is
        projected when the solver is set up.
        """
        return None

    def drag_rate(self, u: Expr) -> Expr | None:
        """For a law that `dries`, the rate r of a source ``-r u`` in its `vectors`, or None.

        Unlike a `source`, it may be any number of times faster than the step.
        """
        return None

    def hoop_flux(self, u: Expr) -> Expr | None:
        """For ``axisymmetric=True``, what `flux` does around the axis, shaped like ``u``.

        It is a source over the radius. For a vector whose flux is the tensor T, it is the
        component ``T_theta_theta``, in the vector's radial component. A law with `vectors` needs
        this method.
        """
        return None

    def viscous_hoop(self, u: Expr, grad_u: Expr, r: Expr) -> tuple[Expr, Expr] | None:
        """For ``axisymmetric=True``, what `viscous_flux` lacks at the radius r.

        The gradient of a vector v has one more component than ``grad_u`` holds, ``v_r / r``. A
        viscous law with `vectors` needs this method.

        Returns:
            What that component adds to `viscous_flux`, and the viscous flux around the axis, laid
            out as `hoop_flux` is.
        """
        return None

    def num_components(self, dim: int) -> int | None:
        """The length N of the state in ``dim`` dimensions, or None to take it from the data."""
        return None

    def vectors(self, dim: int) -> Sequence[Sequence[int]]:
        """The components that form vectors, such as ``[(1, 2)]`` for a momentum in 2D.

        The filter gives a vector's components one scale, and `SlipWall` reflects them.
        """
        return ()

    def positive(self, u: Expr) -> dict[str, Expr]:
        """The quantities that the limiter keeps positive, by name.

        Each must be concave in ``u`` wherever those before it are positive.
        """
        return {}

    def fields(self, u: Expr) -> dict[str, Expr]:
        """The scalars and vectors to write and plot, by name."""
        if u.ufl_shape == ():
            return {"u": u}
        return {f"u{i}": u[i] for i in range(u.ufl_shape[0])}

    def derived_fields(self, u: Expr) -> dict[str, Expr]:
        """More fields by name, which are written or drawn only when asked for."""
        return {}

    def far_field(self, inside: Expr, free: Expr, n: Expr) -> Expr:
        """The outside state of `FarField`: leaving waves from ``inside``, others from ``free``.

        The default is the free stream itself, which leaves that choice to the numerical flux.
        """
        return free


def flux_of(law: ConservationLaw, u: Expr) -> Expr:
    """The law's flux with its shape checked."""
    what = f"{type(law).__name__}.flux"
    if (flux := call_user(what, law.flux, u)) is None:
        raise TypeError(f"{what} returns nothing. Return the flux, in UFL.")
    return as_flux(flux, u, what)


def normal_flux(law: ConservationLaw, u: Expr, n: Expr) -> Expr:
    """The law's flux through a surface with normal ``n``, shaped like ``u``."""
    return ufl.dot(flux_of(law, u), n)


# The normal flux with all that carries a component, against which the OE step measures its size.
whole_flux = ByLaw(normal_flux)


def with_methods(law: ConservationLaw, **methods: Callable[..., Any]) -> ConservationLaw:
    """A variant of a law, of the same class, in which some methods are these functions."""
    variant = copy.copy(law)
    vars(variant).update(methods)
    return variant
