"""Intervals that follow the noise's size and skew, and a bend in the mean.

Two small lassos are fitted to the held-out errors, on the same folds: one for their mean, and one
for the logarithm of their size. The bounds are quantiles of the errors over their size, where both
are again held out. So a poor second fit costs length, and not coverage.
"""

import numpy as np
from scipy import special

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Floats
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference.checks._statistics import SizeScores, noise_drivers, strongest_features
from hdcs.inference.models import DebiasedModel
from hdcs.prediction._bounds import Bounds, Request
from hdcs.prediction._held_out import HeldOut, known_noise, value_at_rank
from hdcs.prediction._shapes import Shapes

# A feature outside the fit is used for the size if its own test passes at this family-wise error
# rate.
_CLEAR, _MOST_DRIVERS = 0.01, 5
# Added to an error's size, as a share of the mean size, so that the logarithm of a tiny one does
# not dominate. `_sharpen` undoes the flattening that this causes, so its value matters little.
_OFFSET = 0.5
# A second fit is used only if it lowers the held-out error by this many times the variance: about
# what the best of many penalties gains by luck.
_LEAST_GAIN = 4.0
# This share of the rows have their size capped. There a line in a long-tailed feature would
# otherwise be exponentiated into an interval many times the response's range.
_CAPPED = 0.03


def _variables(model: DebiasedModel, request: Request, errors: Floats) -> tuple[Floats, Floats]:
    """The prediction and the features that matter, for the held-out rows and for the new ones."""
    fit, sample = model.fit, model.feature_sample
    places = fit.held_out_rows
    drivers = noise_drivers(model, SizeScores(errors, sample.rows.take(places).repeats), places)
    clear = np.flatnonzero(drivers > -special.ndtri(_CLEAR / (4 * max(sample.width, 1))))
    features = np.union1d(
        strongest_features(model), clear[np.argsort(-drivers[clear])][:_MOST_DRIVERS]
    )
    # A fold's intercept is high just when its held-out rows are low, which would give them away.
    intercepts = [solutions.intercepts[0] for solutions in fit.fold_solutions]
    predicted = fit.held_out_predictions - np.repeat(
        intercepts, [test.size for _, test in fit.splits]
    )
    old = np.column_stack([predicted.round(12), sample.Xt[np.ix_(features, places)].T])
    new = sample.scaling.apply(request.rows.values)[:, features]
    return old, np.column_stack([request.loadings @ fit.coef, new])


def _second_fit(
    model: DebiasedModel, old: Floats, target: Floats, new: Floats
) -> tuple[Floats, Floats]:
    """A lasso of ``target`` on ``old``: its held-out predictions, and those for ``new``."""
    fit = model.fit
    ids = np.repeat(np.arange(len(fit.splits)), [test.size for _, test in fit.splits])
    sample = Sample.of(old, target, True, model.sample.rows.take(fit.held_out_rows))
    second = fit_penalised(sample, FitOptions(cv=ids))
    coef, intercept = sample.original(second.coef)
    error = second.path.error
    if not coef.any() or error[second.index] > (1 - _LEAST_GAIN / sample.count) * error[0]:
        return np.full(target.size, sample.y_mean), np.full(len(new), sample.y_mean)
    held_out = sample.y_mean + sample.y_spread * second.held_out_predictions
    return held_out, intercept + new @ coef


def _sharpen(size: Floats, log_size: Floats, mass: Floats | None) -> float:
    """The power ``g`` for which ``exp(g log_size)`` is the likeliest Laplace scale of the errors.

    The lasso and the offset both flatten ``log_size``, so it is mostly above 1.
    """
    powers = np.linspace(0, 4, 41)
    centred = log_size - np.average(log_size, weights=mass)
    costs = np.average(size * np.exp(-np.outer(powers, centred)), axis=1, weights=mass)
    return float(powers[np.argmin(costs)])


def _quantile(values: Floats, repeats: Floats | None, share: float) -> float:
    """That of the values, each repeated so many times."""
    if repeats is None:
        return float(np.quantile(values, share))
    return value_at_rank(values, repeats, repeats, 1 + share * (repeats.sum() - 1))


def adaptive_bounds(model: DebiasedModel, request: Request) -> Bounds:
    fit, held_out = model.fit, HeldOut.of(model)
    if np.bincount(fit.held_out_rows).max() > 1 or len(fit.splits) < 2:
        raise ValueError(
            "method='adaptive' needs two or more folds that hold out each row at most once. Use a "
            "count, fold ids, KFold or TimeSeriesSplit for cv."
        )
    rows, mass = model.sample.rows.take(fit.held_out_rows), held_out.mass
    old, new = _variables(model, request, held_out.errors)
    shapes = Shapes.learn(old, rows.relative)
    curves = [np.hstack([shapes.lines(part), shapes.kinks(part)]) for part in (old, new)]
    bends = [np.delete(part, np.s_[1 : old.shape[1]], axis=1) for part in curves]
    bend, new_bend = _second_fit(model, bends[0], fit.held_out, bends[1])

    errors = (fit.held_out - bend) / held_out.scale(rows.weights_if("precision"))
    size = np.abs(errors)
    logs = np.log(size + _OFFSET * np.average(size, weights=mass) + 1e-300)
    log_size, new_log_size = _second_fit(model, curves[0], logs, curves[1])
    top = _quantile(log_size, rows.repeats, 1 - _CAPPED)
    log_size = np.minimum(log_size, top)
    power = _sharpen(size, log_size, mass)
    scores = errors * np.exp(power * (top - log_size))
    scale = np.exp(power * (np.clip(new_log_size, log_size.min(), top) - top))
    scale *= held_out.scale(request.weights)

    # Skew is expected here, so the symmetric t law may widen a tail but not shorten it.
    below, above = (
        max(held_out.exceeded(tail, request.tail, 1), held_out.ranked(tail, 1 - request.tail))
        for tail in (-scores, scores)
    )
    centre, floor = new[:, 0] + new_bend, known_noise(model, request)
    return Bounds(
        centre, centre - np.maximum(below * scale, floor), centre + np.maximum(above * scale, floor)
    )
