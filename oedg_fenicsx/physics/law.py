"""What a conservation law has to say about itself."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from oedg_fenicsx._compatibility import space_dimension
from oedg_fenicsx._dispatch import ByLaw
from oedg_fenicsx.expressions.chains import balanced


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


def dimension(u: Expr) -> int:
    """The dimension d of the mesh that a state lives on."""
    return space_dimension(ufl.domain.extract_unique_domain(u))


def components(u: Expr) -> list[Expr]:
    """The entries of a state, be it a scalar or a vector."""
    return [u] if u.ufl_shape == () else [u[i] for i in range(u.ufl_shape[0])]


def call_user(what: str, function: Callable[..., Any], *args: Expr) -> Any:
    """Call a function that is to build UFL, and explain the usual slips."""
    try:
        result = function(*args)
    except (TypeError, ValueError) as error:
        if isinstance(error, ValueError) and "array element" not in str(error):  # NumPy's words.
            raise
        raise TypeError(
            f"{what} failed ({error}). It gets {len(args)} UFL argument(s), and is called once to "
            "build UFL. Use ufl.sin, ufl.sqrt or ufl.conditional, not math or NumPy; for data "
            "from a table, use a Table."
        ) from error
    if isinstance(result, Expr):
        return balanced(result)
    return result.tolist() if isinstance(result, np.ndarray) else result


def magnitude(value: Expr | float) -> Expr:
    """The absolute value. UFL's own ``abs(abs(x))`` makes an expression that contains itself."""
    return value if isinstance(value, ufl.classes.Abs) else abs(ufl.as_ufl(value))


def as_state(value: object, like: Expr, what: str) -> Expr:
    """Turn numbers or UFL into a state shaped like another.

    Raises:
        ValueError: If the lengths differ; the message starts with ``what``.
    """
    entries = entries_of(value, what)
    expected = len(components(like))
    if len(entries) != expected:
        raise ValueError(
            f"{what} has {len(entries)} component(s), but the state has {expected}. "
            "Give one value for each conserved variable."
        )
    return entries[0] if like.ufl_shape == () else ufl.as_vector(entries)


def entries_of(value: object, what: str) -> list[Expr]:
    """The scalar entries of a number, of a sequence, or of a UFL scalar or vector."""
    if isinstance(value, Expr):
        entries = components(value) if len(value.ufl_shape) < 2 else [value]
    else:
        try:
            entries = list(value)  # type: ignore[call-overload]
        except TypeError:
            entries = [value]
    try:
        scalars = [balanced(e) if isinstance(e, Expr) else ufl.as_ufl(float(e)) for e in entries]
    except (TypeError, ValueError):
        raise TypeError(f"{what} must be real numbers or UFL, not {value!r}.") from None
    if any(scalar.ufl_shape != () for scalar in scalars):
        raise ValueError(f"{what} must be a scalar or one flat vector of all components.")
    return scalars


def flux_of(law: ConservationLaw, u: Expr) -> Expr:
    """The law's flux with its shape checked. In 1D the last axis may be left out."""
    what = f"{type(law).__name__}.flux"
    if (flux := call_user(what, law.flux, u)) is None:
        raise TypeError(f"{what} returns nothing. Return the flux, in UFL.")
    return _as_flux(flux, u, what)


def source_of(law: ConservationLaw, u: Expr, x: Expr, t: Expr) -> Expr | None:
    """The law's source with its shape checked, or None."""
    source = call_user("The source", law.source, u, x, t)
    return None if source is None else as_state(source, u, "The source")


def viscous_flux_of(law: ConservationLaw, u: Expr, grad_u: Expr) -> Expr | None:
    """The law's viscous flux with its shape checked, or None."""
    flux = _optional(law, "viscous_flux", u, grad_u)
    return None if flux is None else _as_flux(flux, u, f"{type(law).__name__}.viscous_flux")


def diffusivity_of(law: ConservationLaw, u: Expr) -> Expr:
    """The diffusivity of a viscous law, which may also give it as a plain attribute."""
    what, value = f"{type(law).__name__}.diffusivity", law.diffusivity
    if callable(value) and not isinstance(value, Expr):
        value = call_user(what, value, u)
    if value is None:
        raise ValueError(
            f"{type(law).__name__} has a viscous_flux but no diffusivity, which the time step "
            "needs. Add diffusivity(u), which returns the largest diffusion coefficient."
        )
    return not_negative(value, what)


def nonconservative_of(law: ConservationLaw, u: Expr, grad_u: Expr) -> Expr | None:
    """The law's non-conservative term with its shape checked, or None."""
    term = _optional(law, "nonconservative", u, grad_u)
    return None if term is None else as_state(term, u, f"{type(law).__name__}.nonconservative")


