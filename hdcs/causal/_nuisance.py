"""Cross-fitted predictions of the outcome and of the treatment."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.utils.validation import has_fit_parameter

from hdcs._inputs._row_structure import RowStructure
from hdcs._inputs._scaling import Sample
from hdcs._runtime import (
    Bools,
    CoverageWarning,
    DesignWarning,
    Floats,
    HdcsWarning,
    Ints,
    serial_blas,
)
from hdcs.fitting._folds import Split
from hdcs.inference._coefficients import coefficient_scores
from hdcs.inference._plug_in_lasso import PlugInLasso
from hdcs.inference.debiasing._working_sample import whiten
from hdcs.inference.named._choice import using
from hdcs.regression._debiased import DebiasedRegression
from hdcs.regression._logistic import DebiasedLogisticRegression
from hdcs.regression._penalized import PenalizedRegression

_INNER_FOLDS = 5
# At most one control goes unpenalised for this many rows of the smaller arm.
_ROWS_FOR_EACH = 5
# A sparse truth passes this z value in 2% of samples.
_CLEAR = 2.33


class Predictions(NamedTuple):
    """For each row, from the other folds: its chance of being assigned, and its outcome and its
    uptake in each arm. ``free`` has the controls that some fold did not penalise."""

    propensity: Floats
    outcome: Floats
    uptake: Floats
    free: Ints


def read_learners(learner: Any) -> tuple[Any, Any]:
    """The regressor and the classifier; None stands for our own."""
    if isinstance(learner, list | tuple) and len(learner) == 2:
        regressor, classifier = learner
    elif learner is not None and hasattr(learner, "fit") and is_classifier(learner):
        regressor, classifier = None, learner
    else:
        regressor, classifier = learner, None
    for own, method in ((regressor, "predict"), (classifier, "predict_proba")):
        if own is not None and not (hasattr(own, "fit") and hasattr(own, method)):
            raise ValueError(
                "learner must be a scikit-learn regressor, a classifier with predict_proba, or a "
                f"pair of them in that order; {own!r} has no {method}."
            )
    return regressor, classifier


@dataclass(frozen=True)
class CrossFitting:
    """``assigned`` is the treatment or, if there is one, the instrument; ``taken`` is then the
    treatment. ``options`` are those of our own learners, and ``kept`` their unpenalised controls.
    """

    X: pd.DataFrame
    y: Floats
    assigned: Bools
    taken: Floats | None
    rows: RowStructure
    learners: tuple[Any, Any]
    options: dict[str, Any]
    kept: Ints

    def _strong(self, train: Ints) -> Ints:
        """Double selection: the controls that clearly predict the assignment, the outcome or the
        uptake. Shrinking their coefficients would bias the estimate to first order."""
        if self.options["lam"] == 0 or None not in self.learners:
            return self.kept
        rows, p = self.rows.take(train), self.X.shape[1]
        values = np.column_stack([self.X.to_numpy()[train], self.assigned[train]])
        sample = Sample.of(values, self.y[train], True, rows)
        sample = whiten(sample, sample.y, sample.weights, None)
        lasso, candidates = (
            PlugInLasso(sample.Xt, rows),
            sample.scaling.live & (np.arange(p + 1) < p),
        )
        candidates[self.kept] = False
        found = [lasso.select(sample.Xt[p], candidates, self.kept)[0]]
        found.append(lasso.select(sample.y, candidates, np.append(self.kept, p))[0])
        chosen = np.setdiff1d(np.concatenate(found), np.append(self.kept, p))
        sizes = np.abs(sample.Xt[chosen] @ np.column_stack([sample.Xt[p], sample.y])).max(axis=1)
        room = min(np.bincount(self.assigned[train])) // _ROWS_FOR_EACH - self.kept.size
        return np.union1d(self.kept, chosen[np.argsort(-sizes, kind="stable")[: max(room, 0)]])

    def _predict(self, y: Floats, binary: bool, train: Ints, test: Ints, free: Ints) -> Floats:
        if np.ptp(y[train]) == 0:  # As when nobody is treated without the instrument.
            return np.full(test.size, y[train[0]])
        rows, given = self.rows.take(train), self.learners[binary]
        by_row = {} if rows.weights is None else {"sample_weight": rows.weights}
        if given is None:
            rarest = int(min(y[train].sum(), train.size - y[train].sum())) if binary else train.size
            if rarest < 2:
                return np.full(test.size, np.average(y[train], weights=rows.weights))
            options: Any = self.options | {"keep": free, "cv": min(_INNER_FOLDS, rarest)}
            model = (DebiasedLogisticRegression if binary else PenalizedRegression)(**options)
            if rows.clusters is not None and rows.clusters.max() >= 2 * _INNER_FOLDS:
                by_row["groups"] = rows.clusters
        elif by_row and not has_fit_parameter(given, "sample_weight"):
            raise ValueError(f"The learner {type(given).__name__} takes no sample_weight.")
        else:
            model = clone(given)
        X = self.X if given is not None else self.X.to_numpy()
        with warnings.catch_warnings():  # These speak of intervals that nobody asks of a learner.
            warnings.simplefilter("ignore", DesignWarning)
            warnings.simplefilter("ignore", CoverageWarning)
            model.fit(X.take(train, axis=0), y[train].astype(int) if binary else y[train], **by_row)
        new = X.take(test, axis=0)
        return np.asarray(model.predict_proba(new)[:, 1] if binary else model.predict(new)).ravel()

    def shows_small_effects(self) -> bool:
        """Whether our learners miss confounders, by the test that `infer_coef` makes of the
        assignment's coefficient. With rows to spare they can fit them all."""
        n, p = self.X.shape
        if self.options["lam"] == 0 or self.learners[0] is not None or 10 * p < self.rows.count(n):
            return False
        options: Any = self.options | {
            "lam": "cv",
            "penalty": "lasso",
            "keep": np.append(self.kept, p),
        }
        model, rows = DebiasedRegression(cv=_INNER_FOLDS, **options), self.rows
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HdcsWarning)
            values = np.column_stack([self.X, self.assigned])
            model.fit(values, self.y, sample_weight=rows.weights, groups=rows.clusters)
            fitted = using(model._fitted(), "debiased")
            return bool(
                abs(coefficient_scores(fitted, np.array([p])).scores.confounding.item()) > _CLEAR
            )

    def predict(self, splits: list[Split], arms: tuple[int, ...]) -> Predictions:
        """The outcome is predicted only in these ``arms``."""
        n, free = self.y.size, []
        propensity, outcome, uptake = np.zeros(n), np.zeros((2, n)), np.zeros((2, n))
        for mask, test in splits:
            train = np.flatnonzero(mask)
            with serial_blas:
                free.append(own := self._strong(train))
            propensity[test] = self._predict(1.0 * self.assigned, True, train, test, own)
            for arm in arms:
                rows = train[self.assigned[train] == arm]
                outcome[arm, test] = self._predict(self.y, False, rows, test, own)
                if self.taken is not None:
                    uptake[arm, test] = self._predict(self.taken, True, rows, test, own)
        if not np.isfinite([*outcome, *uptake, propensity]).all():
            raise ValueError("A learner's predictions are not all finite numbers.")
        return Predictions(propensity, outcome, uptake, np.unique(np.concatenate(free)).astype(int))
