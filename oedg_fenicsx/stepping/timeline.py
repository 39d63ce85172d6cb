"""Keeping steps from passing over a change in the data.

The CFL rule knows only the state. Where little moves it allows long steps, whose stages could miss
a whole hydrograph. So we look ahead in every part of the terms that depends on the time alone:

- A step ends on each *break*: a row at which a `Table` changes, or a time at which a comparison, a
  minimum, a maximum or an absolute value switches sides. Between breaks the data are smooth.
- A step is halved until the data on it are close to the parabola through its ends and its middle.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.time_data import AtTimes, Reading, crossing, uniform_parts

_SWITCHES = (classes.LT, classes.LE, classes.GT, classes.GE, classes.MinValue, classes.MaxValue)

# The data are sampled this often up to the end of the run, or else this many steps ahead.
_SAMPLES, _STEPS_AHEAD = 8192, 256

# How far the data may be from the parabola, as a fraction of their largest magnitude.
_TOLERANCE = 0.002


def margin(t: float, dt: float) -> float:
    """The distance within which two times in a step are the same."""
    return 1e-13 * (abs(t) + dt)


class Timeline:
    """The data in time of some expressions. Nothing is collective, and all ranks agree.

    Attributes:
        has_breaks: Whether the data may jump. Stages must then keep `margin` inside their step.
    """

    def __init__(self, expressions: Sequence[Expr]) -> None:
        uniform = uniform_parts(expressions)
        parts = [e for e, reads_time in uniform.items() if reads_time]
        self._readings = [e for e in parts if isinstance(e, Reading)]
        self._switches = [e for e in parts if isinstance(e, (*_SWITCHES, classes.Abs))]
        self.has_breaks = bool(self._readings or self._switches)

        visited: set[Expr] = set()
        whole = [e for root in expressions for e in unique_post_traversal(root, visited)]
        outermost = {*expressions, *(o for e in whole if e not in uniform for o in e.ufl_operands)}
        self._smooth = [
            e
            for e in parts
            if e in outermost and e.ufl_operands and not isinstance(e, classes.Condition)
        ]
        self._constants = [
            e for e in whole if isinstance(e, classes.Constant) and _is_read(e, uniform)
        ]
        self._times, self._scanned_with = np.zeros(1), b""

    def next_stop(self, t: float, dt: float, t_end: float, by_rule: bool) -> float:
        """The time at which a step of up to ``dt`` has to end, or infinity if it need not."""
        stop = self.next_row(t, dt)
        if self._switches or self._smooth:
            self._scan(t, dt, t_end)
            later = self._breaks[self._breaks.searchsorted(t + margin(t, dt), side="right")]
            stop = min(stop, later if later < t + dt else math.inf)
            while by_rule and not self._resolved(t, end := min(stop, t + dt)):
                stop = (t + end) / 2
        return float(stop)

    def next_row(self, t: float, dt: float) -> float:
        """As `next_stop`, but only for the rows of tables."""
        start = t + margin(t, dt)
        return min((r.next_change(start, t + dt) for r in self._readings), default=math.inf)

    def _scan(self, t: float, dt: float, t_end: float) -> None:
        """Sample the data and find their breaks, unless that is done."""
        constants = b"".join(constant.value.tobytes() for constant in self._constants)
        if self._times[0] <= t and t + dt <= self._times[-1] and constants == self._scanned_with:
            return
        end = t + _STEPS_AHEAD * dt if t_end == math.inf else t_end
        times = np.linspace(t, max(end, t + dt), _SAMPLES)
        breaks: list[float] = []
        for switch in self._switches:  # Inner ones come first, and their breaks help the outer.
            grid = np.union1d(times, breaks)
            for i in np.flatnonzero(np.diff(_side(switch, grid))):
                breaks.append(crossing(partial(_side, switch), grid[i], grid[i + 1]))
        self._times, self._scanned_with = times, constants
        self._breaks, at = np.unique([*breaks, math.inf]), AtTimes(times)
        values = np.reshape([at.value(e) + 0 * times for e in self._smooth], (-1, _SAMPLES))
        self._values = np.where(np.isfinite(values), values, 0)
        self._allowed = _TOLERANCE * np.abs(self._values).max(axis=1, keepdims=True)

    def _resolved(self, start: float, end: float) -> bool:
        first, last = self._times.searchsorted([start, end])
        if last - first < 8:  # The samples would tell no more than the stages do.
            return True
        half = (last - first - 2) // 2
        values, s = (
            self._values[:, first + 1 : first + 2 + 2 * half],
            np.arange(-half, half + 1) / half,
        )
        a, b, c = values[:, :1], values[:, half, None], values[:, -1:]
        parabola = b + s * (c - a) / 2 + s**2 * ((a + c) / 2 - b)
        return bool((np.abs(values - parabola) <= self._allowed).all())


def _is_read(constant: Expr, uniform: dict[Expr, bool]) -> bool:
    """Whether it is a user's Constant, on which the data may depend."""
    return bool(constant.ufl_shape) or uniform.get(constant) is False


def _side(switch: Expr, times: Floats) -> np.ndarray:
    """Which way a switch goes at some times."""
    at = AtTimes(times)
    if isinstance(switch, classes.Condition):
        return at.value(switch)
    first, second = [*map(at.value, switch.ufl_operands), 0][:2]
    return np.less(first, second)
