"""What flows through part of the boundary, now and over time."""

import math
import os

from numpy.typing import NDArray

from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.output._history import History
from oedg_fenicsx.output.walls.part import BoundaryPart
from oedg_fenicsx.physics.conditions import Where
from oedg_fenicsx.physics.law_hooks import declared_vectors
from oedg_fenicsx.solver.solver import Solver


@ends_together
def flow(solver: Solver, where: Where) -> NDArray:
    """How much of each conserved variable leaves through part of the boundary. Collective.

    This is the integral of the scheme's own flux, viscous part included. So without sources, the
    flow through the whole boundary is the rate at which the `Totals` fall, to round-off. The flux
    of a momentum includes the pressure, unless the law has that as a non-conservative term.

    Args:
        solver: A solver for any law.
        where: A facet tag, a physical group's name, or a function of facet midpoints, as for a
            `BoundaryCondition`. It need not be that of a condition.

    Returns:
        Amounts per unit of time, negative where they enter: shape (components,), the same on every
        rank. For a gas the first is the flow of mass. In 2D they are per unit of span, or if the
        solver is axisymmetric, for the whole body of revolution.
    """
    return _Section(solver, where).flow()


class Flows(History):
    """Record the `flow` through part of the boundary.

    Args:
        where: As for `flow`.
        path: A CSV file to write as well.
        every: Record at each multiple of this simulated time.
        every_steps: Record every so many steps. With neither, every step is recorded.
    """

    def __init__(
        self,
        where: Where,
        path: str | os.PathLike[str] | None = None,
        *,
        every: float | None = None,
        every_steps: int | None = None,
    ) -> None:
        super().__init__(path, every, every_steps)
        self._where = where

    @property
    def values(self) -> NDArray:
        """The flows at `times`, shape (records, components)."""
        return self._table()

    def _prepare(self, solver: Solver) -> list[str]:
        self._section = _Section(solver, self._where)
        return [f"flow_u{i}" for i in range(math.prod(solver.u.ufl_shape))]

    def _measure(self, solver: Solver) -> NDArray:
        return self._section.flow()


class _Section(BoundaryPart):
    def __init__(self, solver: Solver, where: Where) -> None:
        super().__init__(solver, where, lambda problem, number: problem.boundary_flux(number))

    def flow(self) -> NDArray:
        values = self.values()
        return self.integral(values, declared_vectors(self._problem.law, self.x.shape[2]))
