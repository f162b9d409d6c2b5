"""CV+ (Barber, Candès, Ramdas and Tibshirani, "Predictive inference with the jackknife+")."""

import numpy as np

from hdcs._runtime import DesignWarning, Floats, chunks, error_rate_as_given, warn
from hdcs.fitting._folds import require_partition
from hdcs.inference.models import DebiasedModel
from hdcs.prediction._bounds import Bounds, Request
from hdcs.prediction._held_out import HeldOut


def _order_statistic(values: Floats, mass: Floats | None, rank: float) -> Floats:
    """For each row of ``values``, the least one with a mass of ``rank`` at or below it."""
    if mass is None:
        place = int(np.ceil(rank)) - 1
        return np.partition(values, place, axis=1)[:, place]
    order = np.argsort(values, axis=1)
    places = np.minimum((np.cumsum(mass[order], axis=1) < rank).sum(axis=1), mass.size - 1)
    return np.take_along_axis(values, order, axis=1)[np.arange(len(values)), places]


def conformal_bounds(model: DebiasedModel, request: Request) -> Bounds:
    """Order statistics of ``prediction_fold(i)(x) +- |r_i|`` over the training rows ``i``. A
    one-sided bound takes ``+ r_i``."""
    fit, loadings, alpha = model.fit, request.loadings, request.alpha
    require_partition(fit.splits, model.sample.rows, "method='conformal'")
    held_out, count = HeldOut.of(model), len(loadings)
    rank = (1 - alpha) * (held_out.count + 1) - 1e-9
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    if rank > held_out.count:
        warn(
            f"Conformal intervals at {error_rate_as_given(alpha)} need "
            f"{np.ceil(1 / alpha - 1 - 1e-9):.0f} training rows, and these are worth "
            f"{int(held_out.count)} independent ones, so the bounds are infinite. Ask for less "
            "confidence, or use more rows.",
            DesignWarning,
        )
        return Bounds(loadings @ fit.coef, lower, upper)
    errors = held_out.errors
    below, above = (np.abs(errors),) * 2 if request.side == "both" else (-errors, errors)
    by_fold = np.vstack([solutions.predict(loadings.T) for solutions in fit.fold_solutions]).T
    sizes = [test.size for _, test in fit.splits]
    scale = np.broadcast_to(held_out.scale(request.weights), count)[:, None]
    for rows in chunks(count, max(1, 2**20 // errors.size)):
        centres = np.repeat(by_fold[rows], sizes, axis=1)
        upper[rows] = _order_statistic(centres + scale[rows] * above, held_out.mass, rank)
        lower[rows] = -_order_statistic(scale[rows] * below - centres, held_out.mass, rank)
    if request.side == "both":
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    return Bounds(loadings @ fit.coef, lower, upper)
