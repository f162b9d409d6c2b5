"""The scoring of a family that models each row's mean."""

import numpy as np

from hdcs._inputs._training import Training
from hdcs._runtime import Bools, Floats, Ints
from hdcs.fitting._loss import Loss
from hdcs.fitting._model import FittedRegression
from hdcs.inference.models import Measure, Outcomes
from hdcs.validation._measures import calibration_slope, concordance, mean_loss


class MeanScoring:
    """By concordance, the mean deviance and the calibration slope."""

    notes: tuple[str, ...] = (
        "'concordance' is the chance that of two rows, the one with the larger response has the "
        "larger prediction. 'deviance' is the mean deviance of a row.",
    )

    def __init__(self, data: Training, loss: Loss, times: object, marks: Bools | None) -> None:
        if times is not None:
            raise ValueError("times are for a model of times to an event, so leave them out.")
        self.data, self.rows, self.loss, self.marks = data, data.rows, loss, marks
        given, trials = data.rows.weights, 1.0 if data.trials is None else data.trials
        self.weights = trials * (np.ones(data.y.size) if given is None else given)
        self.offset = np.zeros(data.y.size) if data.rows.offset is None else data.rows.offset

    def predict(self, model: FittedRegression, train: Ints) -> Floats:
        return model.linear_predictor(self.data.table)

    def accuracy(self, eta: Floats, folds: Ints) -> dict[str, Measure]:
        """The measures besides the slope. ``eta`` has the offset."""
        y = self.data.y
        ranks = -np.unique(y, return_inverse=True)[1]
        return {
            "concordance": concordance(eta, self.weights, folds, ranks, np.ones(y.size, bool)),
            "deviance": mean_loss(self.loss.deviance(y, eta), self.weights),
        }

    def measures(self, predictions: Floats, folds: Ints) -> dict[str, Measure]:
        rows = self.data.y, self.weights, self.offset, folds
        slope = calibration_slope(self.loss.link, predictions, *rows)
        return self.accuracy(predictions + self.offset, folds) | {"calibration_slope": slope}

    def outcomes(self, predictions: Floats) -> dict[str, Outcomes]:
        means = self.loss.link.mean(predictions + self.offset)
        return {"mean": Outcomes(means, self.data.y, self.weights)}
