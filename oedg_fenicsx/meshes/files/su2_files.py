"""The contents of SU2's text files.

A file is a list of lines ``KEYWORD= value``, some of which announce so many rows of numbers. A row
of an element is its VTK type and its points, counted from 0 in the order in which they are listed.
As in SU2 itself, the running number that may end a row is ignored.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from basix import CellType

from .cells import require_facets
from .contents import Contents, Elements, MeshFileError, from_vtk
from .text import decoded, plain_lines

# By VTK's number: the shape, its dimension, and its number of points.
_TYPES = {
    3: (CellType.interval, 1, 2),
    5: (CellType.triangle, 2, 3),
    9: (CellType.quadrilateral, 2, 4),
    10: (CellType.tetrahedron, 3, 4),
    12: (CellType.hexahedron, 3, 8),
    13: (CellType.prism, 3, 6),
    14: (CellType.pyramid, 3, 5),
}
_KEYWORD = re.compile(r"([A-Za-z_]\w*)\s*=\s*(.*)")


@dataclass
class _Section:
    """A keyword's line, and the rows up to the next one, with their lines' numbers."""

    keyword: str
    value: str
    line: int
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def count(self) -> int:
        # NPOIN may go on with the number of points that are not a halo.
        if (number := re.match(r"\+?(\d{1,18})(\s|$)", self.value)) is None:
            raise MeshFileError(
                f"in line {self.line}, {self.keyword}= needs a whole number, not {self.value!r}."
            )
        return int(number[1])

    def table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All numbers of the rows, and where each row starts among them, and its length."""
        if self.count != len(self.rows):
            raise MeshFileError(
                f"line {self.line} says {self.keyword}= {self.count}, but {len(self.rows)} rows "
                "follow. The file is truncated, or the count is wrong."
            )
        lengths = np.array([len(row.split()) for row in self.rows], dtype=np.int64)
        try:
            numbers = _numbers(" ".join(self.rows))
        except ValueError:
            self.refuse(
                np.array([not _is_numbers(row) for row in self.rows]),
                "must be numbers with spaces between them, and with points for decimals",
            )
        return numbers, np.cumsum(lengths) - lengths, lengths

    def refuse(self, bad: np.ndarray, fault: str) -> None:
        """Name the first of the rows that are bad, if any is."""
        if bad.any():
            row = bad.argmax()
            raise MeshFileError(f"line {self.lines[row]}, {self.rows[row][:80]!r}, {fault}.")


def read_su2(path: Path) -> Contents:
    """Read a mesh of one zone. Its markers get the tags 1, 2, ... in their order."""
    sections = _sections(decoded(plain_lines(path.read_bytes())))
    if any(s.keyword == "NZONE" and s.count > 1 for s in sections):
        raise MeshFileError("it has several zones. Save each zone in a file of its own.")
    dim = _only(sections, "NDIME").count
    if dim not in (2, 3):
        raise MeshFileError(f"it says NDIME= {dim}, and that must be 2 or 3.")
    x = _points(_only(sections, "NPOIN"), dim)
    if not (elements := _elements(_only(sections, "NELEM"), dim, len(x), [])):
        raise MeshFileError("it has no cells: it says NELEM= 0.")

    markers = [s for s in sections if s.keyword in ("MARKER_TAG", "MARKER_ELEMS")]
    expected = _only(sections, "NMARK").count
    order = [s.keyword == "MARKER_ELEMS" for s in markers]
    if len(markers) != 2 * expected or order != [False, True] * expected:
        raise MeshFileError(
            f"it says NMARK= {expected}, but has {order.count(False)} MARKER_TAG and "
            f"{order.count(True)} MARKER_ELEMS, which must take turns. The file is truncated, or "
            "the count is wrong."
        )
    tags: dict[str, int] = {}
    for name, rows in zip(markers[::2], markers[1::2], strict=True):
        tag = tags.setdefault(name.value.strip("\"'"), len(tags) + 1)
        elements += _elements(rows, dim - 1, len(x), [tag])
    contents = Contents(x, elements, {(dim - 1, tag): name for name, tag in tags.items()}, dim)
    require_facets(contents, dim)
    return contents


def _sections(text: str) -> list[_Section]:
    sections = [_Section("", "", 0)]  # What precedes the first keyword is a title.
    for number, line in enumerate(text.split("\n"), start=1):
        if "%" in line:  # Within a marker's name it starts no comment.
            is_name = line.lstrip().upper().startswith("MARKER_TAG")
            line = re.split(r"\s%" if is_name else "%", line, maxsplit=1)[0]
        if not (line := line.strip()) or line[0] == "#":
            continue
        if "=" in line and (keyword := _KEYWORD.fullmatch(line)):
            sections.append(_Section(keyword[1].upper(), keyword[2], number))
        else:
            sections[-1].rows.append(line)
            sections[-1].lines.append(number)
    return sections


def _only(sections: list[_Section], keyword: str) -> _Section:
    found = [section for section in sections if section.keyword == keyword]
    if not found:
        raise MeshFileError(f"it has no {keyword}=. It is truncated, or not in SU2's text format.")
    if len(found) > 1:
        raise MeshFileError(f"it has {keyword}= in both line {found[0].line} and {found[1].line}.")
    return found[0]


def _numbers(text: str) -> np.ndarray:
    return np.array(text.lower().replace("d", "e").split(), dtype=np.float64)  # Fortran's 1d-3.


def _is_numbers(text: str) -> bool:
    try:
        _numbers(text)
    except ValueError:
        return False
    return True


def _points(section: _Section, dim: int) -> np.ndarray:
    numbers, starts, lengths = section.table()
    section.refuse(lengths < dim, f"needs {dim} coordinates")
    # Otherwise a lost coordinate would let the running number take its place.
    usual = np.bincount(lengths, minlength=1).argmax()
    section.refuse(lengths != usual, f"does not have {usual} numbers as the other points do")
    return np.pad(numbers[starts[:, None] + np.arange(dim)], [(0, 0), (0, 3 - dim)])


def _elements(section: _Section, dim: int, points: int, tags: list[int]) -> list[Elements]:
    numbers, starts, lengths = section.table()
    allowed = {kind: (cell, count) for kind, (cell, d, count) in _TYPES.items() if d == dim}
    kinds = numbers[starts]
    listed = " or ".join(f"{kind} ({cell.name})" for kind, (cell, _) in allowed.items())
    section.refuse(~np.isin(kinds, list(allowed)), f"must start with the type {listed}")
    blocks = []
    for kind, (cell, count) in allowed.items():
        if not (chosen := kinds == kind).any():
            continue
        section.refuse(chosen & (lengths <= count), f"needs {count} points after its type")
        nodes = numbers[starts[chosen, None] + 1 + np.arange(count)]
        bad = np.zeros_like(chosen)
        bad[chosen] = ~((nodes >= 0) & (nodes < points) & (nodes == nodes.round())).all(axis=1)
        section.refuse(bad, f"names a point that does not exist: they count from 0 to {points - 1}")
        each = np.tile(np.array(tags, dtype=np.int64), (len(nodes), 1))
        blocks.append(from_vtk(cell, 1, nodes.astype(np.int64), each))
    return blocks
