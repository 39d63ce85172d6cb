"""One time step: Runge-Kutta stages, each followed by its treatments."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from dolfinx import fem

from oedg_fenicsx.filters.pipeline import Failure, Pipeline
from oedg_fenicsx.filters.treatment import StageInStep
from oedg_fenicsx.kernels.activity import Activity
from oedg_fenicsx.spatial.assembler import Assembler, Update
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.packed import Vector
from oedg_fenicsx.stepping.cfl_rule import CflRule
from oedg_fenicsx.stepping.meter import Meter
from oedg_fenicsx.stepping.schemes import RungeKutta
from oedg_fenicsx.stepping.timeline import Timeline, margin
from oedg_fenicsx.stepping.vector_plan import (
    plan_stages,
    shares_of_every_stage,
    shares_of_one_step,
    weights_in_result,
)


class RungeKuttaStep:
    """Advances a Function by a Runge-Kutta scheme. All methods are collective.

    A stage is one sweep over the mesh, with one ghost exchange. A treatment that reads
    neighbours takes another, and between them the reductions of the pipeline's survey.

    Attributes:
        timeline: The problem's data in time, over whose breaks no step may pass.
    """

    def __init__(
        self,
        problem: Discretisation,
        scheme: RungeKutta,
        assembler: Assembler,
        pipeline: Pipeline,
        cfl_rule: CflRule,
    ) -> None:
        self._problem, self._assembler, self._pipeline = problem, assembler, pipeline
        self._cfl_rule, self.timeline = cfl_rule, Timeline(problem.integrands())
        self._stages, count = plan_stages(scheme)
        self._shares = [0.0] * (len(self._stages) - 1) + [1.0]
        if pipeline.reads_ghosts:
            self._shares = (shares_of_every_stage if pipeline.every_stage else shares_of_one_step)(
                scheme
            )
        self._vectors = [assembler.work_vector() for _ in range(count)]
        self._weights = weights_in_result(scheme)[1:].tolist()
        self._rate_weights = (self._weights @ scheme.beta).tolist()  # Butcher's b.
        arrays = [vector.array for vector in self._vectors]
        if (springs := problem.springs()) is not None and arrays[0].ndim == 3:
            problem.cells.sweep.rouse = Activity(problem.cells, springs, arrays).rouse

    def take(
        self,
        u: fem.Function,
        t: float,
        dt: float,
        most_cfl: float | None,
        done: Callable[[], None] = lambda: None,
        span: float | None = None,
        fractions: np.ndarray | None = None,
        meters: Sequence[Meter] = (),
    ) -> Failure | None:
        """Advance ``u`` from ``t``, unless a stage fails; ``u`` is then unchanged.

        If ``most_cfl`` is given, the step also fails if its CFL number ends up above that.
        With ``span``, the stages' times cover that much instead of ``dt``.
        With ``fractions``, each owned cell takes its own fraction of ``dt``, of at most 1. That is
        for steady states: it is neither accurate in time nor conservative.
        Whatever exception interrupts it, either ``u`` is unchanged, or the step is whole and
        ``done`` has been called, perhaps twice.
        """
        pipeline, arrays = self._pipeline, [vector.array for vector in (*self._vectors, u.x)]
        if fractions is not None:
            sweep = self._problem.cells.sweep
            padded = np.r_[fractions, np.ones(len(sweep.position) - len(fractions))]
            fractions = sweep.pack_with_ghosts(padded.take)
        pipeline.use_fractions(fractions)
        pipeline.forget()
        source = u.x.array
        for meter in meters:
            meter.step = 0 * meter.total
        for i, (stage, share) in enumerate(zip(self._stages, self._shares, strict=True)):
            last, vector = stage is self._stages[-1], self._vectors[stage.target]

            # The Runge-Kutta stage, surveyed as it is made. With no share, it is treated at once.
            self._problem.t.value = self._time_in_step(t, dt if span is None else span, stage.time)
            pipeline.begin([vector.array], [u.x.array if last else vector.array], at_once=not share)
            step = dt * (stage.beta + sum(weight for weight, _ in stage.rates))
            pipeline.prepare(source, StageInStep(dt, step, self._weights[i], i == 0, last))
            self._assembler.begin(stage.update(source, arrays, dt, fractions))
            for meter in meters:
                meter.step += dt * self._rate_weights[i] * meter.rates(source, self._assembler)
            self._sweep(self._assembler.advance, vector)
            source = vector.array
            if not share:
                continue
            if last and most_cfl is not None:
                self._check_speeds(vector, self._time_in_step(t, dt, 1), most_cfl / dt)
            if failure := pipeline.conclude():
                return failure

            # The treatments, in a sweep of their own.
            apply = partial(pipeline.apply, share * dt, report=last)
            if not last:
                self._sweep(apply, vector)

        # Nothing can fail any more, and only this sweep writes to u.
        try:
            self._sweep(apply, u.x)
            done()
        except BaseException:
            apply(0, self._problem.cells.sweep.num_owned)
            done()
            raise
        return None

    def rate(self, source: np.ndarray, out: np.ndarray) -> None:
        """Put L(source) into the owned cells of ``out``. The source's ghosts must be current."""
        self._problem.symbols.dt.value = 0  # No term is then left to a treatment.
        self._pipeline.prepare(source)
        self._assembler.begin(Update(source, rate=out))
        self._assembler.advance(0, self._problem.cells.sweep.num_owned)

    def time_derivative(self, u: fem.Function, t: float) -> fem.Function:
        """The residual times the inverse mass."""
        result = fem.Function(u.function_space, name="time_derivative")
        self._problem.t.value = t
        self.rate(u.x.array, result.x.array)
        result.x.scatter_forward()
        return result

    def _time_in_step(self, t: float, dt: float, fraction: float) -> float:
        """Where the data jump at an end of the step, a stage must see this side of the jump."""
        if not self.timeline.has_breaks:
            return t + fraction * dt
        inset = min(2 * margin(t, dt), dt / 2)
        return t + min(max(fraction * dt, inset), dt - inset)

    def _check_speeds(self, state: Vector, t: float, highest_rate: float) -> None:
        self._problem.t.value = t
        rate, cell = self._cfl_rule.largest_rate(self._pipeline.preview(state.array))
        if highest_rate < rate < math.inf:
            self._pipeline.object_to("the waves speed up too fast", cell)

    def _sweep(self, advance: Callable[[int, int], None], result: Vector) -> None:
        """Do the cells that other ranks need, and send those while doing the rest."""
        sweep = self._problem.cells.sweep
        if self._problem.cells.comm.size == 1:
            advance(0, sweep.num_owned)
            return
        advance(0, sweep.num_border)
        result.petsc_vec.ghostUpdateBegin()
        advance(sweep.num_border, sweep.num_owned)
        result.petsc_vec.ghostUpdateEnd()
