"""Telling the user, once, where and why the step has collapsed. A run would just seem to hang."""

import logging
import math

import numpy as np

from oedg_fenicsx.kernels.sweep import Sweep

logger = logging.getLogger("oedg_fenicsx")

# A step counts once it has lasted for so many, and has collapsed once it is so many times shorter.
_LASTING, _COLLAPSE = 16, 100


class CollapseWatch:
    """Follows the steps that the CFL rule allows."""

    def __init__(self) -> None:
        self._recent: list[float] = []
        self._longest, self._shortest, self._usual, self._looked = 0.0, math.inf, math.inf, math.inf

    def is_due(self, dt: float) -> bool:
        """Note a step. Return whether steps have fallen enough for another `look`."""
        self._recent.append(dt)
        if len(self._recent) < _LASTING:
            return False
        low, self._present, self._recent = min(self._recent), max(self._recent), []
        if self._longest < low < math.inf:  # A return to the steps before a lull is no collapse.
            self._longest, self._usual = low, self._shortest
        self._shortest = min(self._shortest, self._present)
        return self._present < self._looked / 2

    def look(self, sweep: Sweep, rate: float, cell: int, t: float, cause: str | None) -> None:
        """Warn if the step has collapsed, or a sliver sets it. Collective.

        Args:
            sweep: The cells.
            rate: This rank's maximum of the CFL rule.
            cell: Its cell.
            t: The time.
            cause: What shortens the step, if not the waves.
        """
        geometry, self._looked = sweep.geometry, self._present
        comm, mine = geometry.mesh.comm, (-1.0, "", 1.0, 1.0)
        if geometry.num_owned:
            around = np.r_[cell, sweep.pairs.neighbour[cell]]
            around = around[around >= 0]
            widths = 2 * geometry.volumes[around] / geometry.chords(around)[1].sum(axis=1)
            mine = (rate, geometry.place(cell), widths[0], widths.max() / widths[0])
        rate, place, width, thinner = max(comm.allgather(mine))
        collapsed = self._present < min(self._longest / _COLLAPSE, self._usual / 4)
        if not collapsed and thinner < _COLLAPSE:
            return
        self._looked = 0.0
        if thinner >= math.sqrt(_COLLAPSE):
            cause = (
                f"the cell there is {width:.3g} wide, {thinner:.3g} times thinner than its "
                "neighbour. Mend the mesh: join the points or outlines that nearly touch"
            )
        cause = cause or (
            f"waves of speed {rate * width:.3g} cross a cell of width {width:.3g}. If that speed "
            "is not physical, check the data there; if it is, coarsen the mesh there"
        )
        before = f" from {self._longest:.3g}" if collapsed else ""
        if comm.rank == 0:
            logger.warning(
                "At t = %.6g, the step has collapsed%s to %.3g. It is set near %s: %s.",
                *(t, before, self._present, place, cause),
            )
