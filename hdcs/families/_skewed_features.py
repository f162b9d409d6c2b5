"""Refit a likelihood with a skewed feature that the pilot left out, such as a rare variant.

Outside the pilot, an estimate is one Newton step from 0. If a few rows hold most of a feature's
information, the likelihood bends within that step. For carriers with O events where E were
expected, it gives (O - E) / E in place of log(O / E), so it can never fall below -1, and its
standard error is that of E events and not of O.

The small model of the pilot and the feature is therefore solved twice: by that one step, and in
full. That says where the debiased interval's outer limit belongs. The estimate and its error are
stretched alike, so the p-value stays that of a score test, which has more power here than Wald's.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import sparse

from hdcs._inputs._scaling import Sample, Scaling
from hdcs._runtime import Bools, Floats, Ints, progress, serial_blas
from hdcs.families._pilot import LikelihoodProblem
from hdcs.inference._corrections import is_debiased
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._scores import dense
from hdcs.inference.models import Correction, DebiasedModel, Estimation, Report
from hdcs.solvers.storage._stored import by_strips

# Columns within both bounds are served well by one step. A 0/1 column passes the first if under 28%
# of the rows have its rarer value.
_SKEWNESS, _KURTOSIS = 1.0, 6.0
# The refit is phased in as it moves the limit of a 95% interval by these many standard errors.
_PHASED_IN, _QUANTILE = (0.25, 0.5), 1.96


def _are_skewed(sample: Sample, columns: Ints) -> Bools:
    shares = sample.roots**2 / sample.y.size

    def beyond_bounds(part: Floats) -> Bools:
        part = part - (part @ shares)[:, None]
        squares = part * part
        second, third, fourth = ((squares * factor) @ shares for factor in (1.0, part, squares))
        return (third**2 > _SKEWNESS**2 * second**3) | (fourth > _KURTOSIS * second**2)

    return np.asarray(by_strips(sample.Xt, beyond_bounds, columns))


def _only(sample: Sample, columns: Ints) -> Sample:
    scaling = Scaling(sample.scaling.mean[columns], sample.scaling.spread[columns])
    return replace(sample, Xt=sample.Xt[columns], scaling=scaling)


def _stretch(
    model: DebiasedModel, columns: Ints, loading: Any, own: tuple[float, Floats], scale: float
) -> float:
    """The factor that takes the interval's outer limit to where a full fit of these columns puts
    it. ``own`` is the debiased estimate with its weights; ``scale`` is as in `refit_skewed`."""
    (estimate, weights), before, likelihood = own, model.problem.working, model.problem.likelihood
    assert likelihood is not None
    after = likelihood.form(
        _only(model.sample, columns), likelihood.refit(columns), model.problem.whitening
    )
    refit = LeastSquares(after, np.arange(columns.size))
    units = before.scaling.spread[columns] * after.scaling.inverse
    step = model.scores(loading, LeastSquares(before, columns))
    full = model.scores(dense(loading[:, columns]) * units, refit)
    error, step_error = np.linalg.norm(
        model.problem.uncertainty(model.debiaser, np.vstack([weights, step.weights])).factor, axis=1
    )
    if not (step.estimable.all() and full.estimable.all() and error * step_error > 0):
        return 1.0
    ratio = np.linalg.norm(model.problem.uncertainty(refit, full.weights).factor) / step_error
    adjustment = (estimate - scale * step.estimates.item()) * before.y_spread
    refitted = scale * full.estimates.item() * after.y_spread + ratio * adjustment
    # The outer limits are in standard errors from 0.
    limit = abs(estimate) * before.y_spread / error + _QUANTILE
    move = max(np.sign(estimate) * refitted / error, 0.0) + ratio * _QUANTILE - limit
    return float(1 + np.interp(abs(move), _PHASED_IN, (0, 1)) * move / limit)


def refit_skewed(found: Estimation, law: Law, scale: float = 1.0) -> Law | None:
    """``scale`` is the factor by which an earlier step has multiplied the estimates."""
    if not is_debiased(found):
        return None
    model, scores, pilot = found.model, found.scores, found.model.problem.pilot.features
    loadings = sparse.csr_array(found.target.loadings, copy=True)
    loadings.eliminate_zeros()
    outside, skewed = np.setdiff1d(loadings.indices, pilot), np.zeros(loadings.shape[1])
    skewed[outside] = _are_skewed(model.sample, outside)
    affected = np.flatnonzero((abs(loadings) @ skewed > 0) & found.identified)
    most = max(cast(LikelihoodProblem, model.problem).largest_pilot, pilot.size) + 1
    factors, estimates = np.ones(loadings.shape[0]), law.centre / found.basis.sample.y_spread
    with serial_blas:
        for i in progress(affected, "refits"):
            loading = loadings[[i]]
            if (columns := np.union1d(pilot, loading.indices).astype(int)).size <= most:
                factors[i] = _stretch(
                    model, columns, loading, (estimates[i], scores.weights[i]), scale
                )
    if (factors == 1).all():
        return None
    return replace(law.stretched(factors), widest_stretch=np.maximum(factors, 1.0))


def _report(found: Estimation, law: Law) -> Report:
    count, total = np.count_nonzero(law.stretch != 1), law.centre.size
    return Report({"Skewed features": f"a refit corrects {count} of {total} estimates"})


SKEWED_FEATURES = Correction(
    "skewed features", "the full maximum in place of one Newton step", refit_skewed, _report
)
