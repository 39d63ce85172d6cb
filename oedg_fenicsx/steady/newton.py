"""Newton's method with pseudo-time steps, which raises the degree one by one.

An iteration is one linearised backward Euler step, with each cell's own ``dt = cfl / r_K``. The CFL
number grows while the linearisation holds, so that the steps become Newton's. SNES and TS do not
fit here: each cell takes its own share of an update, and the unknowns change on the way.
"""

import logging
import math
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.steady.equation import Equation
from oedg_fenicsx.steady.graph import Graph
from oedg_fenicsx.steady.jacobian import couplings
from oedg_fenicsx.steady.linear import LinearSystem
from oedg_fenicsx.steady.memory import require_memory
from oedg_fenicsx.steady.totals import Totals

logger = logging.getLogger("oedg_fenicsx")

ROUND_OFF = 1e-14  # No residual gets much below this.
_LARGEST_CHANGE = 0.5  # Of any coefficient in one iteration, for its component's size.
_HALVINGS = 3
_LEAST_CFL, _LARGEST_CFL = 0.01, 1e12


@dataclass(frozen=True)
class Manner:
    """How boldly to iterate.

    Attributes:
        cfl: The first CFL number at degree 0. From a better state, it is 10 times that.
        growth: Its factor after a step that went as the linearisation said.
        slack: The factor by which a step may leave a larger residual than it found.
    """

    cfl: float
    growth: float
    slack: float


# A shock moves by about a cell in each iteration, and raises the residual as it does. So demanding
# a falling residual is slow, and is kept for when the bolder ways have failed.
_MANNERS = Manner(60, 3, 2), Manner(6, 2, 1.3), Manner(0.5, 1.5, 1)


