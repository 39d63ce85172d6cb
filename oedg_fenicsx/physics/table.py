"""A quantity in time, given by rows."""

import logging
import os
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from numpy.typing import ArrayLike, NDArray
from ufl.core.expr import Expr

from oedg_fenicsx.physics.symbols import space_time
from oedg_fenicsx.physics.table_files import read_rows
from oedg_fenicsx.physics.time_data import Reading, uniform_parts

logger = logging.getLogger("oedg_fenicsx")


class Table:
    """A quantity in time, such as a hydrograph: linear between its rows, or in steps.

    It goes wherever a function of ``(x, t)`` does. In your own UFL, write ``table(t)`` or
    ``table(t - delay)``; for numbers, the same call returns numbers. Kernels see only its present
    value, so its length costs nothing. A solver ends a step on each row at which the value jumps
    or its slope changes, and so takes in exactly the area under the table.

    Past its ends it keeps the end's value, and a solver warns of that once.

    Args:
        times: Increasing times, shape (n,).
        values: Shape (n,), or (n, m) for a vector such as a whole state.
        steps: Whether each value holds from its row to the next.

    Attributes:
        times: The times, which cannot be changed.
        values: The values, likewise.
        steps: As given.
    """

    __slots__ = ("_changes", "_slopes", "_warned", "steps", "times", "values")

    def __init__(self, times: ArrayLike, values: ArrayLike, *, steps: bool = False) -> None:
        self.times, self.values = _checked(times, values)
        self.steps, self._warned = bool(steps), False
        columns = self.values.reshape(len(self.times), -1)
        self._slopes = np.zeros_like(columns)
        if steps:
            changes = np.diff(columns, axis=0, prepend=columns[:1])
        else:
            self._slopes[:-1] = np.diff(columns, axis=0) / np.diff(self.times)[:, None]
            changes = np.diff(self._slopes, axis=0, prepend=0)
        self._changes = self.times[changes.any(axis=1)]

    @staticmethod
    def read(
        path: str | os.PathLike[str],
        columns: Sequence[int | str] = (0, 1),
        *,
        steps: bool = False,
        time_unit: float = 1.0,
        scale: float = 1.0,
        start: date | str | None = None,
        decimal: str | None = None,
        day_first: bool | None = None,
    ) -> "Table":
        """Read a text file, such as a spreadsheet's CSV. Each rank reads it for itself.

        Columns may be separated by commas, semicolons, tabs, bars or spaces. Titles, headings,
        comments and empty rows are skipped. A time is a number, a clock time such as ``6:30``
        (hours first), or a date with or without one, which may have a column of its own.

        Args:
            path: The file.
            columns: That of the time, and then that of each value: headings, or numbers from 0.
                A date and the clock time that follows it count as one column.
            steps: As for `Table`.
            time_unit: The seconds in one unit of a time that is a plain number: 3600 for hours.
            scale: A factor on the values, such as ``1 / 3.6e6`` from mm/h to m/s.
            start: The date at which t = 0, as a ``date``, a ``datetime`` or in ISO form. By
                default, that of the first row. Give several tables the same one.
            decimal: ``"."`` or ``","``, if the file leaves open what ``1,234`` means.
            day_first: If the file leaves open what ``01/02/2024`` means.

        Raises:
            ValueError: If a row is ambiguous, unreadable or out of order. The message names it.
        """
        if not (np.isfinite(scale) and 0 < time_unit < np.inf):
            raise ValueError("scale must be a finite number, and time_unit a positive one.")
        times, values = read_rows(path, columns, time_unit, start, decimal, day_first)
        return Table(times, scale * (values[:, 0] if len(columns) == 2 else values), steps=steps)

    def __call__(self, x: Any, t: Any = None) -> Any:
        """The value at a time, as ``table(t)`` or ``table(x, t)``: UFL for UFL, else numbers."""
        t = x if t is None else t
        columns = range(self._slopes.shape[1])
        if isinstance(t, Expr):
            entries = [self._reading(column, t) for column in columns]
            return entries[0] if self.values.ndim == 1 else ufl.as_vector(entries)
        values = [self._at(column, np.asarray(t, dtype=float)) for column in columns]
        return values[0] if self.values.ndim == 1 else np.array(values)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and hasattr(self, name):
            raise AttributeError("A Table cannot be changed. Make a new one.")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<Table of {len(self.times)} rows, t = {self.times[0]:g} to {self.times[-1]:g}>"

    def _at(self, column: int, t: Any) -> Any:
        most = max if isinstance(t, float) else np.maximum  # Each stage asks for one time.
        row = most(self.times.searchsorted(t, side="right") - 1, 0)
        value = self.values[row] if self.values.ndim == 1 else self.values[row, column]
        return value + self._slopes[row, column] * most(t - self.times[row], 0)

    def _reading(self, column: int, argument: Expr) -> Reading:
        if not uniform_parts([argument]).get(argument):
            raise ValueError(
                "A Table takes the time t, or an expression of t, numbers and Constants such as "
                "t - 600. For a pattern in space, multiply: table(t) * pattern."
            )
        time = space_time(argument)[1]
        argument = getattr(argument, "shared", argument)
        if (reading := time.readings.get(key := (id(self), column, argument))) is None:
            reading = time.readings[key] = Reading(time, partial(self._at, column), argument, self)
        return reading

    def _note_use(self, t: float) -> None:
        """Warn, once, if a step is taken outside the rows."""
        if not self._warned and not self.times[0] <= t <= self.times[-1]:
            self._warned, side = True, "first" if t < self.times[0] else "last"
            if MPI.COMM_WORLD.rank == 0:
                logger.warning("%r is read at %g, where it keeps its %s value.", self, t, side)


def _checked(times: ArrayLike, values: ArrayLike) -> tuple[NDArray, NDArray]:
    try:
        if np.asarray(times).dtype.kind in "mM":  # As floats, they would be of any unit.
            raise TypeError("the times are dates")
        t, v = (np.ma.array(a, dtype=float, copy=True).filled(np.nan) for a in (times, values))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"A Table takes times and values as numbers, but {error}. For a file, use Table.read."
        ) from None
    if t.ndim != 1 or v.ndim not in (1, 2) or len(t) != len(v) or not v.size:
        raise ValueError(
            f"A Table needs one value, or one row of values, for each time. It got times of shape "
            f"{t.shape} and values of shape {v.shape}."
        )
    wrong = ~np.isfinite(np.column_stack([t, v])).all(axis=1)
    if wrong.any():
        i = wrong.argmax()
        raise ValueError(f"Row {i} of the Table is not finite: {t[i]}, {v[i]}. Leave it out.")
    if (wrong := np.diff(t) <= 0).any():
        i = wrong.argmax() + 1
        raise ValueError(
            f"The times of a Table must increase, but row {i} has {t[i]} after {t[i - 1]}. "
            "For values that jump, pass steps=True."
        )
    t.flags.writeable = v.flags.writeable = False
    return t, v
