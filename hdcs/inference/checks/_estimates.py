"""The checks that every set of estimates gets."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hdcs._runtime import (
    ConvergenceWarning,
    CoverageWarning,
    DesignWarning,
    Floats,
    Ints,
    two_sided,
    warn,
)
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks._causes import named_causes
from hdcs.inference.checks._diagnosis import failed_checks
from hdcs.inference.covariance._dependence import cluster_sums
from hdcs.inference.covariance._estimators import cosine_moments
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.models import DebiasedModel, Estimation
from hdcs.solvers.storage._stored import by_strips

# A cluster-robust error that misses more than this share of the variance is 5% too small.
_MOST_UNSEEN = 0.1
# Above this max bias a 95% interval could cover less than 83% of the time.
_LARGE_BIAS = 1.0
# The share of calls on a sparse truth that warn of confounding all the same.
_FALSE_ALARMS = 0.02
# A true variance this many times the stated one brings a 95% interval down to 90%.
_HARMFUL_SHORTFALL = 1.4


def warn_if_unconverged(model: DebiasedModel) -> tuple[str, ...]:
    return () if model.problem.converged else (warn(advice.UNCONVERGED, ConvergenceWarning),)


def _faults_of_design(found: Estimation) -> Iterator[str]:
    labels, identified = found.target.labels, found.identified
    if (lost := ~(identified | found.target.unidentified)).any():
        yield advice.not_identified(labels[lost])
    if (exact := identified & ~found.weights.any(axis=1)).any():
        yield advice.fixed_at_zero(labels[exact])


def _biases(found: Estimation) -> Iterator[str]:
    """The calibrated recipe warns on evidence. Its max bias is only a worst case, unless that is
    unbounded; the published one can be biased by any feature, however strong. Many small effects
    are not blamed for a bias that has another cause."""
    model, target, scores, identified = found.model, found.target, found.scores, found.identified
    labels, weights = target.labels[identified], found.weights[identified]
    causes = named_causes(
        model, found.basis, labels, weights, target.causal, found.is_free_of_feedback
    )
    yield from (cause.message for cause in causes)
    most = _LARGE_BIAS if model.intervals.recipe == "paper" else np.finfo(float).max
    if (large := scores.max_bias[identified] > most).any():
        yield advice.may_be_biased(labels[large], len(target.labels))
    clear = two_sided(_FALSE_ALARMS / max(len(labels), 1), np.inf)
    confounded = np.abs(scores.confounding[identified]) > clear
    if confounded.any() and not (causes or model.problem.allows_feedback):
        yield advice.confounded(labels[confounded], model, target)


def _fits_shared_noise(found: Estimation) -> bool:
    """Whether every column is fitted, and their variation between clusters, beyond chance, adds up
    to over half as many columns as there are clusters. One that varies only so is a fixed effect,
    for which the errors allow."""
    sample, problem = found.model.sample, found.model.problem
    if problem.is_textbook or not problem.fits_all or problem.covariance_name == "CR3":
        return False
    weights, n = sample.roots**2, sample.y.size
    for clusters in sample.rows.clusterings:
        if 2 * sample.width > (masses := np.bincount(clusters, weights)).size:
            sums = by_strips(sample.Xt, partial(_between, weights, clusters))
            shares = (sums**2 @ (1 / masses) / n)[sample.scaling.live]
            if 2 * np.sum(shares[shares < 0.999] - masses.size / n) > masses.size:
                return True
    return False


def _between(weights: Floats, clusters: Ints, columns: Floats) -> Floats:
    return cluster_sums(columns * weights, clusters)


def _short_errors(found: Estimation, errors: Uncertainty) -> Iterator[str]:
    """Least squares that the user asked for is left as it is, even for a persistent series."""
    model, labels, rows = found.model, found.target.labels, found.model.sample.rows
    if rows.in_time_order and model.problem.is_textbook and not model.intervals.whiten:
        residuals = found.basis.residuals
        shortfall = cosine_moments(found.weights, residuals, residuals.merged.spectrum)[0]
        if (short := found.identified & (shortfall > _HARMFUL_SHORTFALL)).any():
            yield advice.too_persistent(labels[short])
    if _fits_shared_noise(found):
        yield advice.fits_shared_noise(model.problem.covariance_name)
    if (unseen := found.identified & (errors.unseen > _MOST_UNSEEN)).any():
        yield advice.on_one_unit(labels[unseen], "row" if rows.clusters is None else "cluster")


def _failed_checks(found: Estimation) -> Iterator[str]:
    """An estimate with residuals of its own is checked on those."""
    own = {i: basis for i, basis in found.scores.refits.items() if basis is not None}
    shared = np.setdiff1d(np.flatnonzero(found.identified), list(own)).astype(int)
    for basis, rows in [
        (found.basis, shared),
        *((basis, np.array([i])) for i, basis in own.items()),
    ]:
        labels, weights = found.target.labels[rows], found.weights[rows]
        yield from failed_checks(found.model, basis, labels, weights, found.target.with_intercept)


def warn_of_estimates(found: Estimation, errors: Uncertainty) -> tuple[str, ...]:
    """Raise the warnings. Returns them with the lines that only a summary shows."""
    return (
        *warn_if_unconverged(found.model),
        *[warn(message, DesignWarning) for message in _faults_of_design(found)],
        *[warn(text, CoverageWarning) for text in (*_biases(found), *_short_errors(found, errors))],
        *dict.fromkeys(_failed_checks(found)),
    )