class Newton:
    """Takes a Function to the steady state. All is collective.

    Attributes:
        scales: Those of the present state.
        residual: The norm of F there, with all modes.
        degree: The highest level of the modes that the last iteration solved for.
    """

    def __init__(self, equation: Equation, u: fem.Function, options: Mapping[str, Any]) -> None:
        self._equation, self._u, self._options = equation, u, options
        self._top = self.degree = equation.cells.basis.degree
        self.scales = equation.survey(u.x.array)
        self._least_sizes = equation.sizes
        self._totals = Totals(equation, u, self.scales)
        self._measure()
        self._first = self.residual

    def is_steady(self, tolerance: float) -> bool:
        """Whether the residual is that small beside the residual of the cells' means alone.

        That is a measure which needs no memory of how the state came about.
        """
        if self.residual <= ROUND_OFF:
            return True
        flat = self._flattened()
        return self.residual <= tolerance * self._norm(self._evaluate(flat.x.array, self._top))

    def iterations(self, tolerance: float) -> Generator[bool, None, None]:
        """After each iteration, whether it has converged. They end when no way makes progress."""
        require_memory(self._equation.cells)
        self._graph, start = Graph(self._equation.cells.sweep), self._u.x.array.copy()
        attempts = [(0, manner) for manner in _MANNERS]
        if highest := self._highest_level():
            attempts.insert(0, (highest, _MANNERS[0]))
        for lowest, manner in attempts:
            self._u.x.array[:] = start
            if lowest < highest:
                self._u.x.array[:] = self._flattened().x.array
            for self.degree in range(lowest, self._top + 1):  # noqa: B020
                yield from self._at_one_degree(manner, tolerance)

    def worst_place(self) -> str:
        """Where the residual is largest."""
        self._measure()
        sizes = np.abs(self.scales.relative(self._evaluate(self._u.x.array, self._top)))
        sizes = np.nan_to_num(sizes.max(axis=(1, 2)), nan=np.inf)
        place = self._equation.cells.geometry.place
        mine = (sizes.max(), place(int(sizes.argmax()))) if len(sizes) else (-1, "")
        return max(self._equation.comm.allgather(mine))[1]

    def _at_one_degree(self, manner: Manner, tolerance: float) -> Iterator[bool]:
        equation, u, last = self._equation, self._u.x.array, self.degree == self._top
        norm = self._measure()
        # Degree 0 has to settle the slow, global modes, which hardly show in the residual.
        goal = max(norm * (0 if last else 1e-2 if self.degree else 1e-4), ROUND_OFF)
        if not last and norm <= goal:
            return
        cfl = manner.cfl * (10 if self.degree else 1)
        order = self._graph.least_discarded_fill(couplings(equation, self._graph, u, self.scales))
        best, best_norm, waited = u.copy(), math.inf, 0
        with LinearSystem(
            equation, self._graph, self.degree, order, self._totals.weights, self._options
        ) as system:
            while waited < self._patience():
                system.linearise(u, self.scales)
                if not (cfl := self._step(system, norm, cfl, manner)):
                    break
                norm = self._measure()
                fallen = self.residual <= max(tolerance * self._first, ROUND_OFF)
                yield fallen and self.is_steady(tolerance)
                if not last and norm <= goal:
                    return
                waited += 1
                if norm < 0.8 * best_norm:
                    best, best_norm, waited = u.copy(), norm, 0
        u[:] = best

    def _step(self, system: LinearSystem, norm: float, cfl: float, manner: Manner) -> float:
        """Take a step, and return the next CFL number; or 0 if even short steps fail."""
        equation, u, scales = self._equation, self._u.x.array, self.scales
        old, residual = u.copy(), self._evaluate(u, self.degree).copy()
        while cfl >= _LEAST_CFL:
            update, unsolved = system.solve(residual, cfl)
            with np.errstate(all="ignore"):
                largest = np.abs(update / scales.sizes).max(axis=(1, 2))
                cut = 1 / np.maximum(largest * equation.cells.basis.constant / _LARGEST_CHANGE, 1)
            for halvings in range(_HALVINGS + 1 if unsolved < 0.9 else 0):
                shares = equation.advance(self._u, update * (cut / 2**halvings)[:, None, None])
                if shares is not None:
                    # What is left of the backward Euler step's own equation.
                    change = equation.owned(u - old) * (scales.rates / cfl)[:, None, None]
                    left = self._norm(self._evaluate(u, self.degree) - change) / norm
                    if left < manner.slack:
                        share = equation.comm.allreduce((shares * cut).min(initial=1), op=MPI.MIN)
                        logger.debug(
                            "Degree %d, residual %.2e, cfl %.3g, %d linear iterations, "
                            "%d halvings, least share %.2g, %.2g left.",
                            *(self.degree, norm, cfl, system.iterations, halvings, share, left),
                        )
                        factor = _cfl_factor(manner, unsolved, halvings, share, left)
                        return max(min(cfl * factor, _LARGEST_CFL), _LEAST_CFL)
                u[:] = old
            cfl /= 5
        return 0.0

    def _measure(self) -> float:
        """Bring the attributes up to date, and return the norm of F up to the present degree."""
        u = self._u.x.array
        self._equation.problem.follow(self._u)
        self.scales = self._equation.survey(u, self._least_sizes)
        self.residual = self._norm(self._evaluate(u, self._top))
        if self.degree == self._top:
            return self.residual
        return self._norm(self._evaluate(u, self.degree))

    def _evaluate(self, u: Floats, degree: int) -> Floats:
        residual = self._equation.residual(u, degree)
        self._totals.add_source(residual, u, self.scales)
        return residual

    def _norm(self, residual: Floats) -> float:
        return self._equation.norm(self.scales.relative(residual))

    def _patience(self) -> float:
        """How many iterations may pass with no progress. A front may have to cross the mesh."""
        topology = self._equation.cells.mesh.topology
        across = topology.index_map(topology.dim).size_global ** (1 / topology.dim)
        return 30 + across * (2 if self.degree == 0 else 0.2)

    def _flattened(self) -> fem.Function:
        """The state with only its means, and the slopes of any rest state."""
        equation, flat, rest = self._equation, self._u.copy(), self._equation.problem.given_rest
        modes = equation.owned(flat.x.array)
        modes[:, 1:] = 0 if rest is None else equation.owned(rest.x.array)[:, 1:]
        lacking = equation.means(self._u.x.array) - equation.means(flat.x.array)
        modes[:, 0] += lacking / equation.cells.basis.constant
        equation.advance(flat, np.zeros(equation.shape))
        return flat

    def _highest_level(self) -> int:
        """That of the modes in which the state has more than round-off."""
        equation, rest = self._equation, self._equation.problem.given_rest
        highest = []
        for u in [self._u.x.array] + ([] if rest is None else [self._u.x.array - rest.x.array]):
            used = (np.abs(equation.owned(u)) > 1e-9 * self.scales.sizes).any(axis=(0, 2))
            level = equation.cells.basis.levels[used].max(initial=0)
            highest.append(equation.comm.allreduce(int(level), op=MPI.MAX))
        return min(highest)


def _cfl_factor(manner: Manner, unsolved: float, halvings: int, share: float, left: float) -> float:
    if unsolved > 0.3 or halvings > 1 or share < 0.1:
        return 0.5
    if halvings or share < 0.3:
        return 0.8 if halvings else 1.0
    return manner.growth if share == 1 and left < 0.7 else manner.growth**0.4
