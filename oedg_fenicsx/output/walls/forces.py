"""The force of a fluid on part of the boundary, now and over time."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.output._history import History
from oedg_fenicsx.output.walls.loads import Wall
from oedg_fenicsx.physics.conditions import Where

if TYPE_CHECKING:
    from oedg_fenicsx.solver.solver import Solver


@ends_together
def force(solver: Solver, where: Where) -> NDArray:
    """The force of the fluid on part of the boundary, from pressure and friction. Collective.

    The pressure is that of the trace, and absolute: on a part that is not closed, an ambient
    pressure does not cancel. The friction is the scheme's own viscous flux, with its penalty.

    Args:
        solver: A solver for a gas or for shallow water, whose force is per unit density.
        where: A facet tag, a physical group's name, or a function of facet midpoints, as for a
            `BoundaryCondition`. It need not be that of a condition.

    Returns:
        Shape (d,), the same on every rank. In 2D the force is per unit of span, or if the solver
        is axisymmetric, that on the whole body of revolution, which is along the axis.
    """
    return Wall(solver, where).force()


class Forces(History):
    """Record the `force` on part of the boundary.

    Args:
        where: As for `force`.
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
        """The forces at `times`, shape (records, d)."""
        return self._table()

    def _prepare(self, solver: Solver) -> list[str]:
        self._wall = Wall(solver, self._where)
        return [f"force_{axis}" for axis in "xyz"[: solver.mesh.topology.dim]]

    def _measure(self, solver: Solver) -> NDArray:
        return self._wall.force()
