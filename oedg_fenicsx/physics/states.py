"""States and fluxes as UFL, made from what a user gives, with their shapes checked."""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from oedg_fenicsx._compatibility import space_dimension
from oedg_fenicsx.expressions.chains import balanced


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


def not_negative(value: Any, what: str) -> Expr:
    """A number or a UFL scalar as UFL. A number must be finite and not negative."""
    entries = entries_of(value, what)
    plain = len(entries) == 1 and isinstance(entries[0], ufl.classes.RealValue)
    if len(entries) != 1 or (plain and not 0 <= float(entries[0]) < np.inf):
        raise ValueError(f"{what} must be one finite number that is not negative, not {value}.")
    return entries[0]


def as_flux(flux: Any, u: Expr, what: str) -> Expr:
    """Turn numbers or UFL into a flux for a state. In 1D the last axis may be left out."""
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
