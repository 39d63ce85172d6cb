"""The boundary facets in batches, for the kernels that evaluate conditions."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.sweep import aligned, in_batches, lanes_last
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.spatial.discretisation import Discretisation


class BoundaryBatches:
    """Groups of W boundary facets with the same condition and the same number in their cells.

    Attributes:
        size: The number of facets, with those repeated that fill a batch.
        cell: The cell behind each.
        local: Its number in that cell.
    """

    def __init__(self, problem: Discretisation) -> None:
        self._problem, facets, sweep = problem, problem.boundary, problem.cells.sweep
        kinds = facets.condition * len(problem.facet_points) + facets.local
        groups = [
            in_batches(np.flatnonzero(kinds == kind), sweep.width) for kind in np.unique(kinds)
        ]
        self._batches = np.vstack([np.empty((0, sweep.width), dtype=int), *groups])
        every, self.size = self._batches.ravel(), self._batches.size
        self.cell, self.local = facets.cell[every], facets.local[every]

    def rows(self) -> np.ndarray:
        """For each facet of each owned cell, which of these it is, or -1: (batches, F, W)."""
        sweep = self._problem.cells.sweep
        rows = np.full(sweep.pairs.neighbour.shape, -1, dtype=np.int32)
        rows[self.cell, self.local] = np.arange(self.size)
        return lanes_last(rows[sweep.cells[: sweep.num_owned].ravel()], sweep.width)

    @cached_property
    def condition_weights(self) -> Floats:
        """The quadrature over each condition's facets, (conditions, size * Q). Repeats get 0."""
        p, every = self._problem, self._batches.ravel()
        once = np.unique(every, return_index=True)[1]
        areas = p.cells.geometry.normals(self.cell[once], p.facet_points)[1]
        weights = np.zeros((len(p.boundary.bcs), self.size, p.facet_points.shape[1]))
        weights[p.boundary.condition, once] = areas[np.arange(len(once)), self.local[once]]
        return (weights * p.facet_rule.weights).reshape(
            len(weights), weights.size // max(len(weights), 1)
        )

    def arrays(self) -> dict[str, Any]:
        """The members of ``struct boundary``, but for its inputs."""
        cells, facets, first = self._problem.cells, self._problem.boundary, self._batches[:, 0]
        geometry, points = cells.geometry, self._problem.facet_points
        return {
            "count": len(self._batches),
            "cells": self.cell.astype(np.int32),
            "positions": cells.sweep.position[self.cell],
            "condition": facets.condition[first],
            "facet": facets.local[first].astype(np.int32),
            "normals": self.pack(lambda c: geometry.normals(c, points)[0]),
            "mean_weights": self.in_lanes(cells.mode_means(self.cell)),
        }

    def inputs(self, pointwise: Pointwise) -> Inputs:
        """The data of functions that are evaluated at the facets' points. Collective."""
        geometry = self._problem.cells.geometry
        points = self._problem.facet_points.reshape(-1, geometry.dim)
        return Inputs(pointwise, geometry, points, self.pack)

    def pack(self, values: Callable[[Cells], Floats]) -> Floats:
        """Of values at all facet points of a cell, those on the boundary: (batches, Q, last, W)."""
        every = values(self.cell)
        every = every.reshape(self.size, *self._problem.facet_points.shape[:2], every.shape[-1])
        return self.in_lanes(every[np.arange(self.size), self.local])

    def in_lanes(self, values: Floats) -> Floats:
        """From (size, ...) to (batches, ..., W)."""
        return aligned(lanes_last(values, self._batches.shape[1]))
