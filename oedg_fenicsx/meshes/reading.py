"""Meshes from files."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np

from oedg_fenicsx._compatibility import MeshData, PhysicalGroup

from .._collective import together
from .facets import check_overlap, pair_facets
from .files.cells import Cells, make_cells
from .files.cgns_files import read_cgns
from .files.contents import MeshFileError
from .files.distribution import distribute
from .files.gmsh_files import read_geo, read_msh
from .files.seams import Side, checked_pairs, match_sides
from .files.su2_files import read_su2
from .files.xdmf_files import read_xdmf
from .geometry import Geometry

logger = logging.getLogger(__name__)

_READERS = {
    ".geo": read_geo,
    ".su2": read_su2,
    ".cgns": read_cgns,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
} | dict.fromkeys([".msh", ".msh2", ".msh22", ".msh4", ".msh41", ".gmsh"], read_msh)


def read_mesh(
    comm: MPI.Comm,
    path: str | os.PathLike[str],
    *,
    periodic: bool | Sequence[tuple[Side, Side]] = False,
) -> MeshData:
    """Read a mesh with its physical groups, ghosted and ready for DG. Collective.

    Rank 0 reads the file. The mesh has as many coordinates as its cells have dimensions. A mix of
    triangles and quadrilaterals is split into triangles.

    Args:
        comm: The ranks that share the mesh.
        path: A mesh of Gmsh (``.msh``) or SU2 (``.su2``), a CGNS or an XDMF file, or a Gmsh
            script (``.geo``), which is **run** and can do whatever a program can.
        periodic: The sides to join, which makes them interior facets: pairs of names or tags,
            such as ``[("left", "right")]``, whose second side is a translation of the first; or
            True, for those that a Gmsh file declares periodic. Others stay boundaries.

    Returns:
        The mesh, its tags, and the names of its groups. ``facet_tags.find(tag)`` and ``ds(tag)``
        cover a whole group also where groups overlap.

    Raises:
        OSError: If the file is missing or cannot be opened.
        ValueError: If it is damaged, has no cells, or has cells that are not supported.
        ImportError: If gmsh or h5py is needed and missing.
    """
    pairs = [] if isinstance(periodic, int | np.bool_ | None) else checked_pairs(periodic)
    joined = bool(periodic)
    cells, groups = None, None
    with together(comm):
        if comm.rank == 0:
            try:
                cells, groups = _read(Path(path).expanduser(), joined, pairs)
            except MeshFileError as error:
                raise ValueError(f"Cannot read the mesh {path}: {error}") from None
    mesh, tags = distribute(comm, cells, joined)
    try:
        check_overlap(Geometry(mesh, corners=False), pair_facets(mesh))
    except ValueError as error:
        raise ValueError(f"Cannot read the mesh {path}: {error}") from None
    named_tags = {}
    for codim, name in enumerate(["cell_tags", "facet_tags", "ridge_tags", "peak_tags"]):
        named_tags[name] = entity_tags = tags.get(mesh.topology.dim - codim)
        if entity_tags is not None:
            entity_tags.name = name
    return MeshData(mesh, physical_groups=comm.bcast(groups), **named_tags)


def _read(
    path: Path, periodic: bool, pairs: list[tuple[Side, Side]]
) -> tuple[Cells, dict[str, PhysicalGroup]]:
    if not path.exists():
        raise FileNotFoundError(f"Cannot read the mesh {path.absolute()}: there is no such file.")
    if not path.is_file():
        raise MeshFileError("it is not a file.")
    if path.suffix.lower() not in _READERS:
        raise MeshFileError(
            "its name must end in .msh, .geo, .su2, .cgns or .xdmf, which tells its format."
        )
    if path.stat().st_size == 0:
        raise MeshFileError("it is empty.")
    contents = _READERS[path.suffix.lower()](path)
    if contents.periodic and not periodic:
        logger.info("%s declares periodic sides; read_mesh(..., periodic=True) joins them.", path)
    if pairs:
        match_sides(contents, pairs)
    cells = make_cells(contents, periodic)

    # Where groups of different dimensions share a name, conditions need that of the facets.
    facet_dim = cells.x.shape[2] - 1
    facets_last = sorted(contents.names, key=lambda group: group[0] == facet_dim)
    groups = {contents.names[group]: PhysicalGroup(*group) for group in facets_last}
    for group, name in contents.names.items():
        if group[0] == groups[name].dim and group != groups[name]:
            logger.warning(
                "Two groups are named %r. The name stands for tag %d; use the number for tag %d.",
                *(name, groups[name].tag, group[1]),
            )
    return cells, groups
