"""How large each shape must be for a least coverage of ``1 - alpha`` (Corollary 2)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import optimize, special

from hdcs._runtime import Floats, listing, two_sided
from hdcs.sets._quantiles import f_upper
from hdcs.sets.uniform._hull import squared_distance_to_box
from hdcs.sets.uniform._laws import ErrorLaw, limiting_errors, shifts, sigma_ratio_nodes

# The hull's size takes a quadrature over p dimensions for each sign vector. This limit is chosen
# for its time and accuracy; beyond it the size is conservative.
_HULL_EXACT_UP_TO = 4
# That quadrature has 2^16 points, so at this alpha 65 of them lie outside the hull. With fewer, its
# miss rate is too uncertain, and the size is conservative.
_HULL_SMALLEST_ALPHA = 1e-3
# The other sizes solve ``coverage = 1 - alpha``, with a coverage that is good to about 1e-13. Below
# this alpha they are bounds from the least-squares quantile.
SMALLEST_ALPHA = 1e-10


def least_size(coverage: Callable[[float], float], start: float, alpha: float) -> float:
    """Where an increasing coverage reaches ``1 - alpha``."""
    high = start
    while coverage(high) < 1 - alpha:
        high *= 2
    return float(optimize.brentq(lambda size: coverage(size) - (1 - alpha), 0, high, xtol=1e-10))


@lru_cache(maxsize=256)
def ellipse_size(p: int, noncentrality: float, df: float, alpha: float) -> float:
    """Proposition 5, and its counterpart for an estimated sigma (Corollary 7)."""
    # Past 1e8 the cdf is out of range, and the triangle inequality is as good.
    if noncentrality > 1e8 or alpha < SMALLEST_ALPHA:
        return float((np.sqrt(noncentrality) + np.sqrt(p * f_upper(alpha, p, df))) ** 2)
    s, weights = sigma_ratio_nodes(df)
    return least_size(
        lambda k: float(weights @ special.chndtr(k * s**2, p, noncentrality * s**2)),
        p + noncentrality,
        alpha,
    )


def hull_is_closed(inverse: Floats, strengths: Floats) -> bool:
    """Whether ``C^-1 diag(strengths)`` is diagonally dominant, which gives the hull Condition A.

    Then no lasso coefficient has the opposite sign to its least-squares one, and the closure of
    Proposition 6 adds nothing. For p = 2 it always is if ``strengths`` are equal.
    """
    own = inverse.diagonal() * strengths
    return bool((np.abs(inverse) @ strengths - own <= own + 1e-12 * strengths.max()).all())


@lru_cache(maxsize=64)
def _exact_hull_size(
    root: tuple[float, ...], strengths: tuple[float, ...], df: float, alpha: float
) -> float:
    """The least ``k`` whose hull has probability ``1 - alpha`` at every sign vector."""
    widths, factor = np.array(strengths), np.reshape(root, (len(strengths), -1))
    C, errors = factor.T @ factor, limiting_errors(factor, df, 16)
    means = shifts(np.linalg.inv(C), widths)
    # A chosen allowance for the error of N quasi-random points: 4 sqrt(alpha) / N^(3/4).
    share = 1 - (alpha - 4 * alpha**0.5 / len(errors) ** 0.75)
    half = means[: max(len(means) // 2, 1)]
    distances = (squared_distance_to_box(C, widths, errors + mean) for mean in half)
    return max(float(np.quantile(own, share, method="higher")) for own in distances)


def hull_size(law: ErrorLaw, alpha: float) -> tuple[float, bool]:
    """The hull's ``k``, and whether it is exact.

    The least-squares ``k`` is always safe: the lasso's error is that of least squares plus a point
    of the box (Proposition 16).
    """
    metric, strengths, df = law.metric, law.strengths, law.df
    safe = ellipse_size(strengths.size, 0.0, df, alpha)
    in_reach = strengths.size <= _HULL_EXACT_UP_TO and alpha >= _HULL_SMALLEST_ALPHA
    if not (strengths.any() and in_reach and hull_is_closed(metric.inverse, strengths)):
        return safe, not strengths.any()
    # Rounding lets refits of one design share the cache.
    key = tuple(metric.root.round(12).ravel()), tuple(strengths.round(12))
    return float(np.clip(_exact_hull_size(*key, df, alpha), 1e-12, safe)), True


def safe_inflation(law: ErrorLaw, labels: pd.Index, alpha: float) -> float:
    """A factor for the parallelotope of Corollary 14 that is valid at this ``n``.

    ``Cz`` is within ``strengths`` of its least-squares value (Proposition 16), whose entries have
    unit variance. Sidak's inequality bounds all of those at once.
    """
    strengths = law.strengths
    if not strengths.all():
        free = listing(labels[strengths == 0])
        raise ValueError(f"The parallelotope is flat where lam is 0 ({free}). Use the ellipse.")
    return 1 + two_sided(-np.expm1(np.log1p(-alpha) / strengths.size), law.df) / strengths.min()
