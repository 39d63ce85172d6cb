"""Draw the job that arrives as JSON on the standard input."""

import json
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import figures
import matplotlib
import numpy as np
import scenes
import surfaces
from look import BAD_OPTION, Look, cutting_point
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image


class Drawing:
    """The figures of some frames, all on one scale."""

    def __init__(self, frames: list[tuple[float | None, str]], field: str, look: Look) -> None:
        self._frames, self._field, self._look = frames, field, look
        # The frames are read twice, first for the scale. A single one is simply kept.
        self._shown = lru_cache(maxsize=1)(self._prepare)
        self._first = surfaces.read_frame(frames[0][1], field)
        self._dim = surfaces.dimension(self._first)
        if look.cmap not in matplotlib.colormaps:
            raise ValueError(f"Matplotlib has no colour map {look.cmap!r}. Try 'viridis'.")
        look.check_dimension(self._dim)
        look.frame(*np.reshape(self._first.bounds, (3, 2))[: self._dim].T)
        self._cut = cutting_point(look) if self._dim == 3 else None

    def figures(self) -> Iterator[Figure]:
        """One figure for each frame."""
        look = self._look
        ranges = [[self._range(s) for s in self._shown(file)] for _, file in self._frames]
        limits = look.limits or _overall(r[0] for r in ranges)
        if self._dim == 1:
            margin = 0.05 * (limits[1] - limits[0])
            look.limits = look.limits or [limits[0] - margin, limits[1] + margin]
            for t, file in self._frames:
                grid = self._shown(file)[0]
                x, y = (a.reshape(grid.n_cells, -1) for a in (grid.points[:, 0], grid["value"]))
                heading = look.heading(self._field, t)
                yield figures.curve_figure(
                    x, y, None, heading, self._field, look, self._layers(grid)
                )
            return

        shading = limits
        if look.style == "schlieren":
            # A slope of round-off, as in a uniform field, stays white.
            least = 1e-6 * max(map(abs, limits)) / np.ptp(look.corners(), axis=0).max()
            shading = (0.0, max(least, *(r[1][1] for r in ranges)))
        levels = look.levels(*limits)
        scene = scenes.Scene(look, figures.image_size(look))
        for t, file in self._frames:
            surface, painted = self._shown(file)
            lines = surfaces.joined(surface).contour(levels, "value") if len(levels) else None
            image = scene.image(painted, lines, shading, self._overlay(surface))
            yield figures.image_figure(image, limits, look.heading(self._field, t), look)

    def _prepare(self, file: str) -> tuple[Any, Any]:
        """A frame's surface with the field's values, and the one to paint."""
        grid = surfaces.read_frame(file, self._field) if self._first is None else self._first
        self._first = None
        if self._dim == 2:
            grid = surfaces.subdivided(grid)
        elif self._dim == 3:
            grid = surfaces.sliced(grid, self._cut, self._look.window)
        if self._dim < 3:
            for key, name in self._look.layers.items():
                grid.point_data[key] = surfaces.read_frame(file, name).point_data["value"]
        return grid, surfaces.steepness(grid) if self._look.style == "schlieren" else grid

    def _layers(self, surface: Any) -> dict[str, Any]:
        return {key: surface[key] for key in self._look.layers if key in surface.point_data}

    def _overlay(self, surface: Any) -> Any:
        """What lies over a surface, and its colours; or None."""
        if not (layers := self._layers(surface)):
            return None
        bare = surface.copy(deep=False)
        bare.clear_data()
        return self._look.call_overlay("on_surface", bare, layers)

    def _range(self, surface: Any) -> tuple[float, float]:
        """The least and greatest finite value in the window."""
        low, high = self._look.corners()
        x, values = surface.points[:, : self._dim], np.asarray(surface.point_data["value"])
        finite = np.isfinite(values)
        if self._dim == 2 and (layers := self._layers(surface)):
            finite &= ~self._look.call_overlay("covered", layers)
        inside = finite & ((x >= low) & (x <= high)).all(axis=1)
        values = values[inside if inside.any() else finite]
        return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))


def _overall(ranges: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """The range that covers all others, widened if the field is constant to round-off."""
    lows, highs = zip(*ranges, strict=True)
    low, high = (min(lows), max(highs)) if min(lows) <= max(highs) else (0.0, 0.0)
    if high - low <= 1e-11 * max(abs(low), abs(high)):
        margin = 0.05 * abs(high) or 1.0
        return low - margin, high + margin
    return low, high


def _pixels(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def main() -> None:
    """Draw a picture, or an animation if the job has a frame rate."""
    job = json.load(sys.stdin)
    try:
        drawing = Drawing(job["frames"], job["field"], Look(**job["look"]))
    except ValueError as error:
        print(error)
        sys.exit(BAD_OPTION)
    if job["fps"] is None:
        next(drawing.figures()).savefig(job["path"])
    else:
        first, *rest = map(_pixels, drawing.figures())
        duration = max(1, round(1000 / job["fps"]))
        first.save(job["path"], save_all=True, append_images=rest, duration=duration, loop=0)


if __name__ == "__main__":
    main()
