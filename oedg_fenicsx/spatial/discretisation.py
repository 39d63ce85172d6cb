"""The one definition of the discrete problem, which both assemblers read."""

import logging
from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from oedg_fenicsx._dispatch import ByLaw
from oedg_fenicsx.filters.treatment import Treatment
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells, Geometry
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.basis import MAX_DEGREE, ModalBasis, modal_basis
from oedg_fenicsx.physics.fluxes import NumericalFlux
from oedg_fenicsx.physics.law import ConservationLaw, flux_of
from oedg_fenicsx.physics.law_hooks import (
    beyond_paper,
    nonconservative_of,
    rest_state_of,
    source_of,
    viscous_flux_of,
)
from oedg_fenicsx.physics.states import as_state, call_user
from oedg_fenicsx.physics.time_data import reads_time
from oedg_fenicsx.spatial.boundary_facets import BoundaryFacets
from oedg_fenicsx.spatial.openings import openings
from oedg_fenicsx.spatial.projection import InitialData
from oedg_fenicsx.spatial.regions import Regions
from oedg_fenicsx.spatial.terms.convection import convection
from oedg_fenicsx.spatial.terms.draining import Ranges
from oedg_fenicsx.spatial.terms.gradients import has_derivative, separate_diffusion
from oedg_fenicsx.spatial.terms.nonconservative import nonconservative
from oedg_fenicsx.spatial.terms.revolution import Revolution
from oedg_fenicsx.spatial.terms.source import source
from oedg_fenicsx.spatial.terms.symbols import Symbols, inverse_trace_constant
from oedg_fenicsx.spatial.terms.term import Term, plus
from oedg_fenicsx.spatial.terms.viscous import viscous

logger = logging.getLogger("oedg_fenicsx")


def choose_basis(geometry: Geometry, degree: Any, space: Any) -> ModalBasis:
    """P^k on simplices and parallelograms, and Q^k on other cells, where P^k would lose order."""
    if not isinstance(degree, Integral) or not 0 <= int(degree) <= MAX_DEGREE:
        raise ValueError(f"The degree must be a whole number from 0 to {MAX_DEGREE}, not {degree}.")
    if space not in (None, "P", "Q"):
        raise ValueError(f'space must be "P", "Q" or None, not {space!r}.')
    if space == "Q" and geometry.dim > 1 and reference.is_simplex(geometry.cell):
        raise ValueError('space="Q" needs quadrilaterals or hexahedra. Use space="P".')
    tensor = space == "Q" or (space is None and not geometry.nearly_affine)
    return modal_basis(geometry.cell, int(degree), tensor)


