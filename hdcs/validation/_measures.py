"""Measures of prediction that the families share, each with the rows' influence on it."""

import numpy as np
from scipy import special

from hdcs._runtime import Bools, Floats, Ints
from hdcs._runtime._jit import kernel
from hdcs.fitting._loss import Link
from hdcs.inference.models import Measure
from hdcs.solvers.problem._links import IDENTITY, safe_share


def plainly(estimate: float, half: float) -> tuple[float, float]:
    return estimate - half, estimate + half


def on_log_scale(estimate: float, half: float) -> tuple[float, float]:
    ratio = np.exp(half / estimate) if estimate > 0 else 1.0
    return estimate / ratio, estimate * ratio


def on_logit_scale(estimate: float, half: float) -> tuple[float, float]:
    """An estimate of 0 or 1 shows nothing of its own error."""
    if not 0 < estimate < 1:
        return 0.0, 1.0
    ends = special.expit(plainly(special.logit(estimate), half / (estimate * (1 - estimate))))
    return ends[0], ends[1]


def mean_loss(losses: Floats, weights: Floats) -> Measure:
    mean = float(np.average(losses, weights=weights))
    return Measure(mean, weights * (losses - mean) / weights.sum(), on_log_scale)


@kernel
def _dominating(keys: Ints, ranks: Ints, weights: Floats, above: Ints, below: Ints) -> Floats:
    """For each query, the weight of the items whose key is over ``above`` and whose rank is under
    each of those in its row of ``below``. Both come in falling order of key. The items are
    counted by rank in a Fenwick tree."""
    tree, out, taken = np.zeros(ranks.size + 2), np.zeros(below.shape), 0
    for query in range(above.size):
        while taken < keys.size and keys[taken] > above[query]:
            node = ranks[taken] + 1
            while node < tree.size:
                tree[node] += weights[taken]
                node += node & -node
            taken += 1
        for k in range(below.shape[1]):
            node = below[query, k]
            while node > 0:
                out[query, k] += tree[node]
                node -= node & -node
    return out


def _beyond(keys: Ints, weights: Floats, above: Ints, ranks: Ints, groups: Ints) -> Floats:
    """For each row, two weights of the rows in its group whose key is over its ``above``: of those
    with a lower rank, a tie counting for a half; and of all. Ranks rise from group to group."""
    edges = np.append(0, np.cumsum(np.bincount(groups)))
    below = np.column_stack([edges[groups], ranks, ranks + 1, edges[groups + 1]])
    items, queries = np.argsort(-keys), np.argsort(-above)
    sums = np.empty(below.shape)
    sums[queries] = _dominating(
        keys[items], ranks[items], weights[items], above[queries], below[queries]
    )
    return np.stack([(sums[:, 1] + sums[:, 2]) / 2, sums[:, 3]]) - sums[:, 0]


def concordance(
    scores: Floats,
    weights: Floats,
    groups: Ints,
    exits: Ints,
    events: Bools,
    entries: Ints | None = None,
) -> Measure:
    """The share of pairs in which an event has a higher score than a row of its group that entered
    before it and exits after it. A tie in the scores counts for a half."""
    order = np.lexsort((scores, groups))
    new = np.append(True, (np.diff(scores[order]) != 0) | (np.diff(groups[order]) != 0))
    ranks = np.empty(order.size, int)
    ranks[order] = np.flatnonzero(new)[np.cumsum(new) - 1]
    as_event, as_other = np.zeros((2, 2, order.size))
    for sign, keys in [(1, exits), *([] if entries is None else [(-1, entries)])]:
        as_event += sign * _beyond(keys, weights, exits, ranks, groups) * events
        as_other += sign * _beyond(-exits, weights * events, -keys, ranks, groups)
    right, pairs = as_event @ weights
    if pairs <= 1e-12 * weights.max() ** 2:
        raise ValueError(
            "Concordance needs two rows of one stratum and fold whose outcomes can be ordered, "
            "such as an event that comes before another row's time."
        )
    own_right, own_pairs = as_event[0] + as_other[1] - as_other[0], as_event[1] + as_other[1]
    influence = weights * (own_right - right / pairs * own_pairs) / pairs
    return Measure(float(right / pairs), influence, on_logit_scale)


def no_slope(n: int) -> Measure:
    """Predictions that do not vary have none."""
    return Measure(np.nan, np.zeros(n), lambda *_: (-np.inf, np.inf), False)


def calibration_slope(
    link: Link, eta: Floats, y: Floats, weights: Floats, offset: Floats, folds: Ints
) -> Measure:
    """That of the family's own regression on ``eta``, with an intercept for each fold."""

    def fold_means(values: Floats, masses: Floats) -> Floats:
        return (np.bincount(folds, masses * values) / np.bincount(folds, masses))[folds]

    if np.abs(eta - fold_means(eta, weights)).max() <= 1e-10 * np.abs(eta).max():
        return no_slope(y.size)
    fitted, slope = eta + offset, 1.0
    for _ in range(100):
        curvature = weights * np.maximum(link.slope(fitted), 1e-12)
        x, residuals = eta - fold_means(eta, curvature), weights * (y - link.mean(fitted))
        influence = x * residuals / (curvature @ x**2)
        move = fold_means(residuals / curvature, curvature) + influence.sum() * x
        share = 1.0 if link.code == IDENTITY else safe_share(np.abs(move).max() / 2)
        fitted, slope = fitted + share * move, slope + share * influence.sum()
        if abs(curvature @ move**2) < 1e-18 * (curvature @ x**2):
            break
    return Measure(float(slope), influence, plainly, False)
