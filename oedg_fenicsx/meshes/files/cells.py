"""From a file's elements to one checked kind of cell."""

import logging
from dataclasses import dataclass

import basix
import numpy as np
from basix import CellType

from ..._collective import format_point
from ..geometry import adjugate
from .contents import Contents, Elements, MeshFileError, lagrange
from .seams import periodic_images

logger = logging.getLogger(__name__)

# The corners of a quadrilateral's two halves, for each of its two diagonals.
_HALVES = np.array([[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]])
_NO_CELLS = (
    "If any physical group exists, Gmsh saves only what is in one: put the {0} in a Physical "
    "{1} as well as its boundary, mesh it in {2}D, and save again."
)


@dataclass
class Cells:
    """A whole mesh on one rank.

    Attributes:
        cell: The shape of all cells.
        degree: The degree of their geometry.
        vertices: The vertex numbers of each cell, without gaps, shape (cells, vertices).
        x: The Lagrange nodes of each cell, vertices first, shape (cells, nodes, dim).
        groups: By dimension, the vertex numbers of tagged entities, and their tags. An entity is
            listed once for each of its groups.
    """

    cell: CellType
    degree: int
    vertices: np.ndarray
    x: np.ndarray
    groups: dict[int, tuple[np.ndarray, np.ndarray]]


def make_cells(contents: Contents, periodic: bool) -> Cells:
    """Take the elements of the highest dimension as cells, and the others as their groups."""
    elements = [block for block in contents.elements if len(block.nodes)]
    dim = max((block.dim for block in elements), default=0)
    if dim < max(contents.model_dim, 1):
        wanted = ("volume", "Volume", 3) if contents.model_dim == 3 else ("surface", "Surface", 2)
        raise MeshFileError("it has no cells. " + _NO_CELLS.format(*wanted))
    blocks = [block for block in elements if block.dim == dim]
    cell = common_shape({block.cell for block in blocks})
    if any(block.cell != cell for block in blocks):
        logger.warning(
            "The mesh mixes triangles and quadrilaterals; each quadrilateral is split into two "
            "triangles."
        )
    degree = max(block.degree for block in blocks)
    _check_coordinates(np.concatenate([contents.x[block.nodes.ravel()] for block in blocks]), dim)

    pieces = [piece for block in blocks for piece in _pieces(block, contents.x, cell, degree)]
    vertices = np.concatenate([vertices for vertices, _, _ in pieces])
    x = np.concatenate([x[:, :, :dim] for _, x, _ in pieces])
    # MSH 2 lists a cell once for each of its groups, and XDMF again with its tag.
    kept = np.sort(np.unique(entity_numbers(vertices), return_index=True)[1])
    vertices, x = vertices[kept], x[kept]
    _check_volumes(cell, degree, x)
    _check_neighbours(cell, vertices, x)

    number = periodic_images(contents) if periodic else np.arange(len(contents.x))
    used = np.unique(number[vertices])
    number = np.where(np.isin(number, used), np.searchsorted(used, number), -1)
    vertices = number[vertices]
    if periodic:
        _check_joined_edges(cell, vertices, x)

    tagged = {dim: [(vertices, tags) for vertices, _, tags in pieces]}
    for block in elements:
        if block.dim < dim and block.cell == basix.cell.subentity_types(cell)[block.dim][0]:
            tagged.setdefault(block.dim, []).append((block.vertices, block.tags))
    groups = {}
    for entity_dim, parts in tagged.items():
        members = np.concatenate([np.repeat(v, tags.shape[1], axis=0) for v, tags in parts])
        if len(members):
            groups[entity_dim] = number[members], np.concatenate([t.ravel() for _, t in parts])
    return Cells(cell, degree, vertices, x, groups)


