"""The kinds of problem, and what the sharp damping is to reach on each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trials import layers, waves
from trials.problem import Problem
from trials.runs import Result, Run


@dataclass(frozen=True)
class Kind:
    """A family of problems.

    Attributes:
        draw: Makes one.
        ratio: The aim for the error over the baseline's: the worst for smooth flow, and else the
            median. For a layer, it is that for the observed quantity, either way round.
        overshoot: The aim for the worst overshoot.
    """

    draw: Callable[[np.random.Generator], Problem]
    ratio: float
    overshoot: float = np.inf


KINDS = {
    "Smooth wave": Kind(waves.wave, 1.2),
    "Vortex": Kind(waves.vortex, 1.2),
    "Young front": Kind(waves.young_front, 0.72, 0.08),
    "Old front": Kind(waves.old_front, 0.72, 0.04),
    "Burgers' shock": Kind(waves.burgers, 0.95, 0.04),
    "Shock tube": Kind(waves.tube, 0.72, 0.04),
    "Dam break": Kind(waves.dam_break, 0.72, 0.04),
    "Front in a host": Kind(waves.hosted_front, 1.0, 0.04),
    "Tube in a host": Kind(waves.hosted_tube, 0.72, 0.04),
    "Front between levels": Kind(waves.inner_front, 0.72, 0.04),
    "Contact in a gas": Kind(waves.contact, 0.72, 0.04),
    "Cold wall": Kind(layers.cold_wall, 1.05),
    "Flat plate": Kind(layers.plate, 1.05),
    "Shear layer": Kind(layers.shear_layer, 1.05),
}


class Trial:
    """One problem, and its baseline: no damping if it is smooth, and else the paper's.

    Attributes:
        work: The baseline's unknowns times its steps.
    """

    def __init__(self, kind: str, seed: int) -> None:
        self.problem = KINDS[kind].draw(np.random.default_rng([list(KINDS).index(kind), seed]))
        baseline = Run(self.problem, None if self.problem.smooth else False)
        self.baseline = baseline.measure()
        self.work = baseline.solver.u.x.array.size * baseline.solver.steps

    @cached_property
    def _run(self) -> Run:
        return Run(self.problem, True)

    def judge(self) -> Result:
        """With the sharp damping: the ratio to the baseline, and the overshoot."""
        value, overshoot = self._run.measure()
        ratio = value / self.baseline.value
        return Result(max(ratio, 1 / ratio) if self.problem.observed else ratio, overshoot)
