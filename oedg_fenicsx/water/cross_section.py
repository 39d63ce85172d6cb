"""The flow of water across a line.

It is the scheme's own flux through the chain of facets that follows the line, so it agrees with the
volumes on either side to round-off. The chain is found as that of a levee is.
"""

import os
from typing import Any

import numpy as np
import ufl
from numpy.typing import ArrayLike, NDArray

from oedg_fenicsx._collective import together
from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.output._evaluate import CellPoints, Field
from oedg_fenicsx.output._history import History
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.water.discretisation import water_problem
from oedg_fenicsx.water.levees import Paths


@ends_together
def flow_across(solver: Solver, line: ArrayLike) -> float:
    """The volume of water that crosses a line per unit of time. Collective.

    Args:
        solver: A solver whose law dries.
        line: Two or more points (x, y). The flow counts from left to right, as seen along the
            line; so out of a closed line that runs anticlockwise. In 1D, one x, and towards +x.
            For part of the boundary, use `flow`.
    """
    return _Cut(solver, line).flow()


class CrossSection(History):
    """Record the `flow_across` a line.

    Args:
        line: See `flow_across`.
        path: A CSV file to write as well.
        every: Record at each multiple of this simulated time.
        every_steps: Record every so many steps. With neither, every step is recorded.
    """

    def __init__(
        self,
        line: ArrayLike,
        path: str | os.PathLike[str] | None = None,
        *,
        every: float | None = None,
        every_steps: int | None = None,
    ) -> None:
        super().__init__(path, every, every_steps)
        self._line = line

    @property
    def values(self) -> NDArray:
        """The flows at `times`, shape (records,)."""
        return self._table().ravel()

    def _prepare(self, solver: Solver) -> list[str]:
        self._cut = _Cut(solver, self._line)
        return ["flow"]

    def _measure(self, solver: Solver) -> NDArray:
        if Solution(solver).current_problem() is not self._cut.problem:
            self._prepare(solver)
        return np.array([self._cut.flow()])


class _Cut:
    """The facets along a line, each with the cell whose path to it the line crosses."""

    def __init__(self, solver: Solver, line: ArrayLike) -> None:
        self._solver, self.problem = solver, water_problem(solver, "A cross-section")
        geometry, pairs = self.problem.cells.geometry, self.problem.cells.sweep.pairs
        signs = np.zeros((geometry.num_cells, pairs.neighbour.shape[1]))
        for cells, _, sign in Paths(geometry).crossings(_checked(line, geometry.dim)):
            signs[cells] += sign
        cell, local = np.nonzero(signs[: geometry.num_owned] * (pairs.neighbour >= 0))
        if not solver.mesh.comm.allreduce(len(cell)):
            raise ValueError(
                "The cross-section does not cut the mesh. Check its coordinates, and make it "
                "longer than a cell. For the flow through part of the boundary, use flow."
            )
        points, rule = self.problem.facet_points, self.problem.facet_rule
        matching = reference.matching_points(geometry.cell, rule.points)
        behind = pairs.neighbour_facet[cell, local, None], matching[pairs.orientation[cell, local]]
        self._sides = (cell, points[local]), (pairs.neighbour[cell, local], points[behind])
        self._normal, area = (
            a[np.arange(len(cell)), local] for a in geometry.normals(cell, points)
        )
        self._weights = signs[cell, local, None] * area * rule.weights
        assert self.problem.terms.across is not None
        self._flux = Field(self.problem.terms.across[0])
        self._exchanged = [Field(e) for e, *_ in self.problem.symbols.exchanges]

    def flow(self) -> float:
        Solution(self._solver).prepare_terms()
        with together(comm := self._solver.mesh.comm):
            mine = self._local_flow() if len(self._weights) else 0.0
        return comm.allreduce(mine)

    def _local_flow(self) -> float:
        s, u, rest = self.problem.symbols, self._solver.u, self.problem.rest
        sides = [CellPoints(self._solver.mesh, *side) for side in self._sides]
        known: dict[Any, NDArray] = {s.n: self._normal, s.outside: sides[1].value(u)}
        known |= {twin: Field(e).at(sides[1]) for twin, e in s.twins.items()}
        for i, (points, sign) in enumerate(zip(sides, (1, -1), strict=True)):
            given = {s.u: points.value(u), s.n: sign * self._normal}
            given[s.grad_u] = points.value(ufl.grad(u))
            given |= {} if rest is None else {s.whole_rest: points.value(rest)}
            for field, (_, *symbols) in zip(self._exchanged, s.exchanges, strict=True):
                known[symbols[i]] = field.at(points.given(given))
        known[s.u] = sides[0].value(u)
        return float((self._flux.at(sides[0].given(known))[..., 0] * self._weights).sum())


def _checked(line: ArrayLike, dim: int) -> NDArray:
    points = np.array(line, dtype=float)
    points = points.reshape(1, 1) if dim == 1 and points.size == 1 else points
    fits = points.shape == (1, 1) if dim == 1 else points.shape[1:] == (2,) and len(points) > 1
    if not (fits and np.isfinite(points).all()):
        raise ValueError(
            f"A cross-section is two or more finite points (x, y), or in 1D one x, not {line!r}."
        )
    return points
