"""Callbacks that record a few numbers as the run goes on: totals, minima, residue and probes.

Each record costs one global reduction; steps without a record cost none.
"""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING

from mpi4py import MPI

import basix
import numpy as np
from numpy.typing import ArrayLike, NDArray

from oedg_fenicsx._collective import format_point
from oedg_fenicsx.meshes.nodes import node_checksums
from oedg_fenicsx.output._evaluate import Field, in_chunks
from oedg_fenicsx.output._fields import FieldsLike, several_fields
from oedg_fenicsx.output._history import History
from oedg_fenicsx.output.sampling import Located
from oedg_fenicsx.steady.solve import iteration_of
from oedg_fenicsx.stepping.callback import StopRun
from oedg_fenicsx.stepping.schedule import positive_number

if TYPE_CHECKING:
    from oedg_fenicsx.solver.solver import Solver


class Totals(History):
    """Record the integral of each conserved variable over the domain.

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

    @property
    def values(self) -> NDArray:
        """The totals at `times`, shape (records, components)."""
        return self._table()

    def _prepare(self, solver: Solver) -> list[str]:
        return [f"u{i}" for i in range(math.prod(solver.u.ufl_shape))]

    def _measure(self, solver: Solver) -> NDArray:
        # NumPy sums pairwise, with less round-off, only along contiguous rows.
        amounts = np.ascontiguousarray(solver.cell_means().T) * solver.cell_volumes
        totals = amounts.sum(axis=1)
        solver.mesh.comm.Allreduce(MPI.IN_PLACE, totals)
        return totals


class Minima(History):
    """Record the least value of scalar fields at the cells' quadrature points of degree 2k.

    They are those of the polynomials that the solver holds, with nothing clipped for display.

    Args:
        path: A CSV file to write as well.
        fields: Names of fields, or a dictionary from names to UFL. By default the law's scalars.
        every: Record at each multiple of this simulated time.
        every_steps: Record every so many steps. With neither, every step is recorded.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        fields: FieldsLike = None,
        every: float | None = None,
        every_steps: int | None = None,
    ) -> None:
        super().__init__(path, every, every_steps)
        self._wanted = fields

    @property
    def values(self) -> dict[str, NDArray]:
        """Each field's minima at `times`, shape (records,)."""
        return dict(zip(self._columns, self._table().T, strict=True))

    def _prepare(self, solver: Solver) -> list[str]:
        fields = several_fields(solver, self._wanted, held=True)
        scalars = {name: field for name, field in fields.items() if field.shape == ()}
        if not scalars or (self._wanted is not None and len(scalars) < len(fields)):
            vectors = ", ".join(name for name in fields if name not in scalars)
            raise ValueError(f"A vector has no minimum: {vectors}. Give a component as UFL.")
        self._points = np.asarray(
            basix.make_quadrature(solver.mesh.basix_cell(), 2 * solver.degree)[0]
        )
        self._fields = list(scalars.values())
        return list(scalars)

    def _measure(self, solver: Solver) -> NDArray:
        least = np.full(len(self._fields), np.inf)
        for points in in_chunks(solver.mesh, self._points):
            least = np.minimum(least, [field.at(points).min() for field in self._fields])
        # MPI's minimum may drop a NaN, so it travels as minus infinity.
        least[np.isnan(least)] = -np.inf
        solver.mesh.comm.Allreduce(MPI.IN_PLACE, least, op=MPI.MIN)
        return np.where(least == -np.inf, np.nan, least)


class Residue(History):
    """Record how far the solution is from a steady state.

    The average residue of Peng, Sun and Wu (arXiv:2310.04807): the change of the cell means in
    the last step, divided by the step, in absolute value, averaged over cells and components.
    In a steady solve it is the residual of `Solver.solve_steady`.

    Args:
        path: A CSV file to write as well.
        tolerance: End the run once a recorded residue is at most this.
        every: Record at each multiple of this simulated time.
        every_steps: Record every so many steps. With neither, every step is recorded.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        tolerance: float | None = None,
        every: float | None = None,
        every_steps: int | None = None,
    ) -> None:
        super().__init__(path, every, every_steps)
        self._tolerance = None if tolerance is None else positive_number("tolerance", tolerance)
        self._before: NDArray | None = None
        self._means: NDArray = np.empty(0)

    @property
    def values(self) -> NDArray:
        """The residues at `times`, shape (records,)."""
        return self._table().ravel()

    def after_step(self, solver: Solver) -> None:
        """Record if it is time to, and end the run if it has converged."""
        self._before, self._means = self._means, np.array(solver.cell_means())
        if self._is_due(solver):
            self._record(solver)
            if self._tolerance is not None and self._rows[-1][1] <= self._tolerance:
                raise StopRun

    def _prepare(self, solver: Solver) -> list[str]:
        self._before = None
        self._means = np.array(solver.cell_means())
        return ["residue"]

    def _measure(self, solver: Solver) -> NDArray | None:
        if now := iteration_of(solver):
            return np.array([now.residual])
        if self._before is None:
            return None
        sums = np.array([np.abs(self._means - self._before).sum(), self._means.size])
        solver.mesh.comm.Allreduce(MPI.IN_PLACE, sums)
        return sums[:1] / (sums[1] * solver.dt)


class Probes(History):
    """Record fields at fixed points.

    Args:
        points: The points, as `sample` takes them. All must lie in the mesh.
        path: A CSV file to write as well.
        fields: Names of fields, or a dictionary from names to UFL. By default the law's fields.
        every: Record at each multiple of this simulated time.
        every_steps: Record every so many steps. With neither, every step is recorded.
    """

    def __init__(
        self,
        points: ArrayLike,
        path: str | os.PathLike[str] | None = None,
        *,
        fields: FieldsLike = None,
        every: float | None = None,
        every_steps: int | None = None,
    ) -> None:
        super().__init__(path, every, every_steps)
        self._points, self._wanted = points, fields
        self._fields: dict[str, Field] = {}

    @property
    def values(self) -> dict[str, NDArray]:
        """Each field at `times`, shape (records, points), or (records, points, components)."""
        table, values, start = self._table(), {}, 0
        for name, field in self._fields.items():
            shape = (len(self._located.points), *field.shape)
            values[name] = table[:, start : start + math.prod(shape)].reshape(len(table), *shape)
            start += math.prod(shape)
        return values

    def _prepare(self, solver: Solver) -> list[str]:
        fields = several_fields(solver, self._wanted)
        located = Located(solver.mesh, self._points)
        places = [format_point(x[: solver.mesh.geometry.dim]) for x in located.points]
        if not located.found.all():
            raise ValueError(f"The probe at {places[located.found.argmin()]} is outside the mesh.")
        self._fields, self._located = fields, located
        self._nodes = node_checksums(solver.mesh)
        return [
            name + "".join(f"[{i}]" for i in component) + f" at {place}"
            for name, field in fields.items()
            for place in places
            for component in np.ndindex(field.shape)
        ]

    def _measure(self, solver: Solver) -> NDArray:
        moved = not np.array_equal(self._nodes, node_checksums(solver.mesh))
        if solver.mesh.comm.allreduce(moved, op=MPI.LOR):
            self._prepare(solver)
        values = self._located.values(list(self._fields.values()))
        return np.concatenate([value.ravel() for value in values])
