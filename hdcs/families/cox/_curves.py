"""A fitted Cox model's baseline hazards and concordance."""

from itertools import pairwise

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs._runtime._jit import kernel
from hdcs.solvers.problem._risk_sets import FollowUp, hazards


def log_cumulative_hazards(
    follow_up: FollowUp, weights: Floats, eta: Floats, times: Floats, wanted: Ints
) -> Floats:
    """Efron's estimate at ``eta = 0``, with a row for each of the ``wanted`` strata, which may
    repeat, and a column for each time."""
    risks = hazards(follow_up.risk_sets(weights), eta)
    leaders = risks.sets.leaders[::-1]
    strata = np.zeros(leaders.size, int) if follow_up.strata is None else follow_up.strata[leaders]
    distinct, which = np.unique(wanted, return_inverse=True)
    totals, own = np.zeros((distinct.size, times.size + 1)), np.isin(strata, distinct)
    order = np.argsort(times)
    places = np.searchsorted(times[order], follow_up.times[leaders[own]])
    np.add.at(totals, (np.searchsorted(distinct, strata[own]), places), risks.sums[::-1, 0][own])
    with np.errstate(divide="ignore"):
        return (np.log(totals.cumsum(axis=1)[:, np.argsort(order)]) - risks.level)[which]


@kernel
def _ordered_pairs(
    order: Ints, starts: Ints, deaths: Floats, ranks: Ints, weights: Floats
) -> Floats:
    """The weight of the pairs in which the event has the higher rank, of those where it has no
    lower one, and of all. The rows at risk are counted by rank in a Fenwick tree."""
    tree, pairs, at_risk = np.zeros(ranks.max() + 2), np.zeros(3), 0.0
    for g in range(deaths.size):
        for i in order[starts[g] : starts[g + 1] if deaths[g] else starts[g]]:
            for tied in range(2):
                node = ranks[i] + tied
                while node > 0:
                    pairs[tied] += weights[i] * tree[node]
                    node -= node & -node
            pairs[2] += weights[i] * at_risk
        for i in order[starts[g] : starts[g + 1]]:
            node, at_risk = ranks[i] + 1, at_risk + weights[i]
            while node < tree.size:
                tree[node] += weights[i]
                node += node & -node
    return pairs


def concordance(follow_up: FollowUp, weights: Floats, eta: Floats) -> float:
    """Harrell's, among the pairs within each stratum. A tie in ``eta`` counts for a half."""
    order, starts, opens, deaths, _ = follow_up.risk_sets(weights)
    pairs, edges = np.zeros(3), np.append(np.flatnonzero(opens), opens.size)
    for first, last in pairwise(edges):
        rows = order[starts[first] : starts[last]]
        ranks = np.unique(eta[rows], return_inverse=True)[1]
        own = starts[first : last + 1] - starts[first]
        pairs += _ordered_pairs(np.arange(rows.size), own, deaths[first:last], ranks, weights[rows])
    if pairs[2] == 0:
        raise ValueError("Concordance needs an event that comes before another row's time.")
    return float((pairs[0] + pairs[1]) / 2 / pairs[2])
