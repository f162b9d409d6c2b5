"""Sampling weights that follow the outcome, as in a case-control study."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Self

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Floats, two_sided
from hdcs.families._guided import Expected, Guided, without_outcome
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten


def outcome_gap(sample: Sample) -> float:
    """How far the mean log weights of the rows with and without an event lie apart; 0 if chance
    could do that."""
    rows, events = sample.rows, sample.y > 0
    if (given := rows.weights_if("sampling")) is None or events.all():
        return 0.0
    logs = np.log(given if rows.trials is None else given / rows.trials)
    gap = abs(logs[events].mean() - logs[~events].mean())
    error = logs.std() * np.sqrt(1 / events.sum() + 1 / (~events).sum())
    return float(gap * (gap > max(two_sided(0.01, np.inf) * error, 1e-9)))


@dataclass(frozen=True)
class Sampled(Guided):
    """A logistic model's form, with its working ``response``, that one's ``masses``, and each row's
    ``chance`` of an event."""

    response: Floats = field(kw_only=True)
    masses: Floats = field(kw_only=True)
    chance: Floats = field(kw_only=True)

    @classmethod
    def of_form(
        cls, form: WorkingSample, source: Sample, response: Floats, masses: Floats, chance: Floats
    ) -> Self:
        own = {each.name: getattr(form, each.name) for each in fields(WorkingSample)}
        return cls(**own, source=source, response=response, masses=masses, chance=chance)

    def transformed(self, values: Floats) -> Floats:
        values = values * np.sqrt(self.masses)
        return values - np.outer(values @ self.constant, self.constant)

    @cached_property
    def expected(self) -> Expected:
        rows, events = self.source.rows, self.source.y > 0
        assert rows.weights is not None
        each = rows.weights if rows.trials is None else rows.weights / rows.trials
        masses = self.masses * without_outcome(self.chance, each, events)
        return Expected(whiten(self.source, self.response, masses, None), np.sqrt(masses))
