"""The robust covariance of a Cox model, from each subject's or cluster's share of the score."""

from functools import partial

import numpy as np

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Floats, Ints
from hdcs.inference.covariance._dependence import cluster_sums
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.covariance._two_way import clustered
from hdcs.solvers.problem._risk_sets import Hazards, score_residuals
from hdcs.solvers.storage._design import reciprocal

# A unit that holds more than this share of an estimate's information shows little of its own noise.
_MOST_SHARE = 0.9


def sandwich(
    risks: Hazards, weights: Floats, rows: RowStructure, inflation: float | None
) -> Uncertainty:
    """Without ``inflation`` it is coxph's.

    Otherwise each unit's score is divided by ``1 - h``, as in a jackknife, where ``h`` is its share
    of the estimate's information; and all are multiplied by ``inflation``. Clusters then also get
    Satterthwaite's degrees of freedom for those shares.
    """
    scores, expected = score_residuals(risks, np.ascontiguousarray(weights))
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
