"""The contents of CGNS files: structured and unstructured zones, and their named boundaries.

Gmsh's reader loses the boundaries' names in other programs' files, and VTK's in those of Gmsh.
"""

import logging
import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import basix
import numpy as np

from .cells import common_shape, entity_numbers, require_facets
from .cgns_elements import coordinates, grid_elements, linear_elements, section_elements
from .cgns_tree import Node, open_tree
from .contents import Contents, Elements, MeshFileError
from .seams import place_numbers

logger = logging.getLogger(__name__)


def read_cgns(path: Path) -> Contents:
    """Read all zones of the first base of the highest dimension, joined where they touch."""
    with open_tree(path) as root:
        if not (bases := [base for base in root.all("CGNSBase_t") if base.all("Zone_t")]):
            raise MeshFileError("it has no CGNS base with a zone, and so no mesh.")
        base = max(bases, key=lambda base: base.values[0])
        zones = [_Zone(base, zone) for zone in base.all("Zone_t")]

    x, starts = (
        np.concatenate([zone.x for zone in zones]),
        np.cumsum([0] + [len(z.x) for z in zones]),
    )
    number = np.arange(len(x))
    if len(zones) > 1 or zones[0].may_touch_itself:
        # Only where there is no condition: the two faces of a thin wall must stay apart.
        free = np.concatenate(
            [start + zone.free_nodes() for start, zone in zip(starts, zones, strict=False)]
        )
        if len(free):
            places = place_numbers(x[free], 1e-3 * min(zone.shortest_edge() for zone in zones))
            number[free] = free[np.unique(places, return_index=True)[1]][places]

    tags: dict[tuple[int, str], int] = {}
    elements = []
    for start, zone in zip(starts, zones, strict=False):
        elements += [replace(block, nodes=number[start + block.nodes]) for block in zone.cells]
        for name, block in zone.groups:
            tag = tags.setdefault((block.dim, name), len(tags) + 1)
            each = np.full((len(block.nodes), 1), tag)
            elements.append(replace(block, nodes=number[start + block.nodes], tags=each))
    dim = max(zone.dim for zone in zones)
    contents = Contents(x, elements, {(d, tag): name for (d, name), tag in tags.items()}, dim)
    require_facets(contents, dim)
    return contents


