"""The sparse logistic model with intervals."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from hdcs._help._complete import documented_likelihood
from hdcs._inputs._row_structure import read_weights
from hdcs._runtime import Floats
from hdcs.families.binomial._family import BINOMIAL
from hdcs.families.binomial._response import read_successes
from hdcs.inference.checks._extrapolation import flag_far_rows
from hdcs.prediction._discrete import class_sets
from hdcs.regression._generalised import GeneralisedRegression


@documented_likelihood
class DebiasedLogisticRegression(ClassifierMixin, GeneralisedRegression):
    """A penalised logistic regression, with intervals for odds ratios and probabilities.

    Any two labels work as classes, and folds are stratified by class. ``penalty`` and
    ``lam`` govern only ``coef_`` and the predictions: the ``infer_*`` methods tune
    themselves. With ``lam=0``, they are maximum likelihood; with four events for each feature they
    are too, with Firth's correction where it matters.
    What a perfect separation leaves open gets an infinite interval, and a warning.

    Parameters
    ----------
    event : label
        The class whose odds are reported; ``classes_`` is then sorted, as scikit-learn
        expects. If it is not given, it is ``classes_[1]``: the later class in a
        categorical's order, or else when sorted.

    Attributes
    ----------
    classes_ : array
        The two labels, in the order of the columns of `predict_proba`.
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
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(200, 300, sigma=2.0)
    >>> model = hdcs.DebiasedLogisticRegression().fit(sim.data, sim.target > 0)
    >>> bool(model.infer_coef("x1").conf_int(exponentiate=True).loc["x1", "lower"] > 1)
    True
    >>> list(model.prediction_set(sim.data[:3]))
    [False, True]
    """

    _family = BINOMIAL
    classes_: Any
    _event_place: int  # That of the event in ``classes_``.

    def __init__(
        self,
        penalty: str = "lasso",
        lam: str | float = "cv",
        *,
        gamma: float | None = None,
        l1_ratio: float | None = None,
        cv: Any = 10,
        fit_intercept: bool = True,
        standardize: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
        lam_grid: Any = None,
        early_stop: bool = True,
        penalty_factor: Any = None,
        recipe: str = "calibrated",
        cov_type: str | None = None,
        weight_type: str = "precision",
        event: Any = None,
        keep: Any = None,
        whiten: bool = False,
    ) -> None:
        self._store(locals())

    def fit(
        self,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        trials: Any = None,
        absorb: Any = None,
    ) -> Self:
        """Fit the model to classes, or to counts of successes.

        A model from `from_formula` needs neither ``X`` nor ``y``.

        Parameters
        ----------
        y : array or Series
            Each row's class or, with ``trials``, its number or share of successes.
        absorb : None
            Fixed effects are refused, with a way out: only the linear model can absorb them.

        Returns
        -------
        self
            The fitted model.
        """
        by_row = {"groups": groups, "offset": offset, "trials": trials, "absorb": absorb}
        return self._fit(X, y, sample_weight=sample_weight, **by_row)

    def decision_function(self, X: Any, *, offset: Any = None) -> Floats:
        """Predict the log odds of ``classes_[1]`` from the penalised fit.

        Returns
        -------
        array
            The log odds for each row.
        """
        log_odds = self._linear_predictor(X, offset)[1]
        return log_odds if self._event_place else -log_odds

    def predict_proba(self, X: Any, *, offset: Any = None) -> Floats:
        """Predict the probability of each class from the penalised fit.

        Returns
        -------
        array
            A row for each row of ``X``, and a column for each of ``classes_``.
        """
        return special.expit(np.outer(self.decision_function(X, offset=offset), [-1, 1]))

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Predict the likelier class from the penalised fit.

        Returns
        -------
        array
            A label for each row.
        """
        events = self.decision_function(X, offset=offset) > 0
        return self.classes_[events.astype(int)]

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, trials: Any = None
    ) -> float:
        """Measure the accuracy of `predict`.

        Parameters
        ----------
        sample_weight : array or Series
            Each row's weight in the score.

        Returns
        -------
        float
            The share of the rows, or of the ``trials``, whose class it gets right.
        """
        predicted, trials = self.predict(X, offset=offset), self._for_new_rows(X, "trials", trials)
        if trials is None:
            return float(accuracy_score(y, predicted, sample_weight=sample_weight))
        shares, weights = read_successes(y, trials, self._new_rows(X))
        if sample_weight is not None:
            weights = weights * read_weights(sample_weight, weights.size, None)
        right = np.where(predicted == self.classes_[self._event_place], shares, 1 - shares)
        return float(np.average(right, weights=weights))

    def prediction_set(self, X: Any, alpha: float = 0.05, *, offset: Any = None) -> pd.DataFrame:
        """Say which classes each new row could have.

        The sets hold the class of ``1 - alpha`` of new rows from the training population, on
        average over both classes: a rare class may be missed far more often.

        Returns
        -------
        DataFrame
            For each row and class, whether the set holds the class. A set with both says
            "cannot tell".
        """
        (rows, eta), model = self._linear_predictor(X, offset, True), self._fitted()
        sets = class_sets(model, eta, alpha)
        frame = pd.DataFrame(sets if self._event_place else sets[:, ::-1], rows.rows, self.classes_)
        frame.attrs["outside"] = list(flag_far_rows(model, rows)[0])
        return frame

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
