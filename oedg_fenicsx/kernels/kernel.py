"""A compiled template, with the structure through which it gets its arrays."""

from collections.abc import Mapping
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

from mpi4py import MPI

import cffi
import numpy as np

from oedg_fenicsx.kernels import compiler
from oedg_fenicsx.kernels.printing import templates

_C_TYPES = {"d": "double[]", "f": "float[]", "i": "int32_t[]", "B": "uint8_t[]"}


class Kernel:
    """Render, compile and load a template. Creating it is collective.

    Args:
        comm: The ranks that need the kernel.
        path: The template within the package, without suffix. The ``.h`` file declares the
            functions and a structure named like the file, which each function takes first.
        context: What the template reads.

    Attributes:
        data: That structure.
        functions: The library.
    """

    def __init__(self, comm: MPI.Comm, path: str, context: Mapping[str, Any]) -> None:
        name = Path(path).name
        source = templates.get_template(f"{path}.c").render(context)
        self._ffi = _declarations(templates.get_template(f"{path}.h").render(context))
        self.functions: Any = self._ffi.dlopen(str(compiler.build(comm, name, source)))
        self.data: Any = self._ffi.new(f"struct {name} *")
        self._alive: dict[str, object] = {}

    def bind(self, **members: Any) -> None:
        """Set members of the structure to numbers, arrays, lists of arrays or dictionaries."""
        self._set(self.data, members, "")

    def bind_at(self, path: str, members: Mapping[str, Any]) -> None:
        """Set the members of an inner structure, unless it has this very dictionary already."""
        if self._alive.get(path) is not members:
            self._set(attrgetter(path)(self.data), members, f"{path}.")
            self._alive[path] = members

    def pointer(self, array: np.ndarray) -> Any:
        """A C pointer to a contiguous array, which it keeps alive."""
        return self._ffi.from_buffer(_C_TYPES[array.dtype.char], array)

    def address(self, pointer: Any) -> int:
        """A pointer to data or to a function, in a form that another kernel can take."""
        return int(self._ffi.cast("uintptr_t", pointer))

    def _set(self, structure: Any, members: Mapping[str, Any], path: str) -> None:
        for name, value in members.items():
            if isinstance(value, (float, int)):  # Most are, in the calls that each step makes.
                setattr(structure, name, value)
                continue
            if isinstance(value, dict):
                self._set(getattr(structure, name), value, f"{path}{name}.")
                continue
            if isinstance(value, list):
                pointers = [self.pointer(array) for array in value]
                value = self._ffi.new("void *[]", pointers)
                self._alive[f"{path}{name}[]"] = pointers
            elif isinstance(value, np.ndarray):
                value = self.pointer(value)
            setattr(structure, name, self._ffi.NULL if value is None else value)
            self._alive[path + name] = value


@cache
def _declarations(header: str) -> cffi.FFI:
    ffi = cffi.FFI()
    ffi.cdef("typedef double vec;\n" + header)
    return ffi
