"""Columns along which the partial likelihood rises for ever."""

import numpy as np

from hdcs._runtime import Bools, Floats
from hdcs._runtime._jit import kernel
from hdcs.solvers.problem._risk_sets import RiskSets


@kernel
def is_monotone(columns: Floats, sets: RiskSets) -> Bools:
    """The columns in which every event has the largest value of its risk set, or every one the
    smallest. Unless risk sets only grow, each is gone through afresh; few columns outlast two."""
    order, starts, batches = sets.order, sets.starts, sets.deaths.size
    found, last = np.zeros(len(columns), np.bool_), np.full(sets.weights.size, batches)
    for k in range(sets.leaving.size):
        last[sets.leaving[k]] = sets.last[k]
    for j in range(len(columns)):
        low, high, rises, falls, first, seen = np.inf, -np.inf, True, True, 0, 0
        for g in range(batches):
            first = starts[g] if sets.opens[g] else first
            if sets.opens[g] or sets.leaving.size or sets.lingers.size:
                low, high, seen = np.inf, -np.inf, first
            if sets.deaths[g] == 0:
                continue
            for i in order[seen : starts[g + 1]]:
                if last[i] >= g:
                    low, high = min(low, columns[j, i]), max(high, columns[j, i])
            for later in range(g + 1, sets.uncensored.size):
                if sets.opens[later]:
                    break
                i = order[starts[later]]
                if sets.lingers[i] > 0:
                    low, high = min(low, columns[j, i]), max(high, columns[j, i])
            for i in order[starts[g] : starts[g + 1]]:
                rises, falls = rises and columns[j, i] == high, falls and columns[j, i] == low
            seen = starts[g + 1]
            if not (rises or falls):
                break
        found[j] = rises != falls
    return found
