"""The options of a picture, checked."""

import runpy
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The drawing program's exit status for an option that only it can find wrong.
BAD_OPTION = 64

_STYLES = ("colour", "contours", "schlieren")


@dataclass
class Look:
    """The options of `plot`, as plain data.

    Attributes:
        overlay: The program of an `Overlay`, if one is to be drawn.
        layers: For each of its layers, the name of that field in the frames.
    """

    style: str
    contours: int | list[float] | None
    limits: list[float] | None
    window: list[float] | None
    cut: list[float] | None
    cmap: str
    title: str | None
    width: int
    dry: float | None = None
    overlay: str = ""
    layers: dict[str, str] = field(default_factory=dict)

    def call_overlay(self, function: str, *arguments: Any) -> Any:
        """Call a function of the overlay's program, with these options as its last argument."""
        return runpy.run_path(self.overlay)[function](*arguments, self)

    def check_dimension(self, dim: int) -> None:
        """Refuse options that do not apply in `dim` dimensions."""
        if self.window is not None and len(self.window) != 2 * dim:
            form = ", ".join(f"{axis}min, {axis}max" for axis in "xyz"[:dim])
            raise ValueError(f"In {dim}D, window must be ({form}), not {self.window}.")
        if self.cut is not None and dim != 3:
            raise ValueError("cut applies only in 3D.")
        if dim == 1 and (self.style != "colour" or self.contours):
            raise ValueError("Contours and schlieren need a mesh in 2D or 3D.")

    def frame(self, lower: NDArray, upper: NDArray) -> None:
        """Set the window to its part within the corners of the mesh."""
        if self.window is not None:
            low, high = self.corners()
            lower, upper = np.maximum(low, lower), np.minimum(high, upper)
            if (lower >= upper).any():
                raise ValueError(f"The window {self.window} lies outside the mesh.")
        self.window = np.column_stack([lower, upper]).ravel().tolist()

    def corners(self) -> NDArray:
        """The window's lower and upper corner, shape (2, dim)."""
        return np.array(self.window).reshape(-1, 2).T

    def heading(self, name: str, t: float | None) -> str:
        """The text above the picture."""
        if self.title is not None:
            return self.title
        return name if t is None else f"{name} at t = {t:.4g}"

    def levels(self, low: float, high: float) -> NDArray:
        """The values at which to draw contour lines."""
        if isinstance(self.contours, list):
            return np.array(self.contours)
        count = self.contours or 0
        if self.limits is not None and count > 1:
            return np.linspace(low, high, count)
        # A line at the field's own extreme would trace the round-off of a uniform region.
        return np.linspace(low, high, count + 2)[1:-1]


def checked_look(
    style: str,
    contours: int | Sequence[float] | None,
    limits: Sequence[float] | None,
    window: Sequence[float] | None,
    cut: Sequence[float] | None,
    cmap: str,
    title: str | None,
    width: int,
    dry: float | None,
) -> Look:
    """Check a user's options, as far as that needs no mesh."""
    style = "colour" if style == "color" else style
    if style not in _STYLES:
        raise ValueError(f"style must be one of {', '.join(map(repr, _STYLES))}, not {style!r}.")
    if not (isinstance(width, int | np.integer) and 300 <= width <= 8000):
        raise ValueError(f"width must be a whole number of pixels, 300 to 8000, not {width!r}.")
    if not isinstance(cmap, str):
        raise TypeError(f"cmap must be the name of a Matplotlib colour map, not {cmap!r}.")
    if dry is not None and not (isinstance(dry, Real) and np.isfinite(dry)):
        raise ValueError(f"dry must be a finite depth, not {dry!r}.")
    if contours is True or (contours is None and style == "contours"):
        contours = 30
    lines: int | list[float] | None
    if isinstance(contours, int | np.integer):
        lines = int(contours)
        if not 0 <= lines <= 1000:
            raise ValueError(f"contours must be from 0 to 1000 lines, not {lines}.")
    else:
        lines = _numbers("contours", contours, range(1001), "a count or a list of levels")
    look = Look(
        style,
        lines,
        _numbers("limits", limits, [2], "(low, high)"),
        _numbers("window", window, [2, 4, 6], "(xmin, xmax, ymin, ymax), or the like in 1D or 3D"),
        _numbers("cut", cut, [3], "a point (x, y, z)"),
        cmap,
        None if title is None else str(title),
        int(width),
        None if dry is None else float(dry),
    )
    for name, pairs in [("limits", look.limits), ("window", look.window)]:
        if pairs is not None and (np.diff(pairs)[::2] <= 0).any():
            raise ValueError(f"Each lower end in {name} must be below its upper end: {pairs}.")
    return look


def cutting_point(look: Look) -> NDArray:
    """Where the planes of a 3D picture meet: just off the point asked for, clear of facets."""
    low, high = look.corners()
    point = (low + high) / 2 if look.cut is None else np.array(look.cut)
    nudge = 1e-5 * (high - low)
    if ((point < low - nudge) | (point > high + nudge)).any():
        raise ValueError(f"cut = {look.cut} lies outside the part in view, {look.window}.")
    return np.clip(point + nudge, low + nudge, high - nudge)


def _numbers(name: str, given: Any, lengths: Sequence[int], form: str) -> list[float] | None:
    if given is None:
        return None
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim == 0 or values.size not in lengths or not np.isfinite(values).all():
        raise ValueError(f"{name} must be {form}, in finite numbers, not {given!r}.")
    return values.ravel().tolist()
