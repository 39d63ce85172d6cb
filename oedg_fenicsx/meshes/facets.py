"""Which cell lies behind each facet, found by topology so that periodic seams are interior."""

from dataclasses import dataclass

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from oedg_fenicsx._collective import together
from oedg_fenicsx._compatibility import GHOSTING_PARTITIONER, space_dimension
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Geometry

_CELLS = ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron")


@dataclass(frozen=True)
class FacetPairs:
    """The facets of the owned cells. Each array has the shape (owned cells, facets per cell).

    Attributes:
        index: The facet's number in the mesh.
        neighbour: The owned or ghost cell behind the facet, or -1 on the boundary.
        neighbour_facet: The facet's local number in that cell.
        orientation: How that cell sees the facet; a row of `reference.orientations`.
    """

    index: NDArray[np.int32]
    neighbour: NDArray[np.int32]
    neighbour_facet: NDArray[np.int8]
    orientation: NDArray[np.int8]


def check_mesh(mesh: Mesh) -> None:
    """Refuse the kinds of mesh that are not supported."""
    kinds = [cell.name for cell in mesh.topology.entity_types[-1]]
    if len(kinds) != 1 or kinds[0] not in _CELLS:
        raise ValueError(
            f"Meshes of {' and '.join(kinds)} cells are not supported. "
            f"Use one kind of cell out of {', '.join(_CELLS)}."
        )
    if (dim := space_dimension(mesh.ufl_domain())) != mesh.topology.dim:
        raise ValueError(
            f"The mesh has {mesh.topology.dim}D cells in {dim}D space; manifolds are "
            f"not supported. Make a flat mesh with gdim={mesh.topology.dim}, as read_mesh does."
        )


def pair_facets(mesh: Mesh) -> FacetPairs:
    """Find the cell behind each facet of each owned cell. Collective."""
    topology, dim = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dim, dim - 1)
    corners = reference.facet_vertices(mesh.basix_cell())
    per_cell, owned = len(corners), topology.index_map(dim).size_local

    # A side is a facet as one cell sees it, numbered cell * per_cell + local facet.
    facet_of_side = topology.connectivity(dim, dim - 1).array
    sides = np.argsort(facet_of_side, kind="stable").astype(np.int32)
    paired = np.flatnonzero(np.diff(facet_of_side[sides]) == 0)
    opposite = np.full(len(sides), -1, dtype=np.int32)
    opposite[sides[paired]], opposite[sides[paired + 1]] = sides[paired + 1], sides[paired]
    opposite, facet_of_side = opposite[: owned * per_cell], facet_of_side[: owned * per_cell]
    interior = opposite >= 0

    with together(mesh.comm):
        if np.isin(facet_of_side[~interior], topology.interprocess_facets()).any():
            raise ValueError(
                "The mesh has no ghost cells, so a rank cannot see across its border. Create it "
                "with ghost_mode=dolfinx.mesh.GhostMode.shared_facet, or with read_mesh. "
                f"To uniform_refine or refine, pass partitioner={GHOSTING_PARTITIONER}."
            )
        if (np.diff(paired) == 1).any():
            raise ValueError("A facet belongs to more than two cells. Remove overlapping cells.")

    vertices = topology.connectivity(dim, 0).array.reshape(-1, corners.max() + 1)
    vertices = vertices[:, corners].reshape(-1, corners.shape[1])  # (sides, vertices per facet)
    own, theirs = vertices[: len(opposite)], vertices[opposite]
    orientation = np.zeros(len(opposite), dtype=np.int8)
    for number, way in enumerate(reference.orientations(mesh.basix_cell())):
        orientation[interior & (own == theirs[:, way]).all(axis=1)] = number

    shape = (owned, per_cell)
    return FacetPairs(
        index=facet_of_side.reshape(shape),
        neighbour=(opposite // per_cell).reshape(shape),
        neighbour_facet=np.where(interior, opposite % per_cell, 0).astype(np.int8).reshape(shape),
        orientation=orientation.reshape(shape),
    )


def check_overlap(geometry: Geometry, pairs: FacetPairs) -> None:
    """Refuse two cells that lie on the same side of their common facet. Collective."""
    facets, ways = (signs.astype(np.int8) for signs in reference.handedness(geometry.cell))
    ours = geometry.signs[: geometry.num_owned, None] * facets
    theirs = geometry.signs[pairs.neighbour] * facets[pairs.neighbour_facet]
    cells, sides = np.nonzero((pairs.neighbour >= 0) & (ours == theirs * ways[pairs.orientation]))
    with together(geometry.mesh.comm):
        middles = reference.facet_midpoints(geometry.cell)
        for cell, side in zip(cells, sides, strict=True):
            here, there = geometry.positions(np.array([cell, pairs.neighbour[cell, side]]), middles)
            gap = here[side] - there[pairs.neighbour_facet[cell, side]]
            # Otherwise it is a periodic seam, which may mirror.
            if np.abs(gap).max() <= 1e-4 * np.ptp(here, axis=0).max():
                raise ValueError(
                    f"The cell at {geometry.place(cell)} overlaps a neighbour: one of them is "
                    "folded over their common facet. Mend the mesh there."
                )
