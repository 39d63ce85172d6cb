"""The term ``nonconservative(u, grad u)``, along a straight path across facets.

See Dal Maso, LeFloch and Murat (J. Math. Pures Appl. 74, 1995), and for DG Rhebergen, Bokhove and
van der Vegt (J. Comput. Phys. 227, 2008). Each cell takes half of a facet's path integral.
"""

from collections.abc import Sequence

import numpy as np
import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.law_hooks import nonconservative_of
from oedg_fenicsx.physics.symbols import expanded
from oedg_fenicsx.spatial.terms.gradients import require_linear
from oedg_fenicsx.spatial.terms.symbols import Symbols
from oedg_fenicsx.spatial.terms.term import Term

_PATH_POINTS = 3


def nonconservative(law: ConservationLaw, s: Symbols, outside_states: Sequence[Expr]) -> Term:
    """The term, which is empty for a conservative law."""
    product = nonconservative_of(law, s.u, s.grad_u)
    if product is None:
        return Term()
    require_linear(product, s, f"{type(law).__name__}.nonconservative")
    product = expanded(product)

    # The law's own coefficients, such as a bed, follow a straight path too.
    beyond = {c: s.behind(c) for c in s.coefficients(product) if not _is_gradient(c)}
    beyond.pop(s.x, None)
    gradient, jump = s.grad_u, s.outside - s.u
    if s.rest is not None:
        ours, theirs = s.exchange(s.rest)
        gradient, jump = gradient - s.grad_rest, jump - theirs + ours
    return Term(
        source=-s.at(product)(s.u, expanded(gradient)),
        beside=path_integral(product, s, beyond | {s.u: s.outside}, jump) / 2,
        boundary_out=[path_integral(product, s, {s.u: u}, u - s.u) / 2 for u in outside_states],
    )


def path_integral(product: Expr, s: Symbols, ends: dict[Expr, Expr], jump: Expr) -> Expr:
    """The integral from this side's values to their ``ends``, with the state's ``jump``."""
    flat = {
        g: ufl.zero(g.ufl_shape) for g in [s.grad_u, *filter(_is_gradient, s.coefficients(product))]
    }
    steep = flat | {s.grad_u: s.steep(jump)}
    for g in flat:
        if _is_gradient(g) and (c := g.ufl_operands[0]) in ends:
            steep[g] = s.steep(ends[c] - c)
    total = ufl.zero(s.u.ufl_shape)
    for point, weight in zip(*np.polynomial.legendre.leggauss(_PATH_POINTS), strict=True):
        on_path = {c: c + float(point + 1) / 2 * (end - c) for c, end in ends.items()}
        change = ufl.replace(product, on_path | steep) - ufl.replace(product, on_path | flat)
        total += float(weight) / 2 * change
    return total


def _is_gradient(e: Expr) -> bool:
    return isinstance(e, ufl.classes.Grad)
