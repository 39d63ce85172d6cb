"""Awkward meshes of the unit box: cells in random order, each numbered in a random way."""

import itertools

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np

from oedg_fenicsx._compatibility import create_mesh
from oedg_fenicsx.meshes.nodes import with_own_nodes

# For each kind: the cell, the degree of its geometry, and how its nodes are moved.
KINDS = {
    "interval": ("interval", 1, "jitter"),
    "triangle": ("triangle", 1, "jitter"),
    "rectangle": ("quadrilateral", 1, None),
    "quadrilateral": ("quadrilateral", 1, "jitter"),
    "curved triangle": ("triangle", 2, "bend"),
    "cubic triangle": ("triangle", 3, "bend"),
    "curved quadrilateral": ("quadrilateral", 2, "bend"),
    "cubic quadrilateral": ("quadrilateral", 3, "bend"),
    "tetrahedron": ("tetrahedron", 1, "jitter"),
    "curved tetrahedron": ("tetrahedron", 2, "bend"),
    "brick": ("hexahedron", 1, None),
    "hexahedron": ("hexahedron", 1, "jitter"),
}


def sample_mesh(kind, n, comm=MPI.COMM_WORLD, *, periodic=False, matrix=None, seed=0, dtype=float):
    """`n` blocks along each axis, then multiplied by `matrix`. Half the cells are mirrored."""
    name, degree, move = KINDS[kind]
    cell, rng = basix.CellType[name], np.random.default_rng(seed)
    corners = basix.geometry(cell).astype(int)
    dim = corners.shape[1]
    blocks = np.array(list(np.ndindex((n,) * dim)))
    if len(corners) == dim + 1:
        paths = itertools.permutations(np.eye(dim, dtype=int))
        pieces = np.array([np.cumsum([np.zeros(dim, int), *path], axis=0) for path in paths])
        ways = list(itertools.permutations(range(dim + 1)))
    else:
        pieces = corners[None]
        ways = [
            (corners[:, list(axes)] ^ flips) @ 2 ** np.arange(dim)
            for axes in itertools.permutations(range(dim))
            for flips in corners
        ]
    cells = (blocks[:, None, None] + pieces).reshape(-1, *corners.shape)
    cells = rng.permutation(cells)
    cells = np.take_along_axis(cells, rng.choice(ways, len(cells))[..., None], axis=1)

    variant = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("P", cell, degree, variant, shape=(dim,), dtype=dtype)
    linear = basix.create_element(basix.ElementFamily.P, cell, 1)
    weights = linear.tabulate(0, element.basix_element.points.astype(float))[0, :, :, 0]
    lattice = np.rint(degree * weights @ cells).astype(int)  # (cells, nodes, dim)
    shape = (degree * n + 1,) * dim
    x = np.array(list(np.ndindex(shape))) / (degree * n)
    inside = np.prod(np.sin(np.pi * x), axis=1, keepdims=True) > 1e-9
    if move == "jitter":
        x += inside * np.random.default_rng(1).uniform(-0.15, 0.15, x.shape) / n
    elif move == "bend":
        x += 0.04 * np.prod(np.sin(2 * np.pi * x), axis=1, keepdims=True) * [1, -0.7, 0.5][:dim]
    if matrix is not None:
        x = x @ np.transpose(matrix)
    nodes = np.ravel_multi_index(np.moveaxis(lattice, -1, 0), shape)
    if not periodic:
        return _create(comm, nodes, element, x.astype(dtype))
    joined = np.ravel_multi_index(np.moveaxis(cells, -1, 0), (n,) * dim, mode="wrap")
    mesh = _create(comm, joined, basix.ufl.element("P", cell, 1, shape=(dim,)), blocks / n)
    return with_own_nodes(mesh, degree, x[nodes[mesh.topology.original_cell_index]])


def _create(comm, cells, element, x):
    mine = slice(None if comm.rank == 0 else 0)
    return create_mesh(comm, cells[mine], element, x[mine])


def everywhere(x):
    return np.full(x.shape[1], True)


def by_input_cell(mesh, rows):
    """One row for each owned cell, gathered on all ranks in the order of the mesh's input."""
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    numbers = mesh.comm.allgather(np.array(mesh.topology.original_cell_index[:owned]))
    return np.concatenate(mesh.comm.allgather(rows[:owned]))[np.argsort(np.concatenate(numbers))]
