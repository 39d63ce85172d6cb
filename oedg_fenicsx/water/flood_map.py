"""The flood map: its files, and how it follows a run. What it keeps is in peaks.py."""

import io
import logging
import math
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import NDArray
from ufl.core.expr import Expr

from oedg_fenicsx._collective import together
from oedg_fenicsx.checkpoints.blocks import cell_numbers
from oedg_fenicsx.meshes.raster import Raster, read_raster
from oedg_fenicsx.output import _vtk
from oedg_fenicsx.output._evaluate import Field
from oedg_fenicsx.output._fields import FieldLike, View
from oedg_fenicsx.output._files import replace_file
from oedg_fenicsx.output.raster import check_raster_output, write_raster
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.steady.solve import iteration_of
from oedg_fenicsx.stepping.callback import Callback, Outcome
from oedg_fenicsx.stepping.schedule import Schedule, positive_number, same_time
from oedg_fenicsx.water.discretisation import water_problem
from oedg_fenicsx.water.law import argument_of
from oedg_fenicsx.water.peaks import Peaks
from oedg_fenicsx.water.wetting import WettingDrying

logger = logging.getLogger("oedg_fenicsx")

_TIFF = (".tif", ".tiff")


def wetting_of(solver: Solver) -> WettingDrying | None:
    """A solver's wetting and drying, if its law dries."""
    return next((t for t in Solution(solver).treatments if isinstance(t, WettingDrying)), None)