def rest_state_of(law: ConservationLaw, x: Expr) -> Any:
    """The law's rest state, or None."""
    return _optional(law, "rest_state", x)


def drag_rate_of(law: ConservationLaw, u: Expr) -> Expr | None:
    """The law's rate of drag with its shape checked, or None."""
    rate = _optional(law, "drag_rate", u)
    if rate is not None and (law.dries is not True or ufl.as_ufl(rate).ufl_shape != ()):
        raise ValueError(
            f"{type(law).__name__}.drag_rate must return a scalar, and needs dries = True. "
            "Otherwise write the drag as a source."
        )
    return None if rate is None else ufl.as_ufl(rate)


def beyond_paper(law: ConservationLaw, u: Expr) -> bool:
    """Whether a law has a viscous or a non-conservative term, a rest state, or drag."""
    x, grad_u = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(u)), ufl.grad(u)
    terms = viscous_flux_of(law, u, grad_u), nonconservative_of(law, u, grad_u)
    return any(term is not None for term in (*terms, rest_state_of(law, x), drag_rate_of(law, u)))


def not_negative(value: Any, what: str) -> Expr:
    """A number or a UFL scalar as UFL. A number must be finite and not negative."""
    entries = entries_of(value, what)
    plain = len(entries) == 1 and isinstance(entries[0], ufl.classes.RealValue)
    if len(entries) != 1 or (plain and not 0 <= float(entries[0]) < np.inf):
        raise ValueError(f"{what} must be one finite number that is not negative, not {value}.")
    return entries[0]


def _optional(law: ConservationLaw, name: str, *args: Expr) -> Any:
    """Call a hook, unless the law uses its name for a plain attribute."""
    hook = getattr(law, name)
    if not callable(hook) or isinstance(hook, Expr):
        return None
    return call_user(f"{type(law).__name__}.{name}", hook, *args)


def _as_flux(flux: Any, u: Expr, what: str) -> Expr:
    dim = dimension(u)
    flux = balanced(ufl.as_tensor(flux) if isinstance(flux, list | tuple) else ufl.as_ufl(flux))
    if dim == 1 and flux.ufl_shape == u.ufl_shape:
        return ufl.as_tensor([flux] if u.ufl_shape == () else [[f] for f in components(flux)])
    if flux.ufl_shape != (*u.ufl_shape, dim):
        raise ValueError(
            f"{what} has shape {flux.ufl_shape}, but a state with "
            f"{len(components(u))} component(s) in {dim}D needs {(*u.ufl_shape, dim)}. "
            "Check the length of the state, and give the flux one column for each direction."
        )
    return flux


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


def declared_vectors(law: ConservationLaw, dim: int) -> Sequence[Sequence[int]]:
    """The law's vectors, which a law for one dimension may give as a plain attribute."""
    return law.vectors(dim) if callable(law.vectors) else law.vectors


def checked_vectors(vectors: Any, num_components: int) -> list[list[int]]:
    """Refuse what is not a list of vectors, each a list of components of its own."""
    cure = f"List each vector's components, from 0 to {num_components - 1}, as in [(1, 2)]."
    try:
        listed = [list(vector) for vector in vectors]
    except TypeError:
        raise TypeError(f"vectors={vectors!r} is not a list of lists. {cure}") from None
    flat = [c for vector in listed for c in vector]
    if not all(isinstance(c, Integral) and 0 <= int(c) < num_components for c in flat):
        raise ValueError(f"vectors={vectors!r} names a component that does not exist. {cure}")
    if len(set(flat)) < len(flat):
        raise ValueError(f"vectors={vectors!r} names a component twice. {cure}")
    return listed


def check_state(law: ConservationLaw, u: Expr, what: str) -> None:
    """Refuse what is no law, and a state (called ``what``) whose length does not fit it."""
    if not isinstance(law, ConservationLaw):
        raise TypeError(
            f"The law must be an instance of a ConservationLaw, such as Euler(), not {law!r}. "
            "A wave speed or bounds go by their keywords."
        )
    name, dim, given = type(law).__name__, dimension(u), len(components(u))
    expected = law.num_components(dim)
    if expected not in (None, given):
        raise ValueError(
            f"{what} has {given} component(s), but {name} in {dim}D has {expected}. "
            "Give one for each conserved variable."
        )
    try:
        flux_of(law, u)
    except (IndexError, ValueError) as error:
        if isinstance(error, ValueError) and "out of bounds" not in str(error):
            raise
        raise ValueError(
            f"{what} has {given} component(s), which is too few for {name}.flux. "
            "Give one for each conserved variable."
        ) from error
