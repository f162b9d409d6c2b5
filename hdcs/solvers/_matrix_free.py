"""Sparse fits that only multiply by the design and its transpose.

The design's columns should have mean square near 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from hdcs._typing import Floats, Ints
from hdcs.solvers._threads import progress

_MAX_STEPS = 2000


def _rms(vector: Floats) -> float:
    return float(np.sqrt(vector @ vector / vector.size))


def proximal_lasso(
    X: LinearOperator, y: Floats, level: Callable[[float], float], tol: float = 1e-3
) -> tuple[Floats, bool]:
    """The lasso whose ``lam`` is ``level`` of its own residual's RMS, and whether it converged.

    Proximal gradient steps take their length from the curvature along the last step, while
    ``lam`` comes down gradually. It stops when the KKT conditions hold within ``tol * lam``.
    """
    n, p = X.shape
    coef, residual, step = np.zeros(p), y.copy(), 1.0
    grad = X.rmatvec(residual) / n
    lam, floor = float(np.abs(grad).max()), 1e-7 * _rms(y)
    for _ in progress(range(_MAX_STEPS), "lasso"):
        target, largest = max(level(_rms(residual)), floor), float(np.abs(grad).max())
        support = np.flatnonzero(coef)
        off = np.abs(grad[support] - lam * np.sign(coef[support])).max(initial=largest - lam)
        if off <= tol * lam and lam <= target * (1 + tol):
            return coef, True
        if off <= 0.2 * lam or support.size == 0:
            lam = max(target, 0.7 * lam)
        moving = np.union1d(support, np.flatnonzero(np.abs(grad) > lam))
        while True:
            trial, change = coef[moving] + step * grad[moving], np.zeros(p)
            change[moving] = (
                np.sign(trial) * np.maximum(np.abs(trial) - step * lam, 0) - coef[moving]
            )
            image = X.matvec(change)
            curvature = (image @ image / n) / max(change[moving] @ change[moving], 1e-300)
            if step * curvature <= 1.9:  # The objective falls.
                break
            step = 1 / curvature
        coef += change
        residual -= image
        grad, step = X.rmatvec(residual) / n, 1 / max(curvature, 1e-3)
    return coef, False


def refit(X: LinearOperator, y: Floats, support: Ints, start: Floats) -> Floats:
    """Least squares on ``support``, by LSQR from the coefficients ``start``."""
    n, p = X.shape

    def spread(values: Floats) -> Floats:
        out = np.zeros(p)
        out[support] = values
        return out

    if support.size == 0:
        return np.zeros(p)
    restricted = LinearOperator(
        (n, support.size),
        lambda v: X.matvec(spread(v)),
        lambda r: X.rmatvec(r)[support],
        dtype=float,
    )
    return spread(lsqr(restricted, y, atol=1e-9, btol=1e-9, iter_lim=100, x0=start[support])[0])


def strongest(coef: Floats, threshold: float, most: int) -> Ints:
    """The coefficients above ``threshold``; the ``most`` largest if there are more."""
    support = np.flatnonzero(np.abs(coef) > threshold)
    return np.sort(support[np.argsort(-np.abs(coef[support]), kind="stable")[:most]])


def pruned_refit(X: LinearOperator, y: Floats, coef: Floats, sigma: float) -> Floats:
    """Refit the support, and drop what noise could explain, until nothing more is dropped."""
    n, p = X.shape
    support = strongest(coef, 0.0, n // 2)
    while True:
        coef = refit(X, y, support, coef)
        spare = n - support.size
        noise = max(_rms(y - X.matvec(coef)) * np.sqrt(n / spare), sigma)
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
    for _ in progress(range(20), "thresholding"):
        coef = refit(X, y, support, coef)
        residual, spare = y - X.matvec(coef), n - support.size
        error = float(np.linalg.norm(residual)) / spare
        trial = coef + X.rmatvec(residual) / spare
        chosen = strongest(trial, max(score * error, 1e-7 * _rms(y)), n // 2)
        if error >= last or np.array_equal(chosen, support):
            break
        support, last = chosen, error
    return coef
