"""The sparse logistic model with intervals."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin

from hdcs._typing import Floats
from hdcs.fitting._families import BINOMIAL
from hdcs.inference._extrapolation import flag_far_rows
from hdcs.prediction._discrete import class_sets
from hdcs.regression._generalised import GeneralisedRegression


class DebiasedLogisticRegression(ClassifierMixin, GeneralisedRegression):
    """A penalised logistic regression, with intervals for odds ratios and probabilities.

    Any two labels work as classes. The event is ``classes_[1]``: the later one in a categorical's
    order, or else when sorted. The parameters are those of `DebiasedRegression`, but for the noise
    level and the paper's recipe. ``penalty`` is ``"lasso"``, ``"scad"``, ``"mcp"`` or
    ``"elastic-net"``, and ``lam`` is on glmnet's scale. Folds are stratified, and scored by
    deviance.

    With ``lam=0``, or ten events for each feature, the ``infer_*`` methods are maximum likelihood.
    What a perfect separation leaves open gets an infinite interval, and a warning.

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

    def decision_function(self, X: Any, *, offset: Any = None) -> Floats:
        """The penalised fit's log odds of the event."""
        return self._linear_predictor(X, offset)[1]

    def predict_proba(self, X: Any, *, offset: Any = None) -> Floats:
        """The penalised fit's probabilities, with a column for each of ``classes_``."""
        return BINOMIAL.mean(np.outer(self.decision_function(X, offset=offset), [-1, 1]))

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The likelier class."""
        events = self.decision_function(X, offset=offset) > 0
        return self.classes_[events.astype(int)]

    def prediction_set(self, X: Any, alpha: float = 0.05, *, offset: Any = None) -> pd.DataFrame:
        """For each new row, whether its set holds each class. A set with both says "cannot tell".

        The sets hold the class of ``1 - alpha`` of new rows from the training population, on
        average over both classes: a rare class may be missed far more often.
        """
        (rows, eta), model = self._linear_predictor(X, offset, True), self._fitted()
        frame = pd.DataFrame(class_sets(model, eta, alpha), rows.rows, self.classes_)
        frame.attrs["outside"] = list(flag_far_rows(model, rows)[0])
        return frame

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
