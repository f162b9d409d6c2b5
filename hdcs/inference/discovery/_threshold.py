"""How many independent tests a scan of correlated features amounts to."""

import numpy as np
from scipy import special

from hdcs._runtime import Floats, two_sided
from hdcs.inference.covariance._joint import tail

# Draws of the largest null statistic, and the least number of them that may lie beyond a quantile.
DRAWS, _LEAST_BEYOND = 2000, 20


def simulated_tests(largest: Floats, count: float, alpha: float) -> float:
    """From draws of the largest null z value. Bonferroni's ``count`` takes over where they run
    out."""
    if count > 1 and alpha * DRAWS >= _LEAST_BEYOND:
        simulated = alpha / tail(np.asarray(np.quantile(largest, 1 - alpha)), np.inf)
        return float(np.clip(simulated, 1, count))
    return count


def chained_tests(correlations: Floats, alpha: float) -> float:
    """An upper bound, from each null z value's correlation with the one before.

    If any passes, then one is the first to do so. So each counts only by the chance that the one
    before did not pass, given that it did: see Hunter, "An upper bound for the probability of a
    union". That chance grows with the threshold, so it is taken at Bonferroni's.
    """
    z, r = two_sided(alpha / (correlations.size + 1), np.inf), np.minimum(np.abs(correlations), 1)
    firsts = 2 * special.owens_t(z, np.sqrt((1 - r) / (1 + r))) / special.ndtr(-z)
    return 1 + float(firsts.sum())
