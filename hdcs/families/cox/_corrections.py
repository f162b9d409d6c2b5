"""The corrections of hazard ratios.

Two biases remain after debiasing, of opposite sign. Effects that are left out shrink the hazard
ratios, and coefficients that are fitted to noise inflate them. To first order, a variance ``t`` in
the log hazard does either by the share ``m t``, where ``m`` is the mean cumulative hazard at the
events. That is used for the second. The first is under its first order for strong effects, where it
matters, so its constant is fitted to simulations with up to 80% censored and omitted variances up
to 2.
"""

from dataclasses import replace
from typing import cast

from hdcs._runtime import serial_blas
from hdcs.families import _attenuation
from hdcs.families._guided import OUTCOME_FREE
from hdcs.families._pilot import FIRTH, REVISION
from hdcs.families._skewed_features import SKEWED_FEATURES
from hdcs.families.cox._problem import CoxProblem
from hdcs.inference._corrections import FOR_EVERY_FAMILY
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.models import Correction, Estimation, Report, once_per_fit

_ATTENUATION = 1.5  # Its first order is 2.
# With many effects, the factor that is learnt is too small, and the intervals that miss most are
# those with the smaller factors. A few effects give one above this in about 2% of samples.
_ROUGH = 1.1


def _overfit(found: Estimation, law: Law) -> Law | None:
    factor = cast(CoxProblem, found.model.problem).overfit
    return replace(law, centre=law.centre / factor) if factor > 1 else None


@once_per_fit
def _likely_factor(problem: CoxProblem) -> float:
    if problem.fits_all:
        return 1.0
    spreads, constant = problem.sample.scaling.spread, _ATTENUATION * problem.hazard_at_events
    with serial_blas:
        refit = LeastSquares(problem.working, problem.free_fit[0])
        return _attenuation.attenuation(refit, spreads, refit.residuals.variance, constant)


def _attenuate(found: Estimation, law: Law) -> Law | None:
    return _attenuation.stretched_by(
        _attenuation.phased_in(_likely_factor(found.model.problem)), law
    )


def _report_attenuation(found: Estimation, law: Law) -> Report:
    factor = _likely_factor(found.model.problem)
    return _attenuation.report_attenuation(
        _attenuation.phased_in(factor), factor > _ROUGH, found.model.family.ratio
    )


_FIRST_ORDER = "the first-order bias of a hazard ratio, above"
FOR_HAZARD_RATIOS = (
    *FOR_EVERY_FAMILY,
    REVISION,
    OUTCOME_FREE,
    FIRTH,
    Correction("overfit", _FIRST_ORDER, "The first-order bias of fitting was removed.", _overfit),
    SKEWED_FEATURES,
    Correction("attenuation", *_attenuation.DESCRIPTION, _attenuate, _report_attenuation),
)
