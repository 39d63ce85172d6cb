"""Fit the constants of the sharp damping on random problems, starting from today's.

It takes the seeds from 0 up, and skips the costly problems. accuracy.py judges on the seeds from
1000 up. The constants stand in oedg_fenicsx/filters/sharp.py, which this does not change.
"""

import argparse
import gc
import logging
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from trials.kinds import KINDS, Trial

from oedg_fenicsx.filters.sharp import CONSTANTS, KERNEL_CONSTANTS

# How many problems of each kind, and the most work of one. The others are not fitted on.
TRAINING = {
    "Smooth wave": (10, 1e6),
    "Vortex": (10, 2e6),
    "Young front": (24, 4e5),
    "Old front": (10, 2e6),
    "Burgers' shock": (20, 1e6),
    "Shock tube": (26, 5e6),
    "Contact in a gas": (6, 5e6),
    "Shear layer": (3, 2e7),
}

# Smooth flow must be left alone even at this share of the onset, so that unseen flow is too.
MARGIN = 0.8


def training_set(kind: str) -> list[Trial]:
    """The first problems of a kind that are cheap enough."""
    count, most_work = TRAINING[kind]
    trials = (Trial(kind, seed) for seed in range(1000))
    return list(islice((trial for trial in trials if trial.work < most_work), count))


def beyond(share: float) -> float:
    """The penalty for a figure at some share of its limit. The aim is a half."""
    return max(share - 0.5, 0) ** 2


def penalty(kind: str, trials: list[Trial], constants: NDArray) -> float:
    """How far the problems of one kind are from their aims."""
    aim, problem = KINDS[kind], trials[0].problem
    KERNEL_CONSTANTS[:] = constants
    if problem.smooth and problem.exact:
        KERNEL_CONSTANTS[list(CONSTANTS).index("onset")] *= MARGIN
    ratios, overshoots = np.minimum([trial.judge() for trial in trials], 3).T
    if problem.smooth:
        return np.log1p(beyond((ratios.max() - 1) / (aim.ratio - 1)))
    error = 6 * np.median(ratios) / aim.ratio
    return error + beyond(np.median(overshoots) / 0.025) + beyond(overshoots.max() / aim.overshoot)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=50)
    given = parser.parse_args()
    logging.getLogger("oedg_fenicsx").setLevel(logging.ERROR)
    start, training = KERNEL_CONSTANTS.copy(), {}
    for kind in TRAINING:
        training[kind] = training_set(kind)
        gc.collect()  # MPI runs out of communicators if the skipped problems stay.

    def loss(logarithms: NDArray) -> float:
        """The sum of all penalties, for the constants as logarithms relative to the start."""
        constants = start * np.exp(logarithms)
        parts = [penalty(kind, trials, constants) for kind, trials in training.items()]
        print(f"{sum(parts):.3f}", *(f"{c:.3g}" for c in constants), np.round(parts, 2), flush=True)
        return sum(parts)

    options = {"maxfev": given.evaluations, "initial_tr_radius": 0.4}
    best = minimize(loss, np.zeros(len(start)), method="COBYQA", options=options)
    for name, value in zip(CONSTANTS, start * np.exp(best.x), strict=True):
        print(f"{name}: {value:.3g}")
