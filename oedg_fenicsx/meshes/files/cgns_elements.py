"""The nodes and elements of one zone of a CGNS file."""

import basix
import numpy as np
from basix import CellType

from .cgns_tree import Node
from .contents import Elements, MeshFileError

# Each node as the corners whose middle it is, in Basix's numbers, for the elements of degree 2.
# Those of degree 1, and those without inner nodes, have the first of these.
_NODES = {
    CellType.interval: "0 1 01",
    CellType.triangle: "0 1 2 01 12 02",
    CellType.quadrilateral: "0 1 3 2 01 13 23 02 03",
    CellType.tetrahedron: "0 1 2 3 01 12 02 03 13 23",
    CellType.hexahedron: "0 1 3 2 4 5 7 6 01 13 23 02 04 15 37 26 45 57 67 46 03 05 17 27 06 47 07",
}
# By ElementType_t: the shape, and the number of nodes.
_TYPES = {
    2: (CellType.point, 1),
    3: (CellType.interval, 2),
    4: (CellType.interval, 3),
    5: (CellType.triangle, 3),
    6: (CellType.triangle, 6),
    7: (CellType.quadrilateral, 4),
    8: (CellType.quadrilateral, 8),
    9: (CellType.quadrilateral, 9),
    10: (CellType.tetrahedron, 4),
    11: (CellType.tetrahedron, 10),
    17: (CellType.hexahedron, 8),
    18: (CellType.hexahedron, 20),
    19: (CellType.hexahedron, 27),
}
_MIXED = 20
_BOXES = {1: CellType.interval, 2: CellType.quadrilateral, 3: CellType.hexahedron}


def coordinates(zone: Node, count: int) -> np.ndarray:
    """The zone's nodes, shape (count, 3)."""
    grid = zone["GridCoordinates"]
    columns = [grid["CoordinateX"], grid.get("CoordinateY"), grid.get("CoordinateZ")]
    values = [None if column is None else column.values for column in columns]
    if any(v is not None and len(v) != count for v in values):
        raise MeshFileError(
            f"its zone {zone.name!r} does not have {count} coordinates, as it says."
        )
    return np.column_stack([np.zeros(count) if v is None else v for v in values]).astype(float)


def section_elements(section: Node, num_nodes: int) -> list[tuple[Elements, np.ndarray]]:
    """The elements of an ``Elements_t`` by type, with no tags yet, and their numbers."""
    kind, (first, last) = int(section.values[0]), map(int, section["ElementRange"].values)
    if kind != _MIXED:
        _type(kind)
    flat, count = section["ElementConnectivity"].values.astype(np.int64), last - first + 1
    if kind == _MIXED:  # Each element's nodes follow its type.
        items, places = flat.tolist(), [0]
        while places[-1] < len(items):
            places.append(places[-1] + 1 + _type(items[places[-1]])[1])
        starts, end = np.array(places[:-1], dtype=np.int64) + 1, places[-1]
        kinds = flat[starts - 1]
    else:
        starts = np.arange(0, len(flat), _TYPES[kind][1])
        kinds, end = np.full(len(starts), kind), len(starts) * _TYPES[kind][1]
    if (len(starts), end) != (count, len(flat)):
        raise MeshFileError(
            f"its section {section.name!r} does not have {count} elements, as it says."
        )

    blocks = []
    for kind in np.unique(kinds).tolist():
        (cell, size), rows = _TYPES[kind], np.flatnonzero(kinds == kind)
        nodes = flat[starts[rows, None] + np.arange(size)] - 1
        if nodes.min() < 0 or nodes.max() >= num_nodes:
            raise MeshFileError(
                f"its section {section.name!r} refers to nodes that it does not list."
            )
        if cell != CellType.point:
            corners = basix.geometry(cell)
            middles = [corners[list(map(int, node))].mean(axis=0) for node in _NODES[cell].split()]
            degree, tags = 1 if size == len(corners) else 2, np.zeros((len(rows), 0), dtype=int)
            blocks.append(
                (Elements(cell, degree, np.array(middles[:size]), nodes, tags), first + rows)
            )
    return blocks


def linear_elements(cell: CellType, vertices: np.ndarray) -> Elements:
    """Elements from their vertices in Basix's order, with no tags yet."""
    tags = np.zeros((len(vertices), 0), dtype=int)
    return Elements(cell, 1, np.asarray(basix.geometry(cell)), vertices, tags)


def grid_elements(numbers: np.ndarray) -> Elements:
    """The cells of a structured zone, from the numbers of its nodes by (i, j, k)."""
    cell = _BOXES[numbers.ndim]
    offsets = basix.geometry(cell).astype(int)
    corners = [numbers[tuple(slice(o, o - 1 or None) for o in offset)] for offset in offsets]
    return linear_elements(cell, np.column_stack([c.ravel(order="F") for c in corners]))


def _type(kind: int) -> tuple[CellType, int]:
    if kind in _TYPES:
        return _TYPES[kind]
    what = f"elements of the type {kind}"
    if kind in (12, 13, 14, 15, 16, 21):
        what = "prisms or pyramids"
    elif kind in (22, 23):
        what = "polygons or polyhedra (NGON_n, NFACE_n)"
    raise MeshFileError(
        f"it has {what}, which are not supported. Save it with triangles, quadrilaterals, "
        "tetrahedra or hexahedra of order 1 or 2."
    )
