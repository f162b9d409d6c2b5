"""Quantiles that the sets of several papers use."""

import numpy as np
from scipy import special


def f_upper(alpha: float, top: float, bottom: float) -> float:
    """What an F variable exceeds with probability ``alpha``, accurate however small that is."""
    if bottom == np.inf:
        return float(special.chdtri(top, alpha) / top)
    rest = special.betaincinv(bottom / 2, top / 2, alpha)
    with np.errstate(divide="ignore", over="ignore"):
        return float(bottom / top * (1 - rest) / rest)


def cosine_upper(alpha: float, n: int) -> float:
    """What the cosine of ``n`` Gaussian errors with a fixed vector exceeds with probability
    ``alpha``; never below 0."""
    t = max(-special.stdtrit(n - 1, alpha), 0.0)
    return float(t / np.sqrt(n - 1 + t * t))
