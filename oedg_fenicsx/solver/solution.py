"""What output may read of a solver, beyond its public attributes."""

from oedg_fenicsx.filters.treatment import Treatment
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.stepping.meter import Meter


class Solution:
    """A solver's discrete problem and treatments, which it replaces when it is set up again."""

    def __init__(self, solver: Solver) -> None:
        self._integrator, self._u = solver._integrator, solver.u

    @property
    def problem(self) -> Discretisation:
        """The problem of the last step. Local."""
        return self._integrator.parts.problem

    @property
    def treatments(self) -> list[Treatment]:
        """What is done to each stage, in order. Each has its way to `show` a state. Local."""
        return self._integrator.parts.pipeline.treatments

    @property
    def meters(self) -> list[Meter]:
        """What is integrated along with the solution. Add the same to it on all ranks."""
        return self._integrator.meters

    def current_problem(self) -> Discretisation:
        """The problem with any change that a user has made since. Collective."""
        return self._integrator.refresh().problem

    def prepare_terms(self) -> None:
        """Bring all that the problem's terms read up to the solver's present state. Collective."""
        integrator, parts = self._integrator, self._integrator.parts
        parts.problem.t.value, parts.problem.symbols.dt.value = integrator.t, 0
        self._u.x.scatter_forward()
        parts.pipeline.prepare(self._u.x.array)
