"""Doubly robust scores, and the law of their means. Each effect is ``sum w b / sum w a``.

They are equations 5.3 and 5.4 and the score of Section 5.2 in Chernozhukov et al., "Double/debiased
machine learning for treatment and structural parameters".
"""

from typing import NamedTuple

import numpy as np

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Floats, Ints
from hdcs.causal._nuisance import CrossFitting, Predictions
from hdcs.inference.covariance._estimators import covariance
from hdcs.inference.covariance._law import Law
from hdcs.inference.covariance._residuals import Residuals, Uncertainty
from hdcs.solvers.storage._design import reciprocal


class Scores(NamedTuple):
    a: Floats
    b: Floats


def inverse_chances(estimand: str, assigned: Floats, propensity: Floats) -> Floats:
    """The weights by which each arm stands for the population, or for the treated."""
    own = reciprocal(np.where(assigned, propensity, 1 - propensity))
    return np.where(assigned, 1.0, propensity * own) if estimand == "att" else own


def signed_weights(estimand: str, assigned: Floats, propensity: Floats, clip: float) -> Floats:
    """Those of the clipped propensities, and negative in the arm that was not assigned."""
    clipped = np.clip(propensity, clip, 1 - clip)
    return (2 * assigned - 1) * inverse_chances(estimand, assigned, clipped)


def doubly_robust(estimand: str, data: CrossFitting, found: Predictions, clip: float) -> Scores:
    z = 1.0 * data.assigned
    signed = signed_weights(estimand, z, found.propensity, clip)
    if estimand == "att":
        return Scores(z, signed * (data.y - found.outcome[0]))

    def contrast(observed: Floats, predicted: Floats) -> Floats:
        own = np.where(z, predicted[1], predicted[0])
        return np.asarray(predicted[1] - predicted[0] + signed * (observed - own))

    a = np.ones(z.size) if data.taken is None else contrast(data.taken, found.uptake)
    return Scores(a, contrast(data.y, found.outcome))


def heaviest_row(splits: list[Scores], rows: RowStructure) -> tuple[int, float]:
    """The row with the largest share of the effect's variance, and that share. The central limit
    theorem needs every share to be small."""
    a, b = np.mean(splits, axis=0)
    w, copies = (1.0 if own is None else own for own in (rows.relative, rows.repeats))
    squares = (w * (b - a * np.sum(w * b) / (np.sum(w * a) or np.inf)) / copies) ** 2
    total = np.sum(squares * copies)
    # A response without noise leaves only rounding error.
    share = squares.max() / total if total > 1e-12 * np.sum((w * b) ** 2 / copies) else 0.0
    return int(squares.argmax()), float(share)


def _of_one_split(
    scores: Scores, groups: Ints, rows: RowStructure, cov_type: str
) -> tuple[Floats, Uncertainty]:
    n, count = groups.size, groups.max() + 1
    w = np.ones(n) if rows.relative is None else rows.relative
    inverse = 1 / np.where((total := np.bincount(groups, w * scores.a)) == 0, np.inf, total)
    effects = np.bincount(groups, w * scores.b) * inverse
    members = np.sqrt(w) * (groups == np.arange(count)[:, None])
    values, df = np.sqrt(w) * (scores.b - scores.a * effects[groups]), rows.count(n) - count
    basis = members.T / np.linalg.norm(members, axis=1)
    residuals = Residuals(values, basis, values @ values / df, df, rows)
    return effects, covariance(cov_type, members * inverse[:, None], residuals)


def law_of(splits: list[Scores], groups: Ints, rows: RowStructure, cov_type: str, seed: int) -> Law:
    """That of the effect in each group. Over several splits it is their mean, and their spread is
    added to the variance, as in that paper's Definition 3.3."""
    each = [_of_one_split(scores, groups, rows, cov_type) for scores in splits]
    effects, first = np.array([own for own, _ in each]), each[0][1]
    spread = [(effects - effects.mean(axis=0)).T] * (len(each) > 1)
    factor = np.hstack([*(errors.factor for _, errors in each), *spread]) / np.sqrt(len(each))
    if rows.clusters is None:  # A small group's mean has Student's law.
        first = first._replace(
            df=np.bincount(groups, rows.repeats) - 1.0 if groups.any() else np.inf
        )
    return Law(effects.mean(axis=0), first._replace(factor=factor), factor.any(axis=1), seed)