class _Zone:
    """One zone, with its nodes counted from 0.

    Attributes:
        groups: Names with their elements. A boundary without a condition has its section's name.
    """

    def __init__(self, base: Node, zone: Node) -> None:
        structured = zone["ZoneType"].text == "Structured"
        size = zone.values.astype(np.int64).reshape(3, -1)
        self.x = coordinates(zone, math.prod(size[0].tolist()))
        self.may_touch_itself = structured or bool(zone.all("ZoneGridConnectivity_t"))
        self._grid = np.arange(len(self.x)).reshape(size[0], order="F")
        self._sections = [
            (section.name, *block)
            for section in ([] if structured else zone.all("Elements_t"))
            for block in section_elements(section, len(self.x))
        ]
        blocks = [grid_elements(self._grid)] if structured else [b for _, b, _ in self._sections]
        self.dim = max((block.dim for block in blocks), default=0)
        self.cells = [block for block in blocks if block.dim == self.dim]
        count = sum(len(block.nodes) for block in self.cells)
        if not count or count != size[1].prod():
            raise MeshFileError(
                f"its zone {zone.name!r} says that it has {size[1].prod()} cells, but has {count}."
            )
        common_shape({block.cell for block in self.cells})

        self.groups: list[tuple[str, Elements]] = []
        for bc in (bc for group in zone.all("ZoneBC_t") for bc in group.all("BC_t")):
            found = [b for b in self._members(bc, structured) if len(b.nodes)]
            if not found:
                logger.warning("The CGNS condition %r covers no facet, and is left out.", bc.name)
            if bc.text != "Null" or bc.all("FamilyName_t"):  # Otherwise it only marks a side.
                self.groups += [(name, block) for name in _names(base, bc) for block in found]
        self._covered = [block.vertices for _, block in self.groups if block.dim == self.dim - 1]
        for name, block, _ in self._sections:
            if block.dim == self.dim - 1 and (bare := self._is_bare(block.vertices)).any():
                self.groups.append((name, block.rows(bare)))

    def free_nodes(self) -> np.ndarray:
        """The vertices of the zone's outer facets that have no condition."""
        return np.unique(self._outer[self._is_bare(self._outer)])

    def shortest_edge(self) -> float:
        """That of any cell, unless it has collapsed."""
        ends = np.concatenate(
            [b.vertices[:, e] for b in self.cells for e in basix.topology(b.cell)[1]]
        )
        lengths = np.linalg.norm(self.x[ends[:, 0]] - self.x[ends[:, 1]], axis=1)
        return lengths[lengths > 0].min(initial=np.inf)

    @cached_property
    def _outer(self) -> np.ndarray:
        """The vertices of the facets that have only one cell."""
        facets = np.concatenate(
            [b.vertices[:, f] for b in self.cells for f in basix.topology(b.cell)[-2]]
        )
        numbers = entity_numbers(facets)
        return facets[np.bincount(numbers)[numbers] == 1]

    def _is_bare(self, facets: np.ndarray) -> np.ndarray:
        alike = [rows for rows in self._covered if rows.shape[1] == facets.shape[1]]
        numbers = entity_numbers(np.concatenate([facets, *alike]))
        return ~np.isin(numbers[: len(facets)], numbers[len(facets) :])

    def _members(self, bc: Node, structured: bool) -> list[Elements]:
        """The elements of a condition, which lists or spans either those or their nodes."""
        listed = (bc.get(name) for name in ("PointList", "ElementRange", "ElementList"))
        where = next(filter(None, listed), None) or bc["PointRange"]
        location = "".join(node.text for node in bc.all("GridLocation_t")) or "Vertex"
        indices = where.values.astype(np.int64).reshape(-1, self._grid.ndim)
        is_range = where.name.endswith("Range")
        if not structured and (location != "Vertex" or where.name.startswith("Element")):
            known = np.concatenate([numbers for *_, numbers in self._sections])
            wanted = (
                np.arange(indices.min(), min(indices.max(), known.max() + 1) + 1)
                if is_range
                else indices
            )
            if not np.isin(wanted, known).all():
                raise MeshFileError(f"its condition {bc.name!r} names elements that do not exist.")
            return [block.rows(np.isin(numbers, wanted)) for _, block, numbers in self._sections]

        if ((indices < 1) | (indices > self._grid.shape)).any():
            raise MeshFileError(f"its condition {bc.name!r} names nodes that do not exist.")
        if is_range:
            low, high = indices.min(axis=0) - 1, indices.max(axis=0)
            if location != "Vertex":  # Along the side, the range counts cells.
                high += np.arange(len(high)) != self._normal_axis(bc, location, low, high)
            nodes = self._grid[tuple(map(slice, low, high))]
        elif location == "Vertex":
            nodes = self._grid[tuple(indices.T - 1)]
        else:
            raise MeshFileError(f"its condition {bc.name!r} lists faces. Save it with ranges.")
        facet = basix.cell.subentity_types(self.cells[0].cell)[-2][0]
        return [linear_elements(facet, self._outer[np.isin(self._outer, nodes).all(axis=1)])]

    def _normal_axis(self, bc: Node, location: str, low: np.ndarray, high: np.ndarray) -> int:
        if location[0] in "IJK":
            return "IJK".index(location[0])
        axes = np.flatnonzero((high - low == 1) & ((low == 0) | (high == self._grid.shape)))
        if len(axes) != 1:
            raise MeshFileError(
                f"its condition {bc.name!r} is on no one side. Save it by vertices."
            )
        return int(axes[0])


def _names(base: Node, bc: Node) -> list[str]:
    """A condition's own name and its family's; or those of the family's families, as Gmsh has."""
    families = [node.text.rpartition("/")[2] for node in bc.all("FamilyName_t")]
    above = [
        parent.text.rpartition("/")[2]
        for family in base.all("Family_t")
        if family.name in families
        for parent in family.all("FamilyName_t")
    ]
    return above or list(dict.fromkeys([*families, bc.name]))
