"""Cox's partial likelihood, with Efron's ties, in the form of a least-squares problem.

Each stratum's rows are taken from the last time to the first, so a risk set only grows. A *batch*
joins it at once: the events of one time, or one censored row. The information is a sum of variances
within risk sets, and a variance is a sum of squared Helmert contrasts: of each batch against the
rows before it, and of each row against the earlier ones of its batch. So the information of any
columns ``X`` is ``(LX)'(LX)``, for a map ``L`` that takes one pass over the rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs._runtime._jit import helper, kernel

# A row's risk counts as at least this power of e times the largest, so that squares do not
# underflow.
LEAST_RISK = -150.0


class RiskSets(NamedTuple):
    """Batch ``g`` is the rows ``order[starts[g]:starts[g + 1]]``. It holds ``deaths[g]`` events,
    and ``opens[g]`` if it is the first of its stratum."""

    order: Ints
    starts: Ints
    opens: Bools
    deaths: Floats
    weights: Floats

    @property
    def leaders(self) -> Ints:
        """Each batch's first row."""
        return self.order[self.starts[:-1]]


@dataclass(frozen=True)
class FollowUp:
    """``repeats`` says how many subjects each row is, which matters to ties."""

    times: Floats
    events: Floats
    strata: Ints | None
    repeats: Floats | None

    @cached_property
    def _order(self) -> Ints:
        strata = () if self.strata is None else (self.strata,)
        return np.lexsort((self.events, -self.times, *strata))

    def risk_sets(self, weights: Floats) -> RiskSets:
        """Of the rows that have weight."""
        order = self._order[weights[self._order] > 0]
        events, opens = self.events[order], np.arange(order.size) == 0
        if self.strata is not None:
            opens[1:] = np.diff(self.strata[order]) != 0
        tied = np.append(False, (np.diff(self.times[order]) == 0) & (events[:-1] > 0)) & ~opens
        starts = np.flatnonzero(~tied)
        deaths = np.add.reduceat(
            events if self.repeats is None else events * self.repeats[order], starts
        )
        return RiskSets(
            order, np.append(starts, order.size), opens[starts], deaths, np.array(weights, float)
        )


class Hazards(NamedTuple):
    """The partial likelihood about one linear predictor.

    For each row: its ``risk``, which is its weight times ``exp(eta - level)``; its ``expected``
    events; its martingale ``residual``; and for the contrast that takes its place, the ``root`` of
    its information, its ``score``, and the ``share`` by which it moves the running mean. For each
    batch, ``sums`` holds ``sum_l m f^j / S^k`` for ``(j, k)`` = (0, 1), (1, 1), (1, 2) and (2, 2).
    There ``S`` is the total risk of Efron's ``l``-th risk set, ``f`` the share of the batch that is
    still in it, and ``m`` the events' mean weight.
    """

    sets: RiskSets
    level: float
    risk: Floats
    expected: Floats
    residual: Floats
    root: Floats
    score: Floats
    share: Floats
    sums: Floats

    def contrasts(self, values: Floats) -> Floats:
        """``L`` of each row of ``values``."""
        rows = np.ascontiguousarray(values, float).reshape(-1, self.risk.size)
        return _contrasts(self.sets, self.root, self.share, rows).reshape(values.shape)

    def adjoint(self, values: Floats) -> Floats:
        """``L'`` of each row of ``values``."""
        rows = np.ascontiguousarray(values, float).reshape(-1, self.risk.size)
        return _adjoint(self.sets, self.root, self.share, rows).reshape(values.shape)

    @property
    def noise(self) -> Floats:
        """The vector ``r`` for which the score of a column ``x`` is ``(Lx)'r``."""
        return np.divide(self.score, self.root, np.zeros(self.root.size), where=self.root > 0)


