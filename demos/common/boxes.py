"""Meshes of boxes, and names for the parts of their boundary."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike, NDArray

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import create_mesh
from oedg_fenicsx.meshes.nodes import with_own_nodes

# A slit lies at a height y, between two values of x.
Slit = tuple[float, float, float]

# Vertices move by up to this fraction of the grid's spacing along each axis. Below a quarter, each
# block stays convex, so that either diagonal can cut it.
_JITTER = 0.2


def box_mesh(
    points: ArrayLike,
    n: int | Sequence[int],
    cell: str | None = None,
    *,
    periodic: bool = False,
    slits: Sequence[Slit] = (),
) -> Mesh:
    """Mesh a box in 1, 2 or 3 dimensions, on all ranks. Collective.

    Triangles are unstructured: the grid's vertices are moved at random, and each block is cut
    along its shorter diagonal, so that 4 to 8 cells meet at a vertex. The mesh is the same in
    every run and on any number of ranks. Other cells are uniform.

    Args:
        points: The lower and the upper corner.
        n: The number of blocks along each axis. A block is one quadrilateral or two triangles.
        cell: The cell's name; by default the simplex.
        periodic: Whether to join opposite sides.
        slits: In 2D, horizontal cuts ``(y, x_start, x_end)`` along lines of the grid. Both of
            their sides are boundary.
    """
    comm = MPI.COMM_WORLD
    if cell != "triangle" and not slits:
        return oedg.create_periodic_box(comm, points, n, cell, periodic=periodic)

    lower, upper = np.asarray(points, dtype=float)
    nx, ny = np.broadcast_to(n, 2)
    if min(nx, ny) < (3 if periodic else 1):
        raise ValueError(f"A grid of {nx} by {ny} is too coarse. Raise the resolution.")
    spacing = (upper - lower) / (nx, ny)
    grid = np.moveaxis(np.indices((nx + 1, ny + 1)), 0, -1)  # (nx + 1, ny + 1, 2)
    shift = np.asarray(np.random.default_rng(0).uniform(-1, 1, grid.shape))
    shift *= _JITTER * (cell == "triangle")
    shift[[0, -1]] = shift[:, [0, -1]] = 0
    number = np.arange(grid[..., 0].size).reshape(nx + 1, ny + 1)
    above = number.copy()  # A vertex's number as the blocks above it know it.
    for slit in slits:
        row, first, last = _grid_lines(slit, lower, spacing)
        shift[first : last + 1, row] = 0
        above[first + 1 : last, row] = above.max() + 1 + np.arange(last - first - 1)

    x = np.empty((above.max() + 1, 2))
    x[number] = x[above] = lower + (grid + shift) * spacing
    corners = [above[:-1, :-1], above[1:, :-1], number[:-1, 1:], number[1:, 1:]]
    cells = np.stack(corners, axis=-1).reshape(-1, 4)
    if cell == "triangle":
        cells = _cut_in_two(cells, x)
    if not periodic:
        return _distribute(comm, cells, x, str(cell))
    joined = np.ravel_multi_index((grid[..., 0], grid[..., 1]), (nx, ny), mode="wrap").ravel()
    mesh = _distribute(comm, joined[cells], x[number[:-1, :-1].ravel()], str(cell))
    return with_own_nodes(mesh, 1, x[cells[mesh.topology.original_cell_index]])


def side(axis: str, value: float) -> Callable[[NDArray], NDArray]:
    """The part of the boundary where the coordinate ``"x"``, ``"y"`` or ``"z"`` has this value."""
    return lambda x: np.isclose(x["xyz".index(axis)], value)


def everywhere(x: NDArray) -> NDArray:
    """All of the boundary that no earlier condition has taken."""
    return np.full(x.shape[1], True)


def _grid_lines(slit: Slit, lower: NDArray, spacing: NDArray) -> NDArray:
    """A slit's row of vertices, and its first and last column."""
    lines = (np.array(slit) - lower[[1, 0, 0]]) / spacing[[1, 0, 0]]
    whole = np.rint(lines).astype(int)
    # With no vertex between its ends, a slit would stay closed.
    if not np.allclose(lines, whole) or whole[2] - whole[1] < 2:
        raise ValueError(
            f"The slit at y = {slit[0]}, from x = {slit[1]} to {slit[2]}, must follow the grid "
            f"for two or more cells, but these are {spacing[0]:.4g} wide. Change the resolution."
        )
    return whole


def _cut_in_two(blocks: NDArray, x: NDArray) -> NDArray:
    """Cut each block, shape (blocks, 4), along its shorter diagonal."""
    rising = np.linalg.norm(x[blocks[:, 3]] - x[blocks[:, 0]], axis=1)
    falling = np.linalg.norm(x[blocks[:, 2]] - x[blocks[:, 1]], axis=1)
    halves = np.where((rising < falling)[:, None], [0, 1, 3, 0, 3, 2], [0, 1, 2, 1, 3, 2])
    return np.take_along_axis(blocks, halves, axis=1).reshape(-1, 3)


def _distribute(comm: MPI.Comm, cells: NDArray, x: NDArray, cell: str) -> Mesh:
    """Make a ghosted mesh from arrays that every rank holds."""
    own_cells, own_x = (np.array_split(whole, comm.size)[comm.rank] for whole in (cells, x))
    element = basix.ufl.element("Lagrange", cell, 1, shape=(2,))
    return create_mesh(comm, own_cells, element, own_x)
