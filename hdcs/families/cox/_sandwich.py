"""The robust covariance of a Cox model, from each subject's or cluster's share of the score."""

from functools import partial

import numpy as np

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Floats, Ints
from hdcs.inference.covariance._dependence import cluster_sums
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.covariance._two_way import clustered
from hdcs.solvers.problem._follow_up import FollowUp
from hdcs.solvers.problem._hazards import Hazards
from hdcs.solvers.storage._design import reciprocal

# A unit that holds more than this share of an estimate's information shows little of its own noise.
_MOST_SHARE = 0.9


def _sums_before(values: Floats, strata: Ints) -> Floats:
    """Along each row, the sum of the earlier entries of the same stratum."""
    totals = np.cumsum(values, axis=-1) - values
    return np.asarray(totals - totals[..., np.searchsorted(strata, strata)])


def _through_censoring(risks: Hazards, columns: Floats, follow_up: FollowUp) -> Floats:
    """Each row's influence on Fine and Gray's score by way of the estimated chance of censoring:
    their psi, in "A proportional hazards model for the subdistribution of a competing risk"."""
    sets, steps, censored = risks.sets, risks.steps, follow_up.timing.causes == 0
    _, first, moments = np.unique(follow_up.clock[1], return_index=True, return_inverse=True)
    strata, (rest, own) = follow_up.stratum[first], sets.at_risk(columns * risks.risk)

    def before(values: Floats) -> Floats:
        return _sums_before(cluster_sums(values, moments), strata)

    def from_then_on(sums: Floats) -> Floats:
        return sums + _sums_before(sums[..., ::-1], -strata[::-1])[..., ::-1]

    def ahead(values: Floats) -> Floats:
        return from_then_on(cluster_sums(values * sets.uncensored, moments[sets.leaders]))

    lingering, means = sets.lingers * risks.risk, rest * steps.square + own * steps.cross
    effect = before(columns * lingering) * ahead(steps.hazard) - before(lingering) * ahead(means)
    inverse = 1 / from_then_on(np.bincount(moments, sets.weights))
    expected = effect * inverse**2 * np.bincount(moments, sets.weights * censored)
    expected += _sums_before(expected, strata)
    return np.asarray(
        sets.weights * (censored * (effect * inverse)[:, moments] - expected[:, moments])
    )


def influences(risks: Hazards, weights: Floats, follow_up: FollowUp) -> tuple[Floats, Floats]:
    """Each row's on the estimates that have these ``weights`` on the contrasts, and the part of
    that which is its expected events'."""
    scores, expected = risks.score_residuals(columns := risks.restored(weights))
    if follow_up.timing.linger:
        scores += _through_censoring(risks, columns, follow_up)
    return scores, expected


def sandwich(
    risks: Hazards, weights: Floats, rows: RowStructure, inflation: float | None
) -> Uncertainty:
    """Without ``inflation`` it is coxph's.

    Otherwise each unit's score is divided by ``1 - h``, as in a jackknife, where ``h`` is its share
    of the estimate's information; and all are multiplied by ``inflation``. Clusters then also get
    Satterthwaite's degrees of freedom for those shares.
    """
    scores, expected = influences(risks, weights, rows.follow_up)
    shares = expected**2 * reciprocal(risks.expected)
    shares *= reciprocal(shares.sum(axis=1))[:, None]

    def one_way(clusters: Ints) -> Uncertainty:
        return _law(cluster_sums(scores, clusters), cluster_sums(shares, clusters), inflation, True)

    if rows.clusters is not None:
        return clustered(one_way, rows, raised=inflation is not None)
    repeats = 1.0 if rows.repeats is None else rows.repeats
    return _law(scores / np.sqrt(repeats), shares / repeats, inflation, False)


def _law(scores: Floats, shares: Floats, inflation: float | None, with_df: bool) -> Uncertainty:
    unseen = np.sum(shares * (shares > _MOST_SHARE), axis=1)
    if inflation is None:
        return Uncertainty(scores, np.inf, None, unseen)
    factor = inflation * scores / (1 - np.minimum(shares, _MOST_SHARE))
    if not with_df:
        return Uncertainty(factor, np.inf, None, unseen)
    df = np.maximum(reciprocal(np.sum(shares**2, axis=1)), 1.0)
    return Uncertainty(factor, df, partial(_mean_df, df), unseen)


def _mean_df(df: Floats, chosen: Ints) -> float:
    return float(df[chosen].mean())
