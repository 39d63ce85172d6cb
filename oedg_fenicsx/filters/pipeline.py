"""The passes over the mesh in which a stage gets its treatments, on plain arrays."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from oedg_fenicsx.filters.treatment import StageInStep, Treatment
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.sweep import aligned_zeros
from oedg_fenicsx.kernels.tables import Table
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.modal.layout import Layout


@dataclass(frozen=True)
class Failure:
    """Why a state cannot be filtered, and where. It is the same on all ranks.

    Attributes:
        order: Of several failures, that of the lowest order is the cause.
    """

    complaint: str
    place: str
    order: float

    @property
    def objection(self) -> bool:
        """Whether it came from `Pipeline.object_to`, and not from the survey."""
        return self.order == math.inf

    def __str__(self) -> str:
        return f"{self.complaint} near {self.place}"


class Pipeline:
    """Survey a state, and then treat it in one sweep. All methods are collective.

    One use is `begin`, then `survey` (or another kernel calls `survey_hook` on each batch), then
    `conclude`, and if that finds no failure, `apply` for all owned batches.

    Args:
        cells: The cells.
        layout: How the state is stored.
        treatments: In the order in which they act. The last is the first to complain.
        equilibrium: A Function, or an array for each space, for ``departure`` in ``storage.c``.
            It is read at each use, and its ghosts must be current.
        packed_components: If that is one packed array, whether each component may be nonzero.

    Attributes:
        reads_ghosts: Whether a treatment reads its cells' neighbours.
        every_stage: See `Treatment`, as for ``retry``.
    """

    def __init__(
        self,
        cells: Cellwise,
        layout: Layout,
        treatments: Sequence[Treatment],
        equilibrium: fem.Function | list[np.ndarray] | None = None,
        packed_components: Sequence[int] = (),
    ) -> None:
        self._cells, self.treatments = cells, [t for t in treatments if t.hooks]
        self.reads_ghosts = any(t.reads_neighbours for t in self.treatments)
        self.every_stage = all(t.every_stage for t in self.treatments)
        self.retry = any(t.retry for t in self.treatments)
        self._acts_at_once = any("apply" in t.hooks and not t.reads_neighbours for t in treatments)
        self._inputs = {f"{t.name}.inputs": t.inputs for t in self.treatments if t.inputs}

        self._complaints, first_check = ["the state is not finite"], {}
        context, points = cells.context() | _storage(layout), [reference.centre(cells.basis.cell)]
        for treatment in reversed(self.treatments):
            first_check[treatment.name] = len(self._complaints)
            self._complaints += treatment.complaints
            context |= treatment.context(layout)
            points += treatment.points
        context |= {
            "treatments": self.treatments,
            "complaints": self._complaints,
            "first_check": first_check,
            "reads_neighbours": self.reads_ghosts,
            "equilibrium": equilibrium is not None,
            "packed_components": list(packed_components),
            "peaks": np.abs(cells.basis.values(np.vstack(points))).max(axis=0),
        }
        self._kernel = kernel = Kernel(cells.comm, "filters/templates/filter", context)
        if isinstance(equilibrium, fem.Function):
            equilibrium = [equilibrium.x.array]
        kernel.bind(sweep=cells.sweep.arrays(), mean_weights=cells.mean_weights)
        kernel.bind(equilibrium=equilibrium)

        # One reduction serves all. Its first row counts the ranks that have found a failure.
        ends = np.cumsum([1, *(t.num_sums for t in self.treatments)])
        self._sums, self._arrays = aligned_zeros(ends[-1], cells.sweep.width), list[np.ndarray]()
        for treatment, start, end in zip(self.treatments, ends, ends[1:], strict=False):
            treatment.attach(kernel, self._sums[start:end])

    def ignore_facets(self, ignored: np.ndarray) -> None:
        """Treat the facets marked in (owned cells, F) as boundary. Local."""
        sweep = self._cells.sweep
        arrays, count = sweep.arrays(), ignored.shape[1]
        marked = np.moveaxis(ignored[sweep.cells[: sweep.num_owned]], 1, 2)  # (batches, F, W)
        records = arrays["slot"][: sweep.num_owned, None] * sweep.width + np.arange(sweep.width)
        own = records[:, None] * count + np.arange(count)[:, None]
        sides = np.where(marked, own, sweep.sides).astype(np.int32, order="C")
        orientation = np.where(marked, 0, arrays["orientation"]).astype(np.uint8, order="C")
        self._kernel.bind(sweep={"sides": sides, "orientation": orientation})

    def use_fractions(self, fractions: np.ndarray | None) -> None:
        """Give each cell a fraction of every step, shape (batches, W); or None. Local."""
        self._kernel.bind(fractions=fractions)

    def prepare(self, source: np.ndarray, stage: StageInStep | None = None) -> None:
        """See `Treatment.before_stage`."""
        self._cells.sweep.rouse(source)
        for treatment in self.treatments:
            treatment.before_stage(source, stage or StageInStep())

    def preview(self, state: np.ndarray) -> np.ndarray:
        """See `Treatment.preview`."""
        self._cells.sweep.rouse(state)
        for treatment in self.treatments:
            state = treatment.preview(state)
        return state

    def survey_hook(self) -> dict[str, int]:
        """The function that surveys one batch of modes, and its first argument."""
        kernel = self._kernel
        function, data = kernel.functions.inspect, kernel.data
        return {"function": kernel.address(function), "data": kernel.address(data)}

    def begin(
        self, source: Sequence[np.ndarray], target: Sequence[np.ndarray], *, at_once: bool = False
    ) -> None:
        """Start on the state in ``source``; the result will go to ``target``.

        If ``at_once``, the two are the same, and the survey itself applies the treatments that
        read no neighbours. Neither `conclude` nor `apply` follows: any failure waits for the next
        `conclude`, unless `forget` comes first.
        """
        kernel = self._kernel
        if kernel.data.at_once:
            self._note_failure()
        else:
            self.forget()
        kernel.data.at_once = at_once
        self._passes += 1
        if not _same(self._arrays, arrays := [*source, *target]):
            self._arrays = []
            kernel.bind(source=list(source), target=list(target), packed_source=source[0].ndim == 3)
            self._arrays = arrays
        for member, inputs in self._inputs.items():
            inputs.refresh(kernel, member)

    def forget(self) -> None:
        """Drop the failures found so far. Local."""
        for treatment in self.treatments:
            treatment.forget()
        self._sums.fill(0)
        self._failure: Failure | None = None
        self._kernel.data.failure = self._passes = 0

    def survey(self) -> None:
        """Look at every owned cell."""
        kernel, batches = self._kernel, self._cells.sweep.num_owned
        kernel.functions.survey(kernel.data, batches)
        if kernel.data.at_once and self._acts_at_once:
            kernel.functions.apply(kernel.data, 0, batches)

    def object_to(self, complaint: str, cell: int) -> None:
        """Have `conclude` fail on all ranks, for a reason that this one has found. Local."""
        self._fail(complaint, cell, math.inf)

    def conclude(self) -> Failure | None:
        """Combine the ranks' surveys."""
        comm, fail = self._cells.comm, partial(self._fail, order=self._passes)
        self._note_failure()
        self._sums[0, 0] = self._failure is not None
        comm.Allreduce(MPI.IN_PLACE, self._sums)
        if any(t.conclude(fail) for t in reversed(self.treatments)) or self._sums[0, 0]:
            return min(filter(None, comm.allgather(self._failure)), key=lambda found: found.order)
        return None

    def apply(self, dt: float, first: int, last: int, *, report: bool = True) -> None:
        """Treat some batches, and if ``report``, record for the user what was done.

        Calls must go through the batches in order, with current ghosts. A source that is not
        the target is left as it is, so that they can be repeated.
        """
        self._kernel.data.dt, self._kernel.data.report = dt, report
        self._kernel.functions.apply(self._kernel.data, first, last)

    def treat(self, arrays: Sequence[np.ndarray], dt: float = 0.0) -> Failure | None:
        """One whole use, in place, with current ghosts. A failure leaves the state unchanged."""
        self.prepare(arrays[0])
        self.begin(arrays, arrays)
        self.survey()
        if not (failure := self.conclude()):
            self.apply(dt, 0, self._cells.sweep.num_owned)
        return failure

    def _fail(self, complaint: str, cell: int, order: float) -> None:
        if self._failure is None or order < self._failure.order:
            self._failure = Failure(complaint, self._cells.geometry.place(cell), order)

    def _note_failure(self) -> None:
        if (survey := self._kernel.data).failure:
            self._fail(self._complaints[survey.failure - 1], survey.failed_cell, self._passes)


def _same(these: list[np.ndarray], those: list[np.ndarray]) -> bool:
    return len(these) == len(those) and all(map(operator.is_, these, those))


def _storage(layout: Layout) -> dict[str, Any]:
    """What ``storage.c`` reads."""
    types = ["float" if dtype == np.float32 else "double" for dtype in layout.dtypes]
    arrays = zip(types, layout.widths, np.cumsum([0, *layout.widths]), strict=False)
    conversions: dict[tuple[bytes, int], tuple[Table, Table, int]] = {}
    parts, component = [], 0
    for part in [] if layout.is_modal else layout.parts:
        key = (part.to_modes.tobytes(), part.count)
        if key not in conversions:
            from_modes = Table.of(np.linalg.pinv(part.to_modes))
            conversions[key] = (Table.of(part.to_modes.T).transpose(), from_modes, part.count)
        parts.append((list(conversions).index(key), part.column, component, part.count))
        component += part.count
    return {
        "layout": layout,
        "arrays": list(arrays),
        "conversions": list(conversions.values()),
        "parts": parts,
    }
