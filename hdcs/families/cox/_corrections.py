"""The corrections of hazard ratios.

Two biases remain after debiasing, of opposite sign. Effects that are left out shrink the hazard
ratios, and coefficients that are fitted to noise inflate them. To first order, a variance ``t`` in
the log hazard does either by the share ``m t``, where ``m`` is the mean cumulative hazard at the
events. Both are under their first order for strong effects, where they matter. So their constants
are fitted to simulations with up to 80% censored, omitted variances up to 2, and up to one
coefficient for four events.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from hdcs._runtime import serial_blas
from hdcs.families import _attenuation
from hdcs.families._pilot import REVISION
from hdcs.families._skewed_features import SKEWED_FEATURES, refit_skewed
from hdcs.families.cox._contrasts import AlongExpected, Contrasts
from hdcs.families.cox._problem import CoxProblem
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.models import Correction, Estimation, Report, once_per_fit

_ATTENUATION = 1.5  # Its first order is 2.
# With many effects, the factor that is learnt is too small, and the intervals that miss most are
# those with the smaller factors. A few effects give one above this in about 2% of samples.
_ROUGH = 1.1


def _hides_outcome(found: Estimation) -> bool:
    sampled = found.model.sample.rows.weights_if("sampling") is not None
    return sampled and isinstance(found.basis, AlongExpected)


def _overfit(found: Estimation, law: Law) -> Law | None:
    factor = cast(CoxProblem, found.model.problem).overfit
    return replace(law, centre=law.centre / factor) if factor > 1 else None


def _skewed(found: Estimation, law: Law) -> Law | None:
    return refit_skewed(found, law, 1 / cast(CoxProblem, found.model.problem).overfit)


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


@once_per_fit
def _unnoticed_factor(problem: CoxProblem) -> float:
    """That for one effect that just fails selection, whose z value is ``sqrt(2 log p)``. With few
    events that is a large effect, and the z values cannot rule it out. Nor need the likely factor
    be unreal for being too slight to correct the estimates by."""
    if problem.fits_all:
        return 1.0
    events = problem.likelihood.events / cast(Contrasts, problem.working).design_effect
    omitted = 2 * np.log(max(problem.sample.width, 2)) / events
    share = min(_ATTENUATION * problem.hazard_at_events * omitted, _attenuation.MOST_OMITTED)
    return max(_attenuation.phased_in(1 / np.sqrt(1 - share)), _likely_factor(problem))


def _unnoticed(found: Estimation, law: Law) -> Law | None:
    factor = _unnoticed_factor(found.model.problem)
    return replace(law, widest_stretch=factor * law.widest_stretch) if factor > 1 else None


def _report_unnoticed(found: Estimation, law: Law) -> Report:
    problem = found.model.problem
    if (factor := _unnoticed_factor(problem)) < _attenuation.phased_in(
        _likely_factor(problem)
    ) + 0.005:
        return Report({})
    fact = f"intervals allow for log hazard ratios {factor:.2f} times as large"
    return Report({"Unnoticed effects": fact})


_FIRST_ORDER = "the first-order bias of a hazard ratio, above"
FOR_HAZARD_RATIOS = (
    REVISION,
    Correction.within("outcome-free weights", "the mean weight given the features", _hides_outcome),
    Correction("overfit", _FIRST_ORDER, _overfit),
    SKEWED_FEATURES._replace(apply=_skewed),
    Correction("attenuation", _attenuation.ATTENUATION_SOURCE, _attenuate, _report_attenuation),
    Correction("unnoticed effects", _FIRST_ORDER, _unnoticed, _report_unnoticed),
)
