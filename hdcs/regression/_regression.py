"""What the estimators for a continuous response share."""

from typing import Any, Self

from sklearn.base import RegressorMixin

from hdcs._help._complete import documented_methods
from hdcs._typing import Floats
from hdcs.regression._path_estimator import PathEstimator


@documented_methods
class Regression(RegressorMixin, PathEstimator):
    def fit(
        self, X: Any = None, y: Any = None, *, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Fit the model.

        A model from `from_formula` needs neither ``X`` nor ``y``. It applies its formula to a
        frame that holds the response. So does its clone to any frame with the formula's
        features, which is what cross-validation passes.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit(X, y, sample_weight=sample_weight, groups=groups)

    def predict(self, X: Any) -> Floats:
        """Predict the response from the penalised fit.

        Returns
        -------
        array
            The prediction for each row.
        """
        rows, model = self._new_rows(X, lone_row=False), self._fitted()
        model.columns.check_range(rows, model.features.labels)
        return model.linear_predictor(rows)
