"""VTK's XML files: one frame of Lagrange cells in a piece per rank, and the list of frames.

DOLFINx's writers need each field whole in a nodal Function, which takes more memory than the
solver's own state, and cannot continue an existing series.
"""

import os
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import basix
import dolfinx
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from oedg_fenicsx._collective import together
from oedg_fenicsx.output._evaluate import Field, geometry_element, in_chunks, owned_cells
from oedg_fenicsx.output._files import replace_file

_TYPES = {"<f4": "Float32", "<f8": "Float64", "<i4": "Int32", "<i8": "Int64", "u1": "UInt8"}


def exact_degree(mesh: Mesh, fields: dict[str, Field]) -> int:
    """The degree of Lagrange cells that hold both the cells' shapes and the polynomials."""
    return max(geometry_element(mesh).degree, *(field.degree for field in fields.values()))


def write_frame(
    path: Path,
    mesh: Mesh,
    fields: dict[str, Field],
    degree: int,
    dtype: str = "<f8",
    cells: NDArray | None = None,
) -> None:
    """Write a ``.pvtu`` file, and beside it a ``.vtu`` piece for each rank with cells. Collective.

    Args:
        path: The ``.pvtu`` file. Its folder must exist.
        mesh: The mesh.
        fields: The point fields.
        degree: The degree of the Lagrange cells. No two cells share a point, so jumps stay.
        dtype: The type of values, and of coordinates unless they are far away, as on a map.
        cells: The cells to write; by default all that this rank owns.
    """
    comm = mesh.comm
    cells = owned_cells(mesh) if cells is None else cells
    piece = path.with_name(f"{path.stem}_{comm.rank}.vtu")
    point_type = dtype if dtype == "<f8" or _is_near_origin(mesh) else "<f8"
    with together(comm):
        if len(cells):
            _write_piece(piece, mesh, fields, degree, (point_type, dtype), cells)
    names = comm.gather(piece.name if len(cells) else None)
    with together(comm):
        if names is not None:
            root = _root("PUnstructuredGrid")
            grid = SubElement(root, "PUnstructuredGrid", GhostLevel="0")
            _declare(SubElement(grid, "PPoints"), "PDataArray", "Points", point_type, 3)
            data = SubElement(grid, "PPointData")
            for name, field in fields.items():
                _declare(data, "PDataArray", name, dtype, _width(mesh, field))
            for name in filter(None, names):
                SubElement(grid, "Piece", Source=name)
            _replace(path, root)


def write_collection(path: Path, frames: list[tuple[float, str]]) -> None:
    """Write a ``.pvd`` file from each frame's time and relative path."""
    root = _root("Collection")
    collection = SubElement(root, "Collection")
    for t, file in frames:
        SubElement(collection, "DataSet", timestep=repr(t), part="0", file=file)
    _replace(path, root)


def read_collection(path: Path) -> list[tuple[float, str]]:
    """Read each frame's time and relative path from a ``.pvd`` file."""
    try:
        entries = ElementTree.parse(path).iter("DataSet")
        return [(float(entry.attrib["timestep"]), entry.attrib["file"]) for entry in entries]
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged or is no time series ({error}). Move it away or name another file."
        ) from error


def field_names(path: Path) -> list[str]:
    """The names of the point fields in a ``.pvtu`` file."""
    return [entry.attrib["Name"] for entry in ElementTree.parse(path).findall(".//PPointData/*")]


def _is_near_origin(mesh: Mesh) -> bool:
    """Whether single precision is as good for its points as for values. Collective."""
    x = mesh.geometry.x
    corners = mesh.comm.allgather(np.array([x, -x]).max(axis=1, initial=-np.inf))
    high, minus_low = np.max(corners, axis=0)
    return max(high.max(), minus_low.max()) <= 4 * (high + minus_low).max()


