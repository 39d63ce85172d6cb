"""What a checkpoint file holds, and whether it fits a solver. See docs/checkpoints.md.

Every later release must read every version. Add to one freely; change a meaning only in a new one.
"""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import basix
import numpy as np
from numpy.typing import NDArray

from oedg_fenicsx.checkpoints.contents import Contents
from oedg_fenicsx.checkpoints.fingerprint import agree
from oedg_fenicsx.checkpoints.sums import same_sums
from oedg_fenicsx.meshes.nodes import cell_nodes

FORMAT = "oedg-fenicsx checkpoint"
VERSION = 3  # It adds "axisymmetric", and is written only for that, so that older readers refuse.

# What version 2 adds. A file in which these would be zero is written without them, as version 1.
_SINCE_2 = ("law_gradient_terms", "law_rest_state")

# The datasets with one row for each cell, in the order of the columns of "crc32".
CELL_DATA = {"u": "<f8", "nodes": "<f8", "boundary": "u1"}

_MEANINGS = {
    "u": "Coefficients of the solution in the basis: (cell, mode, component).",
    "nodes": "Coordinates of the geometry nodes, in Basix's order: (cell, node, direction).",
    "boundary": "1 where a facet lies on the boundary: (cell, facet).",
    "crc32": "CRC-32 of each block of block_size cells of u, nodes, boundary: (block, dataset).",
    "basis_points": "Points of the reference cell: (point, direction).",
    "basis_values": "The basis at basis_points: (point, mode).",
    "law_fingerprint": "Flux and source at made-up points: (table, point, component, column).",
    "law_functions": "Weighted sum and norm of each Function in the law: (Function, 2).",
    "law_gradient_terms": "Viscous flux and non-conservative term, laid out as law_fingerprint.",
    "law_rest_state": "Weighted sum and norm of the cell means of the rest state, or bed.",
}


class CheckpointError(ValueError):
    """A checkpoint is damaged, or belongs to another mesh, degree or law."""


def cell_rows(contents: Contents, cells: NDArray) -> dict[str, NDArray]:
    """The rows of each of `CELL_DATA` for some owned cells."""
    mesh, dofmap = contents.mesh, contents.u.function_space.dofmap
    tdim = mesh.topology.dim
    count = len(basix.topology(mesh.basix_cell())[tdim - 1])
    facets = mesh.topology.connectivity(tdim, tdim - 1).array.reshape(-1, count)[cells]
    offsets = mesh.topology.connectivity(tdim - 1, tdim).offsets
    return {
        "u": contents.u.x.array.reshape(-1, dofmap.bs)[dofmap.list[cells]],
        "nodes": cell_nodes(mesh, cells)[..., : mesh.geometry.dim],
        "boundary": (offsets[facets + 1] - offsets[facets] == 1).astype(np.uint8),
    }


def shapes(contents: Contents) -> dict[str, tuple[int, ...]]:
    """The shape in the file of each of `CELL_DATA`."""
    total = contents.mesh.topology.index_map(contents.mesh.topology.dim).size_global
    rows = cell_rows(contents, np.empty(0, dtype=np.int32))
    return {name: (total, *row.shape[1:]) for name, row in rows.items()}


def checksum(values: NDArray, dtype: str = "<f8") -> int:
    """The CRC-32 of an array as the file stores it."""
    return zlib.crc32(np.ascontiguousarray(values, dtype=dtype).data)


class _Header(io.BytesIO):
    """A file in memory that notes its full size without growing to it."""

    size = 0

    def truncate(self, size: int | None = None) -> int:
        self.size = size or 0
        return self.size


