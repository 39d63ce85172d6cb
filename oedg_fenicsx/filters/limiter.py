"""The limiter as a `Treatment`; its arithmetic is in ``templates/limiter.c``."""

from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.filters.admissible import NEAR_VACUUM, Admissible, Bounds
from oedg_fenicsx.filters.damping import SOLVER_NOISE
from oedg_fenicsx.filters.treatment import Treatment
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.sweep import aligned_zeros
from oedg_fenicsx.kernels.tables import evaluation
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.layout import Layout
from oedg_fenicsx.physics.law import ConservationLaw

_BISECTIONS = 40


class Limiter(Treatment):
    """Keeps a state `Admissible`. Creating it is collective.

    Args:
        cells: The cells.
        law: Its `ConservationLaw.positive` quantities must be positive.
        bounds: See `PositivityLimiter`.
        points: Groups of reference points at which to enforce all that. With none, only the
            cells' means are checked.
        in_host: Whether the state is a host's. A mean may then be off by a linear solver's noise,
            and a cell may be empty even if the law's waves are not defined there.
        strict: Whether a mean that is not admissible is refused. If not, its cell is flattened.
    """

    template, num_sums = "filters/templates/limiter", 1

    def __init__(
        self,
        cells: Cellwise,
        law: ConservationLaw | None,
        bounds: Bounds | None,
        points: Sequence[Floats],
        *,
        in_host: bool = False,
        strict: bool = True,
    ) -> None:
        self._cells, self.points, self.retry = cells, points, bool(points)
        self.admissible = a = Admissible(cells.mesh.ufl_domain(), cells.num_components, law, bounds)
        self.complaints = a.complaints
        if a.values:
            self.hooks = ["survey", "apply"] if points else ["survey"]
        pointwise, centre = Pointwise(), reference.centre(cells.basis.cell)
        state, along = {a.state: "u"}, {a.state: "u", a.normal: "n"}
        try:
            self._context = {
                "constraints": pointwise.function(a.values, state),
                "constraint_sizes": pointwise.function(a.sizes, state),
                "wave_range": pointwise.function(a.waves or [0, 0], along),
                "wave_margin": pointwise.function(
                    [a.wave_margin(0.5)], along | {a.mean_waves: "mean_waves"}
                ),
                "num_constraint_fields": len(pointwise.fields),
                "vacuum": in_host,
            }
            self.inputs = Inputs(pointwise, cells.geometry, centre, cells.sweep.pack)
        except NotPointwiseError as error:
            raise ValueError(
                f"What the law keeps positive cannot be evaluated at a point: {error}. "
                "Write it as a function of the state."
            ) from None
        self._largest = aligned_zeros(len(a.values), cells.sweep.width)
        self._excesses = np.zeros((len(a.values), 2))
        self.strict, self._noise = strict, SOLVER_NOISE if in_host else 0.0
        self._strays = np.zeros(0 if strict else cells.geometry.num_owned)

    def context(self, layout: Layout) -> dict[str, Any]:
        """See `Treatment`."""
        a, self._round_off = self.admissible, 4e-6 if np.float32 in layout.dtypes else 1e-13
        return self._context | {
            "limits_waves": a.limits_waves,
            "linear": a.linear,
            "near_vacuum": NEAR_VACUUM,
            "num_constraints": len(a.values),
            "num_bounds": a.num_bounds,
            "round_off": self._round_off,
            "num_check_points": sum(map(len, self.points)),
            "at_check_points": self.points and evaluation(self._cells.basis, *self.points),
        }

    def attach(self, kernel: Kernel, sums: Floats) -> None:
        """See `Treatment`."""
        self._any_excess = sums[0]
        found = {"sizes": self._largest, "excesses": self._excesses, "any_excess": sums}
        kernel.bind(
            limiter={"normals": self._cells.normals}
            | found
            | {"strays": self._strays if len(self._strays) else None}
        )

    def forget(self) -> None:
        """See `Treatment`."""
        self._largest.fill(0)
        self._excesses.fill(0)
        self._strays.fill(0)

    def conclude(self, fail: Callable[[str, int], None]) -> bool:
        """Refuse a mean that is below zero by more than the noise of the largest in the domain."""
        if not self._any_excess[0]:
            return False
        largest = np.array([self._excesses[:, 0], self._largest.max(axis=1)])
        self._cells.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
        broken = np.flatnonzero(largest[0] > max(self._round_off, self._noise) * largest[1])
        for i in broken[:1]:
            if self._excesses[i, 0] == largest[0, i]:
                fail(self.complaints[i], int(self._excesses[i, 1]))
        return len(broken) > 0

    def count_strays(self) -> tuple[int, float]:
        """Unless strict: how many means were outside by more than round-off, and how far."""
        comm, worst = self._cells.comm, np.array([self._strays.max(initial=0), self._largest.max()])
        comm.Allreduce(MPI.IN_PLACE, worst, op=MPI.MAX)
        if not worst[0] > (noise := self._round_off * worst[1]):
            return 0, 0.0
        return comm.allreduce(int(np.count_nonzero(self._strays > noise))), float(worst[0])

    def show(self, u: fem.Function, points: Any, state: Floats) -> dict[fem.Function, Floats]:
        """Between the check points a value may be inadmissible. Move it towards its cell's mean."""
        if not self.points:
            return {}
        holds, means = self.admissible.holds, self._cells.means(u.x.array, points.cells)[:, None]
        # What is not finite must show.
        wrong = ~holds(points, means, state) & np.isfinite(state).all(axis=2)
        if not len(rows := np.flatnonzero(wrong.any(axis=1))):
            return {}
        some, means, rise = points.subset(rows), means[rows], state[rows] - means[rows]
        theta = np.zeros((*some.shape, 1))
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            theta[holds(some, means, means + (theta + step) * rise)] += step
        state = state.copy()
        state[rows] = np.where(wrong[rows, :, None], means + theta * rise, state[rows])
        return {u: state}
