"""Feedback: a feature that follows the noise of other periods, as a lagged response does.

Whitening mixes neighbouring rows, so it biases the coefficient of such a feature. Least squares
biases it too, in proportion to the number of persistent controls: see Mikusheva and Sølvsten,
"Linear regression with weak exogeneity".
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special, stats

from hdcs._runtime import Floats, Ints
from hdcs.inference.covariance._residuals import Residuals
from hdcs.solvers.storage._design import reciprocal
from hdcs.solvers.storage._stored import by_strips

# The share of series without feedback in which some is found.
FALSE_ALARMS = 0.005
# The bias is corrected for this many features at most, and over this many lags and leads.
_MOST_FEATURES, _MOST_LAGS = 24, 24
_FEWEST_PERIODS = 16


class Feedback(NamedTuple):
    """The features that have it, clearest first; with the largest z value and its p-value."""

    features: Ints
    statistic: float = 0.0
    pvalue: float = 1.0


NO_FEEDBACK = Feedback(np.zeros(0, np.int64))


def _innovations(series: Floats) -> Floats:
    """What an AR(1) leaves of each row, standardised, and clipped so that no outlier decides."""
    series = series - series.mean(axis=1, keepdims=True)
    now, before = series[:, 1:], series[:, :-1]
    slopes = np.sum(now * before, axis=1) * reciprocal(np.sum(before**2, axis=1))
    rest = now - slopes[:, None] * before
    rest = np.clip(rest * reciprocal(rest.std(axis=1).round(9))[:, None], -3, 3)
    return np.asarray(rest - rest.mean(axis=1, keepdims=True))


def _in_sequence(residuals: Residuals) -> Ints:
    """The rows in their order, but with each unit of a panel together."""
    rows = residuals.rows
    units = rows.clusters if rows.absorption is None else rows.absorption.units
    return np.arange(residuals.values.size) if units is None else np.argsort(units, kind="stable")


def find_feedback(Xt: Any, residuals: Residuals, leading: Ints, scanned: Ints) -> Feedback:
    """Test the cross-correlation of each ``scanned`` feature's innovations with the residuals', at
    every lead and lag up to a quarter of the series. Half of the error rate goes to the ``leading``
    features, and half to the others."""
    merger = None if residuals.rows.trials is None else residuals.rows.merger
    order = _in_sequence(residuals.merged)
    if order.size < _FEWEST_PERIODS or scanned.size == 0:
        return NO_FEEDBACK
    ranks = stats.rankdata(_innovations(residuals.merged.values[None, order])[0].round(9))
    n, reach = ranks.size, min(ranks.size // 4, 500)
    spectrum = fft.rfft(special.ndtri(ranks / (n + 1))).conj()

    def largest(strip: Floats) -> Floats:
        strip = strip if merger is None else strip @ merger / merger.sum(axis=0)
        innovations = _innovations(strip[:, order])
        sums = np.abs(fft.irfft(fft.rfft(innovations) * spectrum, n))
        # Seasons and other leftover persistence raise the sums at all lags, and so their median.
        scale = np.maximum(np.linalg.norm(innovations, axis=1), np.median(sums, axis=1) / 0.6745)
        return np.asarray(sums[:, np.r_[1 : reach + 1, -reach:0]].max(axis=1) * reciprocal(scale))

    sizes, is_leading = by_strips(Xt, largest, scanned), np.isin(scanned, leading)
    tests = 2 * 2 * reach * np.where(is_leading, is_leading.sum(), scanned.size)
    pvalues = np.minimum(tests * 2 * special.ndtr(-sizes), 1.0)
    found = np.argsort(-sizes, kind="stable")
    found = found[pvalues[found] < FALSE_ALARMS][:_MOST_FEATURES]
    return Feedback(scanned[found], float(sizes.max()), float(pvalues.min()))


def feedback_drift(column: Floats, controls: Floats, residuals: Residuals) -> float:
    """The mean of ``x'(I - H)e``, which would be 0 without feedback.

    ``H`` projects on the orthonormal ``controls``, and on any absorbed effects. The mean is
    ``-sum_k h_k g_k``, where ``h_k`` is the sum of the ``k``-th diagonal of ``H``, and ``g_k`` the
    covariance of ``x`` with the noise ``k`` periods away.
    """
    order, absorbed = _in_sequence(residuals), residuals.rows.absorption
    x, r, U = column[order], residuals.values[order], controls[order]
    sizes, drift = np.ones(1) if absorbed is None else np.bincount(absorbed.units), 0.0
    for k in range(1, min(_MOST_LAGS, x.size // 4) + 1):
        diagonal = np.einsum("ij,ij", U[k:], U[:-k]) + np.sum(np.maximum(1 - k / sizes, 0))
        drift -= diagonal * (x[k:] @ r[:-k] + x[:-k] @ r[k:]) / residuals.df
    return float(drift)
