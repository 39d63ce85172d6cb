"""How dry land is drawn. The renderer loads this file by itself, without the package.

``layers`` holds the arrays "depth" and perhaps "bed", and ``look`` the options of the picture.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SAND, _WATER, _LOW_AND_HIGH = "#cdb891", "#d3e5f3", ["#e6dabd", "#8a6a45"]


def covered(layers: Mapping[str, NDArray], look: Any) -> NDArray:
    """Where there is land."""
    return layers["depth"] <= _dry_depth(layers, look)


def on_curve(axes: Any, x: NDArray, layers: Mapping[str, NDArray], field: str, look: Any) -> None:
    """Under a level, draw the bed; behind any other field, a band where it is dry."""
    (low, high), dry = axes.set_ylim(axes.get_ylim()), covered(layers, look)
    if field == "level" and "bed" in layers and _dry_depth(layers, look) >= 0:
        bed, curve = layers["bed"], axes.lines[0]
        axes.fill_between(x, bed, bed + layers["depth"], color=_WATER, linewidth=0)
        axes.fill_between(x, min(low, bed.min()), bed, color=_SAND, linewidth=0)
        curve.set_ydata(np.where(dry, np.nan, curve.get_ydata()))
    else:
        axes.fill_between(x, low, high, where=dry.tolist(), color=_SAND, alpha=0.5, linewidth=0)


def on_surface(shape: Any, layers: Mapping[str, NDArray], look: Any) -> tuple[Any, list[str]]:
    """The dry part of a bare surface, with the bed from 0 to 1 as its "value", and its colours."""
    bed = layers.get("bed", np.zeros(shape.n_points))
    shape.point_data["value"] = (bed - bed.min()) / (np.ptp(bed) or 1)
    shape.point_data["wet"] = layers["depth"] - _dry_depth(layers, look) - 1e-30  # Equal is dry.
    return shape.clip_scalar(scalars="wet", value=0.0), _LOW_AND_HIGH


def _dry_depth(layers: Mapping[str, NDArray], look: Any) -> float:
    return 1e-4 * float(np.nanmax(layers["depth"])) if look.dry is None else look.dry
