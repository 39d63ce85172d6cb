"""What follows a run from step to step."""

import math
from typing import Any, Literal

Outcome = Literal["completed", "stopped", "interrupted", "failed"]


class StopRun(Exception):
    """Raised by a callback, on any rank, to make `Solver.run` return after the current step."""


class Callback:
    """Something that follows a run. Override the methods that you need; all ranks call each.

    If any method raises or calls ``sys.exit``, even on one rank only, or the solution blows up,
    every callback is finished with the outcome ``"failed"``, and the same exception is raised on
    all ranks. No checkpoint is written then, and `finish` must not communicate.

    No exception can reach ranks that wait for the failed one in a collective call of the same
    callback. If they have not returned from it within four seconds, plus the longest that a
    callback has taken so far, the failed rank prints its error and aborts the job. The same goes
    for a law or a condition that fails on some ranks only, while a solver or a filter is made.
    """

    def start(self, solver: Any, t_end: float) -> None:
        """Prepare, before the first step of each run."""

    def next_time(self, solver: Any) -> float:
        """The next time on which a step must end exactly."""
        return math.inf

    def after_step(self, solver: Any) -> None:
        """Act after a step. Raise `StopRun` to end the run early."""

    def finish(self, solver: Any, outcome: Outcome) -> None:
        """Close, however the run ends.

        Args:
            solver: The solver.
            outcome: ``"completed"`` at the end time, ``"stopped"`` by `StopRun`,
                ``"interrupted"`` by SIGTERM or Ctrl-C, or ``"failed"`` by an exception.
                After a failure, do not communicate: other ranks may not get here.
        """
