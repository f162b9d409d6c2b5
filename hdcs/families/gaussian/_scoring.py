"""How well a linear model predicts."""

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs.inference.models import Measure
from hdcs.validation._mean_scoring import MeanScoring
from hdcs.validation._measures import mean_loss, on_log_scale


def _below_one(estimate: float, half: float) -> tuple[float, float]:
    least, most = on_log_scale(1 - estimate, half)
    return 1 - most, 1 - least


class ErrorScoring(MeanScoring):
    """R² is that of Hawinkel, Waegeman and Maere, "Out-of-sample R²: estimation and inference"."""

    notes: tuple[str, ...] = (
        "'rmse' is the root of the mean squared error, and 'r2' is one less that mean over the "
        "same for predicting by the training rows' mean response.",
    )

    def accuracy(self, eta: Floats, folds: Ints) -> dict[str, Measure]:
        y, weights = self.data.y, self.weights
        error = mean_loss((y - eta) ** 2, weights)
        sums, masses = np.bincount(folds, weights * y), np.bincount(folds, weights)
        total = mean_loss(
            (y - ((sums.sum() - sums) / (masses.sum() - masses))[folds]) ** 2, weights
        )
        share, root = error.estimate / total.estimate, error.estimate**0.5
        influence = (share * total.influence - error.influence) / total.estimate
        return {
            "r2": Measure(round(1 - share, 12), influence, _below_one),
            "rmse": Measure(root, error.influence / (2 * root or 1.0), on_log_scale),
        }