@kernel
def _hazards(sets: RiskSets, eta: Floats, emphasis: Floats) -> tuple[float, Floats, Floats]:
    order, starts, opens, deaths, weights = sets
    out, (risk, level) = np.zeros((6, eta.size)), _risks(weights, eta)
    expected, residual, root, score, share = out[1], out[2], out[3], out[4], out[5]
    sums, before = np.zeros((deaths.size, 4)), np.zeros((deaths.size, 2))
    rest = 0.0
    for g in range(deaths.size):
        rest, own, mass = 0.0 if opens[g] else rest, 0.0, 0.0
        for place in range(starts[g], starts[g + 1]):
            i = order[place]
            out[0, i], event = risk[i], weights[i] * emphasis[g] * (deaths[g] > 0)
            share[i] = risk[i] / (own + risk[i])
            root[i], score[i] = risk[i] * own / (own + risk[i]), event - share[i] * (mass + event)
            own, mass, residual[i] = own + risk[i], mass + event, event
        for tie in range(int(deaths[g])):
            left, each = 1.0 - tie / deaths[g], mass / deaths[g]
            inverse = 1.0 / (rest + left * own)
            sums[g, 0] += each * inverse
            sums[g, 1] += each * inverse * left
            sums[g, 2] += each * inverse * left * inverse
            sums[g, 3] += each * (inverse * left) ** 2
        before[g, 0], before[g, 1], rest = rest, own, rest + own
    hazard = 0.0  # The cumulative one, at earlier times than the batch's.
    for g in range(deaths.size - 1, -1, -1):
        for place in range(starts[g], starts[g + 1]):
            i = order[place]
            expected[i] = risk[i] * (hazard + sums[g, 1])
            residual[i] -= expected[i]
            root[i] = np.sqrt(root[i] * (hazard + sums[g, 1]))
        i, rest, own = order[starts[g]], before[g, 0], before[g, 1]
        root[i] = np.sqrt(rest * own * (hazard / (rest + own) + sums[g, 2]))
        score[i], share[i] = rest * sums[g, 0], own / (rest + own)
        hazard = 0.0 if opens[g] else hazard + sums[g, 0]
    return level, out, sums


def hazards(sets: RiskSets, eta: Floats, emphasis: Floats | None = None) -> Hazards:
    """``emphasis`` multiplies each batch's term of the log likelihood."""
    emphasis = np.ones(sets.deaths.size) if emphasis is None else emphasis
    level, by_row, sums = _hazards(sets, np.ascontiguousarray(eta), emphasis)
    risk, expected, residual, root, score, share = by_row
    return Hazards(sets, level, risk, expected, residual, root, score, share, sums)


@helper
def _risks(weights: Floats, eta: Floats) -> tuple[Floats, float]:
    """The ``risk`` and the ``level`` of `Hazards`."""
    risk, level = np.empty(eta.size), -np.inf
    for i in range(eta.size):
        level = max(level, eta[i] if weights[i] > 0.0 else -np.inf)
    for i in range(eta.size):
        risk[i] = weights[i] * np.exp(min(max(eta[i] - level, LEAST_RISK), 0.0))
    return risk, level


@kernel
def log_likelihood(sets: RiskSets, eta: Floats) -> float:
    order, starts, opens, deaths, weights = sets
    (risk, level), rest, total = _risks(weights, eta), 0.0, 0.0
    for g in range(deaths.size):
        rest, own, mass = 0.0 if opens[g] else rest, 0.0, 0.0
        for place in range(starts[g], starts[g + 1]):
            i = np.uint64(order[place])
            own, mass = own + risk[i], mass + weights[i]
            total += (deaths[g] > 0) * weights[i] * max(eta[i] - level, LEAST_RISK)
        for tie in range(int(deaths[g])):
            total -= mass / deaths[g] * np.log(rest + own * (1.0 - tie / deaths[g]))
        rest += own
    return total


@kernel
def expected_events(sets: RiskSets, eta: Floats) -> Floats:
    """The ``expected`` of `hazards` alone, which is all that a gradient needs."""
    order, starts, opens, deaths, weights = sets
    out, sums, rest = _risks(weights, eta)[0], np.zeros((deaths.size, 2)), 0.0
    for g in range(deaths.size):
        rest, own, mass = 0.0 if opens[g] else rest, 0.0, 0.0
        for place in range(starts[g], starts[g + 1]):
            own, mass = own + out[order[place]], mass + weights[order[place]]
        for tie in range(int(deaths[g])):
            rate = mass / (deaths[g] * (rest + own) - tie * own)
            sums[g, 0] += rate
            sums[g, 1] += rate * (1.0 - tie / deaths[g]) if tie else rate
        rest += own
    hazard = 0.0
    for g in range(deaths.size - 1, -1, -1):
        for place in range(starts[g], starts[g + 1]):
            out[order[place]] *= hazard + sums[g, 1]
        hazard = 0.0 if opens[g] else hazard + sums[g, 0]
    return out


