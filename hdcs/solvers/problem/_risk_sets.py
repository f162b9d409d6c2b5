"""Risk sets, sums over them, and Cox's partial likelihood.

Each stratum's rows are taken from the last time to the first. A *batch* joins the risk set at once:
the events of one time, or one censored row. The other rows at risk are then its *rest*.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs._runtime._jit import helper, kernel

# A row's risk counts as at least this power of e times the largest, so that squares do not
# underflow.
LEAST_RISK = -150.0
# The compiler would take the rounding errors that these helpers carry along for zeros.
_exact_helper = partial(helper, fastmath=False)


class RiskSets(NamedTuple):
    """Batch ``g`` is the rows ``order[starts[g]:starts[g + 1]]``. It holds ``deaths[g]`` events,
    and ``opens[g]`` if it is the first of its stratum. ``efron`` is 1, or 0 for Breslow's ties.

    With late entry, the row ``leaving[k]`` is at risk as far as the batch ``last[k]``. In Fine and
    Gray's model, row ``i`` also counts for ``uncensored[g] * lingers[i]`` in the batches before its
    own. Otherwise those arrays are empty.
    """

    order: Ints
    starts: Ints
    opens: Bools
    deaths: Floats
    weights: Floats
    offset: Floats
    efron: float
    leaving: Ints
    last: Ints
    uncensored: Floats
    lingers: Floats

    @property
    def leaders(self) -> Ints:
        """Each batch's first row."""
        return self.order[self.starts[:-1]]

    @property
    def are_nested(self) -> bool:
        return not (self.leaving.size or self.lingers.size)

    def at_risk(self, values: Floats) -> tuple[Floats, Floats]:
        """The sums of each row of ``values`` over each batch's rest, and over its own rows."""
        shape, rows = (*values.shape[:-1], self.deaths.size), _as_rows(values)
        rest, own = _each_at_risk(self, rows)
        return rest.reshape(shape), own.reshape(shape)

    def over_time(self, as_rest: Floats, as_own: Floats) -> Floats:
        """The adjoint of `at_risk`: what each row gathers from the batches at which it is at
        risk."""
        found = _each_over_time(self, _as_rows(as_rest), _as_rows(as_own))
        return found.reshape(*as_rest.shape[:-1], self.weights.size)


def _as_rows(values: Floats) -> Floats:
    return np.ascontiguousarray(values, float).reshape(-1, values.shape[-1])


@_exact_helper
def _rests_with_leaving(sets: RiskSets, values: Floats, rest: Floats) -> None:
    """Knuth's two-sum keeps what a large value would round away before it leaves again."""
    total, lost, gone = 0.0, 0.0, 0
    for g in range(rest.size):
        joined = sets.starts[max(g - 1, 0)]
        while joined < sets.starts[g] or (gone < sets.last.size and sets.last[gone] < g):
            if joined < sets.starts[g]:
                step, joined = values[sets.order[joined]], joined + 1
            else:
                step, gone = -values[sets.leaving[gone]], gone + 1
            taken = (total + step) - total
            lost += (total - ((total + step) - taken)) + (step - taken)
            total += step
        if gone == joined:
            total = lost = 0.0
        rest[g] = total + lost


@_exact_helper
def _gather_until_leaving(sets: RiskSets, as_rest: Floats, out: Floats) -> None:
    later, total, lost = np.empty((as_rest.size, 2)), 0.0, 0.0
    for g in range(as_rest.size - 1, -1, -1):
        later[g, 0], later[g, 1], step = total, lost, as_rest[g]
        taken = (total + step) - total
        lost += (total - ((total + step) - taken)) + (step - taken)
        total, lost = (0.0, 0.0) if sets.opens[g] else (total + step, lost)
    last = np.empty(out.size, np.int64)
    for k in range(sets.last.size):
        last[sets.leaving[k]] = sets.last[k]
    for g in range(as_rest.size):
        for place in range(sets.starts[g], sets.starts[g + 1]):
            end = last[sets.order[place]]
            out[sets.order[place]] += (later[g, 0] - later[end, 0]) + (later[g, 1] - later[end, 1])


@helper
def at_risk(sets: RiskSets, values: Floats, rest: Floats, own: Floats) -> None:
    order, starts, total = sets.order, sets.starts, 0.0
    for g in range(rest.size):
        first = np.uint64(starts[g])  # Most batches have one row, and so skip the inner loop.
        total, joining = 0.0 if sets.opens[g] else total, values[np.uint64(order[first])]
        for place in range(first + np.uint64(1), np.uint64(starts[g + 1])):
            joining += values[np.uint64(order[place])]
        rest[g], own[g], total = total, joining, total + joining
    if sets.leaving.size:
        _rests_with_leaving(sets, values, rest)
    total = 0.0
    for g in range(sets.uncensored.size - 1, -1, -1):
        rest[g] += sets.uncensored[g] * total
        first = order[starts[g]]
        total = 0.0 if sets.opens[g] else total + sets.lingers[first] * values[first]


