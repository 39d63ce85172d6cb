"""Levees and walls that are thinner than a cell, as sills on the facets.

A facet has a sill if the levee crosses the path from its midpoint to the centre of a cell beside
it. Water that gets from one side of the line to the other must take such a path, so none leaks.
"""

import logging
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from oedg_fenicsx._collective import format_point
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells, Geometry
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.symbols import Fixed

logger = logging.getLogger("oedg_fenicsx")


def checked_levees(levees: Any) -> list[Floats]:
    """Each as an array with a row for each point: its coordinates, and the crest's height."""
    try:
        lines = [np.array(line, dtype=float) for line in levees]
    except (TypeError, ValueError):
        lines = [np.empty(0)]
    for line in lines:
        fits = line.ndim == 2 and line.shape[1] in (2, 3) and len(line) >= line.shape[1] - 1
        if not (fits and np.isfinite(line).all()):
            raise ValueError(
                "levees must be a list of lines, each with two or more finite points "
                "(x, y, crest), as in [[(0, 5, 2.5), (90, 8, 2.4)]]. In 1D, a point is (x, crest)."
            )
    return lines


class Paths:
    """Those from the centre of each cell to the midpoints of its facets. Collective."""

    def __init__(self, geometry: Geometry) -> None:
        self._every = every = np.arange(geometry.num_cells, dtype=np.int32)
        centres, midpoints = geometry.centres(every), reference.facet_midpoints(geometry.cell)
        self._paths = geometry.positions(every, midpoints) - centres[:, None]
        self._reach = 2 * np.abs(self._paths).max(axis=(1, 2), initial=0)
        # A line along the mesh's own would touch paths on both sides, so all are shifted a bit.
        smallest = geometry.mesh.comm.allreduce(self._reach.min(initial=np.inf), op=MPI.MIN)
        self._centres = centres + 1e-5 * smallest * np.array([0.8, 0.37])[: geometry.dim]

    def near(self, line: Floats, cells: Cells | None = None) -> Cells:
        """Those of some cells, by default of all, that may touch the box around some points."""
        cells = self._every if cells is None else cells
        x = self._centres[cells]
        gaps = np.maximum(line.min(axis=0) - x, x - line.max(axis=0))
        return cells[gaps.max(axis=1) <= self._reach[cells]]

    def crossings(self, line: Floats) -> Iterator[tuple[Cells, Floats, Floats]]:
        """Where a line, of shape (n, d), crosses paths.

        Yields:
            For each segment, the cells near it. For their paths, shape (C, F): where on the line
            they are crossed, from 0 to n - 1; and 1 if towards its right, -1 if towards its left,
            or 0 if they are not.
        """
        around = self.near(line)
        for i in range(max(len(line) - 1, 1)):
            cells = self.near(line[i : i + 2], around)
            offset, path = line[i] - self._centres[cells, None], self._paths[cells]
            with np.errstate(divide="ignore", invalid="ignore"):  # s path = offset + r segment
                if line.shape[1] == 1:
                    turn, s, r = path[..., 0], (offset / path)[..., 0], 0 * path[..., 0]
                else:
                    turn = _cross(path, segment := line[i + 1] - line[i])
                    s, r = _cross(offset, segment) / turn, _cross(offset, path) / turn
            hit = (s >= 0) & (s < 1) & (r >= 0) & (r < 1)
            yield cells, i + np.where(hit, r, 0), hit * np.sign(turn)


def facet_crests(geometry: Geometry, levees: list[Floats], lowest: Floats) -> Floats:
    """The crest on each facet of each cell, or minus infinity; shape (cells, F). Collective.

    Warns of a levee that is outside the mesh, or below the ``lowest`` bed of every cell it meets.
    """
    paths, comm = Paths(geometry), geometry.mesh.comm
    crests = np.full((geometry.num_cells, len(reference.facet_vertices(geometry.cell))), -np.inf)
    if any(line.shape[1] != geometry.dim + 1 for line in levees):
        raise ValueError(f"In {geometry.dim}D, a levee's point has {geometry.dim + 1} numbers.")
    if geometry.dim == 1:
        levees = [point[None] for line in levees for point in line]
    for line in levees:
        points, heights = line[:, :-1], line[:, -1]
        met = stands = 0
        for cells, along, sign in paths.crossings(points):
            crest = np.where(sign, np.interp(along, range(len(line)), heights), -np.inf)
            crests[cells] = np.maximum(crests[cells], crest)
            met += int(np.count_nonzero(sign))
            stands += int(np.count_nonzero(crest > lowest[cells, None]))
        near, met, stands = comm.allreduce(np.array([len(paths.near(points)), met, stands]))
        if comm.rank == 0 and not near:
            logger.warning("The levee from %s is outside the mesh.", format_point(points[0]))
        elif comm.rank == 0 and met and not stands:
            logger.warning(
                "The levee from %s is below the bed, and holds nothing back. Give its crest as an "
                "elevation, like the bed, and not as a height above the ground.",
                format_point(points[0]),
            )
    return crests


def on_both_sides(crests: Floats, pairs: Any) -> Floats:
    """For the owned cells, the higher of the crests that a facet's two cells have found."""
    theirs = np.where(pairs.neighbour < 0, -np.inf, crests[pairs.neighbour, pairs.neighbour_facet])
    return np.maximum(crests[: len(theirs)], theirs)


def on_facets(geometry: Geometry, facet_points: Floats, values: Floats) -> fem.Function:
    """A Function that has a value for each facet, (cells, F), at all its points, (F, Q, d)."""
    count, legendre = facet_points.shape[1], basix.LagrangeVariant.legendre
    element = basix.ufl.element("DG", geometry.cell, count + geometry.dim - 1, legendre)
    table = element.basix_element.tabulate(0, facet_points.reshape(-1, geometry.dim))[0, :, :, 0]
    function = Fixed(fem.functionspace(geometry.mesh, element))
    function.x.array[:] = (np.repeat(values, count, axis=1) @ np.linalg.pinv(table).T).ravel()
    return function


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
