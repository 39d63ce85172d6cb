"""The solution in time: how long a step may be, and what to do when one fails."""

import logging
import math
from functools import partial
from typing import Generic, Protocol, Self, TypeVar

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from oedg_fenicsx.filters.pipeline import Failure, Pipeline
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.stepping.cfl_rule import CflRule
from oedg_fenicsx.stepping.collapse import CollapseWatch
from oedg_fenicsx.stepping.meter import Meter
from oedg_fenicsx.stepping.runge_kutta_step import RungeKuttaStep
from oedg_fenicsx.stepping.stability import Stepping
from oedg_fenicsx.stepping.timeline import margin

logger = logging.getLogger("oedg_fenicsx")

_MOST_HALVINGS = 10
_STEPS_PER_CHECK = 16


class BlowUpError(RuntimeError):
    """A step has failed for good. The solver still holds the last good state and its time."""


class Machinery(Protocol):
    """What takes a step, for one state of the problem. Only `change` is not collective."""

    problem: Discretisation
    pipeline: Pipeline
    rule: CflRule
    step: RungeKuttaStep

    def change(self, whole: bool = True) -> str | None:
        """What has changed since, as far as this rank sees; in long tables, only if ``whole``."""

    def renewed(self) -> Self:
        """The same for the problem as it is now."""

    def before_step(self) -> None:
        """Prepare for a step."""

    def after_step(self, t: float) -> None:
        """Follow the solution, which is now at ``t``."""


_Parts = TypeVar("_Parts", bound=Machinery)