class Discretisation:
    """The space, the quadrature, and the terms. Creating it is collective.

    Attributes:
        law: The law, as `Regions` and `separate_diffusion` leave it.
        symbols: The placeholders.
        u: That for the state.
        t: The time, a Constant.
        given_rest: The law's rest state, projected into the space, or None.
        rest: What the terms and the damping subtract from the state; here the same.
        reads_time: Whether the law's speeds depend on the time.
        terms: The sum of all terms.
        outside_states: That of each condition.
        flux: The flux as the law was given.
        source: Its source, with any hoop term, or None.
        viscous_flux: Its viscous flux, or None.
        nonconservative: Its non-conservative term, or None.
    """

    def __init__(
        self,
        law: ConservationLaw,
        cells: Cellwise,
        boundary: BoundaryFacets,
        numerical_flux: NumericalFlux,
        quadrature_degree: int | None,
        space: fem.FunctionSpace | None = None,
        bounds: Ranges = (),
    ) -> None:
        self.cells, self.law, self.boundary = cells, law, boundary
        self.numerical_flux = numerical_flux
        mesh, basis, count = cells.mesh, cells.basis, cells.num_components
        blocked = (
            basis.element if count == 1 else basix.ufl.blocked_element(basis.element, (count,))
        )
        self.space = fem.functionspace(mesh, blocked) if space is None else space

        in_cells, on_facets = _quadrature_degrees(cells, quadrature_degree)
        self.cell_rule = reference.quadrature(basis.cell, in_cells)
        self.facet_rule = reference.quadrature(reference.facet_type(basis.cell), on_facets)
        self.facet_points = reference.facet_points(basis.cell, self.facet_rule.points)  # (F, Q, d)

        self.given_rest, rest_components = self._project_rest_state()
        self.rest = self.given_rest
        self.symbols = s = Symbols(mesh, count, rest_components, inverse_trace_constant(basis))
        self.u, self.t = s.u, s.t
        self.flux, self.source = flux_of(law, s.u), source_of(law, s.u, s.x, s.t)
        self.viscous_flux = viscous_flux_of(law, s.u, s.grad_u)
        self.nonconservative = nonconservative_of(law, s.u, s.grad_u)
        self.regions = Regions(cells, [self.flux, self.viscous_flux, self.nonconservative])
        self.law = law = separate_diffusion(self.regions.in_law(law), s)
        revolution = None if cells.weight is None else Revolution(law, s, cells.weight.expression)
        if revolution is not None:
            self.law = law = revolution.law
            self.source = plus(self.source, revolution.hoop)
        self.outside_states = self._outside_states()
        self._check()
        speeds = [self.flux, ufl.as_ufl(call_user("The wave speed", law.wave_speed, s.u, s.n))]
        speeds += [] if self.viscous_flux is None else [self.viscous_flux]
        self.reads_time = any(map(reads_time, speeds))
        self.terms = self._first_order_terms() + viscous(law, s, basis, boundary.bcs, bounds)
        self._boundary_out = self.terms.boundary_out
        if revolution is not None:
            self.terms = revolution.terms(self.terms, boundary.bcs)

    def boundary_flux(self, condition: int) -> Expr:
        """What leaves through a unit area of the boundary under one condition."""
        s, out = self.symbols, self._boundary_out[condition]
        return out if s.rest is None else out + self._flux_at_rest()

    def _flux_at_rest(self) -> Expr:
        """The normal flux that the terms leave out, since the rest state's source cancels it."""
        s = self.symbols
        return ufl.dot(s.at(flux_of(self.law, s.u))(s.rest), s.n)

    @cached_property
    def packed_rest(self) -> Floats | None:
        """`rest` in the kernels' own layout, which they read far faster."""
        if self.rest is None:
            return None
        modes = self.rest.x.array.reshape(-1, self.cells.basis.size * self.cells.num_components)
        return self.cells.sweep.pack_with_ghosts(lambda some: modes[some])

    def integrands(self) -> list[Expr]:
        """All parts of the terms."""
        parts = (
            part if isinstance(part, Sequence) else [part] for part in vars(self.terms).values()
        )
        return [e for part in parts for e in part if e is not None]

    def treatments(self, u: fem.Function) -> list[Treatment]:
        """What these terms need done to each stage of the solution ``u``."""
        return []

    def follow(self, u: fem.Function) -> None:
        """Set any data of the terms that follow the solution from step to step."""

    def springs(self) -> np.ndarray | None:
        """If cells that hold nothing may be skipped, those owned ones that may not. Local."""
        return None

    def beyond_paper(self, u: fem.Function) -> bool:
        """Whether the paper's method does not cover this problem, from the initial state ``u``."""
        return beyond_paper(self.law, self.u)

    def rest_under_mean(self) -> Expr:
        """The rest state that a condition sees in the step-size rule, where cells are constant."""
        return ufl.zero(self.u.ufl_shape)

    def openings(self, cells: Cells) -> Floats:
        """`Symbols.opening` on the facets of some owned cells, shape (C, F)."""
        return openings(self.cells.sweep, self.facet_points, cells)

    def _outside_states(self) -> list[Expr]:
        law, s = self.law, self.symbols
        return [
            s.state(bc.outside(law, s.point), f"The outside state of {type(bc).__name__}")
            for bc in self.boundary.bcs
        ]

    def _first_order_terms(self) -> Term:
        law, s, outside = self.law, self.symbols, self.outside_states
        flux = convection(law, s, self.numerical_flux, outside)
        return flux + source(law, s) + nonconservative(law, s, outside)

    def _project_rest_state(self) -> tuple[fem.Function | None, list[int]]:
        """The Function, and which of its components are not zero."""
        cells, what = self.cells, f"{type(self.law).__name__}.rest_state"
        given = rest_state_of(self.law, ufl.SpatialCoordinate(cells.mesh))
        if given is None:
            return None, []
        data = InitialData(given, cells.geometry, cells.basis, what)
        rest = fem.Function(self.space, name="rest_state")
        as_state([0] * data.num_components, rest, what)
        data.project(cells, rest)
        used = rest.x.array.reshape(-1, cells.num_components).any(axis=0)
        return rest, np.flatnonzero(np.any(cells.comm.allgather(used), axis=0)).tolist()

    def _check(self) -> None:
        if not callable(self.numerical_flux):
            raise TypeError(
                f"numerical_flux must be a function such as flux_hll, not {self.numerical_flux!r}."
            )
        given = [self.flux, self.source, self.viscous_flux, self.nonconservative]
        domain = self.cells.mesh.ufl_domain()
        for term in (term for term in [*given, *self.outside_states] if term is not None):
            if any(
                f.ufl_function_space().ufl_domain() != domain for f in extract_coefficients(term)
            ):
                raise ValueError(
                    "The law or a condition holds a Function of another mesh. "
                    "Interpolate it to the solver's mesh."
                )
        derived = self.source is not None and has_derivative(self.source, self.symbols.u)
        if derived and self.cells.comm.rank == 0:
            logger.warning(
                "%s.source holds a derivative of the state, which misses the jumps between cells. "
                "Write it as nonconservative(u, grad_u), or as viscous_flux(u, grad_u).",
                type(self.law).__name__,
            )


# A kind of law may bring a subclass, with terms and treatments of its own.
discretise = ByLaw(Discretisation)

# Whether large parts of the domain may hold nothing, so that compact batches can be skipped.
has_empty_regions = ByLaw(lambda law: False)


def _quadrature_degrees(cells: Cellwise, asked: int | None) -> tuple[int, int]:
    """Degree 2k in cells and 2k + 1 on facets, or what it takes to keep a uniform flow uniform."""
    geometry, k = cells.geometry, cells.basis.degree
    bend = geometry.determinant_degree
    in_cells, on_facets = max(2 * k, k + bend), 2 * k + 1
    if geometry.degree > 1 and not geometry.affine:
        in_cells = 2 * k + bend
        on_facets += (geometry.dim - 1) * (geometry.degree - 1)
    if cells.weight is not None:
        in_cells += cells.weight.degree
        on_facets += cells.weight.degree - 1
    if asked is None:
        return in_cells, on_facets
    asked = reference.checked_degree(asked, 2 * k)
    return max(in_cells, asked), max(on_facets, asked)
