"""The tree of nodes in a CGNS file, from either of its containers: HDF5, or the older ADF."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .contents import MeshFileError
from .text import decoded
from .xdmf_files import LARGEST_COMPRESSION

_ADF_TYPES = {"I4": "i4", "I8": "i8", "U4": "u4", "U8": "u8", "R4": "f4", "R8": "f8", "C1": "u1"}


class Node(ABC):
    """A node, with a name, and a label that tells its kind, such as ``Zone_t``."""

    name: str
    label: str

    @property
    @abstractmethod
    def children(self) -> list["Node"]:
        """The nodes below it."""

    @property
    @abstractmethod
    def values(self) -> np.ndarray:
        """Its data, flat, with the first index running fastest."""

    @property
    def text(self) -> str:
        """Its data as text."""
        return _text(self.values.astype(np.uint8).tobytes())

    def all(self, label: str) -> list["Node"]:
        """Its children of one kind."""
        return [child for child in self.children if child.label == label]

    def get(self, name: str) -> "Node | None":
        """Its child of this name, if there is one."""
        return next((child for child in self.children if child.name == name), None)

    def __getitem__(self, name: str) -> "Node":
        if (child := self.get(name)) is None:
            raise MeshFileError(f"its node {self.name!r} has no {name}, or only a link to it.")
        return child


@contextmanager
def open_tree(path: Path) -> Iterator[Node]:
    """The root. Whatever a damaged file makes go wrong in the block becomes a `MeshFileError`."""
    try:
        with path.open("rb") as file:
            is_adf = b"ADF Database" in file.read(32)
        if is_adf:
            yield _AdfNode(path.read_bytes())
            return
        try:
            import h5py
        except ImportError as error:
            raise ImportError("Reading CGNS files needs h5py: pip install h5py") from error
        with h5py.File(path, "r") as root:
            yield _HdfNode(root, "", LARGEST_COMPRESSION * path.stat().st_size)
    except (MeshFileError, PermissionError):
        raise
    except (OSError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise MeshFileError(f"it is truncated or damaged, or is no CGNS file ({error}).") from None


class _HdfNode(Node):
    """A group, whose own data are in members with a space before their names."""

    def __init__(self, group: Any, name: str | bytes, most_bytes: int) -> None:
        self._group, self._most_bytes = group, most_bytes
        self.name, self.label = _text(name), _text(group.attrs.get("label", ""))

    @cached_property
    def children(self) -> list[Node]:
        names = [name for name in self._group if name[:1] not in (" ", b" ")]
        return [_HdfNode(self._group[name], name, self._most_bytes) for name in names]

    @property
    def values(self) -> np.ndarray:
        if (data := self._group.get(" data")) is None:
            return np.empty(0, dtype=np.int64)
        if data.nbytes > self._most_bytes:
            raise ValueError(f"{self.name!r} claims more than the file can hold")
        return np.ravel(data[()])


class _AdfNode(Node):
    """A record of 246 bytes, which points to a table of its children and to chunks of data.

    Counts are hexadecimal text. So are pointers and sizes in version A; in B they are binary.
    """

    def __init__(self, data: bytes, at: int | None = None) -> None:
        self._data, self._order = data, "<" if data[100:101] == b"L" else ">"
        self._at = at = self._tagged(self._pointer(134) if at is None else at, b"NoDe")
        self._tagged(at + 242, b"TaiL")
        self.name, self.label = _text(data[at + 4 : at + 36]), _text(data[at + 36 : at + 68])

    @cached_property
    def children(self) -> list[Node]:
        if not (count := self._hex(self._at + 68, 8)):
            return []
        table = self._tagged(self._pointer(self._at + 84), b"SNTb") + 16
        return [_AdfNode(self._data, self._pointer(table + 44 * i + 32)) for i in range(count)]

    @property
    def values(self) -> np.ndarray:
        at, data = self._at, self._data
        kind, chunks = _text(data[at + 96 : at + 128]), self._hex(at + 226, 4)
        if kind == "MT" or not chunks:
            return np.empty(0, dtype=np.int64)
        size = math.prod(self._number(at + 130 + 8 * i, 8) for i in range(self._hex(at + 128, 2)))
        starts = [self._pointer(at + 230)]
        if chunks > 1:
            table = self._tagged(starts[0], b"DCtb") + 16
            starts = [self._pointer(table + 24 * i) for i in range(chunks)]
        pieces = (data[self._tagged(s, b"DaTa") + 16 : self._pointer(s + 4)] for s in starts)
        return np.frombuffer(b"".join(pieces), self._order + _ADF_TYPES[kind], size)

    def _tagged(self, at: int, tag: bytes) -> int:
        if self._data[at : at + 4] != tag:
            raise ValueError(f"a record is missing at byte {at}")
        return at

    def _hex(self, at: int, size: int) -> int:
        return int(self._data[at : at + size], 16)

    def _number(self, at: int, size: int) -> int:
        if self._data[25:26] == b"A":
            return self._hex(at, size)
        return int(np.frombuffer(self._data, f"{self._order}u{size}", 1, at)[0])

    def _pointer(self, at: int) -> int:
        """From the number of a block of 4096 bytes, and a place in it."""
        return 4096 * self._number(at, 8) + self._number(at + 8, 4)


def _text(text: str | bytes) -> str:
    return (text if isinstance(text, str) else decoded(text)).partition("\0")[0].strip()
