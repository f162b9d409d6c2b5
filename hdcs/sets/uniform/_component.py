"""The interval for one coefficient (Section 5.3), in standardised coordinates."""

from functools import lru_cache

import numpy as np
from scipy import special

from hdcs._runtime import Floats, two_sided
from hdcs.sets.uniform._laws import ErrorLaw, shifts, sigma_ratio_nodes
from hdcs.sets.uniform._sizes import SMALLEST_ALPHA, least_size


@lru_cache(maxsize=256)
def optimal_half_length(c: float, own: float, other: float, df: float, alpha: float) -> float:
    """The half-width ``a`` of the largest set with Condition A when p = 2 (Proposition 8).

    For the correlation ``c >= 0`` that set is ``|z1| <= a``, ``-top(-z1) <= z2 <= top(z1)``, where
    ``top(z)`` is ``(a - z) / c`` for ``z > 0``, and else ``a / c - c z`` (Section 5.3.1). Given
    ``z1``, ``z2`` is normal. ``z1`` is integrated by Gauss-Legendre on each side of that kink, to 8
    standard deviations from its mean. ``own`` and ``other`` are the two penalty strengths.
    """
    s, weights = sigma_ratio_nodes(df)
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
    return least_size(lambda a: min(probability(a, mean) for mean in means), start, alpha)


def half_length(law: ErrorLaw, j: int, alpha: float) -> float:
    """That of least squares plus the lasso's largest shift, ``|C^-1| strengths`` (Proposition 16);
    for p <= 2, the optimal one."""
    metric, strengths, df = law.metric, law.strengths.round(12), law.df
    half = (
        two_sided(alpha, df) * np.sqrt(metric.inverse[j, j]) + np.abs(metric.inverse[j]) @ strengths
    )
    if strengths.size <= 2 and alpha >= SMALLEST_ALPHA:
        c, other = (abs(metric.C[0, 1]), strengths[1 - j]) if strengths.size == 2 else (0.0, 0.0)
        half = min(half, optimal_half_length(round(c, 14), strengths[j], other, df, alpha))
    return float(half)
