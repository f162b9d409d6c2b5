"""Covariances: from each row's influence to a factor ``F``, with ``cov = FF'``, and its df.

An estimate's error is ``sum_i a_i epsilon_i``. Each function here takes the weights ``a``, one
row for each estimate, and the residuals ``r`` that stand in for ``epsilon``.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft, special

from hdcs._runtime import Floats, Ints, chunks
from hdcs.inference.covariance._clustered import cr1, cr2, cr3
from hdcs.inference.covariance._residuals import Residuals, Uncertainty
from hdcs.solvers.storage._design import reciprocal

# The moments of the cosine variance are computed from at most this many of its terms.
_MOST_COSINES = 24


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
    scale = (
        np.sqrt(rest @ residuals.repeats / residuals.observations) / np.maximum(rest, 1e-8) ** power
    )
    return Uncertainty(_hc1(weights, residuals).factor * scale, residuals.df)


def _same_df(df: float, chosen: Ints) -> float:
    return df


def cosine_count(n: int) -> int:
    return max(int(0.4 * n ** (2 / 3)), 1)


def _cosines(weights: Floats, residuals: Residuals) -> Uncertainty:
    """The mean square of ``sqrt(2) sum_t a_t r_t cos(pi j (t - 1/2) / n)`` over ``j = 1, ..., df``.

    With ``df = 0.4 n^(2/3)``, this is the equal-weighted cosine estimator of Lazarus, Lewis, Stock
    and Watson, "HAR inference: recommendations for practice".
    """
    df = cosine_count(residuals.values.size)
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
    "CR3": cr3,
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


def cosine_moments(
    weights: Floats, residuals: Residuals, spectrum: Floats
) -> tuple[Floats, Floats]:
    """If the noise has this ``spectrum``: each estimate's variance over the mean of its cosine
    estimate, and Satterthwaite's degrees of freedom for that estimate.

    With ``c = sqrt(2) a cos(...)``, ``M = I - UU'`` and the noise's correlations ``R``, the cosine
    sums have the covariances ``c'MRMc``. Their mean falls short of ``a'Ra`` if persistent columns
    are fitted, since those take the slow part of the noise out of the residuals.
    """
    if residuals.rows.trials is not None:
        weights, residuals = weights @ residuals.rows.merger, residuals.merged
    U, n = residuals.basis, residuals.values.size

    def coloured(a: Floats) -> Floats:
        """Its inner products are ``a'Ra``."""
        return np.asarray(fft.dct(a, norm="ortho") * np.sqrt(spectrum))

    count = cosine_count(n)
    sampled = np.linspace(1, count, min(count, _MOST_COSINES)).round()
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(sampled, np.arange(n) + 0.5) / n)
    seen, squares = np.zeros((2, len(weights)))
    for part in chunks(len(weights), 1 + 2**20 // cosines.size):
        c = weights[part, None] * cosines
        c = coloured(c - c @ U @ U.T)
        covariances = c @ c.swapaxes(1, 2)
        seen[part] = np.einsum("ejj->e", covariances) / sampled.size
        squares[part] = np.sum(covariances**2, axis=(1, 2)) / sampled.size
    shortfall = np.sum(coloured(weights) ** 2, axis=1) * reciprocal(seen * n / residuals.df)
    return shortfall, np.clip(count * seen**2 * reciprocal(squares), 1, count)


def widened_for_slow_noise(law: Uncertainty, weights: Floats, residuals: Residuals) -> Uncertainty:
    """Cosine errors, raised by their shortfall under the noise's fitted spectrum. All the estimates
    share the law's degrees of freedom, so each error also carries the ratio of its own 95% quantile
    to that one."""
    shortfall, df = cosine_moments(weights, residuals, residuals.merged.spectrum)
    ratios = np.sqrt(np.maximum(shortfall, 1.0)) * special.stdtrit(df, 0.975)
    return law._replace(factor=law.factor * (ratios / special.stdtrit(law.df, 0.975))[:, None])
