"""Building the kernels of a solver, and building them again when a user changes the problem."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr

from oedg_fenicsx._compatibility import MeshData
from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.filters.admissible import Bounds, bound_pairs
from oedg_fenicsx.filters.damping import Damping, Vectors
from oedg_fenicsx.filters.limiter import Limiter
from oedg_fenicsx.filters.pipeline import Pipeline
from oedg_fenicsx.filters.treatment import Treatment
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.speeds import Speeds
from oedg_fenicsx.kernels.sweep import Sweep
from oedg_fenicsx.kernels.weight import Circumference
from oedg_fenicsx.modal.basis import ModalBasis
from oedg_fenicsx.modal.layout import Layout
from oedg_fenicsx.physics.fluxes import NumericalFlux
from oedg_fenicsx.physics.law import ConservationLaw, whole_flux
from oedg_fenicsx.physics.law_hooks import check_state, declared_vectors, rest_state_of
from oedg_fenicsx.physics.symbols import state_symbol
from oedg_fenicsx.solver.changes import Snapshot
from oedg_fenicsx.spatial.assembler import Assembler
from oedg_fenicsx.spatial.boundary_facets import BoundaryFacets
from oedg_fenicsx.spatial.discretisation import Discretisation, discretise
from oedg_fenicsx.spatial.ffcx.assembler import FfcxAssembler
from oedg_fenicsx.spatial.ffcx.form import residual_form
from oedg_fenicsx.spatial.media import Interfaces
from oedg_fenicsx.spatial.simd.assembler import SimdAssembler
from oedg_fenicsx.spatial.terms.interfaces import jumping_coefficients
from oedg_fenicsx.stepping.cfl_rule import CflRule
from oedg_fenicsx.stepping.runge_kutta_step import RungeKuttaStep
from oedg_fenicsx.stepping.stability import Stepping

logger = logging.getLogger("oedg_fenicsx")


@dataclass
class Settings:
    """The arguments of `Solver` that its parts are built from."""

    law: ConservationLaw
    mesh_data: MeshData | None
    bcs: Any
    numerical_flux: NumericalFlux
    quadrature_degree: int | None
    oe: bool
    vectors: Vectors | None
    rotation_invariant: bool
    anisotropic: bool
    positivity: bool
    bounds: Bounds | None
    backend: str
    jit: dict[str, Any]
    axisymmetric: bool

    def cells(self, sweep: Sweep, basis: ModalBasis, num_components: int) -> Cellwise:
        """The cells, which around an axis stand for rings. Collective."""
        weight = Circumference(sweep.geometry, sweep.pairs) if self.axisymmetric else None
        return Cellwise(sweep, basis, num_components, weight)

    def discretise(self, cells: Cellwise, space: fem.FunctionSpace | None = None) -> Discretisation:
        """The problem on some cells, in a new space or in one made before. Collective."""
        state = state_symbol(cells.mesh.ufl_domain(), cells.num_components)
        check_state(self.law, state, "The initial state")
        axis = cells.weight.tolerance if isinstance(cells.weight, Circumference) else None
        facets = BoundaryFacets(cells.sweep, self.mesh_data, self.bcs, axis)
        self.bcs = facets.given
        bounds = bound_pairs(self.bounds, cells.num_components)
        return discretise(
            self.law, cells, facets, self.numerical_flux, self.quadrature_degree, space, bounds
        )


class Parts:
    """The `Machinery` that advances ``u``. Creating it is collective, and limits ``u``.

    Attributes:
        backend: The backend in use.
        damping: The damping's coefficients.
    """

    def __init__(
        self,
        settings: Settings,
        problem: Discretisation,
        u: fem.Function,
        stepping: Stepping,
        sharp: bool,
        earlier: Parts | None = None,
    ) -> None:
        self.settings, self.problem, self._u = settings, problem, u
        self._stepping, self._sharp, self._renewed = stepping, sharp, earlier is not None
        cells, law, vectors = problem.cells, problem.law, settings.vectors
        speeds = Speeds(cells, law.wave_speed, partial(whole_flux, law))
        vectors = declared_vectors(law, cells.basis.dim) if vectors is None else vectors
        damping = Damping(
            cells, speeds, vectors, settings.rotation_invariant, settings.anisotropic, sharp
        )
        if earlier is not None:  # A user may hold it.
            damping.coefficients = earlier.damping
        self.damping: fem.Function = damping.coefficients
        treatments: list[Treatment] = [damping] if settings.oe else []
        treatments += [
            *problem.treatments(u),
            _limiter(problem, settings.positivity, settings.bounds),
        ]
        rest = None if problem.packed_rest is None else [problem.packed_rest]
        used = [int(c in problem.symbols.rest_components) for c in range(cells.num_components)]
        self.pipeline = Pipeline(cells, Layout(problem.space), treatments, rest, used)
        self._limit("The initial state" if earlier is None else "After the change, the state")

        problem.follow(u)
        assembler = self._choose_assembler()
        self.backend = "simd" if isinstance(assembler, SimdAssembler) else "ffcx"
        self.rule = CflRule(problem, speeds, stepping)
        self.step = RungeKuttaStep(problem, stepping.scheme, assembler, self.pipeline, self.rule)
        jumping = jumping_coefficients(law, problem.symbols) if self.pipeline.reads_ghosts else []
        self._interfaces = Interfaces(cells, jumping) if jumping else None
        self._residual: ufl.Form | None = None

        watched = {f"bcs[{i}]": bc for i, bc in enumerate(settings.bcs)} | {"law": settings.law}
        watched["numerical_flux"] = settings.numerical_flux
        self._law, self._snapshot = settings.law, Snapshot(watched, _data_of_rest_state(problem))

    def change(self, whole: bool = True) -> str | None:
        """What a user has changed since these parts were built, as far as this rank sees. Local."""
        if self.settings.law is not self._law:
            return "law"
        return (
            "the mesh" if self.problem.cells.geometry.has_moved() else self._snapshot.changed(whole)
        )

    def renewed(self) -> Parts:
        """The parts for the problem as it is now."""
        return ends_together(self._renew)(self._u)

    def _renew(self, u: fem.Function) -> Parts:
        old = self.problem.cells
        change = next(filter(None, old.comm.allgather(self.change())), None)
        if not self._renewed and old.comm.rank == 0:
            logger.warning(
                "Since the solver was made, %s has changed, so it is set up again. That takes a "
                "moment each time; for a value that changes often, use a dolfinx.fem.Constant.",
                change,
            )
        cells = self.settings.cells(
            Sweep(old.mesh, old.sweep.compact), old.basis, old.num_components
        )
        problem = self.settings.discretise(cells, self.problem.space)
        return Parts(self.settings, problem, u, self._stepping, self._sharp, self)

    def before_step(self) -> None:
        """Keep the damping away from the facets between media."""
        self.problem.regions.update()
        if self._interfaces and (facets := self._interfaces.update()) is not None:
            self.pipeline.ignore_facets(facets)

    def after_step(self, t: float) -> None:
        """Keep the time, and a form that the user holds, in step with the solver."""
        self.problem.t.value = t
        self.problem.follow(self._u)
        if self._residual is not None:
            self.problem.symbols.dt.value = 0
            self.pipeline.prepare(self._u.x.array)

    def residual(self, t: float) -> ufl.Form:
        """The form of the DG operator."""
        if self._residual is None:
            self._residual = residual_form(self.problem, self._u)
        self.after_step(t)
        return self._residual

    def _limit(self, what: str) -> None:
        self._u.x.scatter_forward()
        if failure := self.pipeline.treat([self._u.x.array]):
            raise ValueError(
                f"{what} is not physical: {failure}. Give conserved variables, as "
                "from_primitive returns them, within any bounds."
            )
        self._u.x.scatter_forward()

    def _choose_assembler(self) -> Assembler:
        if self.settings.backend != "ffcx":
            try:
                return SimdAssembler(self.problem, self.pipeline)
            except NotPointwiseError as error:
                reason = f"The physics cannot be vectorised: {error}."
                if self.settings.backend == "simd":
                    raise ValueError(f'{reason} Use backend="ffcx".') from None
                if self.problem.cells.comm.rank == 0:
                    logger.warning("%s The slower ffcx backend is used.", reason)
        return FfcxAssembler(self.problem, self.pipeline, **self.settings.jit)


def _limiter(problem: Discretisation, positivity: bool, bounds: Bounds | None) -> Limiter:
    """What to limit, and where. With nothing to limit, the law's constraints still end a run."""
    cells, law = problem.cells, problem.law
    flux_points = [problem.cell_rule.points, *problem.facet_points]
    if bounds is None:
        return Limiter(cells, law, None, flux_points if positivity else [])
    vertices = basix.geometry(cells.basis.cell)  # A user who sets bounds looks there too.
    return Limiter(cells, law if positivity else None, bounds, [*flux_points, vertices])


def _data_of_rest_state(problem: Discretisation) -> dict[str, np.ndarray]:
    """The owned values of the Functions and Constants in a rest state, which is projected once."""
    given = rest_state_of(problem.law, problem.symbols.x)
    parts = [
        e for e in (given if isinstance(given, list | tuple) else [given]) if isinstance(e, Expr)
    ]
    data = {}
    for leaf in (leaf for e in parts for leaf in extract_type(e, (fem.Function, fem.Constant))):
        if isinstance(leaf, fem.Function):
            values = leaf.x.array[: leaf.x.index_map.size_local * leaf.x.block_size]
        else:
            values = leaf.value
        data[f"{leaf} in the law's rest state or bed"] = values
    return data
