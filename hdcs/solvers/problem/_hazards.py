"""The partial likelihood about one linear predictor, and its form as a least-squares problem.

The information of any columns ``X`` is ``(LX)'(LX)``, for a square map ``L`` that takes a few
passes over the rows. Its values are called *contrasts*.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hdcs._runtime import Floats, chunks
from hdcs._runtime._jit import kernel
from hdcs.solvers.problem._helmert_root import HelmertRoot
from hdcs.solvers.problem._risk_sets import RiskSets, event_weight, lone_weight, risks
from hdcs.solvers.problem._spectral_root import SpectralRoot


class Steps(NamedTuple):
    """For each batch, sums over its events. Each event has the mean weight ``m``, and a risk set of
    total risk ``S`` that holds the share ``f`` of the batch, as Efron's method has it."""

    mass: Floats  # m
    hazard: Floats  # m / S
    own_hazard: Floats  # m f / S
    square: Floats  # m / S^2
    cross: Floats  # m f / S^2
    own_square: Floats  # m f^2 / S^2


@kernel
def _steps(sets: RiskSets, eta: Floats) -> tuple[Floats, float, Floats]:
    (risk, level, rest, own), deaths = risks(sets, eta), sets.deaths
    sums = np.zeros((6, deaths.size))
    for g in range(deaths.size):
        if deaths[g] <= 1:
            inverse, sums[0, g] = (
                1.0 / max(max(rest[g], 0.0) + own[g], 1e-300),
                lone_weight(sets, g),
            )
            sums[1, g] = sums[2, g] = sums[0, g] * inverse
            sums[3, g] = sums[4, g] = sums[5, g] = sums[1, g] * inverse
            continue
        sums[0, g] = event_weight(sets, g)
        for tie in range(int(deaths[g])):
            left, each = 1.0 - sets.efron * tie / deaths[g], sums[0, g] / deaths[g]
            inverse = 1.0 / (max(rest[g], 0.0) + left * own[g])
            sums[1, g] += each * inverse
            sums[2, g] += each * inverse * left
            sums[3, g] += each * inverse * inverse
            sums[4, g] += each * inverse * left * inverse
            sums[5, g] += each * (inverse * left) ** 2
    return risk, level, sums


@dataclass(frozen=True)
class Hazards:
    """Each row's ``risk`` is its weight times ``exp(eta + offset - level)``."""

    sets: RiskSets
    risk: Floats
    level: float
    steps: Steps

    def emphasised(self, factors: Floats) -> Self:
        """With each batch's term of the log likelihood multiplied by its factor."""
        return replace(self, steps=Steps(*(sums * factors for sums in self.steps)))

    @cached_property
    def expected(self) -> Floats:
        """Each row's expected events."""
        return self.risk * self.sets.over_time(self.steps.hazard, self.steps.own_hazard)

    def at_events(self, values: Floats) -> Floats:
        """Each batch's total, shared among its rows by their weights."""
        sets = self.sets
        each = values / np.add.reduceat(sets.weights[sets.order], sets.starts[:-1])
        return sets.weights * sets.over_time(np.zeros(each.shape), each)

    @cached_property
    def residual(self) -> Floats:
        """Each row's martingale residual."""
        return self.at_events(self.steps.mass) - self.expected

    @cached_property
    def helmert(self) -> HelmertRoot:
        """The `root`, if the risk sets are nested."""
        steps = self.steps
        return HelmertRoot.of(self.sets, self.risk, steps.hazard, steps.own_hazard, steps.cross)

    @cached_property
    def root(self) -> HelmertRoot | SpectralRoot:
        if self.sets.are_nested:
            return self.helmert
        return SpectralRoot(self.sets, self.risk, self.expected, self.residual, *self.steps[3:])

    def contrasts(self, values: Floats) -> Floats:
        """``L`` of each row of ``values``."""
        return self.root.contrasts(self._rows(values)).reshape(values.shape)

    def adjoint(self, values: Floats) -> Floats:
        """``L'`` of each row of ``values``."""
        return self.root.adjoint(self._rows(values)).reshape(values.shape)

    def _rows(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values, float).reshape(-1, self.risk.size)

    def product(self, values: Floats) -> Floats:
        """``L'L`` of each row of ``values``: each row's expected events, times how far its value
        lies from the risk sets' means."""
        (rest, own), steps = self.sets.at_risk(values * self.risk), self.steps
        means = rest * steps.square + own * steps.cross, rest * steps.cross + own * steps.own_square
        return np.asarray(self.expected * values - self.risk * self.sets.over_time(*means))

    def information(self, A: Floats) -> Floats:
        """That of the rows of ``A``, without a spectral root, which is dear."""
        if self.sets.are_nested:
            contrasts = self.helmert.ordered(self._rows(A))
            return contrasts @ contrasts.T
        parts = chunks(len(A), 1 + 2**18 // self.risk.size) or [slice(0)]
        both = np.vstack([self.product(A[part]) @ A.T for part in parts])
        return np.asarray((both + both.T) / 2)

    def means(self, values: Floats) -> Floats:
        """The risk set's mean of each row of ``values``, times the weight of each batch's
        events."""
        rest, own = self.sets.at_risk(values * self.risk)
        return rest * self.steps.hazard + own * self.steps.own_hazard

    def schoenfeld(self, values: Floats) -> Floats:
        """Each event's weight, times how far its value lies from its risk set's mean."""
        return self.at_events(self.steps.mass) * values - self.at_events(self.means(values))

    def score_residuals(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's share of the score of each row of ``values``, and the part of that which is
        its expected events' (Lin and Wei, "The robust inference for the Cox proportional hazards
        model")."""
        scores, expected = np.empty(values.shape), np.empty(values.shape)
        for part in chunks(len(values), 1 + 2**18 // self.risk.size):
            expected[part] = self.product(values[part])
            scores[part] = self.schoenfeld(values[part]) - expected[part]
        return scores, expected

    def restored(self, contrasts: Floats) -> Floats:
        """Columns that have these contrasts. A shift that no risk set sees is left open."""
        return self.root.restored(self._rows(contrasts))


def hazards(sets: RiskSets, eta: Floats) -> Hazards:
    risk, level, sums = _steps(sets, np.ascontiguousarray(eta, float))
    return Hazards(sets, risk, level, Steps(*sums))
