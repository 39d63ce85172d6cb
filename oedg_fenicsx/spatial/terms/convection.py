"""The term ``div flux(u)``, with a numerical flux on the facets."""

from collections.abc import Sequence

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics.fluxes import NumericalFlux
from oedg_fenicsx.physics.law import ConservationLaw, flux_of
from oedg_fenicsx.physics.states import as_state
from oedg_fenicsx.physics.symbols import expanded
from oedg_fenicsx.spatial.terms.interfaces import between_media
from oedg_fenicsx.spatial.terms.symbols import Symbols
from oedg_fenicsx.spatial.terms.term import Term


def convection(
    law: ConservationLaw, s: Symbols, numerical_flux: NumericalFlux, outside_states: Sequence[Expr]
) -> Term:
    """The term. With a rest state, less its value there, which the source's then cancels."""
    flux = flux_of(law, s.u)
    numerical = as_state(numerical_flux(law, s.u, s.outside, s.n), s.u, "The numerical flux")
    across = between_media(law, s, s.average(numerical))
    on_boundary = [ufl.replace(expanded(numerical), {s.outside: u}) for u in outside_states]
    if s.rest is None:
        return Term(flux=flux, across=across, boundary_out=on_boundary)

    # The projected rest state jumps across facets, and that must not be dissipated. So both
    # sides' departures from it are put on one common value.
    at_rest, (ours, theirs) = s.at(flux)(s.rest), s.exchange(s.rest)
    common = (ours + theirs) / 2
    states = {s.u: s.u - ours + common, s.outside: s.outside - theirs + common}
    across = ufl.replace(expanded(across - s.average(ufl.dot(s.at(flux)(s.mean), s.n))), states)
    return Term(
        flux=flux - at_rest,
        across=ufl.replace(across, {s.mean: common}),
        boundary_out=[out - ufl.dot(at_rest, s.n) for out in on_boundary],
    )
