"""What a term of the DG operator consists of."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from ufl.core.expr import Expr


@dataclass(frozen=True)
class Term:
    """Integrands of `Symbols`. On a cell K with outward normal n, and for a test function v,

        integral over K of du/dt v = integral over K of (flux : grad v + source v)
                                     + integral over its facets of (lift : grad v - out v).

    On an interior facet ``out`` is ``across + beside``. Any part may be missing.

    Attributes:
        across: The part that the neighbour gains, and which so changes sign with the side.
        beside: The part that each side has for itself.
        boundary_out: For each condition, ``out`` on its facets.
        boundary_lift: Likewise ``lift``.
    """  # noqa: D415

    flux: Expr | None = None
    source: Expr | None = None
    across: Expr | None = None
    beside: Expr | None = None
    lift: Expr | None = None
    boundary_out: Sequence[Expr] = ()
    boundary_lift: Sequence[Expr] = ()

    def __add__(self, other: "Term") -> "Term":
        parts = {}
        for name in (field.name for field in fields(self)):
            ours, theirs = getattr(self, name), getattr(other, name)
            if isinstance(ours, Sequence):
                both = [a + b for a, b in zip(ours, theirs, strict=False)]
                parts[name] = both or ours or theirs
            else:
                parts[name] = plus(ours, theirs)
        return Term(**parts)

    def times(self, factor: Expr | float) -> "Term":
        """The term with a weight in all its integrals."""
        parts: dict[str, Any] = {}
        for name in (field.name for field in fields(self)):
            if isinstance(part := getattr(self, name), Sequence):
                parts[name] = [factor * entry for entry in part]
            elif part is not None:
                parts[name] = factor * part
        return Term(**parts)


def plus(a: Expr | None, b: Expr | None) -> Expr | None:
    """The sum of two parts, either of which may be missing."""
    return b if a is None else a if b is None else a + b
