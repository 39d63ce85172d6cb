"""Noticing that a user has changed what a solver was built from."""

import operator
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Number
from types import CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from ufl.core.expr import Expr

# How far to follow attributes of attributes, and how many entries of a table make a sample.
_DEPTH = 8
_SAMPLE = 2**15
_FOREIGN = {"dolfinx", "ufl", "basix", "mpi4py", "petsc4py", "matplotlib", "pyvista", "h5py"}
_OURS_TO_CHANGE = ("oedg_fenicsx.solver", "oedg_fenicsx.output")
_UNCHANGING = ("oedg_fenicsx.physics.table", "oedg_fenicsx.meshes.raster")
_MISSING = object()


class Snapshot:
    """All that some named objects hold: attributes, entries, and what their functions close over.

    Functions and Constants are known by identity alone, since kernels read their values afresh.
    """

    def __init__(self, objects: Mapping[str, object], arrays: Mapping[str, np.ndarray]) -> None:
        """Also watch ``arrays``, which are always compared whole."""
        self._tables: list[tuple[str, Any, Any]] = [(n, a, a.copy()) for n, a in arrays.items()]
        self._never_sampled = set(arrays)
        self._slots: list[tuple[str, Callable[[], Any], Any]] = []
        self._checks, seen, level = 0, set[int](), list(objects.items())
        for _ in range(_DEPTH):
            fresh = {id(item): (name, item) for name, item in level if id(item) not in seen}
            seen |= set(fresh)
            level = [inner for name, item in fresh.values() for inner in self._watch(name, item)]

    def changed(self, whole: bool = True) -> str | None:
        """The name of the first thing that has changed, if any.

        Unless ``whole``, a long table is judged by a sample, which is another one each time.
        """
        self._checks += 1
        for name, get, then in self._slots:
            if (now := get()) is not then and not _equal(now, then):
                return name
        for name, now, then in self._tables:
            if isinstance(then, np.ndarray) and now.shape == then.shape:
                stride = 1 if whole or name in self._never_sampled else then.size // _SAMPLE + 1
                part = slice(self._checks % stride, None, stride)
                a, b = (now, then) if stride == 1 else (now.flat[part], then.flat[part])
                same = np.array_equal(a, b) or np.array_equal(a, b, equal_nan=a.dtype.kind in "fc")
            else:
                c, d = (list(t.items()) if isinstance(t, Mapping) else t for t in (now, then))
                same = len(c) == len(d) and (all(map(operator.is_, c, d)) or all(map(_equal, c, d)))
            if not same:
                return name
        return None

    def _watch(self, name: str, item: Any) -> Iterator[tuple[str, Any]]:
        """Note what an object holds now, and yield that."""
        if isinstance(item, np.ndarray | list | dict | set):
            self._tables.append((name, item, item.copy()))
        if isinstance(item, list | tuple | dict):
            entries = item.items() if isinstance(item, dict) else enumerate(item)
            yield from ((f"{name}[{k!r}]", v) for k, v in entries if not isinstance(v, Number))
            return
        for label, get in _slots(item):
            self._slots.append((name + label, get, value := get()))
            yield name + label, value


def _slots(item: Any) -> Iterator[tuple[str, Callable[[], Any]]]:
    """For each place in an object that holds a value, a label and a getter."""
    if isinstance(item, FunctionType):
        for label, cell in zip(item.__code__.co_freevars, item.__closure__ or (), strict=True):
            yield f"'s {label}", partial(_contents, cell)
        names = (
            ["__defaults__", "__kwdefaults__"] if item.__defaults__ or item.__kwdefaults__ else []
        )
    elif isinstance(item, MethodType | partial):
        names = ["args", "keywords", "func"] if isinstance(item, partial) else ["__self__"]
    elif _is_foreign(item):
        return
    else:
        own, kind = getattr(item, "__dict__", {}), type(item)
        names = []
        for name in (name for name in dir(item) if not name.startswith(("__", "_abc"))):
            if name in getattr(kind, "__slots__", ()):
                names.append(name)
                continue
            yield f".{name}", partial(own.get, name, _MISSING)
            if name not in own and not isinstance(getattr(kind, name, None), MethodType):
                yield f".{name}", partial(getattr, kind, name, _MISSING)
    yield from ((f".{name}", partial(getattr, item, name, _MISSING)) for name in names)


def _contents(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return _MISSING


def _is_foreign(item: object) -> bool:
    """Whether an object is a mesh, a solver or the like, whose attributes are no parameters."""
    module = type(item).__module__
    package = module.partition(".")[0]
    if isinstance(item, Expr | ModuleType | type | np.ndarray | Number):
        return True
    foreign = package in _FOREIGN or package in sys.stdlib_module_names - {"abc"}
    return (foreign and not isinstance(item, SimpleNamespace)) or module.startswith(
        _OURS_TO_CHANGE + _UNCHANGING
    )


def _equal(now: object, then: object) -> bool:
    if isinstance(now, tuple) and isinstance(then, tuple):
        return len(now) == len(then) and all(map(_equal, now, then))
    plain = isinstance(now, Number | str) and isinstance(then, Number | str)
    return now is then or (plain and (now == then or (now != now and then != then)))
