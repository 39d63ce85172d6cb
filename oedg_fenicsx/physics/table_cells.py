"""Numbers, clock times and dates, as people write them in the cells of a table."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"

CLOCK = (
    r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+(?![\d.]))?))?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:z\b|utc\b|gmt\b))?(?P<zone>[+-]\d\d:?\d\d)?"
)
DATE = (
    rf"(?P<date>\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    rf"|\d\d?\.?[- /]{_MONTH}[- /]\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}})"
)
IS_CLOCK = re.compile(CLOCK, re.IGNORECASE).fullmatch
IS_DATE = re.compile(rf"{DATE}(?:(?:t|,? +){CLOCK})?", re.IGNORECASE).fullmatch

_NUMBER = r"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{0} ']\d{{3}})+|\d+)(?:{1}\d*)?|{1}\d+)(?:[eEdD][+-]?\d+)?"
IS_NUMBER = {
    ".": re.compile(_NUMBER.format(",", r"\.")).fullmatch,
    ",": re.compile(_NUMBER.format(".", ",")).fullmatch,
}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}


class CellError(ValueError):
    """What is wrong with the cell of some index in a column."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return bool(IS_NUMBER["."](cell) or IS_NUMBER[","](cell))


def is_time(cell: str) -> bool:
    """Whether a cell is a number, a clock time or a date."""
    return is_number(cell) or bool(IS_CLOCK(cell) or IS_DATE(cell))


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that the first telling number has, if there is one."""
    for cell in cells:
        point, comma = (bool(IS_NUMBER[mark](cell)) for mark in ".,")
        if point != comma:
            return "." if point else ","
    return None


def numbers(cells: Sequence[str], decimal: str | None, doubtful: str) -> list[float]:
    """A column of numbers. With no ``decimal``, a ``doubtful`` mark is ambiguous."""
    mark = decimal or "."
    for index, cell in enumerate(cells):
        if not IS_NUMBER[mark](cell):
            other = f" with decimal={mark!r}, as the others are" if is_number(cell) else ""
            raise CellError(index, f"{cell!r} is no number{other}. Mend the row, or delete it")
        if decimal is None and any(sign in cell for sign in doubtful):
            raise CellError(index, f"{cell!r} is ambiguous. Pass decimal=',' or decimal='.'")
    return [float(cell.translate(_TO_PYTHON[mark])) for cell in cells]


def clock_times(cells: Sequence[str]) -> list[float]:
    """A column of hours, minutes and perhaps seconds, as seconds."""
    for index, cell in enumerate(cells):
        if not IS_CLOCK(cell):
            raise CellError(index, f"{cell!r} is no clock time, unlike the first row's")
    return [_seconds(match) for cell in cells if (match := IS_CLOCK(cell))]


def dates(cells: Sequence[str], start: datetime | None, day_first: bool | None) -> list[float]:
    """A column of dates, as seconds from ``start`` or else from the first."""
    matches = []
    for index, cell in enumerate(cells):
        if not (match := IS_DATE(cell)):
            raise CellError(index, f"{cell!r} is no date, unlike the first row's")
        matches.append(match)

    readings, errors = [], []
    for order in (True, False) if day_first is None else (day_first,):
        try:
            readings.append(_since(matches, start, order))
        except CellError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.index)
    for index, (one, other) in enumerate(zip(readings[0], readings[-1], strict=True)):
        if one != other:
            raise CellError(index, f"{cells[index]!r} is ambiguous. Pass day_first=True or False")
    return readings[0]


def _since(matches: list[re.Match], start: datetime | None, day_first: bool) -> list[float]:
    days: dict[str, datetime] = {}
    moments = []
    for index, match in enumerate(matches):
        if (text := match["date"]) not in days:
            try:
                days[text] = _day(text, day_first)
            except ValueError:
                raise CellError(index, f"there is no date {text!r}") from None
        moments.append(days[text] + timedelta(seconds=_seconds(match) - _offset(match)))
    if start is None:
        start = moments[0]
    elif start.tzinfo is None:  # It is in the time zone of the first row.
        start = start.replace(tzinfo=UTC) - timedelta(seconds=_offset(matches[0]))
    return [(moment - start).total_seconds() for moment in moments]


def _day(text: str, day_first: bool) -> datetime:
    first, second, third = re.findall(r"\d+|[a-z]+", text.lower())
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isdigit() and (day_first or "." in text or not second.isdigit()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
    whole_year = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
    return datetime(whole_year, number, int(day), tzinfo=UTC)


def _seconds(clock: re.Match) -> float:
    if clock["hour"] is None:
        return 0.0
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return (
        3600 * hour + 60 * int(clock["minute"]) + float((clock["second"] or "0").replace(",", "."))
    )


def _offset(clock: re.Match) -> int:
    """The seconds by which its zone is ahead of UTC."""
    zone = clock["zone"] or "+0000"
    return 3600 * int(zone[:3]) + 60 * int(zone[0] + zone[-2:])
