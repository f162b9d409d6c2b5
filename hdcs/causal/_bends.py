"""Confounding by a square or an interaction of the controls, which both learners missed."""

import numpy as np
import pandas as pd

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Floats, serial_blas
from hdcs.causal._nuisance import CrossFitting, Predictions
from hdcs.causal._scores import Scores, signed_weights
from hdcs.inference.checks._causes import FALSE_ALARMS, HARMFUL, products_like
from hdcs.inference.covariance._dependence import cluster_sums
from hdcs.inference.covariance._joint import tail


def missed_products(
    estimand: str, data: CrossFitting, found: Predictions, scores: Scores, clip: float
) -> list[pd.Index]:
    """The controls of each product that follows the held-out errors of both the assignment and the
    outcome, and that would move the estimate harmfully if the outcome's learner had it.

    The products are chosen by the assignment alone, so only a few tests of the outcome are made.
    """
    z, rows = 1.0 * data.assigned, data.rows
    w = np.ones(z.size) if rows.relative is None else rows.relative
    predicted = w * (~data.assigned if estimand == "att" else 1.0)
    unassigned = w * (z - found.propensity)
    unexplained = predicted * (data.y - np.where(z, found.outcome[1], found.outcome[0]))
    signed = signed_weights(estimand, z, found.propensity, clip)

    def spread(terms: Floats) -> float:
        """The standard error of their sum."""
        if rows.clusters is not None:
            terms = cluster_sums(terms[None], rows.clusters)
        elif rows.repeats is not None:
            terms = terms / np.sqrt(rows.repeats)
        return float(np.linalg.norm(terms))

    effect = w @ scores.b / (w @ scores.a or np.inf)
    harmful, missed = HARMFUL * spread(w * (scores.b - effect * scores.a)), []
    sample = Sample.of(data.X.to_numpy(), data.y, True)
    with serial_blas:
        pairs = products_like(sample.Xt, unassigned, np.flatnonzero(sample.scaling.live))
    for pair in pairs:
        product, lines = sample.Xt[pair].prod(axis=0), np.vstack([z * 0 + 1, sample.Xt[pair]])
        product -= np.linalg.lstsq(lines * w @ lines.T, lines * w @ product)[0] @ lines
        sizes = [
            abs(e @ product) / (spread(e * product) or np.inf) for e in (unassigned, unexplained)
        ]
        if tail(np.array([min(sizes)]), np.inf)[0] < FALSE_ALARMS / len(pairs):
            slope = unexplained @ product / (predicted @ product**2)
            if abs(slope * (w * signed @ product)) > harmful:
                missed.append(data.X.columns[np.unique(pair)])
    return missed
