"""Random meshes of a box: regular, irregular or curved, of any cell."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import Mesh

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import node_numbers
from oedg_fenicsx.meshes.nodes import with_own_nodes

DIMENSIONS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3}

# A cell and the way it is deformed, with how often that is drawn.
_SHAPES = {
    ("interval", "regular"): 5,
    ("triangle", "irregular"): 5,
    ("quadrilateral", "regular"): 4,
    ("quadrilateral", "irregular"): 1,
    ("triangle", "curved"): 1,
    ("triangle", "stretched"): 1,
    ("quadrilateral", "stretched"): 1,
    ("tetrahedron", "irregular"): 1,
}


@dataclass(frozen=True)
class Cells:
    """A kind of mesh, and the degree on it.

    Attributes:
        aspect: By how much the cells, and the problem with them, are stretched along y.
    """

    cell: str
    shape: str
    degree: int
    aspect: float

    @classmethod
    def draw(
        cls, rng: np.random.Generator, *, dims: Sequence[int] = (1, 2, 3), lowest_degree: int = 1
    ) -> "Cells":
        """Degrees 4 and 5 are half as likely as the others, and only on affine cells to 2D."""
        odds = np.array([n * (DIMENSIONS[cell] in dims) for (cell, _), n in _SHAPES.items()])
        cell, shape = list(_SHAPES)[rng.choice(len(odds), p=odds / odds.sum())]
        costly = _SHAPES[cell, shape] == 1 and shape != "stretched"
        degrees = [
            k for k in (1, 1, 2, 2, 3, 3, 4, 5) if lowest_degree <= k <= (3 if costly else 5)
        ]
        aspect = 10 ** rng.uniform(0.5, 2) if shape == "stretched" else 1.0
        return cls(cell, shape, int(rng.choice(degrees)), aspect)

    @property
    def dim(self) -> int:
        """The dimension."""
        return DIMENSIONS[self.cell]

    @property
    def stretch(self) -> np.ndarray:
        """The factor on each axis."""
        return np.array([1, self.aspect, 1][: self.dim])

    def __str__(self) -> str:
        return f"{self.shape} {self.cell}s, k = {self.degree}"

    def box(
        self,
        rng: np.random.Generator,
        size: Sequence[float],
        counts: Sequence[int],
        *,
        ends: bool = False,
    ) -> Mesh:
        """A periodic box, stretched; with ``ends``, it has a boundary at each end of x."""
        dim = self.dim
        lengths, blocks = np.array(size[:dim]) * self.stretch, np.array(counts[:dim])
        periodic = [not ends, True, True][:dim]
        corners = [np.zeros(dim), lengths]
        mesh = oedg.create_periodic_box(
            MPI.COMM_SELF, corners, list(blocks), self.cell, periodic=periodic
        )
        x, h = mesh.geometry.x[:, :dim], lengths / blocks
        if self.shape == "curved":
            element = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), 2)
            hats = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), 1)
            at = hats.tabulate(0, element.points)[0, :, :, 0] @ x[node_numbers(mesh)]
            waves = np.maximum(blocks // 6, 1) / lengths  # A wave of the map spans about six cells.
            bend = np.sin(2 * np.pi * waves * at).prod(axis=-1, keepdims=True)
            return with_own_nodes(mesh, 2, at + 0.2 * bend * h * [1, -0.7])
        if self.shape == "irregular" or self.cell == "triangle":
            shift = rng.uniform(-0.15, 0.15, (*blocks, dim)) * h
            shift[0, ..., 0] = 0
            x += shift[tuple((np.rint(x / h).astype(int) % blocks).T)]
        return mesh
