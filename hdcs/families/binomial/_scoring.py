"""How well a logistic model predicts."""

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs.inference.models import Measure
from hdcs.validation._mean_scoring import MeanScoring
from hdcs.validation._measures import concordance, mean_loss


class ClassScoring(MeanScoring):
    notes: tuple[str, ...] = (
        "'auc' is the chance that a row with the event has a higher prediction than one without. "
        "'brier' is the mean squared error of the probabilities.",
    )

    def accuracy(self, eta: Floats, folds: Ints) -> dict[str, Measure]:
        """A row of several trials is one of events and one of the others."""
        y, chance = self.data.y, self.loss.link.mean(eta)
        weights, others = np.append(y, 1 - y) * np.tile(self.weights, 2), np.repeat([0, 1], y.size)
        auc = concordance(np.tile(eta, 2), weights, np.tile(folds, 2), others, others == 0)
        return {
            "auc": auc._replace(influence=auc.influence.reshape(2, -1).sum(axis=0)),
            "brier": mean_loss(y * (1 - chance) ** 2 + (1 - y) * chance**2, self.weights),
        }
