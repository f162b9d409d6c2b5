"""What the estimators for a continuous response share."""

from typing import Any, ClassVar, Self

from sklearn.base import RegressorMixin

from hdcs._help._complete import documented_methods
from hdcs._runtime import Floats
from hdcs.families.gaussian._family import GAUSSIAN, Gaussian
from hdcs.regression._path_estimator import PathEstimator


@documented_methods
class Regression(RegressorMixin, PathEstimator):
    _family: ClassVar[Gaussian] = GAUSSIAN

    def fit(
        self,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        absorb: Any = None,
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
        return self._fit(X, y, sample_weight=sample_weight, groups=groups, absorb=absorb)

    def predict(self, X: Any, *, absorb: Any = None) -> Floats:
        """Predict the response from the penalised fit.

        Parameters
        ----------
        absorb : array, Series or DataFrame
            Each row's levels, after a fit with ``absorb``. Without it, every row gets the average
            fixed effect. After `from_formula` it may name a column, and is by default the column
            that the fit used.

        Returns
        -------
        array
            The prediction for each row.
        """
        rows, model = self._new_rows(X, lone_row=False), self._fitted()
        model.columns.check_range(rows, model.features.labels)
        if (absorb := self._for_new_rows(X, "absorb", absorb)) is None:
            return model.linear_predictor(rows)
        if model.fixed_effects is None:
            raise ValueError("The fit absorbed no fixed effects, so these rows take no absorb.")
        return model.linear_predictor(rows) + model.fixed_effects.of_rows(self.coef_, absorb, rows)
