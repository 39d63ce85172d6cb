"""The vectorised assembler, whose arithmetic is in ``templates/stage.c``."""

from collections.abc import Callable
from typing import Any

import cffi
import numpy as np

from oedg_fenicsx.filters.pipeline import Pipeline
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.sweep import aligned_zeros, array_members
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.spatial.assembler import Update
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.mass import inverse_mass
from oedg_fenicsx.spatial.packed import PackedVector
from oedg_fenicsx.spatial.simd.boundary import BoundaryBatches
from oedg_fenicsx.spatial.simd.functions import entries, function, reads
from oedg_fenicsx.spatial.simd.tables import stage_tables, trace_table
from oedg_fenicsx.spatial.terms.term import plus


class SimdAssembler:
    """An `Assembler` that runs C generated from the terms. Creating it is collective.

    Raises:
        NotPointwiseError: If the physics holds something that only DOLFINx can assemble.
    """

    def __init__(self, problem: Discretisation, pipeline: Pipeline) -> None:
        self._problem, self._boundary = problem, BoundaryBatches(problem)
        cells, sweep = problem.cells, problem.cells.sweep
        self._matching = reference.matching_points(cells.basis.cell, problem.facet_rule.points)
        self._mass = "dense"
        if cells.orthogonal:
            self._mass = "scaled"
        elif len(problem.cell_rule.weights) == cells.basis.size:
            self._mass = "at points"

        self._inputs: dict[str, Inputs] = {}
        context = cells.context() | stage_tables(problem) | self._functions()
        context |= {
            "num_points": len(problem.cell_rule.weights),
            "matching": self._matching,
            "mass": self._mass,
            "rest_components": problem.symbols.rest_components,
            "reads": reads,
        }
        self._kernel = Kernel(cells.comm, "spatial/simd/templates/stage", context)
        self._pointers: dict[int, Any] = {}  # Of the work vectors, which they keep alive.
        per_point = cells.num_components + len(problem.symbols.exchanges)
        self._kernel.bind(
            sweep=sweep.arrays(),
            survey=pipeline.survey_hook(),
            records=aligned_zeros(sweep.num_records, *problem.facet_points.shape[:2], per_point),
            rest=array_members(problem.packed_rest),
            **self._geometry(context),
            **self._on_boundary(context),
        )

    def work_vector(self) -> PackedVector:
        """See `Assembler`."""
        vector = PackedVector(self._problem.cells)
        self._pointers[id(vector.array)] = self._kernel.pointer(vector.array)
        count = len(self._pointers) + 1  # A stage may add up all of them, and the old state.
        terms = {"others": [vector.array] * count, "packed": np.zeros(count, dtype=np.uint8)}
        self._kernel.bind(**terms, weights=np.zeros(count))
        return vector

    def begin(self, update: Update) -> None:
        """See `Assembler`."""
        for member, inputs in self._inputs.items():
            inputs.refresh(self._kernel, member)
        # On a small mesh, `Kernel.bind` would take a good part of the stage's time.
        data, pointer = self._kernel.data, self._pointer
        self._update = update  # Keeps its arrays alive.
        for member, array in ((data.source, update.source), (data.rate, update.rate)):
            member.values, member.packed = pointer(array), array is not None and array.ndim == 3
        data.copy, data.target = pointer(update.copy), pointer(update.target)
        data.fractions = pointer(update.fractions)
        data.own, data.step, data.num_others = update.own, update.step, len(update.others)
        for i, (weight, array) in enumerate(update.others):
            data.weights[i], data.others[i] = weight, pointer(array)
            data.packed[i] = array.ndim == 3
        self._kernel.functions.on_boundary(data)

    def outflows(self) -> Floats:
        """See `Assembler`."""
        results = self._boundary_results[..., 0].ravel()
        return self._boundary.condition_weights @ results

    def advance(self, first: int, last: int) -> None:
        """See `Assembler`."""
        self._kernel.functions.advance(self._kernel.data, first, last)

    def _pointer(self, array: Floats | None) -> Any:
        if array is None:
            return cffi.FFI.NULL
        return self._pointers.get(id(array)) or self._kernel.pointer(array)

    def _functions(self) -> dict[str, Any]:
        p, geometry, sweep = self._problem, self._problem.cells.geometry, self._problem.cells.sweep
        s, terms = p.symbols, p.terms
        in_cells, on_facets, in_records, on_boundary = (Pointwise() for _ in range(4))
        state = {"u": [s.u], "grad_u": [s.grad_u], "rest": [s.whole_rest]}
        exchanged, ours, theirs = zip(*s.exchanges, strict=True) if s.exchanges else [()] * 3
        sides = {"inside": [s.u, *ours], "outside": [s.outside, *theirs], "n": [s.n]}
        behind = {
            "mean": [s.mean],
            "grad_rest": [s.whole_grad_rest],
            "n": [s.n],
            "opening": [s.opening],
        }
        lifts = terms.boundary_lift or [None] * len(terms.boundary_out)
        context: dict[str, Any] = {
            "in_cell": function(
                in_cells, [terms.flux, terms.source], state | {"grad_rest": [s.whole_grad_rest]}
            ),
            "on_facet": function(
                on_facets,
                [plus(terms.across, terms.beside), terms.lift],
                sides | {"opening": [s.opening]},
            ),
            "exchanged": function(in_records, exchanged, state | {"n": [s.n]}),
            "conditions": [
                function(on_boundary, parts, state | behind)
                for parts in zip(terms.boundary_out, lifts, strict=True)
            ],
        }

        # Each field on a facet is taken from one of its sides.
        side = [int(expression in s.twins) for expression, _ in on_facets.fields]
        points = p.facet_points.reshape(-1, geometry.dim)
        self._inputs = {
            "in_cells": Inputs(in_cells, geometry, p.cell_rule.points, sweep.pack),
            "on_facets": Inputs(
                on_facets,
                geometry,
                points,
                lambda values: sweep.pack(lambda cells: _from_sides(p, values, cells, side)),
                s.twins,
            ),
            "in_records": Inputs(in_records, geometry, points, sweep.pack_with_ghosts),
            "boundary.inputs": self._boundary.inputs(on_boundary),
        }
        return context | {
            "has_source": terms.source is not None,
            "boundary_gradients": [int(reads(c, "grad_u")) for c in context["conditions"]],
            "has_lift": terms.lift is not None,
            "num_exchanged": len(exchanged),
            "num_cell_fields": len(in_cells.fields),
            "num_facet_fields": len(on_facets.fields),
            "num_record_fields": len(in_records.fields),
            "num_boundary_fields": len(on_boundary.fields),
        }

    def _geometry(self, context: dict[str, Any]) -> dict[str, Floats]:
        p, cells = self._problem, self._problem.cells
        geometry, pack = cells.geometry, cells.sweep.pack
        points, facet_points = p.cell_rule.points, p.facet_points
        if geometry.affine:
            points, facet_points = points[:1], facet_points[:, :1]

        def scale(some: Cells) -> Floats:
            return 1 / geometry.determinants(some, points) if geometry.affine else np.ones((1, 1))

        def facets(some: Cells) -> Floats:
            normals, areas = geometry.normals(some, facet_points)
            return np.concatenate([normals, (areas * scale(some)[..., None])[..., None]], axis=3)

        gradients = reads(context["exchanged"], "grad_u") or context["has_lift"]
        for_records = cells.sweep.pack_with_ghosts if context["num_exchanged"] else pack
        arrays = {
            "metric": for_records(
                lambda c: geometry.metric(c, points)[0] * scale(c)[..., None, None]
            ),
            "facets": for_records(facets),
        }
        if reads(context["on_facet"], "opening"):
            arrays["openings"] = pack(p.openings)
        if self._mass == "at points":
            every = p.cell_rule.points
            arrays["inverse_mass"] = pack(lambda c: 1 / (scale(c) * cells.measure(c, every)))
        elif self._mass == "dense":
            arrays["inverse_mass"] = pack(
                lambda c: inverse_mass(cells, p.cell_rule, c) / scale(c)[..., None]
            )
        if not geometry.affine and (context["has_source"] or reads(context["in_cell"], "grad_u")):
            arrays["determinants"] = pack(lambda c: geometry.determinants(c, points))
        if not geometry.affine and gradients:
            arrays["facet_inverses"] = for_records(self._facet_inverses)
        return arrays

    def _facet_inverses(self, cells: Cells) -> Floats:
        """The inverse of J at the facets' points, shape (C, F * Q, d * d)."""
        geometry = self._problem.cells.geometry
        points = self._problem.facet_points.reshape(-1, geometry.dim)
        metric, determinant = geometry.metric(cells, points)
        return metric.reshape(*determinant.shape, geometry.dim**2) / determinant[..., None]

    def _on_boundary(self, context: dict[str, Any]) -> dict[str, Any]:
        p, boundary, width = self._problem, self._boundary, self._problem.cells.sweep.width
        rows = boundary.rows().reshape(-1, width)
        on_edge = (rows >= 0).any(axis=1)
        results = len(entries(p.symbols.u)) + len(entries(p.terms.lift))
        each = np.arange(boundary.size)
        arrays: dict[str, Any] = {
            "boundary": boundary.arrays(),
            "traces": trace_table(p),
            "boundary_results": aligned_zeros(boundary.size, p.facet_points.shape[1], results),
            "edge": np.where(on_edge, np.cumsum(on_edge) - 1, -1).astype(np.int32),
            "edge_rows": np.ascontiguousarray(rows[on_edge]),
        }
        self._boundary_results = arrays["boundary_results"]
        if any(reads(condition, "opening") for condition in context["conditions"]):
            arrays["boundary_openings"] = boundary.in_lanes(
                p.openings(boundary.cell)[each, boundary.local]
            )
        if any(context["boundary_gradients"]):
            arrays["boundary_inverses"] = boundary.pack(self._facet_inverses)
        return arrays


def _from_sides(
    problem: Discretisation, values: Callable[[Cells], Floats], cells: Cells, side: list[int]
) -> Floats:
    """Each field at the facet points, from the cell (side 0) or its neighbours: (C, F, Q, .)."""
    pairs, shape = problem.cells.sweep.pairs, problem.facet_points.shape[:2]
    matching = reference.matching_points(problem.cells.basis.cell, problem.facet_rule.points)
    inner = pairs.neighbour[cells] >= 0
    behind = np.where(inner, pairs.neighbour[cells], cells[:, None])
    facet = np.where(inner, pairs.neighbour_facet[cells], np.arange(shape[0]))
    needed, row = np.unique(np.c_[cells, behind], return_inverse=True)
    known = values(needed).reshape(len(needed), *shape, len(side))
    theirs = known[row[:, 1:, None], facet[..., None], matching[pairs.orientation[cells]]]
    return np.where(side, theirs, known[row[:, 0]])
