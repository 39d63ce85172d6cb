"""Telling laws apart by the values of their terms at made-up points.

Checkpoints keep these values for ever, so the points must never change: they are part of the
format in docs/checkpoints.md. Values, compared to round-off, outlast a change in how a law is
written or in how UFL orders its terms. A digest of the expression, or of rounded values, would not.
"""

import hashlib
from typing import Any

import numpy as np
from dolfinx import fem
from numpy.typing import NDArray
from ufl import classes
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from oedg_fenicsx.checkpoints.sums import sums_of_coefficients, sums_of_means
from oedg_fenicsx.expressions.arrays import Evaluator, scalar_entries
from oedg_fenicsx.physics.time_data import Reading
from oedg_fenicsx.spatial.discretisation import Discretisation

_POINTS = 64


def describe_law(problem: Discretisation) -> dict[str, NDArray]:
    """The datasets that tell of the law, by name. Collective."""
    terms = [problem.flux, problem.source, problem.viscous_flux, problem.nonconservative]
    held = {f for term in terms if term is not None for f in extract_coefficients(term)}
    functions = sorted((f for f in held if isinstance(f, fem.Function)), key=lambda f: f.count())
    rest = problem.given_rest
    return {
        "law_fingerprint": fingerprint(problem, *terms[:2]),
        "law_functions": np.reshape([sums_of_coefficients(f) for f in functions], (-1, 2)),
        "law_gradient_terms": fingerprint(problem, *terms[2:]),
        "law_rest_state": np.zeros(2) if rest is None else sums_of_means(problem.cells, rest),
    }


def fingerprint(problem: Discretisation, flux: Expr | None, source: Expr | None) -> NDArray:
    """A flux, with a source as its last column, shape (2, points, components, d + 1).

    The first table has the present values of the law's Constants. The second has made-up ones, and
    so stays the same when a user changes a Constant during a run.
    """
    count, dim = problem.cells.num_components, problem.cells.basis.dim
    fluxes, sources = ([] if term is None else scalar_entries(term) for term in (flux, source))
    tables = np.zeros((2, _POINTS, count, dim + 1))
    for table, real_constants in zip(tables, (True, False), strict=True):
        points = _MadeUpPoints(problem, real_constants)
        for (i, j), entry in zip(np.ndindex(count, dim), fluxes, strict=False):
            table[:, i, j] = points.value(entry)
        for i, entry in enumerate(sources):
            table[:, i, dim] = points.value(entry)
    return np.where(np.isfinite(tables), tables, np.nan)


def agree(ours: NDArray, theirs: NDArray) -> bool:
    """Whether two tables of a `fingerprint` differ by round-off only."""
    # An entry whose terms cancel is left with round-off of their size, not of its own.
    floor = 1e-13 * np.nan_to_num(np.abs(ours)).max(axis=(1, 2), keepdims=True)
    close = np.abs(ours - theirs) <= 1e-9 * np.abs(ours) + floor
    return bool((close | (np.isnan(ours) & np.isnan(theirs))).all())


class _MadeUpPoints(Evaluator):
    """Gives each leaf values that depend on its role alone, not on its name, mesh or rank."""

    def __init__(self, problem: Discretisation, real_constants: bool) -> None:
        super().__init__()
        s = problem.symbols
        self._roles = {s.u: "u", s.grad_u: "grad_u", s.t: "t", s.t.shared: "t"}
        self._real_constants = real_constants

    def _leaf(self, e: Expr) -> Any:
        index: list[int] = []
        if isinstance(e, classes.Indexed):
            e, index = e.ufl_operands[0], [int(i) for i in e.ufl_operands[1]]
        while isinstance(e, classes.Grad):
            e = e.ufl_operands[0]
        rank = len(e.ufl_shape)
        index[rank:] = sorted(index[rank:])  # Derivatives commute.

        if e in self._roles:
            return _made_up(self._roles[e], index)
        if isinstance(e, classes.SpatialCoordinate):
            return _made_up("x", index)
        if isinstance(e, Reading) and self._real_constants:
            return e.function(self.value(e.argument))
        if isinstance(e, classes.Constant) and self._real_constants:
            return e.value[tuple(index)]
        if e._ufl_is_terminal_ or index:
            return _made_up("data", index)
        # NumPy lacks this operation, a Bessel function say. Its arguments still count.
        return sum(map(self.value, e.ufl_operands))


def _made_up(role: str, index: list[int]) -> NDArray:
    """One number for each point, exact in binary: of either sign, at scales up to 2048."""
    name = " ".join(map(str, [role, *index]))
    digest = hashlib.shake_128(name.encode()).digest(4 * _POINTS)
    fractions, point = np.frombuffer(digest, "<u4") / 2**32, np.arange(_POINTS)
    exponents = np.where(point < 32, 0, point // 2 - 20)
    return np.ldexp(np.where(point % 2, 2 * fractions - 1, fractions), exponents)
