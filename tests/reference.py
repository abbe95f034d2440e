"""Independent references for the numerical tests."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist

# The chance that one statistical assertion fails although the code is right. There are under a
# thousand of them, so a whole run with fresh seeds would raise a false alarm once in a thousand.
FALSE_ALARM = 1e-6


def most_failures(trials, chance):
    """The count that independent trials exceed only with chance FALSE_ALARM."""
    return stats.binom.isf(FALSE_ALARM, trials, chance)


def fewest_failures(trials, chance):
    return stats.binom.ppf(FALSE_ALARM, trials, chance)


def ratios(original, reduced):
    """Every distinct pair's ratio of squared distances, from the differences, in float64."""
    before, after = (pdist(np.asarray(side, float), "sqeuclidean") for side in (original, reduced))
    return after[before > 0] / before[before > 0]


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)
