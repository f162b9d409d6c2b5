"""The canonical links, as the solvers know them: each row's mean, and the mean's slope."""

import numpy as np

from hdcs._runtime import Floats
from hdcs._runtime._jit import helper, kernel

# In a Cox model a row has no mean of its own: see `_risk_sets`.
IDENTITY, LOGIT, LOG, HAZARD = 0, 1, 2, 3


@helper
def mean_and_slope(link: int, eta: float) -> tuple[float, float]:
    """The slope is also the response's variance, and the row's weight in a Newton step."""
    if link == IDENTITY:
        return eta, 1.0
    if link == LOG:
        mean = np.exp(min(eta, 200.0))
        return mean, mean
    odds = np.exp(-abs(eta))
    share = 1.0 / (1.0 + odds)
    return (share if eta >= 0.0 else odds * share), odds * share * share


@kernel
def means_and_slopes(link: int, eta: Floats) -> tuple[Floats, Floats]:
    mean, slope = np.empty(eta.size), np.empty(eta.size)
    for i in range(eta.size):
        mean[i], slope[i] = mean_and_slope(link, eta[i])
    return mean, slope


@kernel
def safe_share(move: float) -> float:
    """The share of a Newton step that surely descends, if it moves no ``eta`` by more than
    ``move``.

    Each loss has ``|f'''| <= f''``, so ``log(1 + move) / move`` does, and so does 1 up to a move of
    1 (Bach, "Self-concordant analysis for logistic regression").
    """
    return 1.0 if move <= 1.0 else np.log1p(move) / move


def many_means(link: int, eta: Floats) -> tuple[Floats, Floats]:
    """`means_and_slopes` for an array of any shape. NumPy's exponential is the faster on long
    ones."""
    if link == IDENTITY:
        return eta, np.broadcast_to(1.0, eta.shape)
    odds = np.exp(np.minimum(eta, 200.0 if eta.dtype == float else 60.0))
    if link == LOG:
        return odds, odds
    against = 1.0 / (1.0 + odds)
    odds *= against
    return odds, odds * against
