"""How far the effects that a model leaves out shrink the odds or hazard ratios that it keeps.

If the omitted part of the log odds has the variance ``t`` on the fitted model's scale, every
coefficient is too small by the factor ``sqrt(1 - 0.346 t)``, even without any confounding: see
Zeger, Liang and Albert, "Models for longitudinal data: a generalized estimating equation approach".
Hazard ratios shrink in the same way, with another constant.

``t`` is learnt from the features' z values. Each is its true value plus standard normal noise. A
true value is a small, Gaussian background effect plus, for a few features, a large Gaussian one.
The background's size, and the number and size of the large effects, are averaged over by their
likelihood. So a few clear effects imply that little is left out, and many marginal ones that much
is.
"""

import numpy as np
from scipy import special

from hdcs._runtime import Bools, Floats, Ints
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.models import Report
from hdcs.solvers.storage._design import reciprocal

# Beyond this share of the logistic scale, the factor is too uncertain to use: it stops at 2.
_MOST_OMITTED = 0.75
# The prior probability that there is any background.
_BACKGROUND_PRIOR = 0.1
# The standard deviations that large effects' z values may have.
_LARGE = np.geomspace(2.5, 25.0, 8)
# The redundancy of the columns is measured on this many of the strongest.
_SAMPLED = 32
# Factors under the first are within the noise of sparse data, and are ignored.
_PHASED_IN = (1.08, 1.12)
_CLEAR_OF_ZERO = 1.5
DESCRIPTION = (
    'Zeger, Liang and Albert, "Models for longitudinal data: a generalized estimating equation '
    'approach"',
    "The estimates were corrected for the shrinkage that omitted effects cause.",
)


def _z_values(refit: LeastSquares, variance: float) -> tuple[Floats, Bools]:
    """Score statistics outside the fit and Wald's within it; and the columns that it leaves out."""
    sample, residuals = refit.sample, refit.residuals
    n = sample.y.size
    rest = n * sample.scaling.live - ((sample.Xt @ refit.basis) ** 2).sum(axis=1)
    z = sample.Xt @ residuals.values * np.sqrt(reciprocal(rest * (rest > 1e-6 * n)))
    z[refit.columns] = refit.coef * np.sqrt(reciprocal(refit.unit_variances))
    return z / np.sqrt(variance), rest > 1e-6 * n


def _redundancy(refit: LeastSquares, strongest: Ints) -> float:
    """How many columns' z values one effect shows in: the sum of its squared correlations."""
    sample = refit.sample
    squares = (sample.Xt @ sample.Xt[strongest].T / sample.y.size) ** 2
    return max(float(squares.sum(axis=0).mean()) - sample.width / sample.count, 1.0)


def attenuation(refit: LeastSquares, spreads: Floats, variance: float, constant: float) -> float:
    """The posterior mean of the factor ``1 / sqrt(1 - constant t)`` by which the refit's
    coefficients are too small. ``spreads`` are the columns' standard deviations before they were
    weighted, and ``variance`` is the noise's."""
    sample = refit.sample
    z, omitted = _z_values(refit, variance)
    if not omitted.any():
        return 1.0
    redundancy = _redundancy(
        refit, np.argsort(-np.abs(z) * omitted)[: min(_SAMPLED, omitted.sum())]
    )
    # What a z value of 1 adds to the constant times t.
    ratio = np.median(spreads[omitted] / sample.scaling.spread[omitted]) * sample.y_spread
    unit = constant * ratio**2 * variance / sample.y.size / redundancy

    # Equal z values, to two decimals, are handled together.
    seen = omitted | np.isin(np.arange(z.size), refit.columns)
    places = np.unique(np.rint(100 * np.abs(z[seen])), return_inverse=True)[1]
    counts, left_out = np.bincount(places), np.bincount(places, omitted[seen])
    squares = np.bincount(places, z[seen] ** 2) / counts

    # The axes are the background's variance, the large effects' share and variance, and z.
    small = np.linspace(0, _MOST_OMITTED, 12)[:, None, None, None] / (unit * omitted.sum())
    share = np.geomspace(0.5, max(seen.sum() / 4, 0.5), 12)[:, None, None] / (seen.sum() + 1)
    variances = np.broadcast_arrays(small, small + _LARGE[:, None] ** 2)
    log_densities = [
        np.log(weight) - (np.log1p(variance) + squares / (1 + variance)) / 2
        for weight, variance in zip((1 - share, share), variances, strict=True)
    ]
    total = np.logaddexp(*log_densities)
    # Given its prior variance v, a true value's mean square is s + s^2 z^2, with s = v / (1 + v).
    shrunk = [variance / (1 + variance) for variance in variances]
    true_squares = sum(
        np.exp(density - total) * (s + s**2 * squares)
        for density, s in zip(log_densities, shrunk, strict=True)
    )
    factors = 1 / np.sqrt(1 - np.minimum(unit * (true_squares @ left_out), _MOST_OMITTED))
    prior = np.where(small[..., 0] > 0, _BACKGROUND_PRIOR / (len(small) - 1), 1 - _BACKGROUND_PRIOR)
    return float(np.sum(factors * special.softmax(np.log(prior) + total @ counts / redundancy)))


def phased_in(factor: float) -> float:
    """As much of the factor as is clear enough to correct for."""
    return float(1 + (factor - 1) * np.interp(factor, _PHASED_IN, (0, 1)))


def stretched_by(factor: float, law: Law) -> Law | None:
    """Correct coefficients by the factor. One near 0 has next to no bias, so it stays as it is."""
    if factor <= 1:
        return None
    clear = np.fmin(np.abs(law.tvalues()) / _CLEAR_OF_ZERO, 1.0) ** 4
    return law.stretched(1 + (factor - 1) * clear)


def report_attenuation(factor: float, is_rough: bool, ratio: str) -> Report:
    message = (
        "Many features seem to matter, more than these events can pick out. Leaving them out "
        f"shrinks {ratio}s towards 1, and the correction for that is rough, so "
        "intervals may still lie too near 1. The p-values do not depend on it. For sharper "
        "intervals, use fewer features: with four events for each, all are fitted."
    )
    fact = f"corrected for; they shrink log {ratio}s {factor:.2f} times"
    return Report({"Omitted effects": fact}, (message,) * is_rough)