class Integrator(Generic[_Parts]):
    """Advances a Function step by step. All methods are collective.

    Attributes:
        u: The solution.
        t: Its time.
        dt: The last step taken.
        steps: The number of steps taken.
        cfl: The CFL number.
        meters: What is integrated along with the solution.
        parts: What takes the steps. `refresh` and `stable_step` renew it if need be.
    """

    def __init__(self, u: fem.Function, stepping: Stepping, parts: _Parts) -> None:
        self.u, self.parts, self.cfl, self.comm = u, parts, stepping.cfl, parts.problem.cells.comm
        self._stepping, self._next_check = stepping, 0.0
        self.t, self.dt, self.steps = 0.0, math.nan, 0
        self._viscous_rules = self._told_of_viscosity = False
        self.meters: list[Meter] = []
        self._watch, self._allowed = CollapseWatch(), math.inf

    def refresh(self) -> _Parts:
        """The parts, renewed if a user has changed the problem."""
        if self.comm.allreduce(self.parts.change() is not None, op=MPI.LOR):
            self.parts = self.parts.renewed()
        self.parts.problem.regions.update()
        return self.parts

    def after_step(self) -> None:
        """Have the parts follow `u` and `t`."""
        self.parts.after_step(self.t)

    def stable_step(self, flag: int = 0) -> tuple[float, int]:
        """The step, and the largest ``flag`` of any rank, in one reduction."""
        # If the data jump just now, the step will see them as they are after that.
        after_jump = 2 * margin(self.t, 0) if self.parts.step.timeline.has_breaks else 0
        rate, changed = self._rate(self.t + after_jump), self.parts.change(whole=False) is not None
        viscous = rate if self.parts.rule.viscous_rules else 0
        largest = np.array([rate, flag, viscous, changed], dtype=float)
        self.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
        if largest[3]:
            self.parts = self.parts.renewed()
            return self.stable_step(flag)
        if largest[0] == math.inf:
            raise BlowUpError(
                f"At t = {self.t:.6g}, a wave speed or a boundary state is not finite near "
                f"{self._fastest_place()}. Check that the state there, and that of a boundary "
                "condition, is physical."
            )
        self._viscous_rules = largest[2] == largest[0] > 0
        self._allowed = self.cfl / float(largest[0]) if largest[0] else math.inf
        return self._allowed, int(largest[1])

    def advance_to(self, stop: float, by_rule: bool) -> float:
        """As `advance`, to exactly ``stop`` unless the step has to be shorter."""
        if (taken := self.advance(dt := stop - self.t, by_rule)) == dt:
            self.t = stop
        return taken

    def step(self, dt: float, by_rule: bool) -> float:
        """As `advance`, but never over a break in the data. A given step minds only tables."""
        timeline, t = self.parts.step.timeline, self.t
        stop = timeline.next_stop(t, dt, math.inf, True) if by_rule else timeline.next_row(t, dt)
        return self.advance(dt, by_rule) if stop == math.inf else self.advance_to(stop, by_rule)

    def advance(self, dt: float, by_rule: bool) -> float:
        """Take a step from a state with current ghosts, and return how long it was.

        The CFL rule sees only the speeds at the start, which may be zero. So a step that it chose
        is repeated if they have more than doubled by its end, or for a step that is close to the
        stability limit, grown by a fifth.
        """
        if not by_rule or self.cfl > self._stepping.limit:
            self._check_stability(dt)
        if by_rule and self._viscous_rules and not self._told_of_viscosity:
            self._tell_of_viscosity(dt)
        if by_rule and self.parts.problem.reads_time:
            dt = self._look_ahead(dt)
        self.parts.before_step()
        halvings = _MOST_HALVINGS if self.parts.pipeline.retry else 0
        growth = 1.2 if self._stepping.tight else 2
        most_cfl, trouble = growth * self.cfl if by_rule else None, None
        while self.t + dt > self.t:
            self.parts.problem.symbols.dt.value = dt
            done = partial(self._arrive, self.t + dt, dt, self.steps + 1)
            failure = self.parts.step.take(self.u, self.t, dt, most_cfl, done, meters=self.meters)
            if failure is None:
                for meter in self.meters:
                    meter.total += meter.step
                if by_rule and self._watch.is_due(dt if trouble else self._allowed):
                    self._look_for_collapse(trouble)
                return dt
            trouble = failure
            logger.debug("A step of %g from t = %g failed: %s.", dt, self.t, trouble)
            halvings -= not trouble.objection
            if halvings < 0:
                break
            dt /= 2
        reason = trouble or (
            "that is too small to advance the time, and the waves are fastest near "
            + self._fastest_place()
        )
        self.after_step()
        raise BlowUpError(
            f"The solution blew up in the step from t = {self.t:.6g}, with dt = {dt:.3g}: "
            f"{reason}. solver.u holds the last good state. Try a smaller cfl, and check the "
            "boundary conditions and the source there."
        )

    def trial(self, dt: float, span: float) -> np.ndarray | None:
        """A step of a copy of `u`, with data from the next ``span`` of time; None if it fails."""
        copy, self.parts.problem.symbols.dt.value = self.u.copy(), dt
        failure = self.parts.step.take(copy, self.t, dt, None, span=span, meters=self.meters)
        self.parts.problem.t.value = self.t
        return None if failure else copy.x.array

    def _rate(self, t: float, tight: bool = False) -> float:
        """This rank's part of the rule, for the present state and the data of some time."""
        self.parts.problem.t.value = t
        self.parts.problem.cells.sweep.rouse(self.u.x.array)
        return self.parts.rule.largest_rate(self.u.x.array, tight=tight)[0]

    def _look_ahead(self, dt: float) -> float:
        """Shorten a step until the rule holds later in it too, for speeds that depend on time.

        Where they pass through zero, a stable step would be too long to be accurate. So the rule
        must also hold while the waves cross a quarter of the mesh.
        """
        topology = self.parts.problem.cells.mesh.topology
        steps = max(topology.index_map(topology.dim).size_global ** (1 / topology.dim) / 4, 1)
        while self.t + dt > self.t:
            # The ratio of these is irrational, so that a periodic speed cannot vanish at all.
            rates = (self._rate(self.t + ahead * dt) for ahead in (1, steps / math.e, steps))
            rate = max((rate for rate in rates if rate < math.inf), default=0)
            excess = dt * self.comm.allreduce(rate, op=MPI.MAX) / self.cfl
            if excess < 1.05:
                break
            dt /= min(excess, 2)
        return dt

    def _arrive(self, t: float, dt: float, steps: int) -> None:
        self.t, self.dt, self.steps = t, dt, steps
        self.after_step()

    def _look_for_collapse(self, trouble: Failure | None) -> None:
        cause = "diffusion limits it there" if self._viscous_rules else None
        if trouble:
            cause = f"longer steps fail, as {trouble}"
        rate, cell = self.parts.rule.largest_rate(self.u.x.array)
        self._watch.look(self.parts.problem.cells.sweep, rate, cell, self.t, cause)

    def _tell_of_viscosity(self, dt: float) -> None:
        self._told_of_viscosity, place = True, self._fastest_place()
        if self.comm.rank == 0:
            logger.warning(
                "At t = %.6g, diffusion limits the step more than the waves do, to %.3g, near %s. "
                "That limit shrinks with the square of the cells' size.",
                *(self.t, dt, place),
            )

    def _check_stability(self, dt: float) -> None:
        """Warn, once, of too long a step. The damping would hide it, and spoil the answer."""
        if self.steps < self._next_check:
            return
        self._next_check, limit = self.steps + _STEPS_PER_CHECK, self._stepping.limit
        rate = self._rate(self.t, tight=True)
        excess = dt * self.comm.allreduce(rate, op=MPI.MAX) / limit
        if 1.01 < excess < math.inf:
            self._next_check = math.inf
            if self.comm.rank == 0:
                logger.warning(
                    f"At t = {self.t:.6g}, the step of {dt:.3g} is {excess:.3g} times the linear "
                    f"stability limit of {self._stepping.scheme.name} in this space. The answer "
                    "may be wrong even if the run ends well. Lower cfl or dt, or leave them out."
                )

    def _fastest_place(self) -> str:
        rate, cell = self.parts.rule.largest_rate(self.u.x.array)
        geometry = self.parts.problem.cells.geometry
        mine = (rate, geometry.place(cell)) if geometry.num_owned else (-1.0, "")
        return max(self.comm.allgather(mine))[1]
