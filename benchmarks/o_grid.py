"""O-grids of quadrilaterals round a NACA 0012, with curved cells for us and straight ones for SU2.

Joukowski's map takes the aerofoil to a near circle. Rays from that, mapped back, are nearly
orthogonal to the wall, and crowd at both edges.
"""

from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from oedg_fenicsx._compatibility import create_mesh

RADIUS = 500.0  # Of the far field, in chords.
_FOCUS = 0.0079  # Half the radius of the nose.


def _wall(root: NDArray) -> NDArray:
    """The point x + iy of the aerofoil at x = root^2, on the side of the root's sign."""
    x = root**2
    y = 0.6 * (0.2969 * np.abs(root) + np.polyval([-0.1036, 0.2843, -0.3516, -0.1260, 0], x))
    return x + 1j * np.abs(y) * np.sign(root)


class Grid(NamedTuple):
    """So many cells around and outwards. The last row is exp(stretch) times the first in height."""

    around: int
    outwards: int
    stretch: float

    def nodes(self, order: int) -> NDArray:
        """With ``order`` intervals along each side of a cell: shape (around, outwards, 2)."""
        # The wall's parameter is plus or minus the root of x, from trailing edge to trailing edge.
        roots = np.cos(np.linspace(0, np.pi, self.around + 1))
        middle, half = (1 + _FOCUS) / 2, (1 - _FOCUS) / 2
        wall = (_wall(roots) - middle) / half
        rise = np.expm1(self.stretch * np.linspace(0, 1, self.outwards + 1))
        rays = np.outer(
            wall + np.sqrt(wall - 1) * np.sqrt(wall + 1), (4 * RADIUS) ** (rise / rise[-1])
        )
        corners = middle + half * (rays + 1 / rays) / 2

        def divided(values: NDArray) -> NDArray:
            places = np.arange(order * (len(values) - 1) + 1) / order
            return np.interp(places, np.arange(len(values)), values)

        # All cells bulge as the one on the wall does, so that thin ones do not fold over.
        z = np.apply_along_axis(divided, 1, np.apply_along_axis(divided, 0, corners))
        z = (z + (_wall(divided(roots)) - z[:, 0])[:, None])[:-1]
        return np.stack([z.real, z.imag], axis=-1)

    def cells(self, order: int, lattice: NDArray) -> NDArray:
        """The numbers of each cell's nodes, which lie at some whole-number steps within it."""
        i, j = order * np.indices((self.around, self.outwards)).reshape(2, -1, 1)
        return (i + lattice[:, 0]) % (order * self.around) * (order * self.outwards + 1) + (
            j + lattice[:, 1]
        )

    def mesh(self, order: int, comm: MPI.Comm = MPI.COMM_WORLD) -> Mesh:
        """With cells of some order. Collective."""
        variant = basix.LagrangeVariant.equispaced
        element = basix.ufl.element("P", "quadrilateral", order, variant, shape=(2,))
        cells = self.cells(order, np.rint(order * element.basix_element.points).astype(np.int64))
        mine = slice(None if comm.rank == 0 else 0)
        return create_mesh(comm, cells[mine], element, self.nodes(order).reshape(-1, 2)[mine])

    def write_su2(self, path: Path) -> None:
        """With the markers ``wall`` and ``farfield``."""
        cells = self.cells(1, np.array([[0, 0], [0, 1], [1, 1], [1, 0]]))
        rings = cells.reshape(self.around, self.outwards, 4)
        with path.open("w") as file:
            file.write(f"NDIME= 2\nNELEM= {len(cells)}\n")
            np.savetxt(file, cells, "9 %d %d %d %d")
            file.write(f"NPOIN= {self.around * (self.outwards + 1)}\n")
            np.savetxt(file, self.nodes(1).reshape(-1, 2))
            file.write("NMARK= 2\n")
            for name, sides in [("wall", rings[:, 0, [0, 3]]), ("farfield", rings[:, -1, [1, 2]])]:
                file.write(f"MARKER_TAG= {name}\nMARKER_ELEMS= {len(sides)}\n")
                np.savetxt(file, sides, "3 %d %d")
