"""Quantiles that several methods use."""

import numpy as np
from scipy import special


def two_sided(alpha: float, df: float) -> float:
    """The ``1 - alpha / 2`` quantile of Student's t, or of the normal if ``df`` is infinite."""
    return float(-special.ndtri(alpha / 2) if df == np.inf else -special.stdtrit(df, alpha / 2))


def upper_quantile(alpha: float, df: float) -> float:
    """The value that Student's t, or the normal, exceeds with probability ``alpha``."""
    return two_sided(2 * alpha, df)


def chi2_upper(alpha: float, df: float) -> float:
    """The value that a chi-square variable exceeds with probability ``alpha``; 0 if ``df`` is."""
    return float(special.chdtri(df, alpha)) if df > 0 else 0.0
