"""The corrections that are not any one family's. A family lists those that it takes."""

from dataclasses import replace

import numpy as np

from hdcs._runtime import serial_blas
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._bias import left_out_bias
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._scores import dense
from hdcs.inference.debiasing._series import shift_by_doubtful_controls
from hdcs.inference.models import Correction, Estimation
from hdcs.solvers.storage._design import reciprocal

ZHANG_AND_ZHANG = (
    'Zhang and Zhang, "Confidence intervals for low dimensional parameters in high dimensional '
    'linear models"'
)
DOUBLE_SELECTION_SOURCE = (
    'Belloni, Chernozhukov and Hansen, "Inference on treatment effects after selection among '
    'high-dimensional controls"'
)


def is_debiased(found: Estimation) -> bool:
    """Whether these are coefficients or contrasts that rest on a pilot."""
    return isinstance(found.basis, Calibrated) and found.target.loadings is not None


def _left_out(found: Estimation, law: Law) -> Law | None:
    if not is_debiased(found):
        return None
    added = left_out_bias(
        found.basis, found.target.loadings, found.scores, found.model.problem.pilot
    )
    return law.widened(np.sqrt(1 + added)) if added.any() else None


def _between_models(found: Estimation, law: Law) -> Law | None:
    """In a series, neither the model with the doubtful controls nor the one without them can be
    trusted. If either is right, their midpoint is biased by half the gap at most. Those that were
    selected for predicting the feature owe nothing to the noise, unless there is feedback."""
    model, basis, controls = found.model, found.basis, found.scores.controls
    if not (is_debiased(found) and found.is_free_of_feedback):
        return None
    assert isinstance(basis, Calibrated) and controls is not None
    halves, kept = np.zeros(law.centre.size), np.flatnonzero(model.kept_columns)
    has_feedback = model.problem.feedback.features.size > 0
    with serial_blas:
        for i in np.flatnonzero(law.random):
            x, columns = dense(found.target.loadings[[i]])[0], np.append(basis.support, controls[i])
            fixed = kept if has_feedback else np.append(kept, controls[i])
            halves[i] = shift_by_doubtful_controls(basis.sample, x, np.unique(columns), fixed) / 2
    halves *= basis.sample.y_spread
    wider = law.widened(np.hypot(1, halves * reciprocal(law.standard_errors)))
    return replace(wider, centre=law.centre - halves) if halves.any() else None


def _tempers_variance(found: Estimation) -> bool:
    own = found.basis.residuals
    return not found.model.intervals.sigma and own.variance > own.values @ own.values / own.df


def _selects_twice(found: Estimation) -> bool:
    return found.scores.controls is not None


def _takes_a_lasso(found: Estimation) -> bool:
    return _selects_twice(found) and not found.model.corrects_feedback


FOR_EVERY_FAMILY = (
    Correction.within(
        "double selection",
        DOUBLE_SELECTION_SOURCE,
        "The features that predict the one under study were found by forward selection, and were "
        "adjusted for too.",
        _selects_twice,
    ),
    Correction.within(
        "refit",
        "the full maximum in place of one Newton step",
        "The model was fitted again with those features.",
        lambda found: bool(found.scores.refits),
    ),
    Correction.within(
        "nodewise lasso",
        ZHANG_AND_ZHANG,
        "The other features were allowed for by a nodewise lasso.",
        _takes_a_lasso,
    ),
)
FOR_DEPENDENT_ROWS = (
    Correction.within(
        "whitening",
        "feasible generalised least squares",
        "The rows were whitened by a working model of their correlation.",
        lambda found: found.basis.sample.decorrelated,
    ),
    Correction.within(
        "feedback",
        'Mikusheva and Sølvsten, "Linear regression with weak exogeneity"',
        "The estimates were corrected for feedback from the noise to the features.",
        lambda found: found.is_free_of_feedback,
    ),
    Correction.within(
        "slow noise",
        "the mean of the cosine variance, in `cosine_moments`",
        "The variances were raised by what their estimator would miss of slow noise.",
        lambda found: found.model.problem.allows_feedback,
    ),
    Correction(
        "doubtful controls",
        "the midpoint of two models' estimates, whose bias is at most half their gap",
        "Each estimate lies midway between those with and without the controls that chance could "
        "have selected, and half the gap was added to its error.",
        _between_models,
    ),
)
FOR_LEAST_SQUARES = (
    Correction.within(
        "held-out variance",
        "simulation; see `LeastSquares`",
        "The residual variance was moved a quarter of the way to the cross-validated error.",
        _tempers_variance,
    ),
    Correction(
        "left-out bias",
        "the debiased estimate's remainder, at the cross-validated lasso",
        "The bias that the lasso's other features imply was added to the errors.",
        _left_out,
    ),
)
