"""Rewriting long chains of UFL as balanced trees.

``sum(terms)`` and a loop of ``ufl.conditional`` nest as deep as they are long. UFL and our own
passes recurse on that depth, and a few hundred levels overflow Python's stack.
"""

from collections.abc import Callable, Sequence

import ufl
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

# Expressions up to this depth are left as they were written.
_SHALLOW = 64

_ASSOCIATIVE = (
    classes.Sum,
    classes.MinValue,
    classes.MaxValue,
    classes.AndCondition,
    classes.OrCondition,
)


def balanced(expression: Expr) -> Expr:
    """The same value, with a depth that grows only as the logarithm of a chain's length."""
    depths: dict[Expr, int] = {}
    for e in unique_post_traversal(expression):
        depths[e] = 1 + max((depths[o] for o in e.ufl_operands), default=0)
    done: dict[Expr, Expr] = {}

    def rewrite(e: Expr) -> Expr:
        if e not in done:
            done[e] = e if depths[e] <= _SHALLOW else rewrite_deep(e)
        return done[e]

    def rewrite_deep(e: Expr) -> Expr:
        kind = type(e)
        if kind not in (*_ASSOCIATIVE, classes.Conditional):
            return e._ufl_expr_reconstruct_(*map(rewrite, e.ufl_operands))
        links = []  # Follow the deeper operand; what hangs on each link is rewritten by itself.
        while type(e) is kind:
            *condition, side, e = (operands := e.ufl_operands)
            if depths[side] > depths[e]:
                condition, side, e = [ufl.Not(c) for c in operands[:-2]], e, side
            links.append((*condition, rewrite(side)))
        if kind is classes.Conditional:
            return _first_case(links, rewrite(e))
        return _pairwise(kind, [*(side for (side,) in links), rewrite(e)])

    return rewrite(expression)


def _pairwise(combine: Callable[[Expr, Expr], Expr], terms: Sequence[Expr]) -> Expr:
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return combine(_pairwise(combine, terms[:half]), _pairwise(combine, terms[half:]))


def _first_case(cases: Sequence[tuple[Expr, ...]], otherwise: Expr) -> Expr:
    """The value of the first (condition, value) that holds."""
    if not cases:
        return otherwise
    half = (len(cases) + 1) // 2
    early = _pairwise(ufl.Or, [condition for condition, _ in cases[:half]])
    return ufl.conditional(
        early,
        _first_case(cases[: half - 1], cases[half - 1][1]),
        _first_case(cases[half:], otherwise),
    )
