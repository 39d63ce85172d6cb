"""Pictures and animations in one call."""

import logging
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike, NDArray

from oedg_fenicsx._collective import together
from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.output import _vtk
from oedg_fenicsx.output._evaluate import Field, cell_boxes, in_chunks, owned_cells
from oedg_fenicsx.output._fields import (
    FieldLike,
    Source,
    mesh_of,
    one_field,
    view_of,
)
from oedg_fenicsx.output._render.look import Look, checked_look, cutting_point
from oedg_fenicsx.output._renderer import render, scratch_folder
from oedg_fenicsx.output.norms import exact_values
from oedg_fenicsx.output.overlays import OVERLAYS
from oedg_fenicsx.stepping.schedule import positive_number

logger = logging.getLogger(__name__)

Style = Literal["colour", "contours", "schlieren"]

# Cells are subdivided down to a few pixels, as long as the points stay within a budget.
_PIXELS_APART = 3
_MOST_POINTS = 400_000


@ends_together
def plot(
    source: Source,
    path: str | os.PathLike[str],
    field: FieldLike = None,
    *,
    style: Style = "colour",
    contours: int | Sequence[float] | None = None,
    limits: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
    cut: Sequence[float] | None = None,
    exact: Callable[[NDArray], ArrayLike] | None = None,
    cmap: str = "viridis",
    title: str | None = None,
    width: int = 1600,
    dry: float | None = None,
) -> Path | None:
    """Draw a field into a file, off screen. Collective.

    Matplotlib draws 1D fields and pyvista the others, in 3D on three cutting planes. A vector is
    drawn by its length. If drawing is impossible, a warning says why, and the field is written
    beside `path` for ParaView.

    Args:
        source: A solver, a `FloodMap` or a Function.
        path: The picture: ``.png``, ``.jpg``, ``.pdf`` or ``.svg``.
        field: A field's name or a UFL expression; by default the first field.
        style: ``"colour"``, ``"contours"`` (lines alone) or ``"schlieren"`` (dark where steep).
        contours: The number of contour lines, or their levels, drawn over any style.
        limits: The lowest and highest value to tell apart; by default those in view.
        window: The part to show: ``(xmin, xmax, ymin, ymax)``, and likewise in 1D and 3D.
        cut: In 3D, the point where the planes meet; by default the centre.
        exact: In 1D, a function of `x` to draw for comparison, as `error_norms` takes it.
        cmap: The name of a Matplotlib colour map.
        title: The heading; by default the field's name and the solver's time.
        width: The picture's greatest width and height, in pixels.
        dry: For a law that dries, the depth up to which land is drawn in place of the field. By
            default it is 1e-4 of the greatest in view; a negative one draws no land.

    Returns:
        The picture's path, or None if it could not be drawn.
    """
    mesh, path = mesh_of(source), _checked_path(path, (".png", ".jpg", ".jpeg", ".pdf", ".svg"))
    comm, dim, view = mesh.comm, mesh.topology.dim, view_of(source)
    if field is None:
        field = next(iter(view.fields()))
    chosen = one_field(source, view.drawn(field))
    name = field if isinstance(field, str) else field.name if hasattr(field, "name") else "value"
    if name == "schlieren" and style == "colour" and cmap == "viridis":
        cmap = "gray_r"
    title = view.title(name) if title is None else title
    look = checked_look(style, contours, limits, window, cut, cmap, title, width, dry)
    layers: dict[str, Field] = {}
    for overlay in OVERLAYS if dim < 3 else []:
        if wanted := overlay.layers(source, name):
            look.overlay, look.layers = (
                str(overlay.program),
                {k: f"{k} over {name}" for k in wanted},
            )
            layers = {look.layers[k]: one_field(source, e) for k, e in wanted.items()}
    look.check_dimension(dim)
    if exact is not None and dim != 1:
        raise ValueError("exact is drawn only in 1D. Compare along a line_cut instead.")
    t = None if view.t is None else float(view.t)

    cells, degree = _cells_in_view(mesh, chosen, look)
    with together(comm):
        if comm.rank == 0:
            path.parent.mkdir(parents=True, exist_ok=True)
    if dim == 1:
        failure = _draw_curve(
            mesh, cells, chosen, layers, exact, path, look.heading(name, t), name, look
        )
    else:
        with scratch_folder(comm, path.parent) as folder:
            frame = folder / "frame.pvtu"
            _vtk.write_frame(frame, mesh, {name: chosen} | layers, degree, cells=cells)
            failure = render(comm, path, [(t, frame)], name, look)
    if failure is None:
        return path

    kept, fields = path.with_suffix(".pvtu"), {name: chosen}
    _vtk.write_frame(kept, mesh, fields, _vtk.exact_degree(mesh, fields))
    if comm.rank == 0:
        logger.warning(
            "Could not draw %s: %s\nThe field is in %s, for ParaView.", path, failure, kept
        )
    return None


