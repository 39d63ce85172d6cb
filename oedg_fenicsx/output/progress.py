"""A progress bar on a terminal, and plain lines in a log."""

from __future__ import annotations

import math
import os
import stat
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from oedg_fenicsx.steady.solve import iteration_of
from oedg_fenicsx.stepping.callback import Callback, Outcome
from oedg_fenicsx.stepping.schedule import positive_number

if TYPE_CHECKING:
    from oedg_fenicsx.solver.solver import Solver

_LAUNCHERS = ("mpirun", "mpiexec", "hydra_pmi_proxy", "orterun", "orted", "prterun", "prted")


class Progress(Callback):
    """Show, from rank 0, how far the run is. It does not communicate.

    Args:
        file: Where to write; by default the standard output.
        bar: Whether to draw a bar rather than print lines; by default, on a terminal.
        seconds: The longest wait between lines. There is also one for the first step, and one
            for each tenth of the run. A steady solve gets one for each iteration, with its
            residual over the first.
    """

    def __init__(
        self, *, file: TextIO | None = None, bar: bool | None = None, seconds: float = 30.0
    ) -> None:
        self._file, self._wants_bar = file, bar
        self._seconds = positive_number("seconds", seconds)
        self._bar: Any = None

    def start(self, solver: Solver, t_end: float) -> None:
        """Start the clock."""
        self._t_start, self._t_end = solver.t, t_end
        self._started = self._printed = time.monotonic()
        self._tenths = -1
        self._stream = self._file or sys.stdout
        if solver.mesh.comm.rank != 0:
            return
        if _reaches_terminal(self._stream) if self._wants_bar is None else self._wants_bar:
            from tqdm import tqdm

            self._bar = tqdm(
                total=1.0,
                file=self._stream,
                ncols=None if self._stream.isatty() else 80,
                bar_format="{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]",
                smoothing=0.05,
            )

    def after_step(self, solver: Solver) -> None:
        """Move the bar, or print a line if one is due."""
        if solver.mesh.comm.rank != 0:
            return
        done = self._done(solver)
        if self._bar is not None:
            self._bar.set_description_str(_status(solver), refresh=False)
            self._bar.update(done - self._bar.n)
            return
        if iteration_of(solver):
            self._print(f"{_status(solver)}, {_duration(time.monotonic() - self._started)} gone")
            return
        now, tenths = time.monotonic(), int(10 * done)
        if 0 < done < 1 and (tenths > self._tenths or now - self._printed > self._seconds):
            self._tenths, self._printed = tenths, now
            elapsed = now - self._started
            left = _duration(elapsed * (1 - done) / done)
            self._print(f"{done:4.0%}  {_status(solver)}, {_duration(elapsed)} gone, {left} left")

    def finish(self, solver: Solver, outcome: Outcome) -> None:
        """Close the bar, and say how the run ended."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        if solver.mesh.comm.rank == 0:
            place = f"t = {solver.t:.6g}, step {solver.steps}"
            place = place if not iteration_of(solver) else _status(solver)
            self._print(
                f"Run {outcome} at {place}, after {_duration(time.monotonic() - self._started)}"
            )

    def _done(self, solver: Solver) -> float:
        """The share of the time, or in a steady solve, of the residual's digits."""
        if now := iteration_of(solver):
            return math.log(min(max(now.reduction, now.tolerance), 1)) / math.log(now.tolerance)
        return min((solver.t - self._t_start) / (self._t_end - self._t_start), 1.0)

    def _print(self, line: str) -> None:
        # A reader that has gone away, such as `head`, is no reason to lose the run.
        with suppress(BrokenPipeError):
            print(line, file=self._stream, flush=True)


def _status(solver: Solver) -> str:
    if now := iteration_of(solver):
        return f"iteration {now.number}, degree {now.degree}, residual {now.reduction:.1e}"
    return f"t = {solver.t:.5g}, step {solver.steps}, dt = {solver.dt:.2e}"


def _duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def _reaches_terminal(stream: TextIO) -> bool:
    """Whether the stream ends on a terminal.

    An MPI launcher stands between a rank and the user, so its own output decides. Linux shows it.
    """
    target = None
    with suppress(OSError, ValueError):
        descriptor, pid = stream.fileno(), os.getppid()
        is_relayed = descriptor in (1, 2) and not stat.S_ISREG(os.fstat(descriptor).st_mode)
        while is_relayed and Path(f"/proc/{pid}/comm").read_text().startswith(_LAUNCHERS):
            target = os.readlink(f"/proc/{pid}/fd/{descriptor}")
            pid = int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])
    return stream.isatty() if target is None else target.startswith(("/dev/pts/", "/dev/tty"))
