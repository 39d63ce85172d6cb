"""What the optional methods of a law return, checked, and whether a state fits the law."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics.law import ConservationLaw, flux_of
from oedg_fenicsx.physics.states import (
    as_flux,
    as_state,
    call_user,
    components,
    dimension,
    not_negative,
)


def source_of(law: ConservationLaw, u: Expr, x: Expr, t: Expr) -> Expr | None:
    """The law's source with its shape checked, or None."""
    source = call_user("The source", law.source, u, x, t)
    return None if source is None else as_state(source, u, "The source")


def viscous_flux_of(law: ConservationLaw, u: Expr, grad_u: Expr) -> Expr | None:
    """The law's viscous flux with its shape checked, or None."""
    flux = _optional(law, "viscous_flux", u, grad_u)
    return None if flux is None else as_flux(flux, u, f"{type(law).__name__}.viscous_flux")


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


def _optional(law: ConservationLaw, name: str, *args: Expr) -> Any:
    """Call a hook, unless the law uses its name for a plain attribute."""
    hook = getattr(law, name)
    if not callable(hook) or isinstance(hook, Expr):
        return None
    return call_user(f"{type(law).__name__}.{name}", hook, *args)
