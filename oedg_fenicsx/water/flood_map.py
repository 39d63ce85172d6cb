"""The greatest depth that the water has reached."""

import io
import logging
import math
import os
import zipfile
from pathlib import Path

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import NDArray
from ufl.core.expr import Expr

from oedg_fenicsx._collective import together
from oedg_fenicsx._compatibility import interpolation_points
from oedg_fenicsx.checkpoints.blocks import cell_numbers
from oedg_fenicsx.output import _vtk
from oedg_fenicsx.output._evaluate import Field, owned_cells
from oedg_fenicsx.output._fields import View
from oedg_fenicsx.output._files import replace_file
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.stepping.callback import Callback, Outcome
from oedg_fenicsx.stepping.schedule import Schedule, same_time
from oedg_fenicsx.water.law import SOLVER_BEDS
from oedg_fenicsx.water.wetting import WettingDrying

logger = logging.getLogger("oedg_fenicsx")


def wetting_of(solver: Solver) -> WettingDrying | None:
    """A solver's wetting and drying, if its law dries."""
    return next((t for t in Solution(solver).treatments if isinstance(t, WettingDrying)), None)


class FloodMap(Callback):
    """Keep the greatest depth at each node of each cell, looking after every step.

    `plot` and `sample` take it in place of a solver. Its fields are that ``depth``, and over a bed
    also the ``level`` and the ``bed``.

    Args:
        path: A ``.pvtu`` file for ParaView, written at the end of each run. A restarted run
            continues the map from the ``.npz`` file beside it.
        every: Write at each multiple of this simulated time too, as you do checkpoints.

    Attributes:
        u: The greatest depth, a DG Function. It exists once a run has started.
        t: The time up to which the map holds.
    """

    def __init__(
        self, path: str | os.PathLike[str] | None = None, *, every: float | None = None
    ) -> None:
        self.path = None if path is None else Path(path)
        if self.path is not None and self.path.suffix != ".pvtu":
            raise ValueError(f"The name of a flood map must end in .pvtu, unlike {self.path}.")
        self._schedule = Schedule(every)
        self.u: fem.Function | None = None
        self.t = math.nan
        self._solution: fem.Function | None = None

    def fields(self) -> dict[str, Expr]:
        """The map's fields by name."""
        depth, bed = ufl.max_value(self.u, 0), SOLVER_BEDS.get(self._solution)
        return {"depth": depth} | ({} if bed is None else {"level": depth + bed, "bed": bed})

    def start(self, solver: Solver, t_end: float) -> None:
        """Begin the map, or continue it if the solver has a past."""
        wetting = wetting_of(solver)
        if wetting is None:
            raise TypeError(f"A flood map needs a law that dries, not {type(solver.law).__name__}.")
        if self.path is not None:
            with together(solver.mesh.comm):
                self.path.parent.mkdir(parents=True, exist_ok=True)
        if self.u is None or self._solution is not solver.u or not same_time(self.t, solver.t):
            self._solution, self._cells = solver.u, owned_cells(solver.mesh)
            self.mesh = solver.mesh
            space = fem.functionspace(solver.mesh, ("DG", max(solver.degree, 1)))
            self.u = fem.Function(space, name="greatest depth")
            self._at_nodes = wetting.cells.basis.values(interpolation_points(space)).T
            self._values = self.u.x.array.reshape(-1, self._at_nodes.shape[1])[: len(self._cells)]
            if solver.steps:
                self._resume(solver)
        self._look(solver)

    def next_time(self, solver: Solver) -> float:
        """When the map is next written."""
        return self._schedule.after(solver.t)

    def after_step(self, solver: Solver) -> None:
        """Raise the map to the present depth."""
        self._look(solver)
        if self._schedule.includes(solver.t):
            self._write(solver)

    def finish(self, solver: Solver, outcome: Outcome) -> None:
        """Write the map, unless the run failed."""
        if outcome != "failed" and self.u is not None:
            self._look(solver)
            self.u.x.scatter_forward()
            self._write(solver)

    def _look(self, solver: Solver) -> None:
        wetting, owned = wetting_of(solver), slice(len(self._cells))
        assert wetting is not None
        count = wetting.cells.num_components
        modes = solver.u.x.array[::count].reshape(-1, len(self._at_nodes))[owned].copy()
        depth = modes @ self._at_nodes
        if wetting.bed is not None:
            wetting.find_levels(solver.u.x.array)
            pools = wetting.pools(self._cells)
            bed = wetting.bed.modes[pools.rows] @ self._at_nodes
            depth[pools.rows] = pools.shown(depth[pools.rows], bed)[0]
        np.maximum(self._values, depth, out=self._values)
        self.t = solver.t

    def _write(self, solver: Solver) -> None:
        if self.path is None:
            return
        mesh, fields = solver.mesh, {name: Field(e) for name, e in self.fields().items()}
        parts = mesh.comm.gather((cell_numbers(mesh), self._values))
        with together(mesh.comm):
            if parts is not None:
                numbers, values = map(np.concatenate, zip(*parts, strict=True))
                np.savez(content := io.BytesIO(), t=self.t, depth=values[np.argsort(numbers)])
                replace_file(self.path.with_suffix(".npz"), content.getvalue())
        _vtk.write_frame(self.path, mesh, fields, _vtk.exact_degree(mesh, fields))

    def _resume(self, solver: Solver) -> None:
        """Read the map of the run that the solver continues, and say if it ends at another time."""
        mesh, t = solver.mesh, None
        numbers = cell_numbers(mesh)
        shape = (mesh.topology.index_map(mesh.topology.dim).size_global, self._values.shape[1])
        with together(mesh.comm):
            if self.path is not None and self.path.with_suffix(".npz").exists():
                t, depth = _read(self.path.with_suffix(".npz"), shape)
                self._values[:] = depth[numbers]
        if mesh.comm.rank == 0 and t is None:
            logger.warning("The flood map starts at t = %g, and knows nothing earlier.", solver.t)
        elif mesh.comm.rank == 0 and t is not None and not same_time(t, solver.t):
            logger.warning(
                "The flood map was written at t = %g, and the run resumes at %g. It %s the time "
                "between. Give FloodMap and Checkpoints the same `every`.",
                *(t, solver.t, "misses" if t < solver.t else "keeps the earlier run's depths for"),
            )


class FloodView(View):
    """A flood map in place of a solver, for output."""

    def __init__(self, source: FloodMap) -> None:
        if source.u is None:
            raise ValueError("The flood map is empty. Pass it to Solver.run among the callbacks.")
        super().__init__(source)

    def fields(self) -> dict[str, Expr]:
        """See `View`."""
        return self.source.fields()

    def title(self, field: str) -> str | None:
        """See `View`."""
        return None if field == "bed" else f"greatest {field} up to t = {self.t:.4g}"


def _read(path: Path, shape: tuple[int, int]) -> tuple[float, NDArray]:
    cure = "Move it away, or give the flood map another name."
    try:
        with np.load(path) as saved:
            t, depth = float(saved["t"]), saved["depth"]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged or is no flood map ({error}). {cure}") from None
    if depth.shape != shape:
        raise ValueError(f"{path} is the flood map of another mesh or degree. {cure}")
    return t, depth
