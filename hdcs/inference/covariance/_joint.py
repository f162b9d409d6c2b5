"""The joint law of a set of t statistics: the largest of them, and Wald's quadratic form."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hdcs._runtime import Floats, Ints, chunks, progress, two_sided
from hdcs.inference.covariance._residuals import Uncertainty

# With these, a family-wise error rate of 0.05 has a Monte Carlo error of 0.0015.
_DRAWS = 20_000


@dataclass(frozen=True)
class JointTest:
    """The result of `Estimates.joint_test`.

    Attributes
    ----------
    statistic : float
        The F statistic, or the largest absolute t statistic.
    pvalue : float
        The p-value of the joint hypothesis.
    df : int
        The number of restrictions tested.
    method : str
        Which of the two tests this is.

    Examples
    --------
    >>> JointTest(statistic=4.1, pvalue=0.01, df=300, method="max-t").pvalue
    0.01
    """

    statistic: float
    pvalue: float
    df: int
    method: str


def tail(size: Floats, df: float | Floats) -> Floats:
    """The two-sided p-value of a t statistic."""
    normal = np.ndim(df) == 0 and df == np.inf
    return 2 * (special.ndtr(-np.abs(size)) if normal else special.stdtr(df, -np.abs(size)))


def normal_scores(size: Floats, df: float | Floats) -> Floats:
    """The normal statistics with the same p-values."""
    return -special.ndtri(np.maximum(tail(size, df) / 2, 1e-300))


class MaxT:
    """Simulates ``max |t|``. Bonferroni's bound takes over where the draws run out."""

    def __init__(self, factors: Floats, df: float, seed: int) -> None:
        self._count, self._df = max(len(factors), 1), df
        units = factors / np.linalg.norm(factors, axis=1, keepdims=True)
        if 0 < len(units) < units.shape[1]:  # The same law from fewer normal variables.
            values, vectors = np.linalg.eigh(units @ units.T)
            units = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
        rng, single = np.random.default_rng(seed), units.astype(np.float32)
        largest = np.empty(_DRAWS)
        for part in progress(chunks(_DRAWS, 500), "max-t"):
            noise = rng.standard_normal((part.stop - part.start, units.shape[1]), np.float32)
            largest[part] = np.abs(noise @ single.T).max(axis=1, initial=0.0)
        if df < np.inf:
            largest /= np.sqrt(rng.chisquare(df, _DRAWS) / df)
        self._largest = np.sort(largest)

    def critical(self, alpha: float) -> float:
        rank = _DRAWS - int(alpha * (_DRAWS + 1))
        simulated = self._largest[rank] if rank < _DRAWS else np.inf
        bounds = two_sided(alpha, self._df), two_sided(alpha / self._count, self._df)
        return float(np.clip(simulated, *bounds))

    def pvalues(self, size: Floats) -> Floats:
        beyond = _DRAWS - np.searchsorted(self._largest, np.abs(size))
        alone = tail(size, self._df)
        return np.clip((beyond + 1) / (_DRAWS + 1), alone, np.minimum(self._count * alone, 1.0))


def wald(law: Uncertainty, chosen: Ints, tvalues: Floats) -> JointTest | None:
    """The F test, or None if the estimates are linearly dependent.

    A covariance matrix on ``m`` degrees of freedom gets Hotelling's correction: the statistic is
    multiplied by ``(m - q + 1) / m``, and has ``m - q + 1`` in its denominator.
    """
    factors, count, df = law.factor[chosen], len(tvalues), float(np.min(law.df))
    if count > factors.shape[1]:
        return None
    units = factors / np.linalg.norm(factors, axis=1, keepdims=True)
    left, values, _ = np.linalg.svd(units, full_matrices=False)
    if values[-1] < 1e-7 * values[0]:
        return None
    statistic = float(np.mean((tvalues @ left / values) ** 2))
    if law.joint_df is not None:
        whole = law.joint_df(chosen)
        if (df := whole - count + 1) <= 0:
            return None
        statistic *= df / whole
    normal = special.chdtrc(count, count * statistic)
    pvalue = normal if df == np.inf else special.fdtrc(count, df, statistic)
    return JointTest(statistic, float(pvalue), count, "wald")
