"""The constants of the sharp damping, for its kernel and its plain statement alike.

``benchmarks/fit_damping.py`` fits them, and docs/method.md has the formula.
"""

import numpy as np

CONSTANTS = {
    "gradient_weight": 0.6,  # What a jump of the gradient counts, beside one of the value.
    "onset": 0.5,  # The size of a jump, for the variation beside it, that makes a cell troubled.
    "ripple": 0.003,  # Variation below this share of the spread is negligible.
    "steepening": 8.0,  # The weight of compression and shear, beside the rate of transport.
    "contact": 0.6,  # The weight of transport in a law with a vector.
    "smoothing": 1.0,  # How fast a slope decays that is too steep for the means around it.
    "trimming": 30.0,  # How fast an overshoot decays.
}

# Every kernel reads this one array as it runs, so a fit needs no compiler.
KERNEL_CONSTANTS = np.array(list(CONSTANTS.values()))
