"""Wetting and drying, for a law that `ConservationLaw.dries`. Its arithmetic is in wetting.c.

Let b be the bed, and h the depth, with the means B and H in a cell. The cell is *partially wet*
if H is less than its *rise* D = max b - B. No polynomial can then hold a flat level. It holds

    h = H (1 + lean (B - b) / D),

all at one velocity. Its *lean* is what the DG method makes of that slope, from 0 to 1. With 0 the
water is a sheet that runs down the bed, and its level is h + b. With 1 it is a pool, whose level is

    B + H - E (1 - sqrt(H / D))^2,

where the *hollow* E = min(B - min b, D). That is exact on a straight bed in 1D. The level passes
from the one to the other as the lean goes from 1/4 to 3/4.

A pool keeps a lake at rest, but its flat level is only of first order, and it holds back water that
flows through. So the level also passes to the sheet's as the speed goes from half of that of waves
in the depth D to all of it. With a fifth of those speeds, a lake would never come to rest.

Nor is water a pool unless something holds it: a wall, higher ground, or other water. So the level
also passes to the sheet's if less than a quarter of the pool's depth would stay, were it to spill
into the cells around. That is looked at once in each step.

The DG operator and the damping act on the state less a *reference*. Before each stage, that is set
so that the difference is this level, which makes the scheme well-balanced. In wet cells it is the
law's rest state. After each stage, partially wet cells get their shape back.
"""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.filters.treatment import StageInStep, Treatment
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.sweep import aligned, aligned_zeros
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.layout import Layout
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.law_hooks import checked_vectors, declared_vectors, drag_rate_of
from oedg_fenicsx.water.bed import Bed
from oedg_fenicsx.water.law import is_built_in

# A cell is dry up to this fraction of the greatest mean depth.
DRY = 1e-10

# Up to this fraction of it, water is a film, which must not outrun the waves of deeper water.
_FILM = 1e-3

# Through how many cells a pool may find a way out: enough to get around a vertex.
_SPILL_CELLS = 3

# Friction is a source up to this rate times dt, which leaves the step stable. The rest is implicit.
_MOST_EXPLICIT = 0.1
_TINY = 1e-200


@dataclass(frozen=True)
class Pools:
    """Partially wet cells that hold water. All but ``rows`` have the shape (rows, 1).

    Attributes:
        rows: Which of the cells in question they are.
        share: How far each is a pool, from 0 to 1.
        level: Its level as a pool.
        bottom: The level at which a pool starts to fill.
    """

    rows: np.ndarray
    share: Floats
    level: Floats
    bottom: Floats

    def shown(self, depth: Floats, bed: Floats) -> tuple[Floats, Floats]:
        """From the polynomials at some points, the depth under the level and the bed below it."""
        floor = np.maximum(bed, self.bottom)
        pool = np.maximum(self.level - floor, 0)
        return depth + self.share * (pool - depth), bed + self.share * (floor - bed)


