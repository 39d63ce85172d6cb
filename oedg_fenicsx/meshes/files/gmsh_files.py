"""The contents of ``.msh`` and ``.geo`` files, as the Gmsh library reads them."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from basix import CellType

from .contents import Contents, Elements, MeshFileError
from .geo_text import as_plain_text
from .msh_checks import checked_msh, physical_names
from .text import decoded

_CELLS = {cell.name.capitalize(): cell for cell in CellType} | {"Line": CellType.interval}
# Gmsh's reference cells of these shapes span [-1, 1], and Basix's [0, 1].
_CENTRED = (CellType.interval, CellType.quadrilateral, CellType.hexahedron)


def read_msh(path: Path) -> Contents:
    """Read a mesh file without running anything."""
    data, version = checked_msh(path.read_bytes())
    names = physical_names(data)
    with tempfile.TemporaryDirectory() as folder:
        # Gmsh gets a copy, alone in a folder, since it also runs any FILE.opt beside FILE.
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(data)
        del data
        found = _run_gmsh(f"msh{version}", copy)
    if version == 2 and all(tags == [0] for *_, tags in found["blocks"]):
        # This is how MSH 2 says that there are no groups.
        found["blocks"] = [(*block, []) for *block, _ in found["blocks"]]
    return _contents(found, names)


def read_geo(path: Path) -> Contents:
    """Run a Gmsh script, and mesh its geometry unless the script has done so."""
    with tempfile.TemporaryDirectory() as folder, as_plain_text(path, Path(folder)) as script:
        try:
            found = _run_gmsh("geo", script)
        except MeshFileError as error:
            raise MeshFileError(str(error).replace(f"{folder}/mirror", "")) from None
    return _contents(found, {group: decoded(name) for group, name in found["names"].items()})


def _run_gmsh(kind: str, path: Path) -> dict[str, Any]:
    program = Path(__file__).with_name("gmsh_process.py")
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        done = subprocess.run(
            [sys.executable, "-P", program, kind, path, result],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        finished = done.returncode == 0 and result.exists()
        found = pickle.loads(result.read_bytes()) if finished else {}

    if "import_error" in found:
        raise ImportError(
            f"Reading Gmsh files needs the gmsh module, which cannot be loaded "
            f"({found['import_error']}). Install it with 'pip install gmsh'. It needs these "
            "system libraries, by their Debian and Ubuntu names: libglu1-mesa libgl1 libgomp1 "
            "libxcursor1 libxft2 libxinerama1."
        )
    if found and "error" not in found:
        return found
    last_words = done.stderr.strip().rpartition("\n")[2]
    reason = found.get("error") or f"exit status {done.returncode} {last_words}".strip()
    if kind != "geo":
        reason = reason.replace(str(path), "the file")
        raise MeshFileError(f"it is damaged, or claims more than it holds. Gmsh stopped: {reason}")
    if not found and done.returncode == 0:
        raise MeshFileError("the script ends Gmsh before a mesh can be taken. Remove its Exit.")
    raise MeshFileError(f"Gmsh stopped while running or meshing the script: {reason}")


def _contents(found: dict[str, Any], names: dict[tuple[int, int], str]) -> Contents:
    order = np.argsort(found["node_tags"])
    node_tags = found["node_tags"][order]

    def rows(tags: np.ndarray) -> np.ndarray:
        positions = np.searchsorted(node_tags, tags)
        if (positions == len(node_tags)).any() or (node_tags[positions] != tags).any():
            raise MeshFileError("it refers to nodes that it does not list. The file is damaged.")
        return positions

    elements = []
    for shape, degree, reference, nodes, tags in found["blocks"]:
        if shape not in _CELLS:
            raise MeshFileError(f"its elements of the type {shape} are not supported.")
        cell = _CELLS[shape]
        reference = (reference + 1) / 2 if cell in _CENTRED else reference
        # The sign of a tag only tells an orientation.
        each = np.broadcast_to(np.abs(np.array(tags, dtype=np.int64)), (len(nodes), len(tags)))
        elements.append(Elements(cell, degree, reference, rows(nodes), each))
    dim = max([found["dim"], *(dim for dim, _ in names)])
    periodic = [rows(pairs) for pairs in found["periodic"]]
    return Contents(found["x"][order], elements, _with_group_zero(names, elements), dim, periodic)


def _with_group_zero(
    names: dict[tuple[int, int], str], elements: list[Elements]
) -> dict[tuple[int, int], str]:
    """Give a group 0 its name back: Gmsh writes that under an unused tag."""
    used = {(block.dim, tag) for block in elements for tag in block.tags[:1].ravel().tolist()}
    names = dict(names)
    for dim in range(4):
        spare = [group for group in names if group[0] == dim and group not in used]
        if (dim, 0) in used and (dim, 0) not in names and len(spare) == 1:
            names[dim, 0] = names.pop(spare[0])
    return names
