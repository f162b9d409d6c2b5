"""What the estimators for a continuous response share."""

from typing import Any, Self

from sklearn.base import RegressorMixin

from hdcs._typing import Floats
from hdcs.regression._path_estimator import PathEstimator


class Regression(RegressorMixin, PathEstimator):
    def fit(
        self, X: Any = None, y: Any = None, *, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Fit to ``X`` (rows by features) and ``y``; a model from a formula needs neither.

        Such a model applies its formula to a frame that holds the response. So does its clone to
        any frame with the formula's features, which is what cross-validation passes.

        Parameters
        ----------
        sample_weight : array or Series, optional
            One for each row, with the meaning that ``weight_type`` gives. 0 drops a row.
        groups : array or Series, optional
            Each row's cluster. Rows of one cluster may be correlated in any way.
        """
        return self._fit(X, y, sample_weight=sample_weight, groups=groups)

    def predict(self, X: Any) -> Floats:
        """The penalised fit's prediction for each row of ``X``."""
        rows, model = self._new_rows(X, lone_row=False), self._fitted()
        model.columns.check_range(rows, model.features.labels)
        return model.linear_predictor(rows)
