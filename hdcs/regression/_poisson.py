"""The sparse model for counts, with intervals."""

from typing import Any

import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from hdcs._help._complete import documented_likelihood
from hdcs._runtime import Floats
from hdcs.families.poisson._family import POISSON
from hdcs.fitting._loss import LOG_LINK
from hdcs.prediction._discrete import count_intervals
from hdcs.regression._generalised import GeneralisedRegression


@documented_likelihood
class DebiasedPoissonRegression(RegressorMixin, GeneralisedRegression):
    """A penalised log-linear regression for counts, with intervals for rate ratios and new
    counts.

    ``penalty`` and ``lam`` govern only ``coef_`` and the predictions: the ``infer_*``
    methods tune themselves.

    Parameters
    ----------
    cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC", "CR2", "CR1", "CR3"}
        The standard errors of the ``infer_*`` methods. Real counts vary more than Poisson's
        law says, so if none is given they are robust: HC3, or CR2 with ``groups``.
        ``"nonrobust"`` gives the textbook ones, and ``"HAC"`` says that the rows are in
        time order.

    Attributes
    ----------
    coef_
    intercept_
    lam_
    lam_path_
    cv_mean_
    cv_se_

    References
    ----------
    van de Geer
    Friedman

    Examples
    --------
    >>> import hdcs, numpy as np
    >>> X = hdcs.datasets.make_sparse_linear(200, 300).data
    >>> y = np.random.default_rng(1).poisson(np.exp(1 + X[:, 0] / 2))
    >>> model = hdcs.DebiasedPoissonRegression().fit(X, y)
    >>> lower, upper = model.infer_coef("x0").conf_int(0.01).iloc[0]
    >>> 0.3 < lower < 0.5 < upper < 0.8
    True
    >>> list(model.prediction_interval(X[:3]))
    ['prediction', 'lower', 'upper']
    """

    _family = POISSON

    def predict(self, X: Any, *, offset: Any = None) -> Floats:
        """Predict the mean count from the penalised fit.

        Returns
        -------
        array
            The mean for each row.
        """
        return LOG_LINK.mean(self._linear_predictor(X, offset)[1])

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Measure how well `predict` fits the counts ``y``.

        Parameters
        ----------
        sample_weight : array or Series
            Each row's weight in the score.

        Returns
        -------
        float
            The R squared.
        """
        return float(r2_score(y, self.predict(X, offset=offset), sample_weight=sample_weight))

    def prediction_interval(
        self, X: Any, alpha: float = 0.05, *, side: str = "both", offset: Any = None
    ) -> pd.DataFrame:
        """Give an interval for the count of each new row.

        The intervals cover at least ``1 - alpha`` of new rows from the training population on
        average, and allow for overdispersion.

        Returns
        -------
        DataFrame
            The ``prediction``, and the whole numbers ``lower`` and ``upper``, which are both
            included.
        """
        return count_intervals(
            self._fitted(), *self._linear_predictor(X, offset, True), alpha, side
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
