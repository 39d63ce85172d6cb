"""The source term."""

from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.law_hooks import source_of
from oedg_fenicsx.spatial.terms.symbols import Symbols
from oedg_fenicsx.spatial.terms.term import Term


def source(law: ConservationLaw, s: Symbols) -> Term:
    """The term. With a rest state, less its value there, which the flux's then cancels."""
    value = source_of(law, s.u, s.x, s.t)
    if value is not None and s.rest is not None:
        value -= s.at(value)(s.rest)
    return Term(source=value)
