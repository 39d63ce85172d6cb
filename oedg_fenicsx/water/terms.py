"""All first-order terms of a law that `ConservationLaw.dries`, and its friction.

On a facet, only the water above the higher of the two beds takes part. That is the hydrostatic
reconstruction of Audusse, Bouchut, Bristeau, Klein and Perthame (SIAM J. Sci. Comput. 25, 2004).
Water that falls over a step also gains the force of its drop, as in Chen and Noelle (SIAM J. Numer.
Anal. 55, 2017). Water that runs into a step loses its momentum, by the square of the share of its
depth that is blocked. Otherwise a film that a step holds on a slope would speed up for ever.

For the level in partially wet cells, see wetting.py.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics.conditions import BoundaryCondition
from oedg_fenicsx.physics.fluid import momentum
from oedg_fenicsx.physics.fluxes import NumericalFlux
from oedg_fenicsx.physics.law import (
    ConservationLaw,
    as_state,
    components,
    flux_of,
    nonconservative_of,
    normal_flux,
    with_methods,
)
from oedg_fenicsx.physics.symbols import expanded, normal_symbol
from oedg_fenicsx.spatial.terms.convection import convection
from oedg_fenicsx.spatial.terms.gradients import require_linear
from oedg_fenicsx.spatial.terms.nonconservative import nonconservative, path_integral
from oedg_fenicsx.spatial.terms.symbols import Symbols
from oedg_fenicsx.spatial.terms.term import Term
from oedg_fenicsx.water.law import is_built_in
from oedg_fenicsx.water.wetting import WettingDrying

# The reciprocal of a smaller depth might overflow.
_NOTHING = 1e-100


def well_balanced_terms(
    law: ConservationLaw,
    s: Symbols,
    wetting: WettingDrying,
    crest: Expr | None,
    numerical_flux: NumericalFlux,
    bcs: Sequence[BoundaryCondition],
    outside_states: Sequence[Expr],
) -> Term:
    """The terms but for the sources of water. ``crest`` is that of any levee on a facet."""
    if s.rest is None:
        term = convection(law, s, numerical_flux, outside_states)
        term += nonconservative(law, s, outside_states)
    else:
        term = _over_bed(law, s, wetting, crest, numerical_flux, outside_states)
    if wetting.drag is not None:
        term += Term(source=wetting.friction(s.u, wetting.explicit_drag))

    boundary_out = []
    for bc, out in zip(bcs, term.boundary_out, strict=True):
        given = bc.entering(law, s.point) if hasattr(bc, "entering") else None
        boundary_out.append(out if given is None else ufl.as_vector([-given, *components(out)[1:]]))
    return Term(term.flux, term.source, term.across, term.beside, boundary_out=boundary_out)


def _over_bed(
    law: ConservationLaw,
    s: Symbols,
    wetting: WettingDrying,
    crest: Expr | None,
    numerical_flux: NumericalFlux,
    outside_states: Sequence[Expr],
) -> Term:
    assert s.rest is not None and wetting.bed is not None
    product = nonconservative_of(law, s.u, s.grad_u)
    if product is None or set(s.rest_components) != {0}:
        raise ValueError(
            f"{type(law).__name__} dries and has a bed. So its rest_state must be minus that bed, "
            "and then zeros, and its pressure must be a nonconservative term."
        )
    require_linear(product, s, f"{type(law).__name__}.nonconservative")
    product, count = expanded(product), len(components(s.u))

    # Cutting a state keeps its velocity, so that need not be found again.
    velocities = {u: normal_symbol(ufl.domain.extract_unique_domain(u)) for u in (s.u, s.outside)}
    water: Any = law
    if reused := is_built_in(law, "velocity"):
        law = with_methods(law, velocity=lambda u: velocities.get(u, water.velocity(u)))

    # With the path integral added to the flux outside, the numerical flux shares it out.
    ahead = ufl.outer(path_integral(product, s, {s.u: s.outside}, s.outside - s.u), s.n)
    joined = with_methods(
        law, flux=lambda u: flux_of(law, u) + (ahead if u == s.outside else 0 * ahead)
    )
    flux = as_state(numerical_flux(joined, s.u, s.outside, s.n), s.u, "The numerical flux")

    def out(outside: Expr, floors: tuple[Expr, Expr], sill: Expr, *crests: Expr) -> Expr:
        """What leaves, if each side's water stands on its floor and must pass over the sill."""
        top, cut = reduce(ufl.max_value, crests, sill), {}
        for (side, velocity), u, floor in zip(
            velocities.items(), (s.u, outside), floors, strict=True
        ):
            above = ufl.gt(u[0], top - floor + _NOTHING)
            cut[side] = ufl.conditional(above, 1 - (top - floor) / u[0], 0) * u
            if reused:
                cut[velocity] = ufl.conditional(above, 1 / u[0], 0) * momentum(u)
        drop = ufl.max_value(sill - floors[1] - outside[0], 0)
        fall = s.at(product)(cut[s.u], s.steep(ufl.as_vector([-drop] + [0] * (count - 1))))
        return ufl.replace(expanded(flux), cut) + fall

    # In a partially wet cell, level less depth may be below the true bed, which still holds.
    floor, crests = -s.rest[0], [] if crest is None else [crest]
    sill = ufl.max_value(floor, wetting.bed.function)
    ours, theirs = map(components, s.exchange(ufl.as_vector([floor, sill, *crests])))
    highest = [ufl.max_value(*pair) for pair in zip(ours[1:], theirs[1:], strict=True)]
    inner = s.average(out(s.outside, (ours[0], theirs[0]), *highest))

    carried = normal_flux(water, s.u, s.n)
    step = reduce(ufl.max_value, highest) - ours[1]
    hits = ufl.And(ufl.gt(carried[0], 0), ufl.gt(s.u[0], _NOTHING))
    blocked = ufl.conditional(hits, ufl.min_value(step / s.u[0], 1) ** 2, 0)
    inner += s.average(
        blocked * ufl.as_vector([carried[c] * m for c, m in enumerate(wetting.moving)])
    )
    return Term(
        flux=flux_of(water, s.u),
        source=-s.at(product)(s.u, expanded(s.grad_u - s.grad_rest)),
        across=ufl.as_vector([inner[0]] + [0] * (count - 1)),
        beside=ufl.as_vector([0, *components(inner)[1:]]),
        boundary_out=[out(u, (floor, floor), sill, *crests) for u in outside_states],
    )
