"""Where the water came from, and where it went."""

import logging
import os

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.tables import evaluation
from oedg_fenicsx.output._history import History
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.spatial.assembler import Assembler
from oedg_fenicsx.stepping.callback import Outcome
from oedg_fenicsx.stepping.meter import Meter
from oedg_fenicsx.stepping.schedule import same_time
from oedg_fenicsx.water.discretisation import WaterDiscretisation, water_problem

logger = logging.getLogger("oedg_fenicsx")


class WaterBudget(History):
    """Record the volume that is stored, and those that have entered since the record began.

    Each condition has a column, named by its class and its place in ``bcs``, such as
    ``"Discharge 0"``. Any of ``"rain"``, ``"infiltration"``, ``"inlet 0"`` and ``"source"`` follow.
    What has left is negative. They are added up from the very fluxes of each Runge-Kutta stage, so
    the last column, ``"unaccounted"``, stays at round-off. It grows only by steps that the budget
    did not see: for a restart, record at each checkpoint.

    Args:
        path: A CSV file to write as well.
        every: Record at each multiple of this simulated time.
        every_steps: Record every so many steps. With neither, every step is recorded.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        every: float | None = None,
        every_steps: int | None = None,
    ) -> None:
        super().__init__(path, every, every_steps)
        self._integrals: _SourceIntegrals | None = None

    @property
    def values(self) -> dict[str, NDArray]:
        """Each column at `times`, shape (records,)."""
        return dict(zip(self._columns, self._table().T, strict=True))

    def start(self, solver: Solver, t_end: float) -> None:
        """Begin the record, or continue it from the solver's time."""
        super().start(solver, t_end)
        Solution(solver).meters.append(self._meter)

    def finish(self, solver: Solver, outcome: Outcome) -> None:
        """Record the last state, unless the run failed."""
        Solution(solver).meters.remove(self._meter)
        super().finish(solver, "stopped" if outcome == "interrupted" else outcome)

    def _prepare(self, solver: Solver) -> list[str]:
        problem, self._solver = water_problem(solver, "A water budget"), solver
        names = [f"{type(bc).__name__} {i}" for i, bc in enumerate(problem.boundary.bcs)]
        names += problem.sources.rates
        self._meter = Meter(self._rates, np.zeros(len(names)))
        return ["stored", *names, "unaccounted"]

    def _continue_from(self, t: float, solver: Solver) -> None:
        if not same_time(t, solver.t) and solver.mesh.comm.rank == 0:
            logger.warning(
                "The water budget ends at t = %g, and the run resumes at %g. What came and went "
                "between is unaccounted. Give WaterBudget and Checkpoints the same `every`.",
                *(t, solver.t),
            )

    def _rates(self, source: NDArray, assembler: Assembler) -> NDArray:
        problem = Solution(self._solver).problem
        assert isinstance(problem, WaterDiscretisation)
        if self._integrals is None or self._integrals.problem is not problem:
            self._integrals = _SourceIntegrals(problem)
        rates = np.concatenate([-assembler.outflows(), self._integrals.at(source)])
        if len(rates) != len(self._meter.total):
            raise ValueError("The law has other sources now. End the run, and start a new budget.")
        return rates

    def _measure(self, solver: Solver) -> NDArray:
        stored = (solver.cell_means()[:, 0] * solver.cell_volumes).sum()
        volumes = np.append(stored, self._meter.total)
        solver.mesh.comm.Allreduce(MPI.IN_PLACE, volumes)
        self._meter.total[:] = 0
        if not self._rows:
            return np.append(volumes, 0)
        volumes[1:] += self._rows[-1][2:-1]
        return np.append(volumes, volumes[0] - self._rows[0][1] - volumes[1:].sum())


class _SourceIntegrals:
    """Those of `Sources.rates` over a rank's cells, by the scheme's own quadrature. Collective."""

    def __init__(self, problem: WaterDiscretisation) -> None:
        self.problem, self._totals = problem, np.zeros(len(problem.sources.rates))
        if not len(self._totals):
            return
        cells, rule, pointwise = problem.cells, problem.cell_rule, Pointwise()
        try:
            rates = pointwise.function(list(problem.sources.rates.values()), {problem.u: "u"})
            self._inputs = Inputs(pointwise, cells.geometry, rule.points, cells.sweep.pack)
        except NotPointwiseError as error:
            raise ValueError(
                f"The budget cannot evaluate the source at a point: {error}."
            ) from None
        context = cells.context() | {
            "rates": rates,
            "at_points": evaluation(cells.basis, rule.points),
            "num_points": len(rule.weights),
            "num_fields": len(pointwise.fields),
            "num_rates": len(self._totals),
        }
        sweep = cells.sweep
        weights = sweep.pack(lambda some: cells.measure(some, rule.points) * rule.weights)
        owned = sweep.cells[: sweep.num_owned]
        weights *= (sweep.position[owned] == np.arange(owned.size).reshape(owned.shape))[:, None]
        self._kernel = Kernel(cells.comm, "water/templates/budget", context)
        self._kernel.bind(sweep=sweep.arrays(), weights=weights, totals=self._totals)

    def at(self, state: NDArray) -> NDArray:
        if len(self._totals):
            kernel, batches = self._kernel, self.problem.cells.sweep.num_owned
            self._inputs.refresh(kernel, "inputs")
            kernel.functions.integrate(kernel.data, kernel.pointer(state), state.ndim == 3, batches)
        return self._totals
