"""The sparse Cox model with intervals."""

from typing import Any, Self

import numpy as np
import pandas as pd

from hdcs._help._complete import documented_likelihood
from hdcs._inputs._labels import places_among, read_strata
from hdcs._inputs._row_structure import read_weights
from hdcs._inputs._tables import Table, read_vector
from hdcs._runtime import ExtrapolationWarning, Floats, Ints, listing, warn
from hdcs.families.cox._curves import concordance, log_cumulative_hazards
from hdcs.families.cox._family import COX
from hdcs.families.cox._response import in_days, read_survival
from hdcs.families.cox._strata import Strata
from hdcs.fitting._loss import LOG_LINK
from hdcs.regression import _methods as methods
from hdcs.regression._path_estimator import PathEstimator
from hdcs.report import _plots
from hdcs.solvers.problem._risk_sets import FollowUp


@documented_likelihood
class DebiasedCoxRegression(PathEstimator):
    """A penalised Cox regression for right-censored times, with intervals for hazard ratios.

    Ties are handled by Efron's method. ``penalty`` and ``lam`` govern only ``coef_`` and the
    predictions: the ``infer_*`` methods tune themselves. With ``lam=0`` they are those of R's
    ``coxph``. What a monotone likelihood leaves open gets an infinite interval, and a warning.

    Parameters
    ----------
    lam : {"cv", "1se"} or float
        The penalty's strength, on the scale of glmnet's ``lambda``. ``"cv"`` takes the strength of
        least cross-validated deviance, and ``"1se"`` the largest within a standard error of that.
        0 gives maximum partial likelihood.
    cov_type : {"nonrobust", "robust"}
        The standard errors of the ``infer_*`` methods. If none is given they are the model's, but
        robust for weights that are not whole. ``groups`` and sampling weights always make them
        robust.
    weight_type : {"precision", "frequency", "sampling"}
        What ``sample_weight`` means: a case weight, as in ``coxph``, whose scale moves no
        estimate; how often the row was observed, which also counts in ties; or how many of the
        population it stands for. Whole case weights warn unless ``cov_type`` is given.

    Attributes
    ----------
    coef_
    intercept_ : float
        What centres the log relative hazard on the training rows.
    lam_
    lam_path_
    cv_mean_
    cv_se_

    References
    ----------
    Fang, Ning and Liu, "Testing and confidence intervals for high dimensional proportional hazards
    models".

    Examples
    --------
    >>> import hdcs
    >>> pbc = hdcs.datasets.load_pbc().data
    >>> formula = "Surv(time, status == 2) ~ age + bili + albumin + edema"
    >>> model = hdcs.DebiasedCoxRegression.from_formula(formula, pbc)
    >>> bool(model.infer_coef("bili").conf_int(exponentiate=True).loc["bili", "lower"] > 1)
    True
    >>> model.predict_survival(pbc[:3], [365, 1825]).shape
    (3, 2)
    """

    _family = COX
    _strata: Strata | None
    infer_coef = methods.infer_coef
    infer_selected = methods.infer_selected
    selection_frequencies = methods.selection_frequencies
    infer_contrast = methods.infer_contrast
    test_terms = methods.test_terms
    summary = methods.summary
    discover = methods.discover
    infer_effect = methods.infer_effect
    diagnose = methods.diagnose

    def __init__(
        self,
        penalty: str = "lasso",
        lam: str | float = "cv",
        *,
        gamma: float | None = None,
        l1_ratio: float | None = None,
        cv: Any = 10,
        standardize: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
        lam_grid: Any = None,
        early_stop: bool = True,
        penalty_factor: Any = None,
        keep: Any = None,
        cov_type: str | None = None,
        weight_type: str = "precision",
    ) -> None:
        self._store(locals())

    def fit(
        self,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> Self:
        """Fit the model.

        A model from `from_formula` needs neither ``X`` nor ``y``.

        Parameters
        ----------
        y : array, DataFrame or record array
            Two columns: the time, and then 1 for an event or 0 for a censored time. Or
            scikit-survival's record array. A timedelta counts in days.
        strata : array, Series or DataFrame
            Each row's stratum, which has a baseline hazard of its own. With several columns, each
            combination is a stratum.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit(X, y, sample_weight=sample_weight, groups=groups, strata=strata)

    def predict(self, X: Any) -> Floats:
        """Predict the log relative hazard from the penalised fit.

        Returns
        -------
        array
            For each row, the log of its hazard over that at the training rows' means.
        """
        return np.asarray(self._fitted().linear_predictor(self._new_rows(X, lone_row=False)))

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, strata: Any = None) -> float:
        """Measure how well `predict` orders the events, by Harrell's concordance.

        Parameters
        ----------
        y : array, DataFrame or record array
            The times and events, as in `fit`.
        sample_weight : array or Series
            Each row's weight in the score.
        strata : array or Series
            Each row's stratum, to compare only rows of the same one. After `from_formula` it is by
            default the column that the fit used.

        Returns
        -------
        float
            The share of comparable pairs in which the earlier event has the higher hazard.
        """
        rows, strata = self._new_rows(X, lone_row=False), self._for_new_rows(X, "strata", strata)
        n, labels = len(rows.rows), rows.rows if rows.indexed else None
        codes = None if strata is None else pd.factorize(read_strata(strata, n, labels))[0]
        weights = read_weights(1.0 if sample_weight is None else sample_weight, n, labels)
        follow_up = FollowUp(*read_survival(y, n, labels), codes, None)
        return concordance(follow_up, weights, self._fitted().linear_predictor(rows))

    def _strata_of(self, rows: Table, strata: Any) -> Ints:
        known, n = self._strata, len(rows.rows)
        if (strata is None) != (known is None):
            raise ValueError(
                "The fit had no strata, so these rows take none."
                if known is None
                else "The fit had strata, so these rows need theirs: pass strata=."
            )
        if known is None:
            return np.zeros(n, int)
        labels = read_strata(strata, n, rows.rows if rows.indexed else None)
        if (unknown := (codes := places_among(known.labels, labels)) < 0).any():
            raise ValueError(
                f"No training row is in the stratum {listing(labels[unknown].unique())}."
            )
        return np.asarray(codes)

    def _curves(self, X: Any, times: Any, strata: Any) -> tuple[pd.DataFrame, Floats]:
        """With the last time in each row's stratum."""
        rows, model = self._new_rows(X), self._fitted()
        codes = self._strata_of(rows, self._for_new_rows(X, "strata", strata))
        follow_up = model.sample.rows.follow_up(model.sample.y)
        observed = np.unique(follow_up.times[follow_up.events > 0])
        given = observed if times is None else np.atleast_1d(times)
        if ((times := read_vector(in_days(given), "times", len(given))) < 0).any():
            raise ValueError(f"times must not be negative; got {times.min():g}.")
        eta, ends = model.linear_predictor(rows), np.full(codes.size, follow_up.times.max())
        if self._strata is not None:
            ends = pd.Series(follow_up.times).groupby(follow_up.strata).max().to_numpy()[codes]
            eta = eta - self._strata.means[codes]
        weights = model.problem.likelihood.sets.weights
        baseline = log_cumulative_hazards(follow_up, weights, model.fit.fitted, times, codes)
        curves = np.exp(-LOG_LINK.mean(baseline + eta[:, None]))
        return pd.DataFrame(curves, rows.rows, pd.Index(given, name="time")), ends

    def predict_survival(self, X: Any, times: Any = None, *, strata: Any = None) -> pd.DataFrame:
        """Predict each row's chance of having no event up to each time, from the penalised fit.

        Parameters
        ----------
        times : array or float
            In the units of the training times; those of the events if none are given. After the
            last follow-up in its stratum a curve keeps its value, with an `ExtrapolationWarning`.
        strata : array or Series
            Each row's stratum, if the fit had strata. After `from_formula` it is by default the
            column that the fit used.

        Returns
        -------
        DataFrame
            A row for each row of ``X``, and a column for each time. The curves have no intervals.
        """
        curves, ends = self._curves(X, times, strata)
        if (late := ends < np.asarray(in_days(curves.columns), float).max(initial=0)).any():
            where = (
                ""
                if self._strata is None
                else f" in the stratum of row {listing(curves.index[late][:1])}"
            )
            message = (
                f"Follow-up ended at {ends[late][0]:g}{where}, so later survival is unknown. The "
                "curves show an upper bound for it."
            )
            warn(message, ExtrapolationWarning)
        return curves

    def plot_survival(self, X: Any, ax: Any = None, *, strata: Any = None) -> Any:
        """Plot the curve of `predict_survival` for each row, as far as its stratum was followed.

        Parameters
        ----------
        strata : array or Series
            Each row's stratum, as in `predict_survival`.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        curves, ends = self._curves(X, None, strata)
        return _plots.survival(curves.mask(ends[:, None] < curves.columns.to_numpy()), ax)
