"""A root of the information where risk sets only grow, in one pass over the rows.

The information is a sum of variances within risk sets, and a variance is a sum of squared Helmert
contrasts: of each batch against the rows before it, and of each row against the earlier ones of its
batch.
"""

from typing import NamedTuple, Self

import numpy as np

from hdcs._runtime import Floats
from hdcs._runtime._jit import helper, kernel
from hdcs.solvers.problem._risk_sets import RiskSets


class HelmertRoot(NamedTuple):
    """For the contrast that takes each row's place: the root of its information, its ``score``, and
    the ``share`` by which it moves the running mean."""

    sets: RiskSets
    size: Floats
    score: Floats
    share: Floats

    @classmethod
    def of(cls, sets: RiskSets, risk: Floats, step: Floats, own: Floats, cross: Floats) -> Self:
        """From the ``hazard``, ``own_hazard`` and ``cross`` of `Steps`."""
        return cls(sets, *_coefficients(sets, risk, step, own, cross))

    def contrasts(self, values: Floats) -> Floats:
        return _contrasts(self.sets, self.size, self.share, values)

    def adjoint(self, values: Floats) -> Floats:
        return _adjoint(self.sets, self.size, self.share, values)

    def restored(self, contrasts: Floats) -> Floats:
        return _restored(self.sets, self.size, self.share, contrasts)

    @property
    def noise(self) -> Floats:
        """The vector ``r`` for which the score of a column ``x`` is ``(Lx)'r``."""
        return np.divide(self.score, self.size, np.zeros(self.size.size), where=self.size > 0)


@kernel
def _coefficients(
    sets: RiskSets, risk: Floats, step: Floats, own_step: Floats, cross: Floats
) -> tuple[Floats, Floats, Floats]:
    order, starts, n = sets.order, sets.starts, risk.size
    size, score, share, before = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros((step.size, 2))
    rest = 0.0
    for g in range(step.size):
        rest, own, mass = 0.0 if sets.opens[g] else rest, 0.0, 0.0
        for place in range(starts[g], starts[g + 1]):
            i = order[place]
            event, share[i] = sets.weights[i] * (sets.deaths[g] > 0), risk[i] / (own + risk[i])
            size[i], score[i] = share[i] * own, event - share[i] * (mass + event)
            own, mass = own + risk[i], mass + event
        before[g, 0], before[g, 1], rest = rest, own, rest + own
    hazard = 0.0  # The cumulative one, at earlier times than the batch's.
    for g in range(step.size - 1, -1, -1):
        for place in range(starts[g], starts[g + 1]):
            size[order[place]] = np.sqrt(size[order[place]] * (hazard + own_step[g]))
        i, rest, own = order[starts[g]], before[g, 0], before[g, 1]
        size[i] = np.sqrt(rest * own * (hazard / (rest + own) + cross[g]))
        score[i], share[i] = rest * step[g], own / (rest + own)
        hazard = 0.0 if sets.opens[g] else hazard + step[g]
    return size, score, share


@kernel
def _contrasts(sets: RiskSets, size: Floats, share: Floats, values: Floats) -> Floats:
    order, out = sets.order, np.zeros(values.shape)
    size, share, column = size[order], share[order], np.empty(order.size)
    for a in range(len(values)):
        for place in range(order.size):  # Apart from the recurrence, these reads overlap.
            column[place] = values[a, np.uint64(order[place])]
        _contrast(sets, size, share, column)
        for place in range(order.size):
            out[a, np.uint64(order[place])] = column[place]
    return out


@helper
def _contrast(sets: RiskSets, size: Floats, share: Floats, column: Floats) -> None:
    """In place, with every array in the order of the risk sets."""
    rest = 0.0
    for g in range(sets.starts.size - 1):
        first = np.uint64(sets.starts[g])
        own = column[first]
        for i in range(first + np.uint64(1), np.uint64(sets.starts[g + 1])):
            gap = column[i] - own
            column[i], own = size[i] * gap, own + share[i] * gap
        column[first] = size[first] * (own - rest)
        rest = own if sets.opens[g] else rest + share[first] * (own - rest)


@kernel
def _adjoint(sets: RiskSets, size: Floats, share: Floats, values: Floats) -> Floats:
    order, starts, out = sets.order, sets.starts, np.zeros(values.shape)
    for a in range(len(values)):
        rest = 0.0
        for g in range(starts.size - 2, -1, -1):
            first = order[starts[g]]
            own = size[first] * values[a, first] + share[first] * rest
            rest -= own
            for place in range(starts[g + 1] - 1, starts[g], -1):
                i = order[place]
                out[a, i] = size[i] * values[a, i] + share[i] * own
                own -= out[a, i]
            out[a, first] = own
    return out


@kernel
def _restored(sets: RiskSets, size: Floats, share: Floats, contrasts: Floats) -> Floats:
    order, starts, out = sets.order, sets.starts, np.zeros(contrasts.shape)
    for a in range(len(contrasts)):
        rest = 0.0
        for g in range(starts.size - 1):
            first, own = order[starts[g]], 0.0
            for place in range(starts[g] + 1, starts[g + 1]):
                i = order[place]
                step = contrasts[a, i] / size[i] if size[i] > 0.0 else 0.0
                out[a, i], own = own + step, own + share[i] * step
            step = contrasts[a, first] / size[first] if size[first] > 0.0 else 0.0
            for place in range(starts[g], starts[g + 1]):
                out[a, order[place]] += rest + step - own
            rest += share[first] * step
    return out
