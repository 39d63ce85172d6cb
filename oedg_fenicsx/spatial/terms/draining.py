"""Keeping the viscous flux from draining a cell's mean beyond a bound.

The flux through a facet holds the neighbour's gradient. Beside a cell that is at its bound, that
may point the wrong way, and then no step is short enough. So the flux that leaves is capped in
proportion to the room that is left, as that of an upwind scheme is.
"""

import math
from collections.abc import Sequence
from functools import reduce

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.scalars import scalar_entries
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.states import as_state, components

# The lowest and the highest value of each component, infinite where there is no bound.
Ranges = Sequence[tuple[float, float]]

_TINY = 1e-300


def diffused_ranges(law: ConservationLaw, u: Expr, flux: Expr, bounds: Ranges) -> Ranges:
    """Of the components that diffuse, the user's bounds, and zero below those that are positive."""
    entries, free = components(u), (-math.inf, math.inf)
    positive = set(law.positive(u).values())
    fluxes, dim = scalar_entries(flux), flux.ufl_shape[-1]
    ranges = []
    for c, (entry, (low, high)) in enumerate(
        zip(entries, bounds or [free] * len(entries), strict=True)
    ):
        still = all(isinstance(f, ufl.classes.Zero) for f in fluxes[c * dim : (c + 1) * dim])
        ranges.append(free if still else (max(low, 0) if entry in positive else low, high))
    return ranges


def capped(out: Expr, speed: Expr, ranges: Ranges, inside: Expr, outside: Expr | None) -> Expr:
    """The flux ``out`` of ``inside``, but at most ``speed`` times the room on either side."""
    fluxes = components(out)
    for c, (low, high) in enumerate(ranges):
        for sign, cap in ((1, ufl.min_value), (-1, ufl.max_value)):
            # A flux of this sign empties one side, and fills the other.
            giver, taker = (inside, outside)[::sign]
            rooms = []
            if giver is not None and math.isfinite(low):
                rooms.append(components(giver)[c] - low)
            if taker is not None and math.isfinite(high):
                rooms.append(high - components(taker)[c])
            if rooms:
                room = ufl.max_value(reduce(ufl.min_value, rooms), 0)
                fluxes[c] = cap(fluxes[c], sign * speed * room)
    return as_state(fluxes, out, "The viscous flux")


def admitted_share(
    law: ConservationLaw, out: Expr, speed: Expr, inside: Expr, outside: Expr
) -> Expr:
    """The share of ``out`` that leaves the law's other positive quantities positive on both sides.

    They are concave, so the chord to the changed state bounds them, as in the limiter.
    """
    share, scale = ufl.as_ufl(1), 1 / (2 * speed + _TINY)  # A capped component stays above zero.
    for state, sign in ((inside, -1), (outside, 1)):
        entries = components(state)
        changed = [u + sign * scale * f for u, f in zip(entries, components(out), strict=True)]
        after = law.positive(as_state(changed, state, "The state"))
        for name, value in law.positive(state).items():
            if value not in set(entries):
                room, left = ufl.max_value(value, 0), after[name]
                reach = ufl.conditional(ufl.lt(left, 0), room / (room - left), 1)
                share = ufl.min_value(share, reach)
    return share
