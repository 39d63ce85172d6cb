"""The rows of a text file of times and values, however it was saved."""

import codecs
import csv
import os
import re
from collections.abc import Sequence
from datetime import date, datetime
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oedg_fenicsx.physics import table_cells
from oedg_fenicsx.physics.table_cells import CLOCK, DATE, IS_CLOCK, IS_DATE, CellError, is_time

# In order of preference: a comma may be a decimal mark, and a space part of a date.
_SEPARATORS = ("\t", ";", "|", " ", ",")
_COMMENTS = ("#", "%", "//", "!")
_SAMPLE = 200  # The rows from which the separator is chosen.

_WORD = re.compile(rf'"[^"]*"|(?:{DATE}(?: {CLOCK})?|\d+:[\d:.]+ [ap]m)(?!\S)|\S+', re.IGNORECASE)
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\ufeff": None, "\x1a": None})
_PLAIN |= dict.fromkeys(map(ord, "\xa0\u202f\u2009"), " ")

Row = tuple[int, list[str]]  # Its number in the file, and its cells.


def read_rows(
    path: str | os.PathLike[str],
    columns: Sequence[int | str],
    time_unit: float,
    start: date | str | None,
    decimal: str | None,
    day_first: bool | None,
) -> tuple[NDArray, NDArray]:
    """The times, shape (n,), and the values, shape (n, m). See `Table.read` for the arguments."""
    if isinstance(columns, str | Integral) or len(columns) < 2:
        raise ValueError(f"columns must name the time and a value, as (0, 2), not {columns!r}.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    start = None if start is None else _moment(start)
    lines = [(n, line) for n, line in enumerate(_text(Path(path)).splitlines(), 1) if line.strip()]
    separator = _separator([line for _, line in lines if not line.lstrip().startswith(_COMMENTS)])
    rows, (time, *others), heading = _data(path, lines, separator, columns)
    if separator == "," and decimal is None and not any('"' in line for _, line in lines):
        decimal = "."
    decimal = decimal or table_cells.decimal_mark([cell for _, cells in rows for cell in cells])
    doubtful = ",." if separator == ";" else ","  # Where semicolons are usual, 1.250 is 1250.

    try:
        cells = _column(rows, time)
        if IS_DATE(cells[0]):
            times = table_cells.dates(cells, start, day_first)
        elif IS_CLOCK(cells[0]):
            times = table_cells.clock_times(cells)
        else:
            times = [time_unit * t for t in table_cells.numbers(cells, decimal, doubtful)]
            if time_unit == 1 and "date" in heading.lower() and 2e4 < times[0] < 8e4:
                cure = "Save it as a date, or pass time_unit=86400"
                raise CellError(0, f"{cells[0]!r} may be a spreadsheet's count of days. {cure}")
        values = [table_cells.numbers(_column(rows, i), decimal, doubtful) for i in others]
        if (wrong := np.diff(times) <= 0).any():
            i = int(wrong.argmax()) + 1
            raise CellError(i, f"times must increase, but {cells[i]!r} follows {cells[i - 1]!r}")
    except CellError as error:
        raise ValueError(f"{path}, row {rows[error.index][0]}: {error}.") from None
    return np.array(times), np.transpose(values)


def _moment(start: date | str) -> datetime:
    try:
        return datetime.fromisoformat(str(start))
    except ValueError:
        raise ValueError(
            f"start must be a date, or text such as '2024-06-08 06:30', not {start!r}."
        ) from None


def _text(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook, not text. Save its sheet as CSV.")
    encoding = "utf-8"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(encoding).translate(_PLAIN)
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace").translate(_PLAIN)


def _cells(line: str, separator: str) -> list[str]:
    """With a date and the clock time that follows it as one."""
    if separator == " ":
        cells = [word[0].strip('"') for word in _WORD.finditer(line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip().strip("'") for cell in cells]
    for i in range(len(cells) - 1):
        if ":" in cells[i + 1] and IS_DATE(joined := f"{cells[i]} {cells[i + 1]}"):
            return [*cells[:i], joined, *cells[i + 2 :]]
    return cells


def _separator(lines: list[str]) -> str:
    """The first of those that split the most rows into at least two numbers or times."""

    def splits(line: str, separator: str) -> bool:
        cells = _cells(line, separator)
        if separator == " " and any(cell.endswith(",") for cell in cells):
            return False
        return sum(map(is_time, cells)) >= 2

    sample = lines[:_SAMPLE] + lines[_SAMPLE:][-_SAMPLE:]
    return max(_SEPARATORS, key=lambda separator: sum(splits(line, separator) for line in sample))


def _data(
    path: object, lines: list[tuple[int, str]], separator: str, columns: Sequence[int | str]
) -> tuple[list[Row], list[int], str]:
    """The rows of data, the indices of the columns in them, and the heading of the time."""
    headings: list[list[str]] = []
    rows: list[Row] = []
    indices: list[int] = []
    footer: Row | None = None
    for number, line in lines:
        if line.lstrip().startswith(_COMMENTS):
            headings += [] if rows else [_cells(line.lstrip("".join(_COMMENTS) + " "), separator)]
        elif not any(cells := _cells(line.partition(" #")[0], separator)) or cells in headings:
            continue
        elif not rows:
            margin = next(i for i, cell in enumerate(cells) if cell)  # Empty columns do not count.
            if _starts_data(cells[margin:], bool(headings)):
                _check_width(path, number, cells, headings, separator)
                indices = [_index(path, column, cells, headings, margin) for column in columns]
                rows.append((number, cells))
            else:
                headings.append(cells)
        elif not re.search(r"\d", "".join(cells[indices[0] :][:1])):  # Such as "Total".
            footer = footer or (number, cells)
        else:
            rows += [footer, (number, cells)] if footer else [(number, cells)]
            footer = None
    if not rows:
        raise ValueError(f"{path} has no row with a time and a value. Check that it is a table.")
    for number, cells in rows if separator == "," else []:
        _check_width(path, number, cells, [rows[0][1], *headings[-1:]], separator)
    return rows, indices, "".join(headings[-1][indices[0] :][:1] if headings else [])


def _starts_data(cells: list[str], after_heading: bool) -> bool:
    """Whether a row is data. So is one with a bad time or value, which must not be lost unseen."""
    readable = sum(map(is_time, cells))
    like_a_date = readable > 0 and re.match(r"\d+\W.*\d", cells[0]) is not None
    return readable >= 2 or (after_heading and (is_time(cells[0]) or like_a_date))


def _check_width(
    path: object, number: int, cells: list[str], others: list[list[str]], separator: str
) -> None:
    """Refuse a row that decimal commas may have cut into more cells than others have."""
    width = max(map(len, others), default=0)
    if separator == "," and width > 1 and any(cells[width:]):
        raise ValueError(
            f"{path}, row {number}: it has {len(cells)} cells, and the rows above it {width}. "
            "If its numbers hold commas, save the file with semicolons."
        )


def _index(
    path: object, column: int | str, first: list[str], headings: list[list[str]], margin: int
) -> int:
    if not isinstance(column, str):
        if not (isinstance(column, Integral) and column >= 0):
            raise ValueError(f"A column is a heading or a number from 0, not {column!r}.")
        return margin + column
    for heading in reversed(headings):
        names = [name.casefold() for name in heading]
        if column.strip().casefold() in names:
            index = names.index(column.strip().casefold())
            # A date and a clock time may have a heading each.
            date = next((i for i, cell in enumerate(first) if IS_DATE(cell)), index)
            return index - (index > date and len(heading) > len(first))
    known = ", ".join(map(repr, headings[-1])) if headings else "none"
    raise ValueError(f"{path} has no column {column!r}. Its headings are: {known}.")


def _column(rows: list[Row], index: int) -> list[str]:
    for i, (_, cells) in enumerate(rows):
        if index >= len(cells) or not cells[index]:
            raise CellError(i, f"column {index} is empty. Fill it, or delete the row")
    return [cells[index] for _, cells in rows]
