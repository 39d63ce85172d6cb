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
from oedg_fenicsx.physics.law import ConservationLaw, flux_of, normal_flux, with_methods
from oedg_fenicsx.physics.law_hooks import nonconservative_of
from oedg_fenicsx.physics.states import as_state, components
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

    flux, velocities = _facet_flux(law, s, numerical_flux, product)

    def out(outside: Expr, floors: tuple[Expr, Expr], sill: Expr, *crests: Expr) -> Expr:
        """What leaves, if each side's water stands on its floor and must pass over the sill."""
        top, cut = reduce(ufl.max_value, crests, sill), {}
        for side, u, floor in zip((s.u, s.outside), (s.u, outside), floors, strict=True):
            above = ufl.max_value(u[0] - (top - floor), 0)
            cut[side] = above * _per_depth(u) * u
            if velocities:
                wet = ufl.min_value(above / _NOTHING, 1)
                cut[velocities[side]] = wet * _per_depth(u) * momentum(u)
        drop = ufl.max_value(sill - floors[1] - outside[0], 0)
        fall = s.at(product)(cut[s.u], s.steep(ufl.as_vector([-drop] + [0] * (count - 1))))
        return ufl.replace(flux, cut) + fall

    # In a partially wet cell, level less depth may be below the true bed, which still holds.
    floor, crests = -s.rest[0], [] if crest is None else [crest]
    sill = ufl.max_value(floor, wetting.bed.function)
    ours, theirs = map(components, s.exchange(ufl.as_vector([floor, sill, *crests])))
    highest = [ufl.max_value(*pair) for pair in zip(ours[1:], theirs[1:], strict=True)]
    blocked = ufl.min_value((reduce(ufl.max_value, highest) - ours[1]) * _per_depth(s.u), 1)
    approach = ufl.max_value(normal_flux(law, s.u, s.n)[0], 0) * _per_depth(s.u)
    impact = wetting.friction(s.u, blocked**2 * approach)
    inner = s.average(out(s.outside, (ours[0], theirs[0]), *highest) - impact)
    return Term(
        flux=flux_of(law, s.u),
        source=-s.at(product)(s.u, expanded(s.grad_u - s.grad_rest)),
        across=ufl.as_vector([inner[0]] + [0] * (count - 1)),
        beside=ufl.as_vector([0, *components(inner)[1:]]),
        boundary_out=[out(u, (floor, floor), sill, *crests) for u in outside_states],
    )


def _facet_flux(
    law: Any, s: Symbols, numerical_flux: NumericalFlux, product: Expr
) -> tuple[Expr, dict[Expr, Expr]]:
    """The numerical flux with its share of the pressure, and any placeholders for the velocities.

    The built-in law has two short cuts. Cutting a state keeps its velocity, so that need not be
    found again. And its pressure is linear along the path, so the path's midpoint is exact.
    """
    sides, jump, water = (s.u, s.outside), s.outside - s.u, law
    velocities = {}
    if is_built_in(law, "velocity", "nonconservative") and not s.coefficients(product):
        velocities = {u: normal_symbol(ufl.domain.extract_unique_domain(u)) for u in sides}
        water = with_methods(law, velocity=lambda u: velocities.get(u, law.velocity(u)))
        pressure = s.at(product)(s.u + jump / 2, s.steep(jump))
    else:
        pressure = path_integral(product, s, {s.u: s.outside}, jump)

    # With the path integral added to the flux outside, the numerical flux shares it out.
    ahead = ufl.outer(pressure, s.n)
    joined = with_methods(
        water, flux=lambda u: flux_of(water, u) + (ahead if u == s.outside else 0 * ahead)
    )
    flux = as_state(numerical_flux(joined, *sides, s.n), s.u, "The numerical flux")
    return expanded(flux), velocities


def _per_depth(u: Expr) -> Expr:
    return 1 / ufl.max_value(u[0], _NOTHING)
