"""Pressure, friction and heat flux along a wall, as a table and as a plot."""

from __future__ import annotations

import io
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from oedg_fenicsx._collective import together
from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.output._files import replace_file
from oedg_fenicsx.output.walls.loads import Wall
from oedg_fenicsx.output.walls.order import in_order
from oedg_fenicsx.physics.conditions import Where

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oedg_fenicsx.solver.solver import Solver

_PICTURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


@dataclass(frozen=True, eq=False)
class WallProfile:
    """What `wall_profile` returns: one row for each of a wall's n quadrature points.

    The sum of ``area * (pressure * normal + friction)`` is the `force`; around an axis, its
    first component is.

    Attributes:
        t: The time.
        x: The points, shape (n, d). In 2D they follow the wall, with the fluid on their left.
        piece: In 2D, the number of the unbroken piece of wall that each lies on; else zero.
        distance: In 2D, the distance from the start of that piece; else zero.
        normal: The unit normal, from the fluid into the wall, shape (n, d).
        area: The area that each point stands for: around an axis, that of its ring.
        pressure: The pressure.
        friction: The viscous force on the wall per unit area, shape (n, d).
        heat_flux: The heat that enters the wall, per unit of area and time.
    """

    t: float
    x: NDArray
    piece: NDArray
    distance: NDArray
    normal: NDArray
    area: NDArray
    pressure: NDArray
    friction: NDArray
    heat_flux: NDArray
    _comm: MPI.Comm = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as a CSV file. Collective."""
        axes = "xyz"[: self.x.shape[1]]
        columns = dict(zip(axes, self.x.T, strict=True))
        if len(axes) == 2:
            columns |= {"piece": self.piece, "distance": self.distance}
        columns |= {f"normal_{a}": n for a, n in zip(axes, self.normal.T, strict=True)}
        columns |= {"area": self.area, "pressure": self.pressure}
        columns |= {f"friction_{a}": f for a, f in zip(axes, self.friction.T, strict=True)}
        columns["heat_flux"] = self.heat_flux
        with together(self._comm):
            if self._comm.rank == 0:
                text, table = io.BytesIO(), np.column_stack(list(columns.values()))
                np.savetxt(text, table, "%.17g", ",", header=",".join(columns), comments="")
                Path(path).parent.mkdir(parents=True, exist_ok=True)
                replace_file(Path(path), text.getvalue())

    def plot(self, path: str | os.PathLike[str], *, along: str | None = None) -> Path:
        """Draw the pressure, and friction and heat flux where there are any. Collective.

        In 2D, the friction is the part along the wall, and positive in the direction in which
        ``along`` grows. So it changes sign where the flow separates. In 3D it is the magnitude.

        Args:
            path: The picture: ``.png``, ``.jpg``, ``.pdf`` or ``.svg``.
            along: The horizontal axis: ``"x"``, ``"y"``, ``"z"``, or in 2D ``"distance"``. By
                default the first coordinate in which the wall has half its greatest extent.

        Returns:
            The picture's path.
        """
        path, dim = Path(path), self.x.shape[1]
        choices = [*"xyz"[:dim], *(["distance"] if dim == 2 else [])]
        if along is None:
            extents = np.ptp(self.x, axis=0)
            along = choices[(extents >= extents.max() / 2).argmax()]
        if along not in choices:
            raise ValueError(f"along must be one of {choices}, not {along!r}.")
        if path.suffix.lower() not in _PICTURES:
            raise ValueError(f"The file's name must end in one of {', '.join(_PICTURES)}: {path}")
        with together(self._comm):
            if self._comm.rank == 0:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._figure(along).savefig(path)
        return path

    def _figure(self, along: str) -> Figure:
        try:
            from matplotlib.figure import Figure
        except ImportError as error:
            raise ImportError("Pictures need Matplotlib: pip install matplotlib") from error

        is_curve = self.x.shape[1] == 2
        place = self.distance if along == "distance" else self.x[:, "xyz".index(along)]
        friction = np.linalg.norm(self.friction, axis=1)
        if is_curve:
            tangent = self.normal[:, ::-1] * [-1, 1]
            if along != "distance":
                tangent[tangent[:, "xy".index(along)] < -1e-9] *= -1
            friction = (self.friction * tangent).sum(axis=1)
        curves = {"friction": friction, "heat flux into the wall": self.heat_flux}
        curves = {"pressure": self.pressure} | {n: c for n, c in curves.items() if c.any()}

        figure = Figure(figsize=(7, 0.8 + 2.2 * len(curves)), dpi=130, layout="constrained")
        panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for axes, (name, values) in zip(panels, curves.items(), strict=True):
            for rows in (self.piece == piece for piece in np.unique(self.piece)):
                axes.plot(place[rows], values[rows], ".-" if is_curve else ".", markersize=3)
            axes.set_ylabel(name)
            axes.grid(alpha=0.25)
        panels[0].set_title(f"The wall at t = {self.t:.6g}")
        panels[-1].set_xlabel(along)
        return figure


@ends_together
def wall_profile(solver: Solver, where: Where) -> WallProfile:
    """Pressure, friction and heat flux along part of the boundary. Collective.

    Args:
        solver: As for `force`.
        where: As for `force`.

    Returns:
        The whole table, on every rank.
    """
    wall, comm = Wall(solver, where), solver.mesh.comm
    loads = wall.loads()
    mine = {"x": wall.x, "normal": wall.normal, "area": wall.area, "weights": wall.weights}
    mine |= loads._asdict()
    whole = {name: np.concatenate(comm.allgather(values)) for name, values in mine.items()}
    ends = np.concatenate(comm.allgather(wall.vertices))
    rows, piece, distance = in_order(whole["x"], whole["normal"], whole.pop("weights"), ends)
    columns = {name: v.reshape(len(rows), *v.shape[2:])[rows] for name, v in whole.items()}
    return WallProfile(float(solver.t), piece=piece, distance=distance, _comm=comm, **columns)
