"""Sharing out a mesh that rank 0 holds, with its groups."""

from collections.abc import Callable

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx.mesh import Mesh

from oedg_fenicsx._compatibility import create_mesh

from ..groups import GroupTags
from ..nodes import with_own_nodes, with_shared_nodes
from .cells import Cells, entity_numbers

_NO_TAG = np.iinfo(np.int32).min


def distribute(
    comm: MPI.Comm, cells: Cells | None, periodic: bool
) -> tuple[Mesh, dict[int, GroupTags]]:
    """Make the ghosted mesh and, by dimension, its tags. ``cells`` is given on rank 0 only."""
    outline = cells and (cells.cell, cells.degree, cells.x.shape[2], sorted(cells.groups))
    cell, degree, dim, tagged_dims = comm.bcast(outline)
    corners = len(basix.geometry(cell))
    vertices, x = np.zeros((0, corners), dtype=np.int64), np.zeros((0, dim))
    if cells is not None:
        vertices, x = cells.vertices, np.zeros((cells.vertices.max() + 1, dim))
        x[vertices] = cells.x[:, :corners]
    element = basix.ufl.element("Lagrange", cell, 1, shape=(dim,), dtype=np.float64)
    mesh = create_mesh(comm, vertices, element, x)

    cells_by_rank = comm.gather(mesh.topology.original_cell_index)

    def local_rows(table: Callable[[Cells], np.ndarray]) -> np.ndarray:
        """The rows for this rank's cells, ghosts included, of a table that rank 0 makes."""
        if cells is None or cells_by_rank is None:
            return comm.scatter(None)
        whole = table(cells)
        return comm.scatter([whole[rows] for rows in cells_by_rank])

    if periodic or degree > 1:
        with_nodes = with_own_nodes if periodic else with_shared_nodes
        mesh = with_nodes(mesh, degree, local_rows(lambda cells: cells.x))

    tags = {}
    for entity_dim in tagged_dims:
        table = local_rows(lambda cells, d=entity_dim: _tags_by_cell(cells, d))  # type: ignore[misc]
        mesh.topology.create_entities(entity_dim)
        mesh.topology.create_connectivity(entity_dim, dim)
        mesh.topology.create_connectivity(dim, entity_dim)
        entities = mesh.topology.connectivity(dim, entity_dim).array
        table = table.reshape(len(entities), table.shape[2])
        rows, _ = np.nonzero(table != _NO_TAG)
        tags[entity_dim] = GroupTags(mesh, entity_dim, entities[rows], table[table != _NO_TAG])
    return mesh, tags


def _tags_by_cell(cells: Cells, dim: int) -> np.ndarray:
    """The tags of each cell's entities, shape (cells, entities, most groups of one entity)."""
    members, tags = cells.groups[dim]
    entities = cells.vertices[:, basix.topology(cells.cell)[dim]]
    candidates = np.isin(entities, members).all(axis=2)
    numbers = entity_numbers(np.concatenate([members, entities[candidates]]))
    member_numbers, candidate_numbers = np.split(numbers, [len(members)])

    order = np.argsort(member_numbers, kind="stable")
    member_numbers, tags = member_numbers[order], tags[order]
    slots = np.arange(len(tags)) - np.searchsorted(member_numbers, member_numbers)
    by_entity = np.full((numbers.max() + 1, slots.max() + 1), _NO_TAG, dtype=np.int32)
    by_entity[member_numbers, slots] = tags

    table = np.full((*candidates.shape, by_entity.shape[1]), _NO_TAG, dtype=np.int32)
    table[candidates] = by_entity[candidate_numbers]
    return table
