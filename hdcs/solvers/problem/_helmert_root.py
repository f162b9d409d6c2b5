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
        return _contrasts(self.sets, self.size, self.share, values, False)

    def ordered(self, values: Floats) -> Floats:
        """The contrasts of the rows that have weight, in the order of the risk sets. That is
        quicker, and they have the same inner products."""
        return _contrasts(self.sets, self.size, self.share, values, True)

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
def _contrasts(
    sets: RiskSets, size: Floats, share: Floats, values: Floats, ordered: bool
) -> Floats:
    order, count, n = sets.order, sets.order.size, values.shape[1]
    out, places = np.empty((len(values), count if ordered else n)), np.full(n, count)
    size, share, four = size[order], share[order], np.zeros((4, count + 1))
    for place in range(count):
        places[order[place]] = place
    for start in range(0, len(values), 4):
        for a in range(min(4, len(values) - start)):
            for i in range(n):  # Only the copy, which stays in the cache, is visited at random.
                four[a, np.uint64(places[i])] = values[start + a, i]
            four[a, count] = 0.0  # The rows without weight share this last place.
        _contrast(sets, size, share, four, min(4, len(values) - start))
        for a in range(min(4, len(values) - start)):
            for i in range(count if ordered else 0):
                out[start + a, i] = four[a, i]
            for i in range(0 if ordered else n):
                out[start + a, i] = four[a, np.uint64(places[i])]
    return out


@helper
def _contrast(sets: RiskSets, size: Floats, share: Floats, four: Floats, used: int) -> None:
    """In place, with every array in the order of the risk sets. Each running mean waits for its
    last step, so those of four columns take no longer than one."""
    a = b = c = d = 0.0
    for g in range(sets.starts.size - 1):
        first, stop = np.uint64(sets.starts[g]), np.uint64(sets.starts[g + 1])
        for k in range(used if stop - first > 1 else 0):
            for i in range(first + np.uint64(1), stop):
                gap = four[k, i] - four[k, first]
                four[k, i], four[k, first] = size[i] * gap, four[k, first] + share[i] * gap
        if sets.opens[g]:
            a, b, c, d = four[0, first], four[1, first], four[2, first], four[3, first]
        four[0, first], a = _join(four[0, first], a, size[first], share[first])
        four[1, first], b = _join(four[1, first], b, size[first], share[first])
        four[2, first], c = _join(four[2, first], c, size[first], share[first])
        four[3, first], d = _join(four[3, first], d, size[first], share[first])


@helper
def _join(own: float, rest: float, size: float, share: float) -> tuple[float, float]:
    """The contrast of a batch's mean with that of its rest, and their joint mean."""
    return size * (own - rest), rest + share * (own - rest)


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
