"""The time loop: steps that land on requested times, callbacks, and a clean end on a signal."""

from __future__ import annotations

import logging
import math
import signal
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

from mpi4py import MPI

from oedg_fenicsx._collective import together
from oedg_fenicsx._hooks import Hooks
from oedg_fenicsx.stepping.callback import Callback, Outcome, StopRun
from oedg_fenicsx.stepping.integrator import Integrator
from oedg_fenicsx.stepping.landing import step_towards
from oedg_fenicsx.stepping.schedule import positive_number, same_time
from oedg_fenicsx.stepping.signals import Signals

logger = logging.getLogger(__name__)

# While nothing moves, a run is cut into this many steps, lest it miss data that start later.
_IDLE_STEPS = 1000


class _Function(Callback):
    """A plain function of the solver, called after each step."""

    def __init__(self, function: Callable[[Any], object]) -> None:
        self._function = function

    def after_step(self, solver: Any) -> None:
        self._function(solver)


@dataclass(frozen=True)
class Followers:
    """The callbacks that have started, and the signals that end a run. Methods are collective."""

    comm: MPI.Comm
    solver: Any
    callbacks: list[Callback]
    signals: Signals
    hooks: Hooks

    def after_step(self) -> bool:
        """Call each callback, and return whether any asks to stop."""
        raised = [self.hooks.attempt(c.after_step, self.solver) for c in self.callbacks]
        _raise_first(error for error in raised if not isinstance(error, StopRun))
        return any(error is not None for error in raised)

    def interrupted(self) -> bool:
        """Whether a signal has reached any rank."""
        return bool(self.comm.allreduce(int(self.signals.received), op=MPI.MAX))


def run(
    integrator: Integrator,
    solver: Any,
    t_end: float,
    callbacks: Iterable[Callback | Callable[[Any], object]] = (),
    dt: float | None = None,
) -> None:
    """Advance `integrator` to exactly `t_end`. Collective.

    Args:
        integrator: What takes the steps.
        solver: What the callbacks are given.
        t_end: The end time.
        callbacks: `Callback` objects, or functions of the solver to call after each step.
        dt: A fixed step, in place of the step-size rule.

    Raises:
        KeyboardInterrupt: After Ctrl-C, once the step has ended and the callbacks have finished.
        SystemExit: Likewise after SIGTERM, with the shell's status for it, 143.
    """
    comm = integrator.comm
    with together(comm):
        t_end = _checked_end(integrator.t, t_end)
        dt = None if dt is None else positive_number("dt", dt)
    integrator.u.x.scatter_forward()
    follow(integrator, solver, t_end, callbacks, partial(_march, integrator, t_end, dt))


def follow(
    integrator: Integrator,
    solver: Any,
    t_end: float,
    callbacks: Iterable[Callback | Callable[[Any], object]],
    march: Callable[[Followers], Outcome],
) -> None:
    """Start the callbacks, call `march`, and finish them however it ends. See `run`. Collective."""
    comm = integrator.comm
    with together(comm):
        listed = _as_callbacks(callbacks)
    started: list[Callback] = []
    with Signals() as signals, Hooks(comm, StopRun) as hooks:
        try:
            for callback in listed:
                hooks.call(_start, callback, solver, t_end, started)
            outcome = march(Followers(comm, solver, started, signals, hooks))
        except BaseException:
            for callback in started:
                try:
                    callback.finish(solver, "failed")
                except BaseException as error:
                    logger.error("A callback could not finish: %r", error)
            raise
        _raise_first([hooks.attempt(callback.finish, solver, outcome) for callback in started])
        received = comm.allreduce(int(signals.received), op=MPI.MAX)

    # Returning would let the script carry on as if the end time had been reached.
    if received:
        if comm.rank == 0:
            logger.warning(
                "%s ended the run at t = %.6g.", signal.Signals(received).name, integrator.t
            )
        raise KeyboardInterrupt if received == signal.SIGINT else SystemExit(128 + received)


def _start(callback: Callback, solver: Any, t_end: float, started: list[Callback]) -> None:
    callback.start(solver, t_end)
    started.append(callback)


def _march(integrator: Integrator, t_end: float, dt: float | None, followers: Followers) -> Outcome:
    """Take steps until the end time, or until any rank has a reason to stop."""
    idle_step = (t_end - integrator.t) / _IDLE_STEPS
    while integrator.t < t_end:
        target = _target(integrator, t_end, followers)
        # A signal at any rank travels with the step's own reduction.
        stable, received = integrator.stable_step(int(followers.signals.received))
        if received:
            return "interrupted"
        if stable == math.inf and integrator.t + idle_step > integrator.t:
            stable = idle_step
        step_towards(integrator, target, t_end, dt or stable, by_rule=dt is None)
        if followers.after_step() and integrator.t < t_end:
            return "interrupted" if followers.interrupted() else "stopped"
    return "completed"


def _target(integrator: Integrator, t_end: float, followers: Followers) -> float:
    """The nearest time ahead on which a step has to end, for any rank."""
    wanted: list[float] = []
    solver, hooks = followers.solver, followers.hooks
    asking = [c for c in followers.callbacks if not isinstance(c, _Function)]
    if not asking:
        return t_end
    hooks.call(wanted.extend, (float(callback.next_time(solver)) for callback in asking))
    ahead = (t for t in wanted if integrator.t < t < t_end and not same_time(t, t_end))
    return integrator.comm.allreduce(min(ahead, default=t_end), op=MPI.MIN)


def _raise_first(errors: Iterable[BaseException | None]) -> None:
    for error in errors:
        if error is not None:
            raise error


def _checked_end(t: float, t_end: Any) -> float:
    if not (isinstance(t_end, Real) and math.isfinite(t_end)):
        raise ValueError(f"t_end must be a finite number, not {t_end!r}.")
    if t_end < t and not same_time(t, float(t_end)):
        raise ValueError(
            f"t_end = {t_end} is before the solver's time, {t}. "
            "Give the time at which to end, not a duration."
        )
    return float(t_end)


def _as_callbacks(callbacks: Any) -> list[Callback]:
    items = list(callbacks) if isinstance(callbacks, Iterable) else [callbacks]
    for item in items:
        if isinstance(item, type):
            raise TypeError(f"A callback must be an instance: write {item.__name__}(...).")
        if not (isinstance(item, Callback) or callable(item)):
            raise TypeError(
                f"A callback must be a Callback or a function of the solver, not {item!r}."
            )
    return [item if isinstance(item, Callback) else _Function(item) for item in items]