def animate(
    series: str | os.PathLike[str],
    path: str | os.PathLike[str],
    field: str | None = None,
    *,
    style: Style = "colour",
    contours: int | Sequence[float] | None = None,
    limits: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
    cut: Sequence[float] | None = None,
    cmap: str = "viridis",
    title: str | None = None,
    width: int = 1000,
    dry: float | None = None,
    fps: float = 10.0,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Path | None:
    """Turn the frames of a `TimeSeries` into an animation, all on one scale. Collective.

    Args:
        series: The ``.pvd`` file.
        path: The animation: ``.gif``, ``.webp`` or ``.png``.
        field: The name of a field in the series; by default the first.
        style: As for `plot`.
        contours: As for `plot`.
        limits: As for `plot`; by default those of all frames.
        window: As for `plot`.
        cut: As for `plot`.
        cmap: As for `plot`.
        title: As for `plot`.
        width: As for `plot`.
        dry: As for `plot`, if the series has the field ``depth``.
        fps: Frames per second.
        comm: The ranks that make this call. The first of them draws.

    Returns:
        The animation's path, or None, with a warning that says why, if it could not be drawn.
    """
    series, path = Path(series), _checked_path(path, (".gif", ".webp", ".png"))
    look = checked_look(style, contours, limits, window, cut, cmap, title, width, dry)
    fps = positive_number("fps", fps)
    frames: list[tuple[float | None, Path]] = []
    with together(comm):
        if comm.rank == 0:
            frames = [(t, series.parent / file) for t, file in _vtk.read_collection(series)]
            if not frames:
                raise ValueError(f"The time series {series} has no frames yet.")
            names = _vtk.field_names(frames[0][1])
            field = names[0] if field is None else field
            if field not in names:
                raise ValueError(f"{series} has no field {field!r}. Choose from {names}.")
            for overlay in OVERLAYS:
                if wanted := overlay.layers_in_series(names, field):
                    look.overlay, look.layers = str(overlay.program), {k: k for k in wanted}
            path.parent.mkdir(parents=True, exist_ok=True)
    failure = render(comm, path, frames, str(field), look, fps)
    if failure is not None and comm.rank == 0:
        logger.warning("Could not draw %s: %s\nParaView can play %s.", path, failure, series)
    return path if failure is None else None


def _checked_path(path: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    if Path(path).suffix.lower() not in suffixes:
        raise ValueError(f"The file's name must end in one of {', '.join(suffixes)}: {path}")
    return Path(path)


def _cells_in_view(mesh: Mesh, field: Field, look: Look) -> tuple[NDArray, int]:
    """The owned cells that the picture shows, and how finely to subdivide them. Collective.

    The window of `look` shrinks to the mesh.
    """
    comm, dim = mesh.comm, mesh.topology.dim
    lower, upper = (corner[:, :dim] for corner in cell_boxes(mesh))
    extent = np.array([-lower.min(axis=0, initial=np.inf), upper.max(axis=0, initial=-np.inf)])
    comm.Allreduce(MPI.IN_PLACE, extent, op=MPI.MAX)
    look.frame(-extent[0], extent[1])
    low, high = look.corners()
    seen = ((upper > low) & (lower < high)).all(axis=1)
    if dim == 3:
        point = cutting_point(look)
        seen &= ((lower <= point) & (point <= upper)).any(axis=1)
    count = comm.allreduce(int(seen.sum()))
    if count == 0:
        raise ValueError(f"The window {look.window} shows no cell of the mesh.")

    size = comm.allreduce(float((upper - lower)[seen].max(initial=0.0)), op=MPI.MAX)
    wanted = size / (high - low).max() * look.width / _PIXELS_APART
    affordable = (_MOST_POINTS / count) ** (1 / dim) - 1
    useful = (3 if dim == 2 else 2) * _vtk.exact_degree(mesh, {"": field})
    return owned_cells(mesh)[seen], max(1, min(math.ceil(wanted), int(affordable), useful, 10))


def _draw_curve(
    mesh: Mesh,
    cells: NDArray,
    field: Field,
    layers: dict[str, Field],
    exact: Any,
    path: Path,
    heading: str,
    name: str,
    look: Look,
) -> str | None:
    """Draw a 1D field on rank 0. Return why that was impossible, if it was. Collective."""
    comm, failure = mesh.comm, None
    rows = []  # Each of shape (x, value, the layers, any exact value; cells; points).
    with together(comm):
        truth = Field(exact) if isinstance(exact, ufl.core.expr.Expr) else exact
        for points in in_chunks(mesh, np.linspace(0, 1, 3 * field.degree + 3)[:, None], cells):
            curves = [f.at(points) for f in (field, *layers.values())]
            if truth is not None:
                curves.append(exact_values(truth, points, curves[0].shape[-1]))
            scalars = [
                v[..., 0] if v.shape[-1] == 1 else np.linalg.norm(v, axis=-1) for v in curves
            ]
            rows.append(np.array([points.x[..., 0], *scalars]))
    gathered = comm.gather(rows)
    with together(comm):
        if gathered is not None:
            try:
                from oedg_fenicsx.output._render.figures import curve_figure
            except ImportError as error:
                failure = f"{error}. Pictures need Matplotlib: pip install matplotlib"
            else:
                x, values, *others = np.concatenate([r for rows in gathered for r in rows], axis=1)
                exact = None if truth is None else others.pop()
                named = dict(zip(look.layers, others, strict=True))
                curve_figure(x, values, exact, heading, name, look, named).savefig(path)
    return comm.bcast(failure)
