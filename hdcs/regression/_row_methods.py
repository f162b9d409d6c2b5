"""The public methods that give intervals for new rows, in the linear and the additive model."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from hdcs._help._complete import documented_methods
from hdcs._inputs._tables import Table, read_response
from hdcs.inference._estimates import Estimates
from hdcs.inference.models._linear import DebiasedModel
from hdcs.inference.posterior._results import explained_variance
from hdcs.prediction._intervals import prediction_intervals
from hdcs.regression._check_methods import CheckMethods
from hdcs.regression._mean_methods import means_by
from hdcs.report import _plots
from hdcs.report._summary import percent


@documented_methods
class RowMethods(CheckMethods):
    """A mixin for a `Regression` that learns a `DebiasedModel`."""

    sigma_: float
    _fitted: Callable[[], DebiasedModel]
    _new_rows: Callable[..., Table]
    _for_new_rows: Callable[..., Any]

    def prediction_interval(
        self,
        X: Any,
        alpha: float = 0.05,
        method: str = "debiased",
        side: str = "both",
        *,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """Give an interval for the response of each new row.

        The intervals cover ``1 - alpha`` of new rows from the training population on average.
        After a fit with ``groups`` those are rows of new clusters, and with ``cov_type="HAC"``
        later periods.

        Parameters
        ----------
        sample_weight : array or float
            The new rows' precision, if the fit had precision weights. After `from_formula` it
            may name a column, and is by default the column that the fit used.

        Returns
        -------
        DataFrame
            The columns ``prediction``, ``lower`` and ``upper``. Rows far outside the training
            data raise an `ExtrapolationWarning`, and are listed in ``attrs["outside"]``.
        """
        self._fitted().refuse_fixed_effects("Prediction intervals")
        rows, precision = self._new_rows(X), self._fitted().sample.rows.weight_type == "precision"
        weights = self._for_new_rows(X, "sample_weight", sample_weight, precision)
        return prediction_intervals(self._fitted(), rows, alpha, method, side, weights)

    def infer_mean(self, X: Any, method: str = "each") -> Estimates:
        """Estimate the mean response at each row of ``X``, intercept included.

        Parameters
        ----------
        method : {"each", "average"}
            With ``"each"``, every interval covers for its own row; with more features than rows
            that makes it long. With ``"average"``, ``1 - alpha`` of the intervals cover among rows
            drawn like the training rows, and they are several times shorter. That runs a sampler,
            seeded by ``random_state``, once for each fit. It takes no sampling weights.

        Returns
        -------
        Estimates
            One for each row, with standard errors, intervals and tests.
        """
        self._fitted().refuse_fixed_effects("Intervals for means")
        return means_by(method)(self._fitted(), self._new_rows(X))

    def explained_variance(self) -> Estimates:
        """Estimate the share of the response's variance that the features explain.

        It is ``var(Xb) / (var(Xb) + sigma^2)`` on the training rows, for the true ``b``; for SNPs,
        the heritability. Unpenalised features and absorbed effects are covariates: they are taken
        out first, and count in neither variance. It shares its sampler with
        ``infer_mean(X, method="average")``.

        Returns
        -------
        Estimates
            One estimate, whose interval lies between 0 and 1.
        """
        return explained_variance(self._fitted())

    def plot_predictions(
        self,
        X: Any,
        y: Any,
        alpha: float = 0.05,
        method: str = "debiased",
        ax: Any = None,
        *,
        side: str = "both",
        sample_weight: Any = None,
    ) -> Any:
        """Plot observed responses against their predictions and prediction intervals.

        Parameters
        ----------
        sample_weight : array or float
            The new rows' precision, as in `prediction_interval`.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        intervals = self.prediction_interval(X, alpha, method, side, sample_weight=sample_weight)
        rows = intervals.index if isinstance(X, pd.DataFrame) else None
        observed = read_response(y, len(intervals), rows)
        return _plots.predictions(intervals, observed, percent(alpha), ax)
