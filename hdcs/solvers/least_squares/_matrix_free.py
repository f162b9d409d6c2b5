"""Sparse fits that only multiply by the design and its transpose.

The design's columns should have mean square near 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from hdcs._runtime import Floats, Ints, progress

_MAX_STEPS = 2000


def rms(vector: Floats) -> float:
    return float(np.sqrt(vector @ vector / vector.size))


def proximal_lasso(
    X: LinearOperator, y: Floats, strength: Callable[[float], float], tol: float = 1e-3
) -> tuple[Floats, bool]:
    """The lasso whose ``lam`` is ``strength`` of its own residual's RMS, and whether it converged.

    Proximal gradient steps take their length from the curvature along the last step, while
    ``lam`` comes down gradually. It stops when the KKT conditions hold within ``tol * lam``.
    """
    n, p = X.shape
    coef, residual, step = np.zeros(p), y.copy(), 1.0
    grad = X.rmatvec(residual) / n
    lam, floor = float(np.abs(grad).max()), 1e-7 * rms(y)
    for _ in progress(range(_MAX_STEPS), "lasso"):
        target, largest = max(strength(rms(residual)), floor), float(np.abs(grad).max())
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
    products = lambda v: X.matvec(spread(v)), lambda r: X.rmatvec(r)[support]
    restricted = LinearOperator((n, support.size), *products, dtype=float)
    return spread(lsqr(restricted, y, atol=1e-9, btol=1e-9, iter_lim=100, x0=start[support])[0])
