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

The DG operator and the damping act on the state less a *reference*. Before each stage, that is set
so that the difference is this level, which makes the scheme well-balanced. In wet cells it is the
law's rest state. After each stage, partially wet cells get their shape back.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.filters.treatment import Treatment
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.sweep import aligned
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.layout import Layout
from oedg_fenicsx.physics.law import (
    ConservationLaw,
    checked_vectors,
    declared_vectors,
    drag_rate_of,
)

# A cell is dry up to this fraction of the greatest mean depth.
DRY = 1e-10

# Friction is a source up to this rate times dt, which leaves the step stable. The rest is implicit.
_MOST_EXPLICIT = 0.1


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
        rest: Its rest state, whose first component is minus the bed; None for a flat bed.
        points: The groups of reference points that the DG operator uses.
        u: The placeholder for the state.
        dt: The length of the step, a Constant.

    Attributes:
        bed: The bed, in the solver's polynomials, or None.
        reference: With a bed, what the state differs from by its level.
        moving: For each component, whether it belongs to a vector.
        drag: The law's rate of drag, or None.
        explicit_drag: The part of it that the DG operator is to hold.
    """

    template, hooks = "water/templates/wetting", ("before", "apply")

    def __init__(
        self,
        cells: Cellwise,
        law: ConservationLaw,
        rest: fem.Function | None,
        points: Sequence[Floats],
        u: Expr,
        dt: Expr,
    ) -> None:
        self.cells, self._rest, count = cells, rest, cells.num_components
        vectors = checked_vectors(declared_vectors(law, cells.basis.dim), count)
        self.moving = [int(any(c in vector for vector in vectors)) for c in range(count)]
        if self.moving[0] or not any(self.moving):
            raise ValueError(
                f"{type(law).__name__} dries, so its state must be a depth followed by a momentum. "
                "Declare that in its `vectors`."
            )
        self.bed: fem.Function | None = None
        if rest is not None:
            self.reference = rest.copy()
            self.bed = fem.Function(fem.functionspace(cells.mesh, cells.basis.element), name="bed")
            self.bed.x.array[:] = -rest.x.array[::count]
            self._bed = self.bed.x.array.reshape(-1, cells.basis.size)
            self._pools = np.zeros((len(self._bed), 2))
            self._relief = self._survey_bed(np.vstack(points))

        self.drag, pointwise = drag_rate_of(law, u), Pointwise()
        rate = 0 if self.drag is None else self.drag
        self.explicit_drag = rate / ufl.max_value(1, rate * dt / _MOST_EXPLICIT)
        try:
            self._friction = pointwise.function([rate - self.explicit_drag], {u: "u"})
            axis = ufl.as_vector(np.eye(cells.basis.dim)[0].tolist())
            self._speed = pointwise.function([law.wave_speed(u, axis)], {u: "u"})
            centre = reference.centre(cells.basis.cell)
            self._inputs = Inputs(pointwise, cells.geometry, centre, cells.sweep.pack_with_ghosts)
        except NotPointwiseError as error:
            raise ValueError(f"The friction cannot be evaluated at a point: {error}.") from None
        self._num_fields = len(pointwise.fields)

    def friction(self, u: Expr, rate: Expr) -> Expr:
        """The source of a drag at some rate."""
        return ufl.as_vector([-rate * u[c] * moves for c, moves in enumerate(self.moving)])

    def context(self, layout: Layout) -> dict[str, Any]:
        """See `Treatment`."""
        return {
            "has_bed": self.bed is not None,
            "has_friction": self.drag is not None,
            "moving": self.moving,
            "stiff_friction": self._friction,
            "speed_at_rest": self._speed,
            "dry": DRY,
            "num_shore_fields": self._num_fields,
        }

    def attach(self, kernel: Kernel, sums: Floats) -> None:
        """See `Treatment`."""
        self._kernel = kernel
        if self._rest is None:
            return
        sweep = self.cells.sweep
        arrays = {
            "bed": self._bed,
            "flat": self._rest.x.array,
            "reference": self.reference.x.array,
            "pools": self._pools,
            "relief": sweep.pack_with_ghosts(lambda cells: self._relief[cells]),
            "touched": np.zeros(len(sweep.cells), dtype=np.int32),
        }
        kernel.bind(wetting=arrays)

    def before_stage(self, source: Floats, step: float) -> None:
        """Find the levels, and the depth that counts as dry."""
        kernel = self._kernel
        self._inputs.refresh(kernel, "wetting.inputs")
        deepest = np.array([self._find_levels(source)])
        self.cells.comm.Allreduce(MPI.IN_PLACE, deepest, op=MPI.MAX)
        kernel.data.wetting.dry, kernel.data.wetting.step = DRY * deepest[0], max(step, 0)

    def preview(self, state: Floats) -> Floats:
        """A stage's result with the means that it will have, once stiff drag has acted. Local."""
        if self.drag is None:
            return state
        kernel, copy, batches = self._kernel, aligned(state), len(self.cells.sweep.cells)
        kernel.functions.settle_means(kernel.data, kernel.pointer(copy), copy.ndim == 3, batches)
        return copy

    def show(self, u: fem.Function, points: Any, state: Floats) -> dict[fem.Function, Floats]:
        """The water under each pool's level, and so the shoreline within its cell."""
        if self.bed is None:
            return {}
        state, bed = state.copy(), points.value(self.bed).copy()
        pools = self.pools(u.x.array, points.cells)
        depth, bed[pools.rows] = pools.shown(state[pools.rows, :, 0], bed[pools.rows])
        means = self.cells.means(u.x.array, points.cells[pools.rows])[:, None]
        state[pools.rows] = depth[..., None] * (means / means[..., :1])
        return {u: state, self.bed: bed[..., None]}

    def still_depth(self, cells: Cells, level: Floats) -> Floats:
        """The modes of the depth in some cells that hold flat levels, shape (C, modes)."""
        constant = self.cells.basis.constant
        if self.bed is None:
            return np.outer(np.maximum(level, 0) / constant, np.eye(self.cells.basis.size)[0])
        mean, rise, hollow = self._relief[cells, :3].T
        # The level is a quadratic in the square root of H / D.
        height = np.maximum(level - mean + hollow, 0)
        partial = level - mean < rise
        with np.errstate(invalid="ignore", divide="ignore"):
            root = height / (hollow + np.sqrt(hollow**2 + (rise - hollow) * height))
        share = np.where(partial, np.where(height > 0, root**2, 0), 1)
        modes = -share[:, None] * self._bed[cells]
        modes[:, 0] += np.where(partial, share * (rise + mean), level) / constant
        return modes

    def pools(self, state: Floats, cells: Cells) -> Pools:
        """The pools of a state among some cells. Local."""
        self._find_levels(state)
        rows = np.flatnonzero(self._pools[cells, 0])
        share, level = self._pools[cells[rows], :, None].swapaxes(0, 1)
        mean, _, hollow = self._relief[cells[rows], :3, None].swapaxes(0, 1)
        return Pools(rows, share, level, mean - hollow)

    def _find_levels(self, state: Floats) -> float:
        kernel, batches = self._kernel, len(self.cells.sweep.cells)
        values = kernel.pointer(state)
        return kernel.functions.find_levels(kernel.data, values, state.ndim == 3, batches)

    def _survey_bed(self, points: Floats) -> Floats:
        """The ``relief`` of ``wetting.c``, shape (cells, 5).

        Its columns are the mean, the rise, the hollow, the mean less the lowest point, and the rise
        over the sum of the squares of the higher modes.
        """
        basis, higher = self.cells.basis, self._bed[:, 1:]
        every = np.arange(len(higher), dtype=np.int32)
        weights = self.cells.mode_means(every)
        offset = (weights[:, 1:] * higher[:, : weights.shape[1] - 1]).sum(axis=1)
        inner, corners = (
            higher @ basis.values(group)[:, 1:].T - offset[:, None]
            for group in (points, basix.geometry(basis.cell))
        )
        # The margin keeps a pool's depth above the limiter's floor at its highest point.
        rise = (1 + 1e-6) * np.maximum(inner.max(axis=1), corners.max(axis=1)).clip(0)
        pit = -np.minimum(inner.min(axis=1), corners.min(axis=1)).clip(None, 0)
        # Water drains only through the operator's points, so a pool must not start below those.
        hollow = np.clip(-inner.min(axis=1), 0, rise)
        squares = np.maximum((higher**2).sum(axis=1), math.ulp(0))
        mean = basis.constant * self._bed[:, 0] + offset
        return np.column_stack([mean, rise, hollow, pit, rise / squares])
