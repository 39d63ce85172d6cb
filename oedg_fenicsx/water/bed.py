"""The bed as the solver holds it: polynomials that stay within the range of the given one.

Beside a wall or a bank, a projection overshoots, and would dig a moat. So each cell's polynomial is
scaled towards its mean until it lies between the least and the greatest given height in the cell.
That keeps the volume, and changes a smooth bed by no more than the projection's own error.
"""

import math
from typing import Any

import basix
import numpy as np
from dolfinx import fem

from oedg_fenicsx._collective import together
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells, chunks
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.symbols import Fixed
from oedg_fenicsx.spatial.projection import InitialData
from oedg_fenicsx.water.fields import per_cell


class Bed:
    """The bed, and its relief in each owned and ghost cell. Creating it is collective.

    Args:
        cells: The cells.
        rest: The projected rest state, whose first component is minus the bed. It is changed.
        given: The law's rest state.
        points: The reference points that the DG operator uses.

    Attributes:
        function: The bed, in the solver's polynomials.
        modes: Its coefficients, shape (cells, modes).
        slope: The gradient of the plane that fits the given bed best in each cell, at any degree.
        mean: Its mean B.
        rise: D, from there up to its highest point.
        pit: From there down to its lowest point.
        hollow: E, the same down to where a pool starts, but at most D.
    """

    def __init__(self, cells: Cellwise, rest: fem.Function, given: Any, points: Floats) -> None:
        self._cells, basis = cells, cells.basis
        self.function = Fixed(fem.functionspace(cells.mesh, basis.element), name="bed")
        self.function.x.array[:] = -rest.x.array[:: cells.num_components]
        self.modes = self.function.x.array.reshape(-1, basis.size)
        self.slope = per_cell(cells.mesh, np.zeros((len(self.modes), basis.dim)))
        self._keep_in_range(given)
        rest.x.array[:: cells.num_components] = -self.function.x.array

        every = np.arange(len(self.modes), dtype=np.int32)
        self.mean = basis.constant * self.modes[:, 0] + self._offset(every)
        inner, corners = (self._above_mean(every, p) for p in (points, basix.geometry(basis.cell)))
        # The margin keeps a pool's depth above the limiter's floor at its highest point.
        self.rise = (1 + 1e-6) * np.maximum(inner.max(axis=1), corners.max(axis=1)).clip(0)
        self.pit = -np.minimum(inner.min(axis=1), corners.min(axis=1)).clip(None, 0)
        # Water drains only through the operator's points, so a pool must not start below those.
        self.hollow = np.clip(-inner.min(axis=1), 0, self.rise)

    def relief(self) -> Floats:
        """The ``relief`` of ``wetting.c``, shape (cells, 5)."""
        squares = np.maximum((self.modes[:, 1:] ** 2).sum(axis=1), math.ulp(0))
        return np.column_stack([self.mean, self.rise, self.hollow, self.pit, self.rise / squares])

    def sills(self, facet_points: Floats, matching: np.ndarray) -> Floats:
        """The least height over which water passes each facet of the owned cells, (C, F)."""
        basis, pairs = self._cells.basis, self._cells.sweep.pairs
        heights = self.modes @ basis.values(facet_points.reshape(-1, basis.dim)).T
        heights = heights.reshape(-1, *facet_points.shape[:2])
        behind = pairs.neighbour[..., None], pairs.neighbour_facet[..., None]
        theirs = np.where(behind[0] < 0, -np.inf, heights[*behind, matching[pairs.orientation]])
        return np.maximum(heights[: len(theirs)], theirs).min(axis=2)

    def still_depth(self, cells: Cells, level: Floats) -> Floats:
        """The modes of the depth in some cells that hold flat levels, shape (C, modes)."""
        mean, rise, hollow = self.mean[cells], self.rise[cells], self.hollow[cells]
        # The level is a quadratic in the square root of H / D.
        height = np.maximum(level - mean + hollow, 0)
        partial = level - mean < rise
        with np.errstate(invalid="ignore", divide="ignore"):
            root = height / (hollow + np.sqrt(hollow**2 + (rise - hollow) * height))
        share = np.where(partial, np.where(height > 0, root**2, 0), 1)
        modes = -share[:, None] * self.modes[cells]
        modes[:, 0] += np.where(partial, share * (rise + mean), level) / self._cells.basis.constant
        return modes

    def _offset(self, cells: Cells) -> Floats:
        """What the higher modes add to the mean, in cells that are not affine."""
        weights = self._cells.mode_means(cells)
        return (weights[:, 1:] * self.modes[cells, 1 : weights.shape[1]]).sum(axis=1)

    def _above_mean(self, cells: Cells, points: Any) -> Floats:
        higher = self._cells.basis.values(points)[:, 1:]
        return self.modes[cells, 1:] @ higher.T - self._offset(cells)[:, None]

    def _keep_in_range(self, given: Any) -> None:
        geometry, basis = self._cells.geometry, self._cells.basis
        divisions = 10 * basis.degree if basis.degree > 1 else 4
        lattice = basix.create_lattice(basis.cell, divisions, basix.LatticeType.equispaced, True)
        # Just inside the cell, as the bed may jump on its facets. FFCx would round 1e-6 away.
        inside = lattice + 2e-5 * (reference.centre(basis.cell) - lattice)
        data = InitialData(given, geometry, basis, "The bed", inside)
        points, slopes = data.points, self.slope.x.array.reshape(-1, basis.dim)
        with together(geometry.mesh.comm):
            for part in chunks(geometry.num_owned, 2**18 // len(points)):
                if not len(some := np.arange(part.start, part.stop, dtype=np.int32)):
                    break
                heights, offset = -data.values(some)[..., 0], self._offset(some)
                slopes[some] = _fitted_slope(geometry.positions(some, points), heights)
                mean = basis.constant * self.modes[some, 0] + offset
                held, theta = self._above_mean(some, points), np.ones(len(some))
                noise = 1e-14 * np.abs(heights).max(axis=1)
                for sign in (1, -1):
                    room = (sign * (heights - mean[:, None])).max(axis=1).clip(0)
                    reach = (sign * held).max(axis=1)
                    over = reach > room + noise
                    theta[over] = np.minimum(theta[over], room[over] / reach[over])
                self.modes[some, 1:] *= theta[:, None]
                self.modes[some, 0] += (1 - theta) * offset / basis.constant
        self.function.x.scatter_forward()
        self.slope.x.scatter_forward()


def _fitted_slope(x: Floats, heights: Floats) -> Floats:
    """By least squares, from points (C, P, d) and heights (C, P)."""
    x, heights = x - x.mean(axis=1, keepdims=True), heights - heights[:, :1]
    return np.linalg.solve(x.mT @ x, x.mT @ heights[..., None])[..., 0]
