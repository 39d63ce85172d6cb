"""The sharp damping on some of the random problems of benchmarks/trials, which it never saw."""

import numpy as np
import pytest
from trials.kinds import KINDS, Trial

slow = pytest.mark.slow
FIRST_UNSEEN = 1000


def on_intervals(kind, count):
    """The first unseen problems of degree 2 in 1D, which share their kernels."""
    number, seed = list(KINDS).index(kind), FIRST_UNSEEN
    while count:
        cells = KINDS[kind].draw(np.random.default_rng([number, seed])).cells
        if (cells.cell, cells.degree) == ("interval", 2):
            count -= 1
            yield Trial(kind, seed)
        seed += 1


def check(kind, trials):
    aim = KINDS[kind]
    ratios, overshoots = np.transpose([trial.judge() for trial in trials])
    if aim.overshoot == np.inf:
        assert ratios.max() <= aim.ratio
    else:
        assert np.median(ratios) <= aim.ratio
        assert overshoots.max() <= aim.overshoot


@pytest.mark.parametrize(
    "kind",
    ["Smooth wave", "Young front", "Old front", "Burgers' shock", "Shock tube"],
)
def test_in_one_dimension(kind):
    check(kind, on_intervals(kind, 3))


@slow
@pytest.mark.parametrize(
    "kind",
    ["Smooth wave", "Vortex", "Old front", "Dam break", "Cold wall", "Flat plate", "Shear layer"],
)
def test_on_any_mesh(kind):
    """The other kinds miss an aim on some meshes; docs/method.md has their figures."""
    check(kind, (Trial(kind, seed) for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + 6)))