def lay_out(
    contents: Contents, law: dict[str, NDArray], block_size: int
) -> tuple[bytes, int, dict[str, int]]:
    """Build the file in memory, all but its large datasets.

    HDF5 thus never meets a full disk, from which it does not recover.

    Returns:
        The file's first bytes, its whole size, and the offset of each dataset left to fill.
    """
    h5py = _h5py()
    element = contents.u.function_space.element.basix_element
    points = basix.create_lattice(
        element.cell_type, max(element.degree, 1), basix.LatticeType.equispaced, True
    )
    version = 2 if any(law[name].any() for name in _SINCE_2) else 1
    version = 3 if contents.problem.cells.axisymmetric else version
    layout = {name: (shape, CELL_DATA[name]) for name, shape in shapes(contents).items()}
    layout["crc32"] = ((-(-layout["u"][0][0] // block_size), len(CELL_DATA)), "<u4")

    header, offsets = _Header(), {}
    # From the 1.8 format on, HDF5 keeps checksums of its own structures and of attributes.
    with h5py.File(header, "w", libver=("v108", "v108"), meta_block_size=8192) as file:
        for name, text in [
            ("format", FORMAT),
            ("cell_type", element.cell_type.name),
            ("law", type(contents.problem.law).__name__),
        ]:
            file.attrs[name] = _text(text)
        file.attrs.update(
            version=version,
            t=float(contents.t),
            steps=int(contents.steps),
            degree=int(contents.problem.cells.basis.degree),
            block_size=block_size,
        )
        if version == 3:
            file.attrs["axisymmetric"] = 1
        for name, values in [
            ("basis_points", points),
            ("basis_values", element.tabulate(0, points)[0, :, :, 0]),
            *(item for item in law.items() if version >= 2 or item[0] not in _SINCE_2),
        ]:
            file.create_dataset(name, data=values, dtype="<f8").attrs["crc32"] = checksum(values)
        for name, (shape, dtype) in layout.items():
            reserve = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            reserve.set_obj_track_times(False)
            reserve.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            reserve.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            kind, space = h5py.h5t.py_create(np.dtype(dtype)), h5py.h5s.create_simple(shape)
            offsets[name] = h5py.h5d.create(
                file.id, name.encode(), kind, space, reserve
            ).get_offset()
        for name in file:
            file[name].attrs["description"] = _text(_MEANINGS[name])
    return header.getvalue(), header.size, offsets


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report whatever h5py raises on a broken file as a `CheckpointError`."""
    try:
        yield
    except (CheckpointError, PermissionError):
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError) as error:
        raise damaged(path, str(error)) from error


def damaged(path: Path, detail: str) -> CheckpointError:
    """The error for a file that cannot be trusted."""
    return CheckpointError(f"{path} is damaged or is no checkpoint: {detail}. Load another copy.")


def foreign(path: Path, what: str, detail: str) -> CheckpointError:
    """The error for a sound file that was written for another `what`."""
    return CheckpointError(
        f"{path} was written for another {what}: {detail}. "
        "Set up the solver as in the run that saved it."
    )


def open_file(path: Path) -> Any:
    """Open a checkpoint for reading."""
    h5py = _h5py()
    if not path.is_file():
        raise FileNotFoundError(f"There is no checkpoint file at {path}.")
    with reading(path):
        # A checkpoint never changes in place, and many cluster file systems have no locks.
        with suppress(OSError):
            return h5py.File(path, "r", locking=False)
        return h5py.File(path, "r")  # HDF5 insists, if this process has the file open with locks.


def check_header(file: Any, path: Path, contents: Contents) -> None:
    """Refuse a file whose attributes and shapes do not fit the solver."""
    attrs = file.attrs
    if "format" not in attrs or _read_text(attrs["format"]) != FORMAT:
        raise damaged(path, f"it does not have the attribute format = {FORMAT!r}")
    if attrs["version"] not in range(1, VERSION + 1):
        raise CheckpointError(
            f"{path} has format version {attrs['version']}, and this release reads up to "
            f"{VERSION}. Upgrade oedg-fenicsx."
        )
    ours, theirs = shapes(contents), {name: file[name].shape for name in CELL_DATA}
    name = _read_text(attrs["law"])
    kinds, around = ("plane", "axisymmetric"), contents.problem.cells.axisymmetric
    for what, quantity, stored, wanted in [
        ("mesh", "cell type", _read_text(attrs["cell_type"]), contents.mesh.basix_cell().name),
        ("mesh", "number of cells", theirs["u"][0], ours["u"][0]),
        ("mesh", "number of nodes in a cell", theirs["nodes"][1], ours["nodes"][1]),
        ("mesh", "dimension", theirs["nodes"][2], ours["nodes"][2]),
        ("symmetry", "mesh", kinds[bool(attrs.get("axisymmetric"))], kinds[around]),
        ("degree", "degree", attrs["degree"], contents.problem.cells.basis.degree),
        ("space", "number of modes in a cell", theirs["u"][1], ours["u"][1]),
        (f"law ({name})", "number of components", theirs["u"][2], ours["u"][2]),
    ]:
        if stored != wanted:
            raise foreign(path, what, f"its {quantity} is {stored}, the solver's is {wanted}")

    block_size = int(attrs["block_size"])
    if theirs != ours or not 0 < block_size <= ours["u"][0]:
        raise damaged(path, "its datasets do not fit each other")
    if file["crc32"].shape != (-(-ours["u"][0] // block_size), len(CELL_DATA)):
        raise damaged(path, "its checksums do not fit its datasets")
    if not np.isfinite(attrs["t"]) or attrs["steps"] < 0:
        raise damaged(path, "its time or number of steps is impossible")


def check_law(file: Any, path: Path, ours: dict[str, NDArray], name: str) -> list[str]:
    """Refuse a file for another law, and return the kinds of its data that have changed."""
    theirs = {
        key: np.zeros_like(values)
        if key in _SINCE_2 and file.attrs["version"] == 1
        else _small_dataset(file, path, key, values.size).reshape(values.shape)
        for key, values in ours.items()
        if key != "law_functions"
    }
    what = f"law ({_read_text(file.attrs['law'])})"
    changed: list[str] = []
    for key, terms in [
        ("law_fingerprint", "other equations or parameters"),
        ("law_gradient_terms", "other viscous or non-conservative terms"),
    ]:
        same, same_but_for_constants = map(agree, ours[key], theirs[key])
        if not (same or same_but_for_constants):
            raise foreign(path, what, f"the solver's {name} has {terms}")
        changed = changed if same else ["Constants"]
    if not same_sums(ours["law_rest_state"], theirs["law_rest_state"]):
        raise foreign(path, what, f"the solver's {name} has another bed or rest state")
    if "law_functions" in file:  # Release 0.1 did not write it.
        stored = _small_dataset(file, path, "law_functions", 2**16).reshape(-1, 2)
        alike = np.array([[same_sums(a, b) for b in stored] for a in ours["law_functions"]])
        if alike.size and not (alike.any(axis=0).all() and alike.any(axis=1).all()):
            changed.append("Functions")
    return changed


def basis_change(file: Any, path: Path, contents: Contents) -> NDArray | None:
    """The matrix from the file's modes to the solver's, or None if they are the same.

    The file carries its basis, so that it outlives a change in Basix's order or scaling.
    """
    element = contents.u.function_space.element.basix_element
    most = (element.degree + 2) ** 6
    points, stored = (_small_dataset(file, path, f"basis_{n}", most) for n in ("points", "values"))
    ours = element.tabulate(0, points)[0, :, :, 0]  # (points, modes)
    if np.allclose(ours, stored, rtol=1e-10, atol=1e-10):
        return None
    change = np.linalg.lstsq(ours, stored, rcond=None)[0]
    if not np.allclose(ours @ change, stored, atol=1e-8):
        raise foreign(path, "space", "its basis spans other polynomials")
    return change


def check_small_datasets(file: Any, path: Path) -> None:
    """Refuse a file in which a dataset that carries its own checksum is damaged."""
    for name in file.keys() - {*CELL_DATA, "crc32"}:
        _small_dataset(file, path, name, file[name].size)


def _small_dataset(file: Any, path: Path, name: str, most: int) -> NDArray:
    """Read a dataset that has at most so many numbers, and carries its own checksum."""
    dataset = file[name]
    if dataset.size > most:
        raise damaged(path, f"{name!r} is too large")
    values = np.asarray(dataset[...], dtype=float)
    if checksum(values) != dataset.attrs["crc32"]:
        raise damaged(path, f"the checksum of {name!r} is wrong")
    return values


def _text(text: str) -> NDArray:
    """A string of fixed length, since HDF5's checksums leave out those of variable length."""
    data = text.encode()
    return np.array(data, dtype=_h5py().string_dtype("utf-8", max(len(data), 1)))


def _read_text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _h5py() -> Any:
    try:
        import h5py
    except ImportError as error:
        raise ImportError("Checkpoints need h5py: pip install h5py") from error
    return h5py


def require_h5py() -> None:
    """Raise now the error that a first save would raise for want of h5py."""
    _h5py()