def entity_numbers(vertices: np.ndarray) -> np.ndarray:
    """Number the rows from 0, alike where they hold the same vertices in any order."""
    rows = np.sort(vertices, axis=1)
    order = np.lexsort(rows.T)
    numbers = np.zeros(len(rows), dtype=np.int64)
    numbers[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    return numbers


def require_facets(contents: Contents, dim: int) -> None:
    """Refuse an element of a boundary that is no facet of a cell, and so would be lost."""
    cells = [block for block in contents.elements if block.dim == dim]
    common_shape({block.cell for block in cells})
    facets = np.concatenate(
        [block.vertices[:, f] for block in cells for f in basix.topology(block.cell)[-2]]
    )
    for block in (block for block in contents.elements if block.dim == dim - 1):
        vertices, stray = block.vertices, np.full(len(block.nodes), True)
        if vertices.shape[1] == facets.shape[1]:
            near = facets[np.isin(facets, vertices).all(axis=1)]
            numbers = entity_numbers(np.concatenate([vertices, near]))
            stray = ~np.isin(numbers[: len(vertices)], numbers[len(vertices) :])
        if stray.any():
            name = contents.names[dim - 1, block.tags[stray][0, 0]]
            raise MeshFileError(
                f"the boundary {name!r} has an element that is no side of a cell, near "
                f"{format_point(contents.x[vertices[stray][0], :dim].mean(axis=0))}. The file is "
                "truncated or inconsistent."
            )


def common_shape(shapes: set[CellType]) -> CellType:
    """The one shape that cells of these shapes are made into."""
    if shapes == {CellType.triangle, CellType.quadrilateral}:
        return CellType.triangle
    if len(shapes) > 1 or shapes & {CellType.prism, CellType.pyramid}:
        raise MeshFileError(
            f"it has {' and '.join(sorted(shape.name for shape in shapes))} cells. A mesh in 3D "
            "must have only tetrahedra or only hexahedra."
        )
    return next(iter(shapes))


def _pieces(
    block: Elements, x: np.ndarray, cell: CellType, degree: int
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The block as cells of the given shape and degree: their vertices, nodes and tags."""
    points = lagrange(cell, degree).points
    vertices = block.vertices
    if block.cell == cell:
        return [(vertices, block.map(x, points), block.tags)]

    # Cut along the diagonal that leaves the larger smaller half: a re-entrant corner allows one.
    corners = x[vertices[:, _HALVES], :2]  # (elements, diagonal, half, corner, 2)
    areas = np.linalg.det(corners[..., 1:, :] - corners[..., :1, :])
    shares = areas / np.where(areas.any(axis=2), areas.sum(axis=2), 1)[..., None]
    diagonals = shares.min(axis=2).round(6).argmax(axis=1)
    # A bilinear map bends the diagonal even between straight sides, which would cost the halves
    # their order of accuracy. So its term in xy, the twist, is made linear on each half.
    twist = np.array([1, -1, -1, 1]) @ x[vertices]  # (elements, 3)
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    pieces = []
    for diagonal, halves in enumerate(_HALVES):
        chosen = diagonals == diagonal
        for half in halves:
            ends = basix.geometry(block.cell)[half]
            places = barycentric @ ends
            shift = barycentric @ ends.prod(axis=1) - places.prod(axis=1)
            nodes = block.map(x, places) + shift[:, None] * twist[:, None]
            pieces.append((vertices[chosen][:, half], nodes[chosen], block.tags[chosen]))
    return pieces


def _check_coordinates(x: np.ndarray, dim: int) -> None:
    if not np.isfinite(x).all():
        raise MeshFileError("some of its coordinates are not finite numbers.")
    extent = np.ptp(x, axis=0)
    if (extent[dim:] <= 1e-9 * extent.max() + 1e-14 * np.abs(x).max(axis=0)[dim:]).all():
        return
    if dim == 1:
        raise MeshFileError(
            "it has no cells, only lines, and these do not run along the x axis as a 1D mesh "
            "must. " + _NO_CELLS.format("surface", "Surface", 2)
        )
    raise MeshFileError(
        "it has no cells in 3D, only a surface, and that is not in a plane z = constant as a 2D "
        "mesh must be. " + _NO_CELLS.format("volume", "Volume", 3)
    )


def _check_volumes(cell: CellType, degree: int, x: np.ndarray) -> None:
    """Cells may have either orientation, but each must keep its own throughout."""
    dim = x.shape[2]
    element, local = lagrange(cell, degree), x - x[:, :1]
    lattice = 1 if element.dim == dim + 1 else (2 if dim == 3 else 4) * degree
    inner, _ = basix.make_quadrature(cell, 2 * degree)
    closed = basix.create_lattice(cell, lattice, basix.LatticeType.equispaced, True)
    size = np.abs(local).max(axis=(1, 2)) ** dim
    bad, sign = np.zeros(len(x), dtype=bool), None
    # A corner of 180 degrees leaves det J zero there, which is not yet a fold.
    for points, least in [(inner, 1e-14 * size), (closed, -1e-9 * size)]:
        for gradients in element.tabulate(1, points)[1:, :, :, 0].swapaxes(0, 1):
            determinant = adjugate(gradients @ local)[1]
            sign = np.sign(determinant) if sign is None else sign
            bad |= ~(sign * determinant > least)
    if bad.any():
        raise MeshFileError(
            f"{bad.sum()} of its cells are flat or folded over, the first near "
            f"{format_point(x[bad][0].mean(axis=0))}. Refine there, and make quadrilaterals "
            "convex; for curved cells, try Mesh.HighOrderOptimize = 2."
        )


def _check_neighbours(cell: CellType, vertices: np.ndarray, x: np.ndarray) -> None:
    """DOLFINx would fail on these faults on some ranks only."""
    facets = vertices[:, basix.topology(cell)[-2]]
    facet_numbers = entity_numbers(facets.reshape(-1, facets.shape[2])).reshape(len(x), -1)
    bad = (np.bincount(facet_numbers.ravel())[facet_numbers] > 2).any(axis=1)
    bad |= (np.diff(np.sort(vertices, axis=1), axis=1) == 0).any(axis=1)
    if bad.any():
        raise MeshFileError(
            f"near {format_point(x[bad][0].mean(axis=0))}, more than two cells share a facet, or "
            "a cell has one vertex twice. Remove overlapping surfaces and collapsed cells."
        )


def _check_joined_edges(cell: CellType, vertices: np.ndarray, x: np.ndarray) -> None:
    """DOLFINx knows an edge by its vertices, so joining must not make two edges alike."""
    corners = np.array(basix.topology(cell)[1])
    ends = vertices[:, corners].reshape(-1, 2)
    places = x[:, corners].reshape(len(ends), 2, -1)
    vectors = (places[:, 1] - places[:, 0]) * np.sign(np.diff(ends, axis=1))
    _, first, edge = np.unique(entity_numbers(ends), return_index=True, return_inverse=True)
    # Different edges between the same vertices differ by a period, the same ones by round-off.
    bad = np.abs(vectors - vectors[first][edge]).max(axis=1) >= np.abs(vectors).max(axis=1) / 2
    if bad.any():
        raise MeshFileError(
            f"it is too coarse near {format_point(places[bad][0].mean(axis=0))}: a periodic "
            "direction needs at least 3 cells."
        )
