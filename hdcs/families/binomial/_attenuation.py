"""The correction of odds ratios for the effects that the pilot leaves out."""

import numpy as np

from hdcs._runtime import serial_blas
from hdcs.families import _attenuation
from hdcs.families.glm._problem import GeneralisedProblem
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.models import Correction, Estimation, Report, once_per_fit

_LOGISTIC_CONSTANT = (16 * np.sqrt(3) / (15 * np.pi)) ** 2
# Past this factor, intervals can miss in spite of the correction.
_ROUGH = 1.2


@once_per_fit
def _factor(problem: GeneralisedProblem) -> float:
    if problem.fits_all:
        return 1.0
    with serial_blas:
        refit = LeastSquares(problem.working, problem.free_fit[0])
        sample, rows = refit.sample, refit.sample.rows
        # Residuals that an overfitted model has made small do not make the evidence any stronger.
        binomial = sample.y.size / sample.count / sample.y_spread**2
        variance = max(refit.residuals.variance, binomial)
        if rows.cells is None and rows.weights is not None and rows.repeats is None:
            # These weights are no counts, so they inflate a score's variance by Kish's factor.
            variance *= np.mean(rows.weights**2) / rows.weights.mean() ** 2
        else:
            variance *= sample.count / rows.effective_count(sample.y.size)
        spreads = problem.sample.scaling.spread
        return _attenuation.phased_in(
            _attenuation.attenuation(refit, spreads, variance, _LOGISTIC_CONSTANT)
        )


def _apply(found: Estimation, law: Law) -> Law | None:
    factor = 1.0 if found.target.with_intercept else _factor(found.model.problem)
    return _attenuation.stretched_by(factor, law)


def _report(found: Estimation, law: Law) -> Report:
    factor = _factor(found.model.problem)
    return _attenuation.report_attenuation(factor, factor > _ROUGH, found.model.family.ratio)


ODDS_ATTENUATION = Correction("attenuation", *_attenuation.DESCRIPTION, _apply, _report)
