"""Covariances: from each row's influence to a factor ``F``, with ``cov = FF'``, and its df.

An estimate's error is ``sum_i a_i epsilon_i``. Each function here takes the weights ``a``, one
row for each estimate, and the residuals ``r`` that stand in for ``epsilon``.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft, signal

from hdcs._runtime import Floats, Ints
from hdcs.inference.covariance._clustered import cr1, cr2
from hdcs.inference.covariance._residuals import Residuals, Uncertainty
from hdcs.solvers.storage._design import reciprocal


def _one_variance(weights: Floats, residuals: Residuals) -> Uncertainty:
    """``sigma^2 sum_i a_i^2``."""
    return Uncertainty(weights * np.sqrt(residuals.variance), residuals.df)


def _hc1(weights: Floats, residuals: Residuals) -> Uncertainty:
    """``sum_i a_i^2 r_i^2 n / df``, which has the nonrobust variance on average."""
    sizes = np.abs(residuals.values) * residuals.inflation / np.sqrt(residuals.repeats)
    return Uncertainty(weights * sizes, residuals.df)


def _by_leverage(power: float, weights: Floats, residuals: Residuals) -> Uncertainty:
    """``sum_i a_i^2 r_i^2 / (1 - h_i)^(2 power)``, with HC1's allowance for selection."""
    rest = 1 - residuals.leverage
    scale = np.sqrt(np.average(rest, weights=residuals.repeats)) / np.maximum(rest, 1e-8) ** power
    return Uncertainty(_hc1(weights, residuals).factor * scale, residuals.df)


def _same_df(df: float, chosen: Ints) -> float:
    return df


def _cosine_count(n: int) -> int:
    return max(int(0.4 * n ** (2 / 3)), 1)


def _cosines(weights: Floats, residuals: Residuals) -> Uncertainty:
    """The mean square of ``sqrt(2) sum_t a_t r_t cos(pi j (t - 1/2) / n)`` over ``j = 1, ..., df``.

    With ``df = 0.4 n^(2/3)``, this is the equal-weighted cosine estimator of Lazarus, Lewis, Stock
    and Watson, "HAR inference: recommendations for practice".
    """
    df = _cosine_count(residuals.values.size)
    sums = fft.dct(weights * residuals.values, axis=1)[:, 1 : df + 1]
    return Uncertainty(sums * (residuals.inflation / np.sqrt(2 * df)), df, partial(_same_df, df))


COVARIANCES: dict[str, Callable[[Floats, Residuals], Uncertainty]] = {
    "nonrobust": _one_variance,
    "HC0": partial(_by_leverage, 0.0),
    "HC1": _hc1,
    "HC2": partial(_by_leverage, 0.5),
    "HC3": partial(_by_leverage, 1.0),
    "HAC": _cosines,
    "CR1": cr1,
    "CR2": cr2,
}


def covariance(cov_type: str, weights: Floats, residuals: Residuals) -> Uncertainty:
    """A sandwich takes a row of successes out of trials for one draw, as R's does for glm. That is
    what allows for overdispersion."""
    rows = residuals.rows
    if rows.trials is None or rows.clusters is not None or cov_type == "nonrobust":
        return COVARIANCES[cov_type](weights, residuals)
    weights, merged = weights @ rows.merger, residuals.merged
    if merged.values.size <= merged.basis.shape[1]:
        raise ValueError(
            f"There are as many coefficients as rows of trials, so cov_type={cov_type!r} has no "
            "residuals to learn the overdispersion from. Use cov_type='nonrobust', or more rows."
        )
    alone = weights**2 @ (merged.leverage > 1 - 1e-6)  # Such a row's residual is 0 by construction.
    unseen = alone * reciprocal(np.einsum("ij,ij->i", weights, weights))
    return COVARIANCES[cov_type](weights, merged)._replace(unseen=unseen)


def cosine_shortfall(weights: Floats, residuals: Residuals, phi: float) -> Floats:
    """Each estimate's variance over the mean of its cosine estimate, if the noise is AR(1).

    With ``c = sqrt(2) a cos(...)``, ``M = I - UU'`` and the noise's correlations ``R``, that is
    ``a'Ra`` over the mean of ``c'MRMc n / df``. It is large if many persistent columns are fitted,
    since they take the slow part of the noise out of the residuals.
    """
    if residuals.rows.trials is not None:
        weights, residuals = weights @ residuals.rows.merger, residuals.merged
    U, n = residuals.basis, residuals.values.size

    def variance(a: Floats) -> Floats:
        return np.asarray(np.sum(a * (2 * signal.lfilter([1], [1, -phi], a) - a), axis=1))

    count = _cosine_count(n)
    sampled, seen = np.linspace(1, count, min(count, 12)).round(), np.zeros(len(weights))
    for j in sampled:
        c = weights * np.sqrt(2) * np.cos(np.pi * j * (np.arange(n) + 0.5) / n)
        seen += variance(c - c @ U @ U.T) / sampled.size
    return variance(weights) * reciprocal(seen * n / residuals.df)
