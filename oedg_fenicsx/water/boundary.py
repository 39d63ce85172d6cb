"""What conditions for water know beyond one point: the bed's slope, and their whole boundary."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.conditions import BoundaryPoint
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.law_hooks import nonconservative_of
from oedg_fenicsx.physics.states import components
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.water.bed import Bed
from oedg_fenicsx.water.fields import per_cell

_TINY = 1e-100


@dataclass(frozen=True)
class WaterPoint(BoundaryPoint):
    """A `BoundaryPoint` of a law that dries.

    Attributes:
        slope: The gradient of the bed in the cell, or None.
        drag: The law's rate of drag at ``u``, or None.
        sections: For the ``id`` of each condition, its part of the boundary.
    """

    slope: Expr | None = None
    drag: Expr | None = None
    sections: Mapping[int, "Section"] = field(default_factory=dict)


def continued_mean(
    problem: Discretisation, bed: Bed, vector: list[int], force: Expr | None
) -> Expr:
    """A cell's mean state, continued to a point of its boundary: the outside of an `Outflow`.

    A lake continues with a flat level, and a uniform river with a constant depth. So along the flow
    the level falls by min(r + 4 r^2, 1) of the bed's slope, where r is the share of it which the
    ``force`` of friction balances. With r alone, any backwater would stay. The square draws a
    river back to its normal depth, and is nothing in a lake.

    A partially wet cell has its own shape, and continues as its trace.
    """
    s, cells = problem.symbols, problem.cells
    assert s.rest is not None
    floor, rise = per_cell(cells.mesh, np.column_stack([bed.mean, bed.rise]))
    depth, fall = ufl.max_value(s.mean[0] - s.rest[0] - floor, _TINY), 0
    if force is not None:
        flow = ufl.as_vector([s.mean[c] for c in vector])
        along = flow / ufl.sqrt(ufl.dot(flow, flow) + _TINY**2)
        resistance = -ufl.dot(ufl.as_vector([force[c] for c in vector]), along)
        weight = _weight(problem.law, s.u, vector, along)
        friction_slope = resistance / ufl.max_value(weight, _TINY)
        bed_slope = ufl.max_value(-ufl.dot(bed.slope, along), _TINY)
        r = ufl.min_value(ufl.max_value(friction_slope, 0) / bed_slope, 1)
        slope = bed_slope * ufl.min_value(r + 4 * r**2, 1)
        centres = cells.geometry.centres(np.arange(len(bed.mean), dtype=np.int32))
        fall = slope * ufl.dot(along, s.x - per_cell(cells.mesh, centres))
    # Over a sheet, the fall may be many times the depth. It must not make water, or any velocity.
    outside = ufl.max_value(s.mean[0] - ufl.max_value(fall, -depth), 0)
    carried = (ufl.min_value(2 * outside / depth, 1) * c for c in components(s.mean)[1:])
    return ufl.conditional(ufl.lt(depth, rise), s.u, ufl.as_vector([outside, *carried]))


def _weight(law: ConservationLaw, u: Expr, vector: list[int], along: Expr) -> Expr:
    """The force of a unit slope of the level: g h."""
    force = nonconservative_of(law, u, ufl.outer(ufl.unit_vector(0, len(u)), along))
    assert force is not None
    return sum(force[c] * along[i] for i, c in enumerate(vector))


def water_point(
    problem: Discretisation, bed: Bed | None, vector: list[int], drag: Expr | None
) -> WaterPoint:
    """The point that the conditions of a problem are given."""
    sections = {id(bc): Section(problem, bed, i) for i, bc in enumerate(problem.boundary.bcs)}
    point = WaterPoint(**vars(problem.symbols.point), drag=drag, sections=sections)
    if bed is None:
        return point
    return replace(
        point, slope=bed.slope, mean=continued_mean(problem, bed, vector, problem.source)
    )


class Section:
    """The facets of one condition, as the cross-section of a river. All methods are collective."""

    def __init__(self, problem: Discretisation, bed: Bed | None, condition: int) -> None:
        self._cells, self._bed, facets = problem.cells, bed, problem.boundary
        geometry, basis, points = problem.cells.geometry, problem.cells.basis, problem.facet_points
        self._cell, local = (a[facets.condition == condition] for a in (facets.cell, facets.local))
        each = np.arange(len(local)), local
        normals, areas = (a[each] for a in geometry.normals(self._cell, points))
        weights = areas * problem.facet_rule.weights  # (facets, Q)
        self._lengths = weights.sum(axis=1)
        self._outward = np.einsum("fq,fqd->fd", weights, normals)
        modes = basis.values(points.reshape(-1, basis.dim)).reshape(*points.shape[:2], -1)
        self._averages = np.einsum("fq,fqj->fj", weights, modes[local]) / self._lengths[:, None]
        self._shares: fem.Function | None = None

    def mean_slope(self) -> float:
        """By how much the bed falls outward, on average."""
        fall = 0.0
        if self._bed is not None:
            slopes = self._bed.slope.x.array.reshape(-1, self._outward.shape[1])
            fall = -np.vdot(slopes[self._cell], self._outward)
        fall, length = self._cells.comm.allreduce(np.array([fall, self._lengths.sum()]))
        return fall / length if length else math.inf

    def shares(self, capacity: Callable[[], float]) -> fem.Function:
        """A Function whose integral over the section is 1, and which `follow` keeps up to date.

        It is in proportion to the conveyance h^(5/3) of each facet. While the section is all but
        dry, h is that of a critical flow in its lowest part.

        Args:
            capacity: The integral of h^(3/2) at which the present discharge is critical.
        """
        if self._shares is None:
            comm, self._capacity = self._cells.comm, capacity
            self._shares = fem.Function(fem.functionspace(self._cells.mesh, ("DG", 0)))
            floors = 0 * self._lengths
            if self._bed is not None:
                floors = np.vecdot(self._averages, self._bed.modes[self._cell])
            parts = comm.allgather(np.array([self._lengths, floors]))
            self._all_lengths, self._floors = np.hstack(parts)
            first = sum(part.shape[1] for part in parts[: comm.rank])
            self._mine = slice(first, first + len(floors))
        return self._shares

    def follow(self, u: fem.Function) -> None:
        """Set any `shares` for a state."""
        if self._shares is None or not len(lengths := self._all_lengths):
            return
        modes = u.x.array[:: self._cells.num_components].reshape(-1, self._averages.shape[1])
        depths = np.zeros(len(lengths))
        depths[self._mine] = np.vecdot(self._averages, modes[self._cell]).clip(0)
        self._cells.comm.Allreduce(MPI.IN_PLACE, depths)
        # No river has a Froude number of 4, so less water than that is a film.
        if lengths @ depths**1.5 <= (capacity := max(self._capacity(), 0)) / 4 + _TINY:
            depths = self._lowest_part(capacity)
        weights = (depths / depths.max()) ** (5 / 3)
        cells, which = np.unique(self._cell, return_inverse=True)  # A corner has two facets.
        amounts = np.bincount(which, weights[self._mine] * self._lengths) / (lengths @ weights)
        self._shares.x.array[cells] = amounts / np.bincount(which, self._lengths)

    def _lowest_part(self, capacity: float) -> Floats:
        """The depths under the flat level that has some capacity."""
        heights, lengths = self._floors - self._floors.min(), self._all_lengths
        low = 1e-9 * (np.abs(self._floors).max() + lengths.min())  # Lower is round-off.
        high = max((capacity / lengths.min()) ** (2 / 3), low)
        for _ in range(30):
            level = math.sqrt(low * high)
            enough = lengths @ np.maximum(level - heights, 0) ** 1.5 > capacity
            low, high = (low, level) if enough else (level, high)
        return np.maximum(high - heights, 0)
