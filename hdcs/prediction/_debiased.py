"""Intervals of one width about the debiased prediction, and their least-squares counterpart."""

import numpy as np

from hdcs._quantiles import two_sided
from hdcs._typing import Floats
from hdcs._warnings import DesignWarning, warn
from hdcs.inference._pipeline import DebiasedModel
from hdcs.inference._published import debiased_prediction, published_half_width
from hdcs.prediction._bounds import Bounds


def residual_quantile(held_out: Floats, n: int, alpha: float) -> float:
    """The size that a new row's error exceeds with probability ``alpha``.

    The held-out residuals' own quantile is right whatever their law, but noisy when few lie
    beyond it. So it is averaged with the t quantile, which counts as one more such residual.
    """
    parametric = two_sided(alpha, min(n, held_out.size) - 1) * np.sqrt(np.mean(held_out**2))
    empirical = np.quantile(np.abs(held_out), 1 - alpha, method="weibull")
    beyond = alpha * (min(n, held_out.size) + 1)
    if beyond < 1:  # The data do not reach this far into the tail.
        return float(max(parametric, (empirical + parametric) / 2))
    return float((beyond * empirical + parametric) / (beyond + 1))


def _least_squares(
    model: DebiasedModel, loadings: Floats, alpha: float, sigma: float | None
) -> Bounds:
    """``t sigma sqrt(1 + leverage)``."""
    influence, residuals = model.influence(loadings), model.method.residuals
    half = two_sided(alpha, np.inf if sigma else residuals.df)
    half *= sigma or np.sqrt(residuals.variance)
    leverage = (influence.weights**2).sum(axis=1) + model.sample.centre / model.sample.y.size
    if not influence.estimable.all():
        message = (
            f"{np.count_nonzero(~influence.estimable)} new row(s) break an exact relation among "
            "the training columns, so least squares cannot predict them: the bounds are infinite."
        )
        warn(message, DesignWarning)
    leverage = np.where(influence.estimable, leverage, np.inf)
    return Bounds.around(influence.estimates, half * np.sqrt(1 + leverage))


def debiased_bounds(model: DebiasedModel, loadings: Floats, alpha: float) -> Bounds:
    fit, sample, recipe = model.fit, model.sample, model.intervals.recipe
    sigma = model.intervals.sigma and model.intervals.sigma / sample.y_spread
    if recipe == "naive" or (fit.lam == 0 and recipe != "paper"):
        return _least_squares(model, loadings, alpha, sigma)
    centre, spread = debiased_prediction(model, model.intervals, loadings)
    if recipe == "paper":
        half = published_half_width(model.sigma / sample.y_spread, spread, alpha)
        return Bounds.around(centre, half)
    # The held-out errors include the fit's own, so a known sigma is only a floor for them.
    floor = two_sided(alpha, np.inf) * (sigma or 0.0)
    width = max(residual_quantile(fit.held_out, sample.y.size, alpha), floor)
    return Bounds.around(centre, width * np.sqrt(1 + spread**2))
