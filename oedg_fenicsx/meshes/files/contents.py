"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field, replace
from functools import cache

import basix
import dolfinx
import numpy as np
from basix import CellType


class MeshFileError(ValueError):
    """A fault of the file. The text goes on from "Cannot read the mesh FILE: "."""


@dataclass
class Elements:
    """Elements of one type and any dimension.

    Attributes:
        cell: Their shape.
        degree: The degree of their geometry.
        reference: Where their nodes lie on the Basix reference cell, shape (nodes, dim).
        nodes: Rows of the file's coordinates, shape (elements, nodes).
        tags: The physical groups of each element, shape (elements, groups).
    """

    cell: CellType
    degree: int
    reference: np.ndarray
    nodes: np.ndarray
    tags: np.ndarray

    @property
    def dim(self) -> int:
        """The topological dimension."""
        return len(basix.topology(self.cell)) - 1

    @property
    def vertices(self) -> np.ndarray:
        """The corner nodes in Basix's order, shape (elements, vertices)."""
        if self.cell == CellType.point:
            return self.nodes
        offsets = basix.geometry(self.cell)[:, None] - self.reference
        return self.nodes[:, np.abs(offsets).sum(axis=2).argmin(axis=1)]

    def rows(self, chosen: np.ndarray) -> "Elements":
        """Some of the elements."""
        return replace(self, nodes=self.nodes[chosen], tags=self.tags[chosen])

    def map(self, x: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Map reference points to every element; the result has shape (elements, points, 3)."""
        element = _geometry_element(self.cell, self.degree, len(self.reference))
        at_nodes, at_points = (element.tabulate(0, p)[0, :, :, 0] for p in (self.reference, points))
        weights = np.linalg.solve(at_nodes.T, at_points.T).T
        # Whole weights are made exact, so that the file's own nodes keep all their digits.
        weights = np.where(np.abs(weights - weights.round()) < 1e-11, weights.round(), weights)
        return weights @ x[self.nodes]


@dataclass
class Contents:
    """A file's nodes, elements and groups.

    Attributes:
        x: Node coordinates, shape (nodes, 3).
        elements: All elements: cells, facets and lower ones.
        names: The name of each group, by dimension and tag.
        model_dim: The dimension of the geometry that was meshed, as far as the file tells.
        periodic: For each two matching sides, their pairs of nodes, shape (pairs, 2).
    """

    x: np.ndarray
    elements: list[Elements]
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    model_dim: int = 0
    periodic: list[np.ndarray] = field(default_factory=list)


def from_vtk(cell: CellType, degree: int, nodes: np.ndarray, tags: np.ndarray) -> Elements:
    """Elements whose nodes are in VTK's order."""
    if cell == CellType.point:
        return Elements(cell, degree, np.zeros((1, 0)), nodes, tags)
    count = nodes.shape[1]
    if cell not in (CellType.prism, CellType.pyramid):  # These are refused, in whatever order.
        nodes = nodes[:, dolfinx.cpp.io.perm_vtk(dolfinx.mesh.CellType[cell.name], count)]
    return Elements(cell, degree, lagrange(cell, degree).points[:count], nodes, tags)


@cache
def lagrange(cell: CellType, degree: int) -> basix.finite_element.FiniteElement:
    """The element on whose points DOLFINx keeps a cell's geometry."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant)


@cache
def _geometry_element(
    cell: CellType, degree: int, nodes: int
) -> basix.finite_element.FiniteElement:
    """An element that spans the maps of cells with so many nodes."""
    if lagrange(cell, degree).dim == nodes:
        return lagrange(cell, degree)
    if cell in (CellType.quadrilateral, CellType.hexahedron):
        variants = basix.LagrangeVariant.legendre, basix.DPCVariant.legendre
        element = basix.create_element(basix.ElementFamily.serendipity, cell, degree, *variants)
        if element.dim == nodes:
            return element
    raise MeshFileError(
        f"its {nodes}-node {cell.name} cells of order {degree} are not supported. Save it with "
        "Mesh.SecondOrderIncomplete = 0."
    )
