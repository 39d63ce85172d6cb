"""Levees and walls that are thinner than a cell, as sills on the facets.

A facet has a sill if the levee crosses the path from its midpoint to the centre of a cell beside
it. Water that gets from one side of the line to the other must take such a path, so none leaks.
"""

from itertools import pairwise
from typing import Any

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from oedg_fenicsx._collective import format_point
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Geometry
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.symbols import Fixed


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


def facet_crests(geometry: Geometry, levees: list[Floats]) -> Floats:
    """The crest on each facet of each cell, or minus infinity; shape (cells, F). Collective."""
    every = np.arange(geometry.num_cells, dtype=np.int32)
    centres = geometry.centres(every)
    paths = geometry.positions(every, reference.facet_midpoints(geometry.cell)) - centres[:, None]
    reach = 2 * np.abs(paths).max(axis=(1, 2), initial=0)
    # A levee along the mesh's own lines would touch paths on both sides, so all are shifted a bit.
    smallest = min(geometry.mesh.comm.allgather(reach.min(initial=np.inf)))
    centres += 1e-6 * smallest * np.array([0.8, 0.37])[: geometry.dim]
    crests = np.full(paths.shape[:2], -np.inf)
    for line in levees:
        if line.shape[1] != geometry.dim + 1:
            raise ValueError(f"In {geometry.dim}D, a levee's point has {geometry.dim + 1} numbers.")
        around = _near(every, centres, reach, line)
        for start, end in pairwise(line) if geometry.dim == 2 else zip(line, line, strict=True):
            near = _near(around, centres, reach, np.array([start, end]))
            height = _crossing(start[:-1] - centres[near, None], paths[near], start, end)
            crests[near] = np.maximum(crests[near], height)
        low, high = line[:, :-1].min(axis=0), line[:, :-1].max(axis=0)
        if not any(geometry.mesh.comm.allgather(len(around) > 0)):
            raise ValueError(
                f"The levee between {format_point(low)} and {format_point(high)} is outside the "
                "mesh. Give it in the mesh's coordinates, or leave it out."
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


def _near(cells: np.ndarray, centres: Floats, reach: Floats, line: Floats) -> np.ndarray:
    """Those of some cells that may touch the box around a line."""
    low, high, x = line[:, :-1].min(axis=0), line[:, :-1].max(axis=0), centres[cells]
    return cells[np.maximum(low - x, x - high).max(axis=1) <= reach[cells]]


def _crossing(offset: Floats, path: Floats, start: Floats, end: Floats) -> Floats:
    """The crest where s path = offset + r (end - start) with s and r in [0, 1], else -infinity."""
    along = (end - start)[:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(along) == 1:
            s, r = (offset / path)[..., 0], np.zeros(path.shape[:2])
        else:
            s, r = (_cross(offset, side) / _cross(path, along) for side in (along, path))
        hit = (s >= 0) & (s <= 1) & (r >= 0) & (r <= 1)
        return np.where(hit, start[-1] + r * (end[-1] - start[-1]), -np.inf)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
