"""Refit a likelihood with a skewed feature, such as a rare variant, that no selection has fitted.

Outside the pilot, an estimate is one Newton step from 0. If a few rows hold most of a feature's
information, the likelihood bends within that step. For carriers with O events where E were
expected, it gives (O - E) / E in place of log(O / E), so it can never fall below -1, and its
standard error is that of E events and not of O.

The small model of the pilot and the feature is therefore solved twice: by that one step, and in
full. That says where the debiased interval's outer limit belongs. The estimate and its error are
stretched alike, so the p-value stays that of a score test, which has more power here than Wald's.
"""

from typing import Any, cast

import numpy as np
from scipy import sparse

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Bools, Floats, Ints, progress, serial_blas
from hdcs.families._pilot import LikelihoodProblem
from hdcs.inference._corrections import is_debiased
from hdcs.inference._refits import solve_in_full
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.models import Correction, Estimation, Report
from hdcs.solvers.storage._stored import by_strips

# Columns within both bounds are served well by one step. A 0/1 column passes the first if under 28%
# of the rows have its rarer value.
_SKEWNESS, _KURTOSIS = 1.0, 6.0
_QUANTILE = 1.96


def _are_skewed(sample: Sample, columns: Ints) -> Bools:
    shares = sample.roots**2 / sample.y.size

    def beyond_bounds(part: Floats) -> Bools:
        part = part - (part @ shares)[:, None]
        squares = part * part
        second, third, fourth = ((squares * factor) @ shares for factor in (1.0, part, squares))
        return (third**2 > _SKEWNESS**2 * second**3) | (fourth > _KURTOSIS * second**2)

    return np.asarray(by_strips(sample.Xt, beyond_bounds, columns))


def _stretch(found: Estimation, law: Law, i: int, columns: Ints, loading: Any) -> float:
    """The factor that takes estimate ``i``'s outer limit to where a full fit of these columns puts
    it."""
    estimate, sample = found.scores.estimates[i], found.basis.sample
    error = law.standard_errors[i] / sample.y_spread
    full = solve_in_full(found.model, LeastSquares(sample, columns), loading, estimate)
    if full is None or error * estimate == 0:
        return 1.0
    # The outer limits are in standard errors from 0, after any earlier correction.
    scale = law.centre[i] / sample.y_spread / estimate / error
    limit = abs(estimate) * scale + _QUANTILE
    move = (
        max(np.sign(estimate) * full.estimate * scale, 0.0) + full.error_ratio * _QUANTILE - limit
    )
    return float(1 + move / limit)


def refit_skewed(found: Estimation, law: Law) -> Law | None:
    if not is_debiased(found):
        return None
    model, scores, pilot = found.model, found.scores, found.model.problem.pilot.features
    loadings = sparse.csr_array(found.target.loadings, copy=True)
    loadings.eliminate_zeros()
    outside, skewed = np.setdiff1d(loadings.indices, pilot), np.zeros(loadings.shape[1])
    skewed[outside] = _are_skewed(model.sample, outside)
    affected = np.flatnonzero((abs(loadings) @ skewed > 0) & found.identified)
    affected = np.setdiff1d(affected, list(scores.refits))
    most = max(cast(LikelihoodProblem, model.problem).largest_pilot, pilot.size) + 1
    factors = np.ones(loadings.shape[0])
    with serial_blas:
        for i in progress(affected, "refits"):
            loading = loadings[[i]]
            if (columns := np.union1d(pilot, loading.indices).astype(int)).size <= most:
                factors[i] = _stretch(found, law, int(i), columns, loading)
    if (factors == 1).all():
        return None
    return law.stretched(factors)


def _report(found: Estimation, law: Law) -> Report:
    count, total = np.count_nonzero(law.stretch != 1), law.centre.size
    return Report({"Skewed features": f"a refit corrects {count} of {total} estimates"})


SKEWED_FEATURES = Correction(
    "skewed features",
    "the full maximum in place of one Newton step",
    "Rare or skewed features were refitted in full.",
    refit_skewed,
    _report,
)
