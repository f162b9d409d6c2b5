"""The corrections that are not any one family's. A family lists those that it takes."""

from dataclasses import replace

import numpy as np

from hdcs._runtime import Floats
from hdcs.inference.checks import _advice as advice
from hdcs.inference.covariance._dependence import Autoregression
from hdcs.inference.covariance._estimators import cosine_shortfall
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._bias import left_out_bias
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._series import feedback_bias
from hdcs.inference.models import Correction, Estimation, Report, WorkingProblem, once_per_fit
from hdcs.solvers.storage._design import reciprocal

# The correction for feedback is of the first order, so this share of it counts as an error.
_DOUBT = 1 / 3
# Where the typical control is more persistent than this, that correction can fall far short.
_MOST_PERSISTENT = 0.7


def is_debiased(found: Estimation) -> bool:
    """Whether these are coefficients or contrasts that rest on a pilot."""
    return isinstance(found.basis, Calibrated) and found.target.loadings is not None


@once_per_fit
def _feedback_bias(problem: WorkingProblem) -> Floats:
    return feedback_bias(problem.debiaser, problem.feedback.features)


def _feedback(found: Estimation, law: Law) -> Law | None:
    model, spread = found.model, found.basis.sample.y_spread
    if not model.corrects_feedback or found.basis is not model.debiaser:
        return None
    bias = _feedback_bias(model.problem) * spread
    doubts = _DOUBT * (found.weights @ bias) * reciprocal(law.standard_errors)
    # `_slow_noise` multiplies the whole variance by the shortfall, which the doubt is no part of.
    law = law.widened(np.sqrt(1 + doubts**2 / _shortfall(found)))
    return replace(law, centre=law.centre - found.scores.weights @ bias)


def _shortfall(found: Estimation) -> Floats:
    dependence = found.model.problem.dependence
    assert isinstance(dependence, Autoregression)
    weights = found.weights * found.identified[:, None]
    return np.maximum(cosine_shortfall(weights, found.basis.residuals, dependence.phi), 1.0)


def _slow_noise(found: Estimation, law: Law) -> Law | None:
    if found.model.problem.is_textbook or found.model.problem.feature_persistence is None:
        return None
    return law.widened(np.sqrt(_shortfall(found)))


def _report_persistence(found: Estimation, law: Law) -> Report:
    model, own = found.model, found.model.problem.feature_persistence
    assert own is not None
    typical = float(np.median(own[model.feature_sample.scaling.live]))
    message = advice.persistent_controls(
        model.features.labels[model.problem.feedback.features], typical
    )
    return Report({}, (message,) * (typical > _MOST_PERSISTENT and not model.problem.fits_all))


def _left_out(found: Estimation, law: Law) -> Law | None:
    if not is_debiased(found):
        return None
    added = left_out_bias(
        found.basis, found.target.loadings, found.scores, found.model.problem.pilot
    )
    return law.widened(np.sqrt(1 + added)) if added.any() else None


def _weighs_persistence(found: Estimation) -> bool:
    return found.model.problem.feature_persistence is not None and not found.model.problem.fits_all


def _tempers_variance(found: Estimation) -> bool:
    own = found.basis.residuals
    return not found.model.intervals.sigma and own.variance > own.values @ own.values / own.df


_WEAK_EXOGENEITY = 'Mikusheva and Sølvsten, "Linear regression with weak exogeneity"'
FOR_DEPENDENT_ROWS = (
    Correction.within("whitening", "feasible GLS", lambda found: found.basis.sample.decorrelated),
    Correction.within("persistence", "Bartlett's variance of a correlation", _weighs_persistence),
    Correction("feedback", _WEAK_EXOGENEITY, _feedback),
    Correction("slow noise", "`cosine_shortfall`", _slow_noise, _report_persistence),
)
FOR_LEAST_SQUARES = (
    Correction.within("held-out variance", "simulation; see `LeastSquares`", _tempers_variance),
    Correction("left-out bias", "the debiased estimate's remainder, at the lasso", _left_out),
)
