"""The values that users give to gases and their conditions: numbers, UFL, or functions."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx.physics.conditions import BoundaryPoint
from oedg_fenicsx.physics.states import call_user, dimension, entries_of

BoundaryValue: TypeAlias = float | Sequence[float] | Expr | Callable[[Expr, Expr], Any]


def is_function(value: object) -> bool:
    """Whether a value is a Python function. UFL expressions are callable too."""
    return callable(value) and not isinstance(value, Expr)


def positive(what: str, value: Any, *, or_zero: bool = False) -> Any:
    """A scalar of UFL, or a finite number above zero. Errors start with ``what``."""
    if isinstance(value, Expr) and value.ufl_shape == ():
        if not isinstance(value, ufl.classes.ConstantValue):
            return value
    elif not isinstance(value, Real):
        raise TypeError(f"{what} must be a number or a scalar of UFL, not {value!r}.")
    number = float(value)
    if not (0 < number < math.inf or (or_zero and number == 0)):
        kind = "zero or positive" if or_zero else "positive"
        raise ValueError(f"{what} must be finite and {kind}, not {number:g}.")
    return number


def positive_or_function(what: str, value: Any, *, or_zero: bool = False) -> Any:
    """As `positive`, but a function passes, to be checked when it is called."""
    return value if is_function(value) else positive(what, value, or_zero=or_zero)


def positive_at(what: str, value: BoundaryValue, point: BoundaryPoint) -> Any:
    """A positive scalar at a point of the boundary."""
    return positive(what, _value_at(what, value, point))


def vector_at(what: str, value: BoundaryValue, point: BoundaryPoint) -> Expr:
    """A vector with one component for each direction, at a point of the boundary."""
    entries, dim = entries_of(_value_at(what, value, point), what), dimension(point.u)
    numbers = [float(e) for e in entries if isinstance(e, ufl.classes.RealValue)]
    if len(entries) != dim or not all(map(math.isfinite, numbers)):
        raise ValueError(
            f"{what} is ({', '.join(map(str, entries))}), but the mesh is {dim}D. "
            "Give one finite component for each direction."
        )
    return ufl.as_vector(entries)


def plain_numbers(value: Any) -> np.ndarray | None:
    """A vector's present numbers, or None if it may vary in space or time."""
    if isinstance(value, fem.Constant):
        value = np.atleast_1d(value.value)
    listed = isinstance(value, list | tuple | np.ndarray)
    return np.array(value, float) if listed and all(isinstance(v, Real) for v in value) else None


def _value_at(what: str, value: Any, point: BoundaryPoint) -> Any:
    if is_function(value):
        return call_user(f"{what}, a function of (x, t),", value, point.x, point.t)
    return value
