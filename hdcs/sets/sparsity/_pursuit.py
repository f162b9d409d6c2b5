"""The calibrated fit: thresholding and least-squares refits in turn.

A support holds at most half as many features as there are rows, which leaves the rest to estimate
the noise. The radius is measured on other rows, so no choice here affects its validity.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hdcs._runtime import Floats, Ints, progress
from hdcs.solvers.least_squares._matrix_free import refit, rms

# Chosen to limit the time; the pursuit stops sooner once the residuals stop falling.
_MOST_ROUNDS = 20
# Relative to y's RMS: without noise, this keeps the solver's error out of the support.
_LEAST_THRESHOLD = 1e-7


def strongest(coef: Floats, threshold: float, most: int) -> Ints:
    """The coefficients above ``threshold``; the ``most`` largest if there are more."""
    support = np.flatnonzero(np.abs(coef) > threshold)
    return np.sort(support[np.argsort(-np.abs(coef[support]), kind="stable")[:most]])


def pruned_refit(X: LinearOperator, y: Floats, coef: Floats, sigma: float) -> Floats:
    """Refit the support, and drop what noise could explain, until nothing more is dropped.

    The threshold is the universal one: ``sqrt(2 log p)`` standard errors.
    """
    n, p = X.shape
    support = strongest(coef, 0.0, n // 2)
    while True:
        coef = refit(X, y, support, coef)
        spare = n - support.size
        noise = max(rms(y - X.matvec(coef)) * np.sqrt(n / spare), sigma)
        kept = strongest(coef, noise * np.sqrt(2 * np.log(max(p, 2)) / spare), n // 2)
        if kept.size == support.size:
            return coef
        support = kept


def thresholding_pursuit(X: LinearOperator, y: Floats, start: Floats, score: float) -> Floats:
    """From the support of ``start``: refit, hard-threshold every coefficient's estimate at
    ``score`` standard errors, and repeat while the residuals fall.

    Each feature that is found lowers the noise, which uncovers weaker ones.
    """
    n = X.shape[0]
    support, coef, last = strongest(start, 0.0, n // 2), start, np.inf
    for _ in progress(range(_MOST_ROUNDS), "thresholding"):
        coef = refit(X, y, support, coef)
        residual, spare = y - X.matvec(coef), n - support.size
        error = float(np.linalg.norm(residual)) / spare
        trial = coef + X.rmatvec(residual) / spare
        chosen = strongest(trial, max(score * error, _LEAST_THRESHOLD * rms(y)), n // 2)
        if error >= last or np.array_equal(chosen, support):
            break
        support, last = chosen, error
    return coef
