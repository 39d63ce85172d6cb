"""Newton's method with pseudo-time steps, which raises the degree one by one.

An iteration is one linearised backward Euler step, with each cell's own ``dt = cfl / r_K``. The CFL
number grows while the linearisation holds, so that the steps become Newton's. SNES and TS do not
fit here: each cell takes its own share of an update, and the unknowns change on the way.

If that stalls, it starts again with shorter steps, and after that from explicit steps.
"""

import logging
import math
from collections.abc import Generator, Iterator, Mapping
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.steady.control import BOLD, CAUTIOUS, Control, Manner, Step
from oedg_fenicsx.steady.equation import Equation
from oedg_fenicsx.steady.graph import Graph
from oedg_fenicsx.steady.jacobian import couplings
from oedg_fenicsx.steady.linear import LinearSystem
from oedg_fenicsx.steady.marching import march
from oedg_fenicsx.steady.memory import require_memory
from oedg_fenicsx.steady.totals import Totals
from oedg_fenicsx.stepping.integrator import Integrator

logger = logging.getLogger("oedg_fenicsx")

# A residual below the first is round-off. So is one below the second, if it falls no further.
_ROUND_OFF, _NOISY = 1e-14, 1e-12
_LARGEST_CHANGE = 0.5  # Of any coefficient in one iteration, for its component's size.
_HALVINGS = 3
_CROSSINGS = 4, 12, 32  # Of explicit steps, before each new try.


class Newton:
    """Takes a Function to the steady state. All is collective.

    Attributes:
        scales: Those of the present state.
        residual: The norm of F there, with all modes.
        degree: The highest level of the modes that the last iteration solved for.
    """

    def __init__(
        self, equation: Equation, integrator: Integrator, options: Mapping[str, Any]
    ) -> None:
        self._equation, self._integrator, self._options = equation, integrator, options
        self._u = u = integrator.u
        topology = equation.cells.mesh.topology
        self._across = topology.index_map(topology.dim).size_global ** (1 / topology.dim)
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
        if self.residual <= _ROUND_OFF:
            return True
        flat = self._flattened()
        return self.residual <= tolerance * self._norm(self._evaluate(flat.x.array, self._top))

    def iterations(self, tolerance: float) -> Generator[bool, None, None]:
        """After each iteration, whether it has converged. They end when no way makes progress."""
        require_memory(self._equation.cells)
        self._graph, self._tolerance = Graph(self._equation.cells.sweep), tolerance
        u, start = self._u.x.array, self._u.x.array.copy()
        if highest := self._highest_level():
            yield from self._from_degree(highest, BOLD)
        for manner in (BOLD, CAUTIOUS):
            u[:] = start
            if highest:
                u[:] = self._flattened().x.array
            yield from self._from_degree(0, manner)

        # A wave crosses the mesh in about this many explicit steps. Each crossing is an iteration.
        u[:], crossing = start, math.ceil(2 * (2 * self._top + 1) * self._across)
        for crossings in _CROSSINGS:
            for _ in range(crossings):
                if not march(self._integrator, self._equation.openings, crossing):
                    return
                self._measure()
                yield self._has_converged()
            marched = u.copy()
            yield from self._from_degree(self._top, BOLD)
            u[:] = marched

    def worst_place(self) -> str:
        """Where the residual is largest."""
        self._measure()
        sizes = np.abs(self.scales.relative(self._evaluate(self._u.x.array, self._top)))
        sizes = np.nan_to_num(sizes.max(axis=(1, 2)), nan=np.inf)
        place = self._equation.cells.geometry.place
        mine = (sizes.max(), place(int(sizes.argmax()))) if len(sizes) else (-1, "")
        return max(self._equation.comm.allgather(mine))[1]

    def _from_degree(self, lowest: int, manner: Manner) -> Iterator[bool]:
        for self.degree in range(lowest, self._top + 1):  # noqa: B020
            yield from self._at_one_degree(manner)

    def _at_one_degree(self, manner: Manner) -> Iterator[bool]:
        equation, u, last = self._equation, self._u.x.array, self.degree == self._top
        norm = self._measure()
        # Degree 0 has to settle the slow, global modes, which hardly show in the residual.
        goal = 0 if last else max(norm * (1e-2 if self.degree else 1e-4), _NOISY)
        if norm <= goal:
            return
        # A front may have to cross the mesh, by about a cell in each iteration.
        patience = 20 + self._across * (0.2 if self.degree else 2)
        order = self._graph.least_discarded_fill(couplings(equation, self._graph, u, self.scales))
        control = Control(manner, self.degree)
        best, best_norm, waited = u.copy(), math.inf, 0
        with LinearSystem(
            equation, self._graph, self.degree, order, self._totals.weights, self._options
        ) as system:
            while waited < patience:
                system.linearise(u, self.scales, afresh=control.rough)
                if not self._step(system, norm, control):
                    break
                norm, waited = self._measure(), waited + 1
                if norm < 0.8 * best_norm:
                    best, best_norm, waited = u.copy(), norm, 0
                if self.degree and waited >= 5:
                    control.stall()
                yield self._has_converged() or (self.residual < _NOISY and waited > 2)
                if norm <= goal:
                    return
        u[:] = best

    def _has_converged(self) -> bool:
        fallen = self.residual <= max(self._tolerance * self._first, _ROUND_OFF)
        return fallen and self.is_steady(self._tolerance)

    def _step(self, system: LinearSystem, norm: float, control: Control) -> bool:
        """Take a step, unless even short ones fail."""
        equation, u, scales = self._equation, self._u.x.array, self.scales
        old, residual = u.copy(), self._evaluate(u, self.degree).copy()
        while True:
            update, unsolved = system.solve(residual, control.cfl)
            with np.errstate(all="ignore"):
                largest = np.abs(update / scales.sizes).max(axis=(1, 2))
                cut = 1 / np.maximum(largest * equation.cells.basis.constant / _LARGEST_CHANGE, 1)
            for halvings in range(_HALVINGS + 1 if unsolved < 0.9 else 0):
                shares = equation.advance(self._u, update * (cut / 2**halvings)[:, None, None])
                if shares is not None:
                    change = equation.owned(u - old) * (scales.rates / control.cfl)[:, None, None]
                    left = self._norm(self._evaluate(u, self.degree) - change) / norm
                    if left < control.slack:
                        share = equation.comm.allreduce((shares * cut).min(initial=1), op=MPI.MIN)
                        step = Step(system.iterations, unsolved, halvings, float(share), left)
                        message = "Degree %d, residual %.2e, CFL number %.3g: %s"
                        logger.debug(message, self.degree, norm, control.cfl, step)
                        control.accept(step)
                        return True
                u[:] = old
            if not control.refuse():
                return False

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