@helper
def over_time(sets: RiskSets, as_rest: Floats, as_own: Floats) -> Floats:
    order, starts, out, total = sets.order, sets.starts, np.zeros(sets.weights.size), 0.0
    for g in range(as_rest.size - 1, -1, -1):
        first = np.uint64(starts[g])
        out[np.uint64(order[first])] = total + as_own[g]
        for place in range(first + np.uint64(1), np.uint64(starts[g + 1])):
            out[np.uint64(order[place])] = total + as_own[g]
        total = 0.0 if sets.opens[g] or sets.leaving.size else total + as_rest[g]
    if sets.leaving.size:
        _gather_until_leaving(sets, as_rest, out)
    for g in range(sets.uncensored.size):
        total = 0.0 if sets.opens[g] else total
        out[order[starts[g]]] += sets.lingers[order[starts[g]]] * total
        total += sets.uncensored[g] * as_rest[g]
    return out


@kernel
def _each_at_risk(sets: RiskSets, values: Floats) -> tuple[Floats, Floats]:
    rest, own = np.empty((len(values), sets.deaths.size)), np.empty((len(values), sets.deaths.size))
    for a in range(len(values)):
        at_risk(sets, values[a], rest[a], own[a])
    return rest, own


@kernel
def _each_over_time(sets: RiskSets, as_rest: Floats, as_own: Floats) -> Floats:
    out = np.empty((len(as_rest), sets.weights.size))
    for a in range(len(as_rest)):
        gathered = over_time(sets, as_rest[a], as_own[a])
        for i in range(gathered.size):
            out[a, i] = gathered[i]
    return out


@helper
def risks(sets: RiskSets, eta: Floats) -> tuple[Floats, float, Floats, Floats]:
    """Each row's weight times ``exp(eta + offset - level)``; that level; and their `at_risk`."""
    risk, level, weights = np.empty(eta.size), -np.inf, sets.weights
    for i in range(eta.size):
        level = max(level, eta[i] + sets.offset[i] if weights[i] > 0.0 else -np.inf)
    for i in range(eta.size):
        risk[i] = weights[i] * np.exp(min(max(eta[i] + sets.offset[i] - level, LEAST_RISK), 0.0))
    rest, own = np.empty(sets.deaths.size), np.empty(sets.deaths.size)
    at_risk(sets, risk, rest, own)
    return risk, level, rest, own


@helper
def event_weight(sets: RiskSets, g: int) -> float:
    """That of a batch of events."""
    total = 0.0
    for place in range(sets.starts[g], sets.starts[g + 1]):
        total += sets.weights[sets.order[place]]
    return total


@helper
def lone_weight(sets: RiskSets, g: int) -> float:
    """That of a batch of one event, or zero for a censored row. The processor cannot foresee which
    a batch is, so the loops over batches branch only for ties."""
    return float(sets.deaths[g] * sets.weights[np.uint64(sets.order[np.uint64(sets.starts[g])])])


@kernel
def log_likelihood(sets: RiskSets, eta: Floats) -> float:
    (_, level, rest, own), deaths, total = risks(sets, eta), sets.deaths, 0.0
    for g in range(deaths.size):
        if deaths[g] <= 1:
            i = np.uint64(sets.order[np.uint64(sets.starts[g])])
            at_stake = max(max(rest[g], 0.0) + own[g], 1e-300)
            own_level = max(eta[i] + sets.offset[i] - level, LEAST_RISK)
            total += lone_weight(sets, g) * (own_level - np.log(at_stake))
        else:
            for place in range(sets.starts[g], sets.starts[g + 1]):
                i = sets.order[place]
                total += sets.weights[i] * max(eta[i] + sets.offset[i] - level, LEAST_RISK)
            each = event_weight(sets, g) / deaths[g]
            for tie in range(int(deaths[g])):
                at_stake = max(rest[g], 0.0) + own[g] * (1.0 - sets.efron * tie / deaths[g])
                total -= each * np.log(at_stake)
    return total


@kernel
def expected_events(sets: RiskSets, eta: Floats) -> Floats:
    """Each row's, which is all that a gradient needs."""
    (risk, _, rest, own), deaths = risks(sets, eta), sets.deaths
    for g in range(deaths.size):  # The sums give way to the steps of the two kinds of hazard.
        others, joining = max(rest[g], 0.0), own[g]
        rest[g] = own[g] = lone_weight(sets, g) / max(others + joining, 1e-300)
        if deaths[g] > 1:
            rest[g] = own[g] = 0.0
            mass = event_weight(sets, g)
            for tie in range(int(deaths[g])):
                rate = mass / (deaths[g] * (others + joining) - sets.efron * tie * joining)
                rest[g] += rate
                own[g] += rate * (1.0 - sets.efron * tie / deaths[g]) if tie else rate
    out = over_time(sets, rest, own)
    for i in range(out.size):
        out[i] *= risk[i]
    return out
