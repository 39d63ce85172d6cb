"""What differs between the releases of DOLFINx. Nothing else in the package asks which it is."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.common import IndexMap
from dolfinx.mesh import GhostMode, Mesh, MeshTags

VERSION = tuple(int(number) for number in re.findall(r"\d+", dolfinx.__version__)[:2])

_CELLS_PER_FACET = [2] if VERSION >= (0, 11) else []

# How a user writes `ghosting_partitioner`.
GHOSTING_PARTITIONER = "dolfinx.mesh.create_cell_partitioner({})".format(
    ", ".join(["dolfinx.mesh.GhostMode.shared_facet", *map(str, _CELLS_PER_FACET)])
)

if VERSION >= (0, 10):
    from dolfinx.io.gmsh import MeshData, PhysicalGroup
else:

    class PhysicalGroup(NamedTuple):  # type: ignore[no-redef]
        """As in later releases."""

        dim: int
        tag: int

    class MeshData(NamedTuple):  # type: ignore[no-redef]
        """As in later releases."""

        mesh: Mesh
        cell_tags: MeshTags | None
        facet_tags: MeshTags | None
        ridge_tags: MeshTags | None
        peak_tags: MeshTags | None
        physical_groups: dict[str, PhysicalGroup]


def as_mesh_data(given: Any) -> MeshData | None:
    """A mesh with its tags, if that is what was given. In 0.9, ``gmshio`` returns three things."""
    if type(given) is tuple and len(given) == 3 and isinstance(given[0], Mesh):
        return MeshData(*given, None, None, {})
    return given if isinstance(given, MeshData) else None


def coordinate_map(mesh: Mesh) -> Any:
    """The element of the map from the reference cell."""
    return mesh.geometry.cmaps[0] if VERSION >= (0, 11) else mesh.geometry.cmap


def node_numbers(mesh: Mesh) -> np.ndarray:
    """The rows of ``mesh.geometry.x`` that each cell has, shape (cells, nodes)."""
    return mesh.geometry.dofmaps[0] if VERSION >= (0, 11) else mesh.geometry.dofmap


def space_dimension(domain: ufl.Mesh) -> int:
    """The number of coordinates."""
    return _value(domain.geometric_dimension)


def cell_name(domain: ufl.Mesh) -> str:
    """The name of the kind of cell."""
    return _value(domain.ufl_cell().cellname)


def interpolation_points(space: fem.FunctionSpace) -> np.ndarray:
    """The reference points at which a space interpolates."""
    return _value(space.element.interpolation_points)


def create_mesh(
    comm: MPI.Comm, cells: np.ndarray, element: Any, x: np.ndarray, partitioner: Any = None
) -> Mesh:
    """A mesh with this coordinate element, which by default has ghost cells."""
    if partitioner is None and comm.size > 1:
        # ParMETIS, which conda-forge's builds use, hangs on a graph with no edges.
        owners = dolfinx.cpp.graph.AdjacencyList_int32(np.zeros((len(cells), 1), dtype=np.int32))
        single = comm.allreduce(len(cells)) == 1
        partitioner = (lambda *_: owners) if single else ghosting_partitioner()
    return dolfinx.mesh.create_mesh(comm, cells, e=ufl.Mesh(element), x=x, partitioner=partitioner)


def ghosting_partitioner() -> Callable[..., Any]:
    """The default partitioner, with ghosts across facets."""
    return dolfinx.mesh.create_cell_partitioner(GhostMode.shared_facet, *_CELLS_PER_FACET)


def with_geometry(
    mesh: Mesh,
    element: Any,
    nodes: IndexMap,
    dofmap: np.ndarray,
    x: np.ndarray,
    input_numbers: np.ndarray,
) -> Mesh:
    """A mesh's topology with other nodes. The arguments are those of ``create_geometry``."""
    cmap, x = fem.coordinate_element(element.basix_element), np.ascontiguousarray(x)
    if VERSION >= (0, 11):
        geometry = dolfinx.mesh.create_geometry(nodes, dofmap, cmap, x, input_numbers)._cpp_object
    else:
        cpp = dolfinx.cpp.mesh.Geometry_float64
        geometry = cpp(nodes, dofmap, cmap._cpp_object, x, input_numbers)
    joined = dolfinx.cpp.mesh.Mesh_float64(mesh.comm, mesh.topology._cpp_object, geometry)
    return Mesh(joined, ufl.Mesh(element))


def index_map(comm: MPI.Comm, owned: int, ghosts: np.ndarray, owners: np.ndarray) -> IndexMap:
    """An index map with ghosts. Collective."""
    return IndexMap(comm, owned, ghosts, owners, *([1] if VERSION >= (0, 10) else []))


def is_ghosted_elsewhere(index_map: IndexMap) -> np.ndarray:
    """For each owned index, whether another rank has it as a ghost. Collective."""
    ranks = index_map.index_to_dest_ranks(*([0] if VERSION >= (0, 10) else []))
    # An adjacency list up to 0.11, and later the pair of its arrays.
    offsets = ranks[1] if isinstance(ranks, tuple) else ranks.offsets
    return np.diff(offsets)[: index_map.size_local] > 0


def load_form(form: ufl.Form, **options: Any) -> fem.Form:
    """``dolfinx.fem.form`` of a form that is in every rank's cache. Collective."""
    return fem.form(form, **options, **({"jit_comm": MPI.COMM_SELF} if VERSION >= (0, 11) else {}))


def parent_cells(entity_maps: Any, mesh: Mesh, parent: Any) -> np.ndarray | None:
    """For each owned and ghost cell of a submesh, that of a C++ parent mesh; None if unknown.

    The maps are as ``dolfinx.fem.form`` takes them: a list, or in 0.9 a dictionary of arrays.
    """
    cells = mesh.topology.index_map(mesh.topology.dim)
    every = np.arange(cells.size_local + cells.num_ghosts, dtype=np.int32)
    if isinstance(entity_maps, dict):
        maps = (to for key, to in entity_maps.items() if getattr(key, "_cpp_object", key) is parent)
        return next((np.asarray(to, dtype=np.int32) for to in maps if len(to) == len(every)), None)
    for to in entity_maps:
        link: Any = getattr(to, "_cpp_object", None)
        if not hasattr(link, "sub_topology"):
            raise TypeError(
                f"entity_maps holds {type(to).__name__}. Pass them as you do to dolfinx.fem.form."
            )
        ours = link.sub_topology is mesh.topology._cpp_object and link.topology is parent.topology
        if ours and link.dim == parent.topology.dim:
            return to.sub_topology_to_topology(every, False)
    return None


def _value(member: Any) -> Any:
    """A property, which older releases have as a method."""
    return member() if callable(member) else member