def _write_piece(
    path: Path,
    mesh: Mesh,
    fields: dict[str, Field],
    degree: int,
    types: tuple[str, str],
    cells: NDArray,
) -> None:
    """Write one ``.vtu`` file. All sizes are known beforehand, so it is filled chunk by chunk."""
    nodes = _lagrange_nodes(mesh, degree)
    count = len(nodes)
    total = len(cells) * count
    index = "<i4" if total < 2**31 else "<i8"
    kind = dolfinx.cpp.io.get_vtk_cell_type(mesh.topology.cell_type, mesh.topology.dim)
    # Section, name, type, components, and tuples for each cell.
    arrays = [
        ("Points", "Points", types[0], 3, count),
        ("Cells", "connectivity", index, 1, count),
        ("Cells", "offsets", index, 1, 1),
        ("Cells", "types", "u1", 1, 1),
        *(("PointData", name, types[1], _width(mesh, f), count) for name, f in fields.items()),
    ]

    root = _root("UnstructuredGrid")
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece")
    piece.attrib.update(NumberOfPoints=str(total), NumberOfCells=str(len(cells)))
    sections = {name: SubElement(piece, name) for name in ("Points", "Cells", "PointData")}
    starts = [0]  # Each array is preceded by its size, in 8 bytes.
    for section, name, type_, width, tuples in arrays:
        entry = _declare(sections[section], "DataArray", name, type_, width)
        entry.attrib.update(format="appended", offset=str(starts[-1]))
        starts.append(starts[-1] + 8 + len(cells) * tuples * width * np.dtype(type_).itemsize)
    head = _serialise(root).removesuffix(b"</VTKFile>") + b'<AppendedData encoding="raw">\n_'

    with open(path, "wb") as file:
        file.write(head)
        for start, stop in pairwise(starts):
            file.seek(len(head) + start)
            file.write((stop - start - 8).to_bytes(8, "little"))
        positions = [len(head) + start + 8 for start in starts[:-1]]
        done = 0
        for points in in_chunks(mesh, nodes, cells):
            first, done = done, done + len(points.cells)
            chunks = [
                points.x,
                np.arange(first * count, done * count),
                np.arange(first + 1, done + 1) * count,
                np.full(done - first, kind),
                *(_padded(field.at(points), _width(mesh, field)) for field in fields.values()),
            ]
            for i, chunk in enumerate(chunks):
                file.seek(positions[i])
                positions[i] += file.write(np.ascontiguousarray(chunk, dtype=arrays[i][2]).data)
        file.seek(len(head) + starts[-1])
        file.write(b"\n</AppendedData>\n</VTKFile>\n")
        file.flush()
        os.fsync(file.fileno())


def _lagrange_nodes(mesh: Mesh, degree: int) -> NDArray:
    """The reference coordinates of a VTK Lagrange cell's points, in VTK's order."""
    points = basix.create_element(
        basix.ElementFamily.P, mesh.basix_cell(), degree, basix.LagrangeVariant.equispaced
    ).points
    return points[np.argsort(dolfinx.cpp.io.perm_vtk(mesh.topology.cell_type, len(points)))]


def _width(mesh: Mesh, field: Field) -> int:
    """The number of components in the file: ParaView takes only three for a vector."""
    return 3 if field.shape == (mesh.geometry.dim,) else int(np.prod(field.shape))


def _padded(values: NDArray, width: int) -> NDArray:
    return np.pad(values, [(0, 0), (0, 0), (0, width - values.shape[-1])])


def _root(kind: str) -> Element:
    # Before version 2.1, readers expect the edges of a Lagrange hexahedron in another order.
    return Element(
        "VTKFile", type=kind, version="2.2", byte_order="LittleEndian", header_type="UInt64"
    )


def _declare(parent: Element, tag: str, name: str, dtype: str, width: int) -> Element:
    return SubElement(parent, tag, Name=name, type=_TYPES[dtype], NumberOfComponents=str(width))


def _serialise(root: Element) -> bytes:
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _replace(path: Path, root: Element) -> None:
    replace_file(path, _serialise(root) + b"\n")