@kernel
def _contrasts(sets: RiskSets, root: Floats, share: Floats, values: Floats) -> Floats:
    order, out = sets.order, np.zeros(values.shape)
    root, share, column = root[order], share[order], np.empty(order.size)
    for a in range(len(values)):
        for place in range(order.size):  # Apart from the recurrence, these reads overlap.
            column[place] = values[a, np.uint64(order[place])]
        _contrast(sets, root, share, column)
        for place in range(order.size):
            out[a, np.uint64(order[place])] = column[place]
    return out


@helper
def _contrast(sets: RiskSets, root: Floats, share: Floats, column: Floats) -> None:
    """In place, with every array in the order of the risk sets."""
    rest = 0.0
    for g in range(sets.starts.size - 1):
        first = np.uint64(sets.starts[g])
        own = column[first]
        for i in range(first + np.uint64(1), np.uint64(sets.starts[g + 1])):
            gap = column[i] - own
            column[i], own = root[i] * gap, own + share[i] * gap
        column[first] = root[first] * (own - rest)
        rest = own if sets.opens[g] else rest + share[first] * (own - rest)


@kernel
def _adjoint(sets: RiskSets, root: Floats, share: Floats, values: Floats) -> Floats:
    order, starts, out = sets.order, sets.starts, np.zeros(values.shape)
    for a in range(len(values)):
        rest = 0.0
        for g in range(starts.size - 2, -1, -1):
            first = order[starts[g]]
            own = root[first] * values[a, first] + share[first] * rest
            rest -= own
            for place in range(starts[g + 1] - 1, starts[g], -1):
                i = order[place]
                out[a, i] = root[i] * values[a, i] + share[i] * own
                own -= out[a, i]
            out[a, first] = own
    return out


@kernel
def score_residuals(about: Hazards, contrasts: Floats) -> tuple[Floats, Floats]:
    """Each subject's share of the score of the column that has these ``contrasts``, and the part of
    that which is its expected events' (Lin and Wei, "The robust inference for the Cox proportional
    hazards model")."""
    order, starts, opens, deaths, weights = about.sets
    root, share, risk, sums = about.root, about.share, about.risk, about.sums
    scores, expected = np.zeros(contrasts.shape), np.zeros(contrasts.shape)
    column, means = np.zeros(risk.size), np.zeros((deaths.size, 3))
    for a in range(len(contrasts)):
        rest = 0.0
        for g in range(deaths.size):  # The column is rebuilt, up to a constant in each stratum.
            first, own, total, mass = order[starts[g]], 0.0, 0.0, 0.0
            for place in range(starts[g], starts[g + 1]):
                i = order[place]
                step = contrasts[a, i] / root[i] if i != first and root[i] > 0.0 else 0.0
                column[i], own = own + step, own + share[i] * step
                total, mass = total + risk[i], mass + weights[i]
            step = contrasts[a, first] / root[first] if root[first] > 0.0 else 0.0
            for place in range(starts[g], starts[g + 1]):
                column[order[place]] += rest + step - own
            # The risk sets' means: as an event sees them, and summed as the two kinds of hazard
            # are.
            means[g, 0] = rest + step * total * sums[g, 1] / mass
            means[g, 1] = rest * sums[g, 0] + step * total * sums[g, 2]
            means[g, 2] = rest * sums[g, 1] + step * total * sums[g, 3]
            rest += share[first] * step
        passed = 0.0
        for g in range(deaths.size - 1, -1, -1):
            for place in range(starts[g], starts[g + 1]):
                i = order[place]
                expected[a, i] = about.expected[i] * column[i] - risk[i] * (passed + means[g, 2])
                observed = weights[i] * (deaths[g] > 0) * (column[i] - means[g, 0])
                scores[a, i] = observed - expected[a, i]
            passed = 0.0 if opens[g] else passed + means[g, 1]
    return scores, expected
