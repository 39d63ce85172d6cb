"""The discrete problem of a law that dries: its own first-order terms, and wetting and drying."""

import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx.filters.treatment import Treatment
from oedg_fenicsx.physics.law import ConservationLaw, nonconservative_of, normal_flux
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.mass import cell_means
from oedg_fenicsx.spatial.terms.term import Term, plus
from oedg_fenicsx.water.law import SOLVER_BEDS
from oedg_fenicsx.water.terms import well_balanced_terms
from oedg_fenicsx.water.wetting import WettingDrying


def dries(law: object) -> bool:
    """Whether a law asks for wetting and drying."""
    return getattr(law, "dries", False) is True


def flux_with_pressure(law: ConservationLaw, u: Expr, n: Expr) -> Expr:
    """The normal flux with the hydrostatic pressure, even if that is a non-conservative term.

    Without the pressure, the OE step would take noise for shocks whenever the water comes to rest.
    """
    return plus(normal_flux(law, u, n), nonconservative_of(law, u / 2, ufl.outer(u, n)))


class WaterDiscretisation(Discretisation):
    """Its ``rest`` is the `WettingDrying.reference`, which follows the water.

    Attributes:
        wetting: The treatment of dry and partially wet cells.
    """

    def treatments(self, u: fem.Function) -> list[Treatment]:
        """Wetting and drying. From now on, the law's fields of ``u`` stand on its bed."""
        SOLVER_BEDS[u] = self.wetting.bed
        return [self.wetting]

    def beyond_paper(self, u: fem.Function) -> bool:
        """So is a state with dry cells."""
        dry = (cell_means(self.cells, u.x.array)[:, 0] <= 0).any()
        return any(self.cells.comm.allgather(dry)) or super().beyond_paper(u)

    def rest_under_mean(self) -> Expr:
        """A level that a condition gives stands on the bed."""
        if self.wetting.bed is None:
            return super().rest_under_mean()
        return ufl.as_vector([-self.wetting.bed] + [0] * (len(self.u) - 1))

    def _first_order_terms(self) -> Term:
        law, s, points = self.law, self.symbols, [self.cell_rule.points, *self.facet_points]
        rest = self.given_rest if s.rest_components else None
        self.wetting = wetting = WettingDrying(self.cells, law, rest, points, s.u, s.dt)
        if rest is not None:
            self.rest = wetting.reference
        if wetting.drag is not None:
            self.source = plus(self.source, wetting.friction(s.u, wetting.drag))
        return well_balanced_terms(
            law, s, wetting, self.numerical_flux, self.boundary.bcs, self.outside_states
        )
