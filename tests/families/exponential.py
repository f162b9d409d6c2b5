"""A family from outside the package: right-censored times with a constant hazard."""

from dataclasses import replace

import numpy as np

from hdcs._inputs._tables import read_training
from hdcs._inputs._training import read_rows
from hdcs.families.glm._family import Generalised
from hdcs.families.glm._likelihood import EventCounts
from hdcs.families.glm._loss import LikelihoodLoss
from hdcs.fitting._model import fit_regression
from hdcs.regression._generalised import GeneralisedRegression


def deviance(event, log_cumulative_hazard):
    return 2 * (np.exp(log_cumulative_hazard) - event * (log_cumulative_hazard + 1))


class Exponential(Generalised):
    name, ratio, loss = "exponential", "hazard ratio", LikelihoodLoss(deviance, "with an event")
    offset_meaning, separated_rows = "time", "some censored rows from the rest"

    def read(self, owner, X, y, **by_row):
        table, events = read_training(X, y[:, 1])
        data = read_rows(owner, table, events, offset=np.log(y[:, 0]), **by_row)
        return replace(data, events={"Events": f"{events.sum():.0f}"})

    def fit(self, data, options, params, columns):
        options, intervals = self.read_options(data, options, params, "nonrobust")
        return self.problem(fit_regression(data, options, columns, with_folds=True), intervals)

    def count_events(self, sample):
        return EventCounts(sample)

    def for_offsets(self):
        return "Check the units of the times."

    def draw(self, truth, rng):
        times = rng.exponential(1 / truth.mean)
        return np.column_stack([np.minimum(times, 2), times < 2])


class ExponentialRegression(GeneralisedRegression):
    _family = Exponential()
