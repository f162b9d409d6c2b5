"""Intervals of one width about the debiased prediction, and their least-squares counterpart."""

import numpy as np

from hdcs._runtime import DesignWarning, Floats, counted, upper_quantile, warn
from hdcs.inference.debiasing._published import debiased_prediction, published_half_width
from hdcs.inference.debiasing._scores import Scores
from hdcs.inference.models import DebiasedModel
from hdcs.prediction._bounds import Bounds, Request
from hdcs.prediction._held_out import HeldOut, known_noise


def _estimable(scores: Scores) -> Floats:
    """1, or infinity for a row that least squares cannot predict."""
    if not scores.estimable.all():
        message = (
            f"The bounds are infinite for {counted(int(np.sum(~scores.estimable)), 'new row')}. "
            "Some columns were exactly collinear in the training rows and are not here, so least "
            "squares cannot predict these. Drop the redundant columns, or use a positive lam."
        )
        warn(message, DesignWarning)
    return np.where(scores.estimable, 1.0, np.inf)


def _least_squares(model: DebiasedModel, request: Request) -> Bounds:
    """``t sigma sqrt(1 / weight + leverage)``."""
    method, fitted = model.debiaser, model.sample
    sample = method.sample
    scores = model.scores(sample.scaling.apply(model.columns.expand(request.rows.values)))
    leverage = ((scores.weights + sample.intercept_weights) ** 2).sum(
        axis=1
    ) / fitted.rows.unit_variance
    own = 1.0 if request.weights is None else 1 / request.weights
    df = np.inf if model.intervals.sigma else method.residuals.df
    half = (
        upper_quantile(request.tail, df) * model.problem.noise_sd(method) * np.sqrt(own + leverage)
    )
    centre = sample.y_mean - fitted.y_mean + sample.y_spread * scores.estimates
    return Bounds.around(centre / fitted.y_spread, half * _estimable(scores) / fitted.y_spread)


def debiased_bounds(model: DebiasedModel, request: Request) -> Bounds:
    sample, recipe, rows = model.sample, model.intervals.recipe, model.sample.rows
    textbook = not rows.dependent and rows.weights_if("sampling") is None
    if textbook and (recipe == "naive" or (model.fit.lam == 0 and recipe != "paper")):
        return _least_squares(model, request)
    centre, spread = debiased_prediction(model, model.intervals, request.loadings)
    if recipe == "paper":
        half = published_half_width(model.sigma / sample.y_spread, spread, 2 * request.tail)
        return Bounds.around(centre, half)
    held_out = HeldOut.of(model)
    errors, scale = held_out.errors, held_out.scale(request.weights)
    if request.side == "both":
        width = held_out.exceeded(np.abs(errors), request.alpha, 2)
    else:
        width = held_out.exceeded(errors if request.side == "upper" else -errors, request.alpha, 1)
    width = np.maximum(width, known_noise(model, request) / scale)
    average = held_out.scale(None if request.weights is None else np.array(rows.unit_variance))
    return Bounds.around(centre, width * np.sqrt(scale**2 + (average * spread) ** 2))
