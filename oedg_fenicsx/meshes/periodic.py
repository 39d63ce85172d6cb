"""Boxes whose opposite sides are joined."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
from dolfinx.mesh import CellType, DiagonalType, Mesh
from numpy.typing import ArrayLike

from oedg_fenicsx._compatibility import create_mesh

from .nodes import with_own_nodes

# The cells that fill one block of the grid, as DOLFINx's own boxes have them. Bit i of a corner's
# number is its offset along axis i.
_CELL_CORNERS = {
    CellType.interval: [[0, 1]],
    CellType.quadrilateral: [[0, 1, 2, 3]],
    CellType.hexahedron: [[0, 1, 2, 3, 4, 5, 6, 7]],
    CellType.triangle: [[0, 1, 3], [0, 2, 3]],
    CellType.tetrahedron: [
        [0, 1, 3, 7],
        [0, 1, 7, 5],
        [0, 5, 7, 4],
        [0, 3, 2, 7],
        [0, 6, 4, 7],
        [0, 2, 6, 7],
    ],
}
_LEFT_TRIANGLES = [[0, 1, 2], [1, 2, 3]]
_DEFAULT_CELLS = {1: CellType.interval, 2: CellType.triangle, 3: CellType.tetrahedron}


def create_periodic_box(
    comm: MPI.Comm,
    points: ArrayLike,
    n: int | Sequence[int],
    cell_type: CellType | str | None = None,
    *,
    periodic: bool | str | Sequence[bool] = True,
    diagonal: DiagonalType = DiagonalType.right,
    partitioner: Callable | None = None,
) -> Mesh:
    """Create an interval, rectangle or box whose opposite sides are joined. Collective.

    The seams are interior facets, so ``dS`` integrals run over them. A vertex on a seam is in two
    places at once, so each cell has geometry nodes of its own.

    Args:
        comm: The ranks that share the mesh.
        points: The lower and the upper corner: ``[0, 1]`` in 1D, ``[[0, 0], [2, 1]]`` in 2D.
        n: The number of cells along each axis, or one number for all axes. A periodic direction
            needs at least 3.
        cell_type: A ``CellType`` or its name. By default the simplex of the box's dimension.
        periodic: ``True`` for all directions, ``False`` for none, one flag per axis such as
            ``(True, False)``, or the names of the periodic axes such as ``"xz"``.
        diagonal: How rectangles are cut into triangles: ``DiagonalType.right`` or ``.left``.
        partitioner: A DOLFINx cell partitioner. By default cells are ghosted by shared facet.

    Returns:
        The mesh.

    Raises:
        ValueError: If the arguments do not describe such a box.
    """
    lower, upper = _corners(points)
    dim = len(lower)
    joined = _periodic_axes(periodic, dim)
    blocks = _block_counts(n, joined)
    cell = _cell_type(cell_type, dim)
    corners = _cell_corners(cell, diagonal)

    def grid_positions(cells: np.ndarray) -> np.ndarray:
        """Grid indices of the cells' vertices before joining, shape (cells, vertices, dim)."""
        block, part = np.divmod(cells, len(corners))
        origin = np.stack(np.unravel_index(block, blocks), axis=-1)
        return origin[:, None, :] + ((corners[part][:, :, None] >> np.arange(dim)) & 1)

    def coordinates(positions: np.ndarray) -> np.ndarray:
        inside = lower + positions * (upper - lower) / blocks
        return np.where(positions == blocks, upper, inside)

    vertex_grid = np.where(joined, blocks, blocks + 1)
    positions = grid_positions(_share(comm, len(corners) * int(blocks.prod())))
    cells = np.ravel_multi_index(tuple(np.moveaxis(positions, -1, 0)), vertex_grid, mode="wrap")
    vertices = np.unravel_index(_share(comm, int(vertex_grid.prod())), vertex_grid)
    element = basix.ufl.element("Lagrange", cell.name, 1, shape=(dim,), dtype=np.float64)
    x = coordinates(np.stack(vertices, axis=-1))
    mesh = create_mesh(comm, cells, element, x, partitioner)
    if not joined.any():
        return mesh
    return with_own_nodes(mesh, 1, coordinates(grid_positions(mesh.topology.original_cell_index)))


def _share(comm: MPI.Comm, count: int) -> np.ndarray:
    """This rank's part of ``range(count)``."""
    start, stop = (count * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    return np.arange(start, stop, dtype=np.int64)


def _corners(points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        corners = np.asarray(points, dtype=np.float64)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if corners.shape not in [(2,), (2, 1), (2, 2), (2, 3)]:
        raise ValueError(
            "points must be the lower and the upper corner of a box in 1, 2 or 3 dimensions, "
            f"such as [0, 1] or [[0, 0], [2, 1]], not {points!r}."
        )
    lower, upper = corners.reshape(2, -1)
    if not (np.isfinite(corners).all() and (lower < upper).all()):
        raise ValueError(
            f"The first corner must lie below the second along every axis, and both must be "
            f"finite; points are {lower.tolist()} and {upper.tolist()}."
        )
    return lower, upper


def _periodic_axes(periodic: bool | str | Sequence[bool], dim: int) -> np.ndarray:
    axes = "xyz"[:dim]
    if isinstance(periodic, str) and set(periodic) <= set(axes):
        return np.array([axis in periodic for axis in axes])
    flags = np.asarray(periodic)
    # Numbers are refused: (0, 1) could mean two flags or two axes.
    if flags.dtype != bool or flags.shape not in [(), (dim,)]:
        raise ValueError(
            f"periodic must be True, False, {dim} of these (one per axis), or letters from "
            f"{axes!r}, not {periodic!r}."
        )
    return np.broadcast_to(flags, dim)


def _block_counts(n: int | Sequence[int], joined: np.ndarray) -> np.ndarray:
    counts = np.asarray(n)
    if counts.dtype.kind not in "iu" or counts.shape not in [(), joined.shape] or counts.min() < 1:
        raise ValueError(
            f"n must be a positive integer, or {len(joined)} of them (one per axis), not {n!r}."
        )
    counts = np.broadcast_to(counts, joined.shape).astype(np.int64)
    for axis, count, is_joined in zip("xyz", counts, joined, strict=False):
        if is_joined and count < 3:
            raise ValueError(
                f"A periodic direction needs at least 3 cells, but {axis} has {count}. With "
                "fewer, different facets would have the same vertices."
            )
    return counts


def _cell_type(cell_type: CellType | str | None, dim: int) -> CellType:
    if cell_type is None:
        return _DEFAULT_CELLS[dim]
    allowed = {cell.name: cell for cell in _CELL_CORNERS if dolfinx.mesh.cell_dim(cell) == dim}
    name = getattr(cell_type, "name", cell_type)
    if name not in allowed:
        raise ValueError(
            f"The corners have {dim} coordinate(s), so cell_type must be "
            f"{' or '.join(allowed)}, not {name!r}."
        )
    return allowed[name]


def _cell_corners(cell_type: CellType, diagonal: DiagonalType) -> np.ndarray:
    """Corner numbers of the cells in one block, shape (cells, vertices)."""
    if diagonal not in (DiagonalType.right, DiagonalType.left):
        raise ValueError(f"diagonal must be DiagonalType.right or .left, not {diagonal!r}.")
    if cell_type == CellType.triangle and diagonal == DiagonalType.left:
        return np.array(_LEFT_TRIANGLES)
    return np.array(_CELL_CORNERS[cell_type])
