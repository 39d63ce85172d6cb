"""The contents of XDMF files, as DOLFINx and meshio write them.

DOLFINx's own reader needs the names of the grids and trusts the sizes and node numbers it reads.
"""

import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from basix import CellType

from .contents import Contents, Elements, MeshFileError, from_vtk

# The shape and, by the number of nodes, the degree of each family of topology types.
_TYPES = {
    "polyvertex": (CellType.point, {1: 0}),
    "polyline": (CellType.interval, {2: 1}),
    "edge": (CellType.interval, {3: 2}),
    "triangle": (CellType.triangle, {3: 1, 6: 2, 10: 3}),
    "quadrilateral": (CellType.quadrilateral, {4: 1, 8: 2, 9: 2, 16: 3}),
    "tetrahedron": (CellType.tetrahedron, {4: 1, 10: 2, 20: 3}),
    "hexahedron": (CellType.hexahedron, {8: 1, 20: 2, 27: 2}),
}
# HDF5 data may be compressed, but deflate gains little more than this factor.
LARGEST_COMPRESSION = 1100


def read_xdmf(path: Path) -> Contents:
    """Read the first mesh of the file, and the tags that are defined on its nodes."""
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise MeshFileError(f"it is truncated, or is not XML ({error}).") from None
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    meshes = [grid for grid in grids if grid.find("Geometry") is not None]
    if not meshes:
        raise MeshFileError("it has no Grid with a Topology and a Geometry.")
    x = _array(meshes[0].find("Geometry"), path).astype(np.float64)
    if x.ndim != 2 or not 1 <= x.shape[1] <= 3:
        raise MeshFileError("its Geometry must be one table of XY or XYZ coordinates.")
    x = np.pad(x, [(0, 0), (0, 3 - x.shape[1])])

    def belongs_to_first_mesh(grid: ElementTree.Element) -> bool:
        """A grid of tags has no geometry, but points to that of its mesh."""
        pointers = "".join(child.get("xpointer", "") for child in grid)
        return not any(f"'{other.get('Name')}'" in pointers for other in meshes[1:])

    tag_grids = [grid for grid in grids if grid not in meshes and belongs_to_first_mesh(grid)]
    return Contents(x, [_elements(grid, path, len(x)) for grid in [meshes[0], *tag_grids]])


def _elements(grid: ElementTree.Element, path: Path, node_count: int) -> Elements:
    topology = grid.findall("Topology")[0]
    name = topology.get("TopologyType") or topology.get("Type", "")
    cell, degrees = _TYPES.get(name.lower().partition("_")[0], (CellType.point, {}))
    nodes = _array(topology, path).astype(np.int64)
    if nodes.ndim != 2 or nodes.shape[1] not in degrees:
        raise MeshFileError(
            f"its topology {name!r} of shape {nodes.shape} is not supported. Each Grid must be "
            "a table of one type of cell; or read the Gmsh file itself."
        )
    if nodes.size and not 0 <= nodes.min() <= nodes.max() < node_count:
        raise MeshFileError("it refers to nodes that it does not list. The file is damaged.")
    return from_vtk(cell, degrees[nodes.shape[1]], nodes, _tags(grid, path, len(nodes)))


def _tags(grid: ElementTree.Element, path: Path, count: int) -> np.ndarray:
    """The grid's first attribute with one integer for each element, shape (count, 1 or 0)."""
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        if attribute.get("Name") != "gmsh:geometrical":
            values = _array(attribute, path)
            if values.size == count and (values == values.round()).all():
                return values.astype(np.int64).reshape(count, 1)
    return np.zeros((count, 0), dtype=np.int64)


def _array(parent: ElementTree.Element | None, path: Path) -> np.ndarray:
    """The numbers of an element's DataItem."""
    item = None if parent is None else parent.find("DataItem")
    if item is None or item.get("Format", "XML") not in ("XML", "HDF"):
        raise MeshFileError("its data must be in DataItems of the format HDF or XML.")
    text = (item.text or "").strip()
    try:
        shape = [int(size) for size in item.get("Dimensions", "").split()]
        if item.get("Format") == "HDF":
            file_name, _, dataset = text.rpartition(":")
            values = _hdf5_array(path.parent / file_name, dataset)
        else:
            values = np.array(text.split(), dtype=np.float64)
    except MeshFileError:
        raise
    except ValueError as error:
        raise MeshFileError(f"one of its DataItems is damaged ({error}).") from None
    if values.size != math.prod(shape) or min(shape, default=0) < 0:
        raise MeshFileError(f"a DataItem claims the shape {shape}, but has {values.size} numbers.")
    return values.reshape(shape)


def _hdf5_array(path: Path, name: str) -> np.ndarray:
    try:
        import h5py
    except ImportError as error:
        raise ImportError("Reading XDMF files needs h5py: pip install h5py") from error
    if not path.is_file():
        raise MeshFileError(f"its data file {path} is missing. Keep the two files together.")
    try:
        with h5py.File(path, "r") as file:
            dataset = file[name]
            if dataset.nbytes > LARGEST_COMPRESSION * path.stat().st_size:
                raise MeshFileError(f"{path} claims the shape {dataset.shape}, but is far smaller.")
            return dataset[...]
    except (OSError, KeyError, AttributeError) as error:
        raise MeshFileError(f"its data file {path} is truncated or damaged ({error}).") from None