class WettingDrying(Treatment):
    """The treatment of dry and partially wet cells, and of stiff friction. Collective.

    Args:
        cells: The cells.
        law: The law.
        rest: Its rest state, whose first component is minus the bed.
        bed: That bed, or None for a flat one.
        u: The placeholder for the state.
        dt: The length of the step, a Constant.

    Attributes:
        bed: As given.
        reference: With a bed, what the state differs from by its level.
        packed: The arrays of ``wetting.h`` that other kernels share, by name.
        sills: With a bed, `Bed.sills` raised by any levees and walls. It must be set.
        moving: For each component, whether it belongs to a vector.
        momentum: The components of the first vector.
        drag: The law's rate of drag, or None.
        explicit_drag: The part of it that the DG operator is to hold.
    """

    template, hooks = "water/templates/wetting", ("before", "apply")

    def __init__(
        self,
        cells: Cellwise,
        law: ConservationLaw,
        rest: fem.Function | None,
        bed: Bed | None,
        u: Expr,
        dt: Expr,
    ) -> None:
        self.cells, self.bed, count = cells, bed, cells.num_components
        vectors = checked_vectors(declared_vectors(law, cells.basis.dim), count)
        self.moving = [int(any(c in vector for vector in vectors)) for c in range(count)]
        if self.moving[0] or not any(self.moving):
            raise ValueError(
                f"{type(law).__name__} dries, so its state must be a depth followed by a momentum. "
                "Declare that in its `vectors`."
            )
        self.momentum, self.drag = vectors[0], drag_rate_of(law, u)
        self.reference = rest if bed is None or rest is None else rest.copy()
        if self.drag is not None:
            self.explicit_drag = ufl.min_value(self.drag, _MOST_EXPLICIT / ufl.max_value(dt, _TINY))

        pointwise, axis = Pointwise(), ufl.as_vector(np.eye(cells.basis.dim)[0].tolist())
        try:
            self._context = {
                "drag_rate": self.drag is not None and pointwise.function([self.drag], {u: "u"}),
                "speed_at_rest": pointwise.function([law.wave_speed(u, axis)], {u: "u"}),
                "num_shore_fields": len(pointwise.fields),
            }
            centre = reference.centre(cells.basis.cell)
            self._inputs = Inputs(pointwise, cells.geometry, centre, cells.sweep.pack_with_ghosts)
        except NotPointwiseError as error:
            raise ValueError(f"The friction cannot be evaluated at a point: {error}.") from None
        self._context |= {
            "proportional": is_built_in(law, "drag_rate", "velocity"),
            "only_depth": is_built_in(law, "positive", "wave_range", "sound_speed", "velocity"),
        }
        self.sills = np.empty(0)
        self._copy, self.packed = np.empty(0), dict[str, Any]()

    def friction(self, u: Expr, rate: Expr) -> Expr:
        """The source of a drag at some rate."""
        return ufl.as_vector([-rate * u[c] * moves for c, moves in enumerate(self.moving)])

    def context(self, layout: Layout) -> dict[str, Any]:
        """See `Treatment`."""
        return self._context | {"has_bed": self.bed is not None, "moving": self.moving, "dry": DRY}

    def attach(self, kernel: Kernel, sums: Floats) -> None:
        """See `Treatment`."""
        self._kernel, sweep = kernel, self.cells.sweep
        batches, count = len(sweep.cells), self.cells.num_components
        self.packed["pools"] = aligned_zeros(batches, 2, sweep.width)
        arrays = {name: aligned_zeros(batches, count, sweep.width) for name in ("start", "impulse")}
        arrays |= {
            name: np.zeros(2 * batches, dtype=np.uint8)
            for name in ("levelled", "spilling", "started", "slowed")
        }
        if self.bed is not None and self.reference is not None:
            modes, relief = self.bed.modes, self.bed.relief()
            self.packed["bed"] = sweep.pack_with_ghosts(lambda cells: modes[cells])
            self.packed["relief"] = sweep.pack_with_ghosts(lambda cells: relief[cells])
            arrays["reference"], arrays["sills"] = self.reference.x.array, self.sills
            arrays["neighbours"] = sweep.pairs.neighbour.astype(np.int32, order="C")
            arrays["held"] = aligned(np.ones((batches, 2, sweep.width)))
            cell_map = self.cells.mesh.topology.index_map(self.cells.basis.dim)
            self._spill = la.vector(cell_map), la.vector(cell_map)
        kernel.bind(wetting=arrays | self.packed)

    def before_stage(self, source: Floats, stage: StageInStep) -> None:
        """Find the levels; at the start of a step, also what counts as dry and as a film."""
        kernel, comm, batches = self._kernel, self.cells.comm, len(self.cells.sweep.cells)
        data, state = kernel.data.wetting, (kernel.pointer(source), source.ndim == 3, batches)
        self._inputs.refresh(kernel, "wetting.inputs")
        if stage.first:
            deepest = comm.allreduce(kernel.functions.deepest(kernel.data, *state), op=MPI.MAX)
            data.dry, data.film = DRY * deepest, _FILM * deepest
            data.fastest = comm.allreduce(
                kernel.functions.fastest(kernel.data, batches), op=MPI.MAX
            )
            data.dt, data.explicit_rate = stage.dt, _MOST_EXPLICIT / max(stage.dt, _TINY)
        data.step, data.weight, data.last = max(stage.step, 0), stage.weight, stage.last
        kernel.functions.find_levels(kernel.data, *state)

    def hold_pools(self, state: Floats) -> None:
        """Find how far each pool of a Function's state is held back, for the next step."""
        if self.bed is None:
            return
        kernel, sweep, (spill, lower) = self._kernel, self.cells.sweep, self._spill
        call, data, at = kernel.functions, kernel.data, kernel.pointer
        sweep.rouse(state)
        call.begin_spill(data, at(state), at(spill.array), at(lower.array), len(sweep.cells))
        for _ in range(_SPILL_CELLS):
            call.lower_spill(data, at(spill.array), at(lower.array), sweep.num_owned)
            lower.scatter_forward()
            spill, lower = lower, spill
        call.end_spill(data, at(spill.array), len(sweep.cells))

    def preview(self, state: Floats) -> Floats:
        """A stage's result with the means that it will have, once it has been slowed. Local."""
        if self._copy.shape != state.shape:
            self._copy = aligned_zeros(*state.shape)
        kernel, batches = self._kernel, len(self.cells.sweep.cells)
        arrays = kernel.pointer(state), kernel.pointer(self._copy)
        kernel.functions.settle_means(kernel.data, *arrays, state.ndim == 3, batches)
        return self._copy

    def show(self, u: fem.Function, points: Any, state: Floats) -> dict[fem.Function, Floats]:
        """The water under each pool's level, and so the shoreline within its cell."""
        if self.bed is None:
            return {}
        state, bed = state.copy(), points.value(self.bed.function).copy()
        self.find_levels(u.x.array)
        pools = self.pools(points.cells)
        depth, bed[pools.rows] = pools.shown(state[pools.rows, :, 0], bed[pools.rows])
        means = self.cells.means(u.x.array, points.cells[pools.rows])[:, None]
        state[pools.rows] = depth[..., None] * (means / means[..., :1])
        return {u: state, self.bed.function: bed[..., None]}

    def find_levels(self, state: Floats) -> None:
        """Find the pools of a Function's state, between steps. Local."""
        kernel, sweep = self._kernel, self.cells.sweep
        sweep.rouse(state)
        kernel.functions.find_levels(kernel.data, kernel.pointer(state), False, len(sweep.cells))

    def pools(self, cells: Cells) -> Pools:
        """Those that `find_levels` has found among some cells. Local."""
        assert self.bed is not None
        batch, lane = np.divmod(self.cells.sweep.position[cells], self.cells.sweep.width)
        share, level = self.packed["pools"][batch, :, lane].T
        rows = np.flatnonzero(share)
        bottom = self.bed.mean[cells[rows]] - self.bed.hollow[cells[rows]]
        return Pools(rows, share[rows, None], level[rows, None], bottom[:, None])
