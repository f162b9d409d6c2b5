"""The constants of Ewald and Schneider's sets.

In standardised coordinates, scaled by ``sqrt(n) / sigma``, the lasso's error at the least
favourable coefficients is ``N(-C^-1 (levels * d), C^-1)`` for a sign vector ``d``. With sigma
estimated on ``df`` degrees of freedom, the normal part is divided by ``sqrt(chi2(df) / df)``.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import linalg, optimize, special

from hdcs._quantiles import two_sided
from hdcs._typing import Floats
from hdcs.sets.uniform._hull import excess
from hdcs.sets.uniform._signs import sign_vectors

HULL_EXACT_UP_TO = 4


def _scales(df: float) -> tuple[Floats, Floats]:
    """Nodes and weights for the law of ``sigma_hat / sigma``."""
    if df == np.inf:
        return np.ones(1), np.ones(1)
    scores = np.linspace(-7.5, 7.5, 121)
    weights = np.exp(-(scores**2) / 2)
    squares = np.where(
        scores < 0,
        2 * special.gammaincinv(df / 2, special.ndtr(scores)),
        special.chdtri(df, special.ndtr(-scores)),
    )
    return np.sqrt(squares / df), weights / weights.sum()


def _reach_level(coverage: Callable[[float], float], start: float, alpha: float) -> float:
    """Where an increasing coverage reaches ``1 - alpha``."""
    high = start
    while coverage(high) < 1 - alpha:
        high *= 2
    return float(optimize.brentq(lambda size: coverage(size) - (1 - alpha), 0, high, xtol=1e-10))


@lru_cache(maxsize=256)
def ellipse_size(p: int, noncentrality: float, df: float, alpha: float) -> float:
    """Proposition 5, and its counterpart for an estimated sigma."""
    if noncentrality > 1e8:  # The cdf is out of range; the triangle inequality is as good there.
        return float((np.sqrt(noncentrality) + np.sqrt(ellipse_size(p, 0.0, df, alpha))) ** 2)
    s, weights = _scales(df)
    return _reach_level(
        lambda k: float(weights @ special.chndtr(k * s**2, p, noncentrality * s**2)),
        p + noncentrality,
        alpha,
    )


def limiting_errors(root: Floats, df: float, count: int, seed: int = 0) -> Floats:
    """Quasi-random draws of the error's centred part, ``2^count`` of them."""
    from scipy.stats import qmc

    points = qmc.Sobol(len(root) + 1, seed=seed).random_base2(count).clip(1e-12, 1 - 1e-12)
    errors = linalg.solve_triangular(root, special.ndtri(points[:, :-1]).T).T
    return errors if df == np.inf else errors / np.sqrt(special.chdtri(df, points[:, -1:]) / df)


def shifts(inverse: Floats, levels: Floats) -> Floats:
    """The error's mean for each sign vector of the penalised coefficients."""
    boxed = np.flatnonzero(levels)
    return -sign_vectors(boxed.size) * levels[boxed] @ inverse[boxed]


def hull_is_closed(inverse: Floats, levels: Floats) -> bool:
    """Whether ``C^-1 diag(levels)`` is diagonally dominant, which gives the hull Condition A.

    Then no lasso coefficient has the opposite sign to its least-squares one, and the closure of
    Proposition 6 adds nothing. For p = 2 with equal tuning it always is.
    """
    own = inverse.diagonal() * levels
    return bool((np.abs(inverse) @ levels - own <= own + 1e-12 * levels.max()).all())


@lru_cache(maxsize=64)
def hull_size(root: tuple[float, ...], levels: tuple[float, ...], df: float, alpha: float) -> float:
    """The least ``k`` whose hull has probability ``1 - alpha`` at every sign vector."""
    widths, factor = np.array(levels), np.reshape(root, (len(levels), -1))
    C, errors = factor.T @ factor, limiting_errors(factor, df, 16)
    means = shifts(np.linalg.inv(C), widths)
    level = 1 - max(
        alpha - 4 * alpha**0.5 / len(errors) ** 0.75, 0.0
    )  # For the quadrature's error.
    return max(
        float(np.quantile(excess(C, widths, errors + mean), level, method="higher"))
        for mean in means[: max(len(means) // 2, 1)]
    )


@lru_cache(maxsize=256)
def optimal_half_length(c: float, own: float, other: float, df: float, alpha: float) -> float:
    """The half-width ``a`` of the largest set with Condition A when p = 2 (Proposition 8).

    For the correlation ``c >= 0`` that set is ``|z1| <= a``, ``-top(-z1) <= z2 <= top(z1)``.
    """
    s, weights = _scales(df)
    spread, c = 1 / np.sqrt(1 - c * c), max(c, 1e-12)
    nodes, gauss = special.roots_legendre(64)

    def probability(a: float, mean: Floats) -> float:
        total, deviation = np.zeros(s.size), spread / s[:, None]
        for low, high in ((-a, 0.0), (0.0, a)):
            start, stop = (np.clip(mean[0] + side * 8 * deviation, low, high) for side in (-1, 1))
            z1 = (start + stop) / 2 + (stop - start) / 2 * nodes
            top, bottom = (np.where(z > 0, (a - z) / c, a / c - c * z) for z in (z1, -z1))
            middle = mean[1] - c * (z1 - mean[0])
            inside = special.ndtr((top - middle) * s[:, None]) - special.ndtr(
                (-bottom - middle) * s[:, None]
            )
            density = np.exp(-(((z1 - mean[0]) / deviation) ** 2) / 2) / deviation
            total += (inside * density * (stop - start) / 2) @ gauss / np.sqrt(2 * np.pi)
        return float(weights @ total)

    means = shifts(spread**2 * np.array([[1, -c], [-c, 1]]), np.array([own, other]))
    start = two_sided(alpha, df) * spread + np.abs(means).max()
    return _reach_level(lambda a: min(probability(a, mean) for mean in means), start, alpha)
