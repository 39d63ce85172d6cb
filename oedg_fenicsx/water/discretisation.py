"""The discrete problem of a law that dries: its own first-order terms, and wetting and drying."""

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx.filters.treatment import Treatment
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.physics.conditions import Outflow, SlipWall
from oedg_fenicsx.physics.law import ConservationLaw, normal_flux
from oedg_fenicsx.physics.law_hooks import nonconservative_of, rest_state_of
from oedg_fenicsx.physics.states import components
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.mass import cell_means
from oedg_fenicsx.spatial.terms.term import Term, plus
from oedg_fenicsx.water.bed import Bed
from oedg_fenicsx.water.boundary import water_point
from oedg_fenicsx.water.conditions import NormalDepth
from oedg_fenicsx.water.law import SOLVER_BEDS, argument_of
from oedg_fenicsx.water.levees import checked_levees, facet_crests, on_both_sides, on_facets
from oedg_fenicsx.water.sources import Sources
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
        bed: The bed, or None for a flat one.
        wetting: The treatment of dry and partially wet cells.
        sources: The sources of water.
    """

    def treatments(self, u: fem.Function) -> list[Treatment]:
        """Wetting and drying. From now on, the law's fields of ``u`` stand on its bed."""
        SOLVER_BEDS[u] = self.bed and self.bed.function
        self.wetting.packed["packed_reference"] = self.packed_rest
        return [self.wetting]

    def beyond_paper(self, u: fem.Function) -> bool:
        """So is a state with dry cells."""
        dry = (cell_means(self.cells, u.x.array)[:, 0] <= 0).any()
        return any(self.cells.comm.allgather(dry)) or super().beyond_paper(u)

    def rest_under_mean(self) -> Expr:
        """A level that a condition gives stands on the bed."""
        if self.bed is None:
            return super().rest_under_mean()
        return ufl.as_vector([-self.bed.function] + [0] * (len(self.u) - 1))

    def follow(self, u: fem.Function) -> None:
        """Share each total discharge out anew, and see which pools are held back."""
        self.wetting.hold_pools(u.x.array)
        for section in self._point.sections.values():
            section.follow(u)

    def springs(self) -> np.ndarray | None:
        """Dry land stays dry but for sources, and for conditions that may let water in."""
        term = self.sources.term
        carried = [] if term is None else zip(components(term), self.wetting.moving, strict=True)
        if self.terms.lift is not None or any(e != 0 and not moves for e, moves in [*carried][1:]):
            return None
        closed = [type(bc) in (SlipWall, Outflow, NormalDepth) for bc in self.boundary.bcs]
        springs = self.sources.springs.copy()
        springs[self.boundary.cell[~np.array(closed, dtype=bool)[self.boundary.condition]]] = True
        return springs

    def _flux_at_rest(self) -> Expr:
        return ufl.zero(self.u.ufl_shape)

    def _project_rest_state(self) -> tuple[fem.Function | None, list[int]]:
        if self.cells.axisymmetric:
            raise ValueError("A law that dries lies in a plane. Leave out axisymmetric=True.")
        rest, used = super()._project_rest_state()
        self.bed: Bed | None = None
        if rest is None or not (used or len(argument_of(self.law, "levees"))):
            return rest, used
        given = rest_state_of(self.law, ufl.SpatialCoordinate(self.cells.mesh))
        points = np.vstack([self.cell_rule.points, *self.facet_points])
        self.bed = Bed(self.cells, rest, given, points)
        return rest, used or [0]

    def _outside_states(self) -> list[Expr]:
        """The conditions get a `WaterPoint`, which needs the sources and the friction first."""
        law, s = self.law, self.symbols
        self.wetting = wetting = WettingDrying(self.cells, law, self.rest, self.bed, s.u, s.dt)
        given = (argument_of(law, name) for name in ("rain", "infiltration", "inlets"))
        self.sources = Sources(self.cells, s, self.source, *given)
        self.rest, self.source = wetting.reference, self.sources.wanted
        if wetting.drag is not None:
            self.source = plus(self.source, wetting.friction(s.u, wetting.drag))
        s.point = self._point = water_point(self, self.bed, wetting.momentum, wetting.drag)
        return super()._outside_states()

    def _first_order_terms(self) -> Term:
        law, s, crest = self.law, self.symbols, None
        if self.bed is not None:
            geometry, facets = self.cells.geometry, self.boundary
            matching = reference.matching_points(geometry.cell, self.facet_rule.points)
            sills = self.bed.sills(self.facet_points, matching)
            if levees := checked_levees(argument_of(law, "levees")):
                crests = facet_crests(geometry, levees, self.bed.mean - self.bed.pit)
                sills = np.maximum(sills, on_both_sides(crests, self.cells.sweep.pairs))
                below = self.bed.mean - 2 * self.bed.pit - 1
                crest = on_facets(geometry, self.facet_points, np.fmax(crests, below[:, None]))
            sills[facets.cell, facets.local] = np.inf
            self.wetting.sills = np.ascontiguousarray(sills)
        return Term(source=self.sources.term) + well_balanced_terms(
            law, s, self.wetting, crest, self.numerical_flux, self.boundary.bcs, self.outside_states
        )


def water_problem(solver: Solver, what: str) -> WaterDiscretisation:
    """A solver's present problem, which ``what`` needs to be one of water. Collective."""
    if not isinstance(solver, Solver):
        raise TypeError(f"Expected a Solver, not {type(solver).__name__}.")
    if not isinstance(problem := Solution(solver).current_problem(), WaterDiscretisation):
        raise TypeError(f"{what} needs a law that dries, not {type(solver.law).__name__}.")
    return problem
