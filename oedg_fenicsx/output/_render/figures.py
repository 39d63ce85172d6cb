"""What Matplotlib draws: 1D curves, and the axes, heading and colour bar around a rendering."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

if TYPE_CHECKING:
    from oedg_fenicsx.output._render.look import Look

# A figure is this many inches across at any width in pixels, so lettering keeps its proportion.
_INCHES = 10.0
# Margins in inches, and the room that a colour bar takes.
_LEFT, _RIGHT, _BOTTOM, _TOP, _BAR = 0.8, 0.25, 0.55, 0.42, 0.9


def curve_figure(
    x: NDArray,
    values: NDArray,
    exact: NDArray | None,
    heading: str,
    name: str,
    look: Look,
    layers: dict[str, NDArray],
) -> Figure:
    """Draw each cell's polynomial; the arrays have the shape (cells, points)."""
    figure = Figure(figsize=(0.8 * _INCHES, 0.5 * _INCHES), dpi=look.width / (0.8 * _INCHES))
    figure.subplots_adjust(left=0.1, right=0.975, bottom=0.11, top=0.92)
    axes = figure.add_subplot()
    # Left to right, so that a jump between two cells is drawn upright.
    order = np.lexsort((x.ravel(), np.repeat(x.mean(axis=1), x.shape[1])))
    axes.plot(x.ravel()[order], values.ravel()[order], linewidth=1.5, label="computed")
    if exact is not None:
        axes.plot(x.ravel()[order], exact.ravel()[order], "k--", linewidth=0.8, label="exact")
        axes.legend(frameon=False)
    axes.set(xlabel="x", xlim=look.window, ylim=look.limits)
    if layers:
        layers = {key: layer.ravel()[order] for key, layer in layers.items()}
        look.call_overlay("on_curve", axes, x.ravel()[order], layers, name)
    axes.set_ylabel(name, parse_math=False)
    axes.set_title(heading, parse_math=False)
    axes.grid(alpha=0.25)
    return figure


def image_size(look: Look) -> tuple[int, int]:
    """The width and height in pixels of the rendering that fills a figure."""
    low, high = look.corners()
    sides = high - low if len(low) == 2 else np.array([1.0, 0.95])
    left, bottom, bar = _margins(look)
    room = np.array([_INCHES - left - _RIGHT - bar, _INCHES - bottom - _TOP])
    pixels = np.maximum(sides * (room / sides).min() * look.width / _INCHES, 16)
    return int(pixels[0]), int(pixels[1])


def image_figure(image: NDArray, limits: tuple[float, float], heading: str, look: Look) -> Figure:
    """Put axes, a heading and a colour bar around a rendering of `image_size`."""
    dpi = look.width / _INCHES
    width, height = np.array(image_size(look)) / dpi
    left, bottom, bar = _margins(look)
    whole = np.array([left + width + bar + _RIGHT, bottom + height + _TOP] * 2)
    figure = Figure(figsize=(whole[0], whole[1]), dpi=dpi)
    axes = figure.add_axes(tuple(np.array([left, bottom, width, height]) / whole))
    low, high = look.corners()
    if len(low) == 2:
        axes.imshow(image, extent=(low[0], high[0], low[1], high[1]), aspect="auto")
        axes.set(xlabel="x", ylabel="y")
    else:
        axes.imshow(image, aspect="auto")
        axes.set_axis_off()
    axes.set_title(heading, parse_math=False)
    if bar:
        length = min(height, 6.0)
        place = np.array([left + width + 0.15, bottom + (height - length) / 2, 0.18, length])
        colours = ScalarMappable(Normalize(*limits), look.cmap)
        figure.colorbar(colours, cax=figure.add_axes(tuple(place / whole)))
    return figure


def _margins(look: Look) -> tuple[float, float, float]:
    """The room to the left, below, and for the colour bar."""
    bar = _BAR - _RIGHT / 2 if look.style == "colour" else 0.0
    return (_LEFT, _BOTTOM, bar) if look.corners().shape[1] == 2 else (0.1, 0.1, bar)