class FloodMap(Callback):
    """Keep the worst that the water has done at each place, looking after every step.

    `plot`, `sample` and `write_raster` take it in place of a solver. Its fields are the greatest
    ``depth``, ``level`` and ``speed``, the time of ``arrival``, and the ``bed``. Where the depth
    never exceeds ``threshold``, the speed is zero and the arrival NaN.

    Args:
        path: A ``.tif`` file for a GIS, or a ``.pvtu`` file for ParaView, written at the end of
            each run. A restarted run continues the map from the ``.npz`` file beside it. The
            GeoTIFF has the bands depth, level, speed and arrival, with NODATA on dry land.
        every: Write at each multiple of this simulated time too, as you do checkpoints.
        threshold: The depth above which water has arrived, and its speed counts.
        like: The raster whose coordinate system and pixels a GeoTIFF gets, as for `write_raster`.
            By default the bed, if that comes from `read_raster`.

    Attributes:
        u: The greatest depth at the nodes, a DG Function. It exists once a run has started.
        t: The time up to which the map holds.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        every: float | None = None,
        threshold: float = 1e-3,
        like: Any = None,
    ) -> None:
        self.path = None if path is None else Path(path)
        if self.path is not None and self.path.suffix.lower() not in (".pvtu", *_TIFF):
            raise ValueError(f"The name of a flood map must end in .pvtu or .tif, unlike {path}.")
        self._schedule, self._threshold = Schedule(every), positive_number("threshold", threshold)
        self._like = like if like is None or isinstance(like, Raster) else read_raster(like)
        self.u: fem.Function | None = None
        self.t = math.nan
        self._solution: fem.Function | None = None

    def fields(self) -> dict[str, Expr]:
        """The map's fields by name."""
        return self._peaks.fields()

    def start(self, solver: Solver, t_end: float) -> None:
        """Begin the map, or continue it if the solver has a past."""
        problem = water_problem(solver, "A flood map")
        bed = argument_of(solver.law, "bed")
        self._grid = self._like or (bed if isinstance(bed, Raster) else None)
        if self.path is not None:
            with together(solver.mesh.comm):
                self.path.parent.mkdir(parents=True, exist_ok=True)
                if self.path.suffix.lower() in _TIFF:  # Not only once the run is over.
                    check_raster_output(solver.mesh)
        if self.u is None or self._solution is not solver.u or not same_time(self.t, solver.t):
            self._solution, self.mesh = solver.u, solver.mesh
            self._peaks = Peaks(problem.wetting, self._threshold)
            self.u = self._peaks.functions["depth"]
            if solver.steps:
                self._resume(solver)
        problem.follow(solver.u)
        if not iteration_of(solver):
            self._look(solver)

    def next_time(self, solver: Solver) -> float:
        """When the map is next written."""
        return self._schedule.after(solver.t)

    def after_step(self, solver: Solver) -> None:
        """Raise the map to the present state. Of a steady solve, only the result counts."""
        if iteration_of(solver):
            return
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
        wetting = wetting_of(solver)
        assert wetting is not None
        self._peaks.look(wetting, solver.u, solver.t)
        self.t = solver.t

    def _write(self, solver: Solver) -> None:
        if self.path is None:
            return
        mesh, fields = solver.mesh, self.fields()
        parts = mesh.comm.gather((cell_numbers(mesh), *self._peaks.rows.values()))
        with together(mesh.comm):
            if parts is not None:
                numbers, *values = map(np.concatenate, zip(*parts, strict=True))
                order, content = np.argsort(numbers), io.BytesIO()
                kept: Any = {
                    name: v[order] for name, v in zip(self._peaks.rows, values, strict=True)
                }
                np.savez(content, t=self.t, **kept)
                replace_file(self.path.with_suffix(".npz"), content.getvalue())
        if self.path.suffix.lower() in _TIFF:
            wet, names = fields["depth"] > self._threshold, ("depth", "level", "speed", "arrival")
            write_raster(
                self, self.path, {n: ufl.conditional(wet, fields[n], math.nan) for n in names}
            )
        else:
            shown = {name: Field(e) for name, e in fields.items()}
            _vtk.write_frame(self.path, mesh, shown, _vtk.exact_degree(mesh, shown))

    def _resume(self, solver: Solver) -> None:
        """Read the map of the run that the solver continues, and say what it lacks."""
        mesh, rows, saved = solver.mesh, self._peaks.rows, {}
        numbers, total = cell_numbers(mesh), mesh.topology.index_map(mesh.topology.dim).size_global
        with together(mesh.comm):
            if self.path is not None and self.path.with_suffix(".npz").exists():
                shapes = {name: (total, values.shape[1]) for name, values in rows.items()}
                saved = _read(self.path.with_suffix(".npz"), shapes)
        warn = logger.warning if mesh.comm.rank == 0 else logger.debug
        if not saved:
            warn("The flood map starts at t = %g, and knows nothing earlier.", solver.t)
            return
        t = float(saved.pop("t"))
        if len(saved) == len(rows):
            for name, values in rows.items():
                values[:] = saved[name][numbers]
        else:
            self._peaks.start_from_depth(saved["depth"][numbers], t)
            warn(
                "The flood map is from an earlier release, and holds only depths. Speeds count "
                "from t = %g, which is also given as the arrival wherever water had come by then.",
                t,
            )
        if not same_time(t, solver.t):
            warn(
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
        self.grid = source._grid

    def fields(self) -> dict[str, Expr]:
        """See `View`."""
        return self.source.fields()

    def drawn(self, field: FieldLike) -> FieldLike:
        """The arrival with no NaN, which would show at the edge of the land."""
        is_arrival = isinstance(field, str) and field == "arrival"
        return self.source._peaks.functions["arrival"] if is_arrival else field

    def title(self, field: str) -> str | None:
        """See `View`."""
        what = "time of" if field == "arrival" else "greatest"
        return None if field == "bed" else f"{what} {field} up to t = {self.t:.4g}"


def _read(path: Path, shapes: dict[str, tuple[int, int]]) -> dict[str, NDArray]:
    """The time and the arrays. Early releases saved only the depth."""
    cure = "Move it away, or give the flood map another name."
    try:
        with np.load(path) as file:
            saved = {name: file[name] for name in (shapes if "pool" in file else ["depth"])}
            t = np.array(float(file["t"]))
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged or is no flood map ({error}). {cure}") from None
    if any(values.shape != shapes[name] for name, values in saved.items()):
        raise ValueError(f"{path} is the flood map of another mesh or degree. {cure}")
    return saved | {"t": t}
