"""A mesh's geometry nodes: looking them up, and giving its topology others.

The functions that make a mesh are collective. Their ``x`` holds the equispaced Lagrange nodes of
each local cell, ghosts included, in shape (cells, nodes, dim).
"""

from functools import cache
from weakref import WeakKeyDictionary

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.mesh import Mesh

from oedg_fenicsx._compatibility import coordinate_map, index_map, node_numbers, with_geometry

# DOLFINx copies the whole table at each look, which would make work in chunks quadratic.
_NODE_NUMBERS: WeakKeyDictionary[Mesh, np.ndarray] = WeakKeyDictionary()

_WEIGHTS = np.random.default_rng(0).uniform(1, 2, 256) * np.resize([1, -1], 256)


def cell_nodes(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """The places of the nodes of some local cells, in Basix's default order: (cells, nodes, 3)."""
    if mesh not in _NODE_NUMBERS:
        # A coordinate element may have a dof_ordering of its own.
        layout = coordinate_map(mesh).create_dof_layout()
        order = [
            node
            for dim, entities in enumerate(basix.topology(mesh.basix_cell()))
            for entity in range(len(entities))
            for node in layout.entity_dofs(dim, entity)
        ]
        _NODE_NUMBERS[mesh] = np.take(node_numbers(mesh), order, axis=1)
    return mesh.geometry.x[_NODE_NUMBERS[mesh][cells]]


def node_element(mesh: Mesh) -> basix.finite_element.FiniteElement:
    """The scalar element whose coefficients are the `cell_nodes`."""
    cmap = coordinate_map(mesh)
    return _lagrange(mesh.basix_cell(), cmap.degree, basix.LagrangeVariant(cmap.variant))


@cache
def _lagrange(
    cell: basix.CellType, degree: int, variant: basix.LagrangeVariant
) -> basix.finite_element.FiniteElement:
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant)


def node_checksums(mesh: Mesh) -> np.ndarray:
    """Sums of this rank's coordinates with random weights. Any move beyond round-off shows."""
    x = mesh.geometry.x.reshape(-1)
    blocks, rest = np.split(x, [len(x) - len(x) % len(_WEIGHTS)])
    return np.append(np.vecdot(blocks.reshape(-1, len(_WEIGHTS)), _WEIGHTS), rest)


def with_own_nodes(mesh: Mesh, degree: int, x: np.ndarray) -> Mesh:
    """Give each cell separate nodes, so that neighbours may be a period apart."""
    cells = mesh.topology.index_map(mesh.topology.dim)
    _, per_cell, dim = x.shape

    def nodes_of(cell_numbers: np.ndarray) -> np.ndarray:
        return (per_cell * cell_numbers[:, None] + np.arange(per_cell)).ravel()

    ghost_owners = np.repeat(cells.owners, per_cell)
    owned = per_cell * cells.size_local
    nodes = index_map(mesh.comm, owned, nodes_of(cells.ghosts), ghost_owners)
    dofmap = np.arange(len(x) * per_cell, dtype=np.int32).reshape(-1, per_cell)
    input_numbers = nodes_of(mesh.topology.original_cell_index)
    element = _coordinate_element(mesh, degree)
    return with_geometry(mesh, element, nodes, dofmap, x.reshape(-1, dim), input_numbers)


def with_shared_nodes(mesh: Mesh, degree: int, x: np.ndarray) -> Mesh:
    """Let neighbours share their nodes, as in any DOLFINx mesh."""
    element = _coordinate_element(mesh, degree)
    space = dolfinx.fem.functionspace(mesh, element)
    nodes, dofmap = space.dofmap.index_map, np.array(space.dofmap.list)
    position = dolfinx.la.vector(nodes, x.shape[2], np.float64)
    shared = position.array.reshape(-1, x.shape[2])
    shared[dofmap] = x
    position.scatter_forward()
    input_numbers = nodes.local_to_global(np.arange(len(shared), dtype=np.int32))
    return with_geometry(mesh, element, nodes, dofmap, shared, input_numbers)


def _coordinate_element(mesh: Mesh, degree: int) -> ufl.AbstractFiniteElement:
    variant = basix.LagrangeVariant.equispaced if degree > 2 else basix.LagrangeVariant.unset
    shape = (mesh.geometry.dim,)
    return basix.ufl.element(
        "Lagrange", mesh.basix_cell(), degree, variant, shape=shape, dtype=np.float64
    )
