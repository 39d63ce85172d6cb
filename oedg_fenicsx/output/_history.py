"""A row of numbers for each recorded time, kept in memory and in a CSV file."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from oedg_fenicsx._collective import together
from oedg_fenicsx.output._files import replace_file
from oedg_fenicsx.steady.solve import iteration_of
from oedg_fenicsx.stepping.callback import Callback, Outcome
from oedg_fenicsx.stepping.schedule import Schedule, same_time

if TYPE_CHECKING:
    from oedg_fenicsx.solver.solver import Solver


class History(Callback):
    """What the recording callbacks share. A subclass gives `_prepare` and `_measure`.

    In a steady solve there is a row for each iteration, or each ``every_steps``, all at one time.
    """

    def __init__(
        self, path: str | os.PathLike[str] | None, every: float | None, every_steps: int | None
    ) -> None:
        if every_steps is not None and not (
            isinstance(every_steps, int | np.integer) and every_steps > 0
        ):
            raise ValueError(f"every_steps must be a positive whole number, not {every_steps!r}.")
        self.path = None if path is None else Path(path)
        self._schedule = Schedule(every)
        self._every_steps = 1 if every is None and every_steps is None else every_steps
        self._columns: list[str] = []
        self._rows: list[NDArray] = []  # The time, and then a number for each column.
        self._recorded_step = -1

    @property
    def times(self) -> NDArray:
        """The recorded times, shape (records,)."""
        return np.array([row[0] for row in self._rows])

    def start(self, solver: Solver, t_end: float) -> None:
        """Begin the record, or continue it from the solver's time."""
        comm, columns = solver.mesh.comm, self._prepare(solver)
        rows = self._rows if columns == self._columns and solver.steps > 0 else []
        self._columns = columns
        with together(comm):
            if comm.rank == 0:
                if solver.steps > 0 and self.path is not None and self.path.exists():
                    rows = self._read(self.path)
                rows = [row for row in rows if row[0] < solver.t or same_time(row[0], solver.t)]
                if self.path is not None:
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                    replace_file(self.path, _lines([["t", *columns], *map(list, rows)]))
        self._rows = comm.bcast(rows)
        if self._rows:
            self._continue_from(self._rows[-1][0], solver)
        if not self._rows or self._is_due(solver):
            self._record(solver)

    def next_time(self, solver: Solver) -> float:
        """The next simulated time to record."""
        return self._schedule.after(solver.t)

    def after_step(self, solver: Solver) -> None:
        """Record if it is time to."""
        if self._is_due(solver):
            self._record(solver)

    def finish(self, solver: Solver, outcome: Outcome) -> None:
        """Record the last state of a run that was neither interrupted nor failed."""
        if outcome in ("completed", "stopped"):
            self._record(solver)

    def _prepare(self, solver: Solver) -> list[str]:
        """Set up for a run, and return the names of the columns."""
        raise NotImplementedError

    def _measure(self, solver: Solver) -> NDArray | None:
        """A number for each column, or None if there is nothing to record yet. Collective."""
        raise NotImplementedError

    def _continue_from(self, t: float, solver: Solver) -> None:
        """Take note that a run goes on with a record whose last row is at ``t``."""

    def _table(self) -> NDArray:
        """The recorded numbers, shape (records, columns)."""
        return np.array(self._rows).reshape(-1, 1 + len(self._columns))[:, 1:]

    def _is_due(self, solver: Solver) -> bool:
        if now := iteration_of(solver):  # The time stands still, so only steps can count.
            return now.number % (self._every_steps or 1) == 0
        by_steps = self._every_steps is not None and solver.steps % self._every_steps == 0
        return by_steps or self._schedule.includes(solver.t)

    def _record(self, solver: Solver) -> None:
        known = not iteration_of(solver) or solver.steps == self._recorded_step
        if self._rows and self._rows[-1][0] == solver.t and known:
            return
        values = self._measure(solver)
        if values is None:
            return
        self._rows.append(np.append(solver.t, values))
        self._recorded_step = solver.steps
        if self.path is not None and solver.mesh.comm.rank == 0:
            with open(self.path, "ab") as file:
                file.write(_lines([list(self._rows[-1])]))

    def _read(self, path: Path) -> list[NDArray]:
        # What follows the last line break is a row that a kill cut short.
        text = path.read_text("utf-8-sig", errors="replace").rpartition("\n")[0]
        lines = [line for line in csv.reader(io.StringIO(text)) if line]
        header = ["t", *self._columns]
        try:
            if lines and (
                not _same_headings(lines[0], header)
                or any(len(line) != len(header) for line in lines)
            ):
                raise ValueError(f"its columns are not {', '.join(header)}")
            return [np.array(line, dtype=float) for line in lines[1:]]
        except ValueError as error:
            raise ValueError(
                f"Cannot continue {path}: {error}. Move it away or name another file."
            ) from error


def _same_headings(old: list[str], new: list[str]) -> bool:
    """Also if the old ones have places to six digits, as earlier releases wrote them."""
    return old in (new, [re.sub(r"\d{4,}(\.\d+)?", lambda x: f"{float(x[0]):.6g}", h) for h in new])


def _lines(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
