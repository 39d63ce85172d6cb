"""The sharp damping on random problems, from seeds that its fit never saw.

The error is in L1, over that of no damping for smooth flow, and else over that of the paper's. For
a wall or a shear layer it is the larger ratio of the heat flux, friction or energy to that of no
damping. The overshoot is in per cent of the exact range.
"""

import argparse
import gc
import logging

from mpi4py import MPI

import numpy as np
from harness import heading, row
from trials.kinds import KINDS, Trial


def judge(kind: str, seeds: range, verbose: bool) -> list[str]:
    """The median and the worst of the ratio, of the overshoot, and of the paper's overshoot."""
    rows = []
    for seed in seeds:
        trial = Trial(kind, seed)
        ratio, overshoot = trial.judge()
        rows.append((ratio, 100 * overshoot, 100 * trial.baseline.overshoot))
        if verbose:
            print(f"{kind} {seed}: {trial.problem}:", *(f"{x:.3g}" for x in rows[-1]), flush=True)
        gc.collect()  # Each mesh holds MPI communicators.
    middle, worst = np.median(rows, axis=0), np.max(rows, axis=0)
    overshoots = [
        "" if trial.problem.smooth else f"{middle[i]:.1f} / {worst[i]:.1f}" for i in (1, 2)
    ]
    return [f"{middle[0]:.2f} / {worst[0]:.2f}", *overshoots]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=20, help="problems of each kind")
    parser.add_argument("--only", default="", help="the kinds whose names hold this text")
    parser.add_argument("--verbose", action="store_true", help="print each problem's figures")
    given = parser.parse_args()
    if MPI.COMM_WORLD.size > 1:
        parser.error("Run this on one rank.")
    logging.getLogger("oedg_fenicsx").setLevel(logging.ERROR)

    heading("Problem", "Error", "Overshoot", "The paper's overshoot")
    for kind in KINDS:
        if given.only in kind:
            row(kind, *judge(kind, range(given.first, given.first + given.count), given.verbose))
