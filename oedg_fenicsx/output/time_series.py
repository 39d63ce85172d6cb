"""Frames at given simulated times, for ParaView and pyvista."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from oedg_fenicsx._collective import together
from oedg_fenicsx.output import _vtk
from oedg_fenicsx.output._fields import FieldsLike, several_fields
from oedg_fenicsx.steady.solve import iteration_of
from oedg_fenicsx.stepping.callback import Callback, Outcome
from oedg_fenicsx.stepping.schedule import Schedule, same_time

if TYPE_CHECKING:
    from oedg_fenicsx.solver.solver import Solver

_FRAME_FILE = re.compile(r"(frame(\d+))(_\d+\.vtu|\.pvtu)")


class TimeSeries(Callback):
    """Write the solution as a ``.pvd`` series, with each cell's polynomial and its jumps intact.

    The series can be opened while the run goes on. A solver that has taken no step starts it
    afresh. Any other continues it: frames up to the solver's time stay, and later ones, which the
    run is about to compute again, go. A steady solve writes its result, at the solver's time.

    Args:
        path: The ``.pvd`` file. The frames of ``flow.pvd`` go into the folder ``flow_frames``.
        every: Write at each multiple of this simulated time.
        times: Write at these simulated times. Unless only `times` is given, the first state and
            the last of each run are written too.
        fields: Names of fields, or a dictionary from names to UFL. By default the law's fields.
        dtype: ``numpy.float64``, or ``numpy.float32`` for files of half the size.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        every: float | None = None,
        times: Iterable[float] | None = None,
        fields: FieldsLike = None,
        dtype: DTypeLike = np.float64,
    ) -> None:
        self.path = Path(path)
        if self.path.suffix != ".pvd":
            raise ValueError(f"The name of a time series must end in .pvd, unlike {self.path}.")
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise ValueError(f"dtype must be float32 or float64, not {np.dtype(dtype)}.")
        self._folder = self.path.with_name(self.path.stem + "_frames")
        self._schedule = Schedule(every, times)
        self._with_ends = times is None or every is not None
        self._fields = fields
        self._dtype = f"<f{np.dtype(dtype).itemsize}"
        self._frames: list[tuple[float, str]] = []

    @property
    def times(self) -> list[float]:
        """The times of the frames so far."""
        return [t for t, _ in self._frames]

    def write(self, solver: Solver) -> None:
        """Write the present state as the last frame, whatever the time. Collective."""
        self._rewind(solver)
        self._append(solver)

    def start(self, solver: Solver, t_end: float) -> None:
        """Begin or continue the series."""
        several_fields(solver, self._fields)  # A wrong name must not cost the old series.
        self._rewind(solver)
        due = self._schedule.includes(solver.t) or (self._with_ends and not self._frames)
        if due and not self._has_frame(solver):
            self._append(solver)

    def next_time(self, solver: Solver) -> float:
        """The time of the next frame."""
        return self._schedule.after(solver.t)

    def after_step(self, solver: Solver) -> None:
        """Write a frame if one is due."""
        if not iteration_of(solver) and self._schedule.includes(solver.t):
            self._append(solver)

    def finish(self, solver: Solver, outcome: Outcome) -> None:
        """Write the last state of a run that was neither interrupted nor failed."""
        if outcome not in ("completed", "stopped"):
            return
        if iteration_of(solver):
            self._append(solver)
            self._rewind(solver)  # This removes the files of the frame that it has replaced.
        elif self._with_ends and not self._has_frame(solver):
            self._append(solver)

    def _has_frame(self, solver: Solver) -> bool:
        return bool(self._frames) and same_time(self._frames[-1][0], solver.t)

    def _rewind(self, solver: Solver) -> None:
        """Keep of the series on disk only the solver's past."""
        comm, frames = solver.mesh.comm, []
        with together(comm):
            if comm.rank == 0:
                self._folder.mkdir(parents=True, exist_ok=True)
                if solver.steps > 0 and self.path.exists():
                    frames = _vtk.read_collection(self.path)
                    frames = [f for f in frames if f[0] < solver.t or same_time(f[0], solver.t)]
                elif solver.steps == 0:
                    frames = [f for f in self._frames if f[0] < solver.t]
                _vtk.write_collection(self.path, frames)
                kept = {Path(file).stem for _, file in frames}
                for file in self._folder.iterdir():
                    if (match := _FRAME_FILE.fullmatch(file.name)) and match[1] not in kept:
                        file.unlink()
        self._frames = comm.bcast(frames)

    def _append(self, solver: Solver) -> None:
        """Write a frame, and list it only once every piece is whole."""
        mesh, fields = solver.mesh, several_fields(solver, self._fields)
        # A new name even for a frame that replaces another, which a reader may have open.
        taken = [_FRAME_FILE.fullmatch(Path(file).name) for _, file in self._frames]
        number = max((int(match[2]) + 1 for match in taken if match), default=0)
        name = f"frame{number:06d}.pvtu"
        degree = _vtk.exact_degree(mesh, fields)
        _vtk.write_frame(self._folder / name, mesh, fields, degree, self._dtype)

        earlier = self._frames[:-1] if self._has_frame(solver) else self._frames
        frames = [*earlier, (float(solver.t), f"{self._folder.name}/{name}")]
        with together(mesh.comm):
            if mesh.comm.rank == 0:
                _vtk.write_collection(self.path, frames)
        self._frames = frames
