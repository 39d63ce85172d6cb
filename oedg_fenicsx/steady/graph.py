"""The cells as a graph: colours for the Jacobian's differences, and an order for its factors."""

import numpy as np
from dolfinx import la
from numpy.typing import NDArray

from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.sweep import Sweep
from oedg_fenicsx.meshes.reference import Floats

Indices = NDArray[np.int32]


class Graph:
    """Which cells each cell's equation reads. Creating it is collective.

    Attributes:
        stencils: Each owned cell, and then its neighbours, with -1 on the boundary: (cells, 1 + F).
        colours: Of the owned and ghost cells. No stencil, on any rank, has one colour twice.
        num_colours: Over all ranks.
    """

    def __init__(self, sweep: Sweep) -> None:
        mesh, self._pairs = sweep.geometry.mesh, sweep.pairs
        self.comm, self._map = mesh.comm, mesh.topology.index_map(mesh.topology.dim)
        self._kernel = Kernel(self.comm, "steady/templates/graph", {})
        own = np.arange(self._map.size_local)
        self.stencils = np.c_[own, self._pairs.neighbour].astype(np.int32, order="C")
        self.colours = self._colour(self.stencils, self._colours_between_ranks())
        self.num_colours = max(self.comm.allgather(int(self.colours.max(initial=0)))) + 1

    def numbers(self, order: Indices) -> NDArray[np.int64]:
        """The global row of each owned and ghost cell, if each rank lists its own in some order."""
        numbers = la.vector(self._map, dtype=np.int64)
        numbers.array[order] = np.arange(*self._map.local_range)
        numbers.scatter_forward()
        return numbers.array.copy()

    def least_discarded_fill(self, couplings: Floats) -> Indices:
        """The order of the owned cells in which ILU(0) discards least. Local.

        This is the greedy algorithm of Persson and Peraire (SIAM J. Sci. Comput. 30, 2008). It
        follows the flow where all waves go one way, and the lines of strong coupling in layers.

        Args:
            couplings: The norm of ``A_KK^-1 A_KN`` for the neighbour N behind each facet of K.
        """
        neighbours, pointer = self._pairs.neighbour, self._kernel.pointer
        self._bind(np.where(neighbours < len(neighbours), neighbours, -1))
        back = self._pairs.neighbour_facet.astype(np.int32, order="C")
        weights = np.ascontiguousarray(np.nan_to_num(couplings).clip(0, 1e30))
        order = np.empty(len(neighbours), dtype=np.int32)
        self._kernel.functions.discard_least(
            self._kernel.data, pointer(back), pointer(weights), pointer(order)
        )
        return order

    def _colours_between_ranks(self) -> Indices:
        """Those of the cells that several ranks see, which all ranks find alike; else -1."""
        owned, count = self._map.size_local, self._map.size_local + self._map.num_ghosts
        names = np.r_[self.numbers(self.stencils[:, 0]), -1]
        shared = np.zeros(count + 1, dtype=bool)
        shared[owned:count] = True
        shared[:owned] = (self.stencils >= owned).any(axis=1)
        stencils = np.where(shared[self.stencils], names[self.stencils], -1)
        stencils = np.vstack(self.comm.allgather(stencils[(stencils >= 0).any(axis=1)]))
        known = np.unique(stencils[stencils >= 0])
        stencils = np.where(stencils < 0, -1, np.searchsorted(known, stencils))
        found = self._colour(stencils, np.full(len(known), -1, dtype=np.int32))
        colours = np.full(count, -1, dtype=np.int32)
        colours[shared[:-1]] = found[np.searchsorted(known, names[shared])]
        return colours

    def _colour(self, stencils: NDArray[np.integer], colours: Indices) -> Indices:
        """Fill in the colours that are -1, always at the cell that has the fewest left to choose.

        This is the method DSATUR of Brélaz (Comm. ACM 22, 1979).
        """
        self._bind(stencils)
        places = np.argsort(stencils.ravel(), kind="stable")
        starts = np.searchsorted(stencils.ravel()[places], np.arange(len(colours) + 1))
        arrays = starts.astype(np.int32), (places // stencils.shape[1]).astype(np.int32), colours
        kernel = self._kernel
        kernel.functions.colour(kernel.data, len(colours), *map(kernel.pointer, arrays))
        return colours

    def _bind(self, cells: NDArray[np.integer]) -> None:
        rows, width = cells.shape
        self._kernel.bind(rows=rows, width=width, cells=cells.astype(np.int32, order="C"))
