"""The sparse Cox model with intervals."""

from typing import Any, Self

import numpy as np
import pandas as pd

from hdcs._help._complete import documented_likelihood
from hdcs._inputs._labels import read_strata
from hdcs._inputs._row_structure import read_weights
from hdcs._runtime import Floats
from hdcs.families.cox import _patients
from hdcs.families.cox._cohort import Cohort
from hdcs.families.cox._curves import Patients
from hdcs.families.cox._family import COX
from hdcs.families.cox._proportionality import scaled_residuals, tabulate_trends
from hdcs.families.cox._response import read_survival
from hdcs.families.cox._scoring import concordance_of
from hdcs.families.cox._strata import Strata
from hdcs.inference._estimates import Estimates
from hdcs.regression import _methods as methods
from hdcs.regression._path_estimator import PathEstimator
from hdcs.report import _plots
from hdcs.solvers.problem._follow_up import FollowUp


@documented_likelihood
class DebiasedCoxRegression(PathEstimator):
    """A penalised Cox regression with intervals for hazard ratios and for absolute risks.

    It takes right-censored times, late entry, changing features and competing events. ``penalty``
    and ``lam`` govern only ``coef_`` and the predictions: the ``infer_*`` methods tune themselves.
    With ``lam=0`` they are those of R's ``coxph`` and ``crr``. What a monotone likelihood leaves
    open gets an infinite interval, and a warning.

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
    ties : {"efron", "breslow"}
        How tied events are handled. If none is given it is Efron's method, as in ``coxph``, but
        Breslow's in a Fine-Gray model, as in ``crr``.
    event : label
        With several kinds of event, the one of interest. The status is then 0, or "censored", for
        a censored row, and every other code is an event that competes with it.
    competing : {"cause-specific", "fine-gray"}
        What the ratios compare if events compete: the event's rate among those who have had no
        event, or Fine and Gray's subdistribution hazard, which orders its absolute risks.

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

    Fine and Gray, "A proportional hazards model for the subdistribution of a competing risk".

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
    _cohort: Cohort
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
        ties: str | None = None,
        event: Any = None,
        competing: str = "cause-specific",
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
        offset: Any = None,
    ) -> Self:
        """Fit the model.

        A model from `from_formula` needs neither ``X`` nor ``y``.

        Parameters
        ----------
        y : array, DataFrame or record array
            Two columns: the time, and then 1 for an event or 0 for a censored time. Or three, for
            late entry and changing features: the start, the stop and the event. Or
            scikit-survival's record array. A timedelta counts in days.
        groups : array, Series or DataFrame
            Each row's cluster or, if a subject has several rows, its subject. Folds and robust
            errors follow them.
        strata : array, Series or DataFrame
            Each row's stratum, which has a baseline hazard of its own. With several columns, each
            combination is a stratum.

        Returns
        -------
        self
            The fitted model.
        """
        by_row = {"sample_weight": sample_weight, "groups": groups, "strata": strata}
        return self._fit(X, y, offset=offset, **by_row)

    def predict(self, X: Any, *, offset: Any = None) -> Floats:
        """Predict the log relative hazard from the penalised fit.

        Returns
        -------
        array
            For each row, the log of its hazard over that at the training rows' means.
        """
        (rows, offset), model = self._new_rows_and_offset(X, offset, False), self._fitted()
        if (trained := model.sample.rows.offset) is not None:
            offset = offset - np.average(trained, weights=model.sample.weights)
        return np.asarray(model.linear_predictor(rows) + offset)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, strata: Any = None, offset: Any = None
    ) -> float:
        """Measure how well `predict` orders the events, by Harrell's concordance.

        On the training rows this flatters the model. `validate` says how it would do on new ones.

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
        rows, offset = self._new_rows_and_offset(X, offset, False)
        n, labels = len(rows.rows), rows.rows if rows.indexed else None
        model, strata = self._fitted(), self._for_new_rows(X, "strata", strata)
        codes = None if strata is None else pd.factorize(read_strata(strata, n, labels))[0]
        weights = read_weights(1.0 if sample_weight is None else sample_weight, n, labels)
        timing = read_survival(y, n, labels, self.event)[0]
        follow_up = FollowUp(timing._replace(linger=model.sample.rows.timing.linger), codes)
        return concordance_of(follow_up, model.linear_predictor(rows) + offset, weights).estimate

    def _patients(self, X: Any, strata: Any, offset: Any) -> Patients:
        strata = self._for_new_rows(X, "strata", strata)
        return _patients.read(*self._new_rows_and_offset(X, offset), strata, self._strata)

    def predict_survival(
        self, X: Any, times: Any = None, *, strata: Any = None, offset: Any = None
    ) -> pd.DataFrame:
        """Predict each row's chance of having no event up to each time, from the penalised fit.

        If events compete, that is no event of any kind.

        Returns
        -------
        DataFrame
            A row for each row of ``X``, and a column for each time.
        """
        return _patients.predict(
            self._fitted(), self._patients(X, strata, offset), times, _patients.SURVIVAL
        )

    def predict_incidence(
        self, X: Any, times: Any = None, *, strata: Any = None, offset: Any = None
    ) -> pd.DataFrame:
        """Predict each row's chance of the event of interest by each time, from the penalised fit.

        Returns
        -------
        DataFrame
            A row for each row of ``X``, and a column for each time.
        """
        patients = self._patients(X, strata, offset)
        return _patients.predict(self._fitted(), patients, times, _patients.INCIDENCE)

    def infer_survival(
        self, X: Any, times: Any, *, strata: Any = None, offset: Any = None
    ) -> Estimates:
        """Estimate each row's chance of having no event up to each time.

        The intervals are formed on the log-log scale. With four events for each feature, each
        covers for its own row, and with ``lam=0`` they are those of R's ``survfit``. With fewer,
        they cover on average over rows drawn like the training rows. That runs a sampler, seeded by
        ``random_state``, once for each fit.

        Returns
        -------
        Estimates
            One for each row and time, labelled by both, with all the times of a row together.
        """
        return _patients.infer(
            self._fitted(), self._patients(X, strata, offset), times, _patients.SURVIVAL
        )

    def infer_incidence(
        self, X: Any, times: Any, *, strata: Any = None, offset: Any = None
    ) -> Estimates:
        """Estimate each row's absolute risk of the event of interest by each time.

        It allows for the competing events, for which a cause-specific fit makes models of their
        own, with the same features and options. The intervals are as in `infer_survival`.

        Returns
        -------
        Estimates
            One for each row and time, labelled by both, with all the times of a row together.
        """
        return _patients.infer(
            self._fitted(), self._patients(X, strata, offset), times, _patients.INCIDENCE
        )

    def plot_survival(
        self,
        X: Any,
        ax: Any = None,
        *,
        strata: Any = None,
        offset: Any = None,
        alpha: float | None = None,
    ) -> Any:
        """Plot each row's chance of no event, as far as its stratum was followed.

        Parameters
        ----------
        alpha : float
            With it, the curves are those of `infer_survival`, with pointwise bands at this error
            rate. Without it, they are those of `predict_survival`.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        patients = self._patients(X, strata, offset)
        return _patients.plot(self._fitted(), patients, _patients.SURVIVAL, alpha, ax)

    def plot_incidence(
        self,
        X: Any,
        ax: Any = None,
        *,
        strata: Any = None,
        offset: Any = None,
        alpha: float | None = None,
    ) -> Any:
        """Plot each row's absolute risk of the event of interest, as `plot_survival` does.

        Parameters
        ----------
        alpha : float
            With it, the curves are those of `infer_incidence`, with pointwise bands at this error
            rate. Without it, they are those of `predict_incidence`.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        patients = self._patients(X, strata, offset)
        return _patients.plot(self._fitted(), patients, _patients.INCIDENCE, alpha, ax)

    def test_hazards(self, terms: Any = None, transform: str = "km") -> pd.DataFrame:
        """Test whether each term's hazard ratio is constant over time, as R's ``cox.zph`` does.

        Parameters
        ----------
        terms : names or dict
            The terms to test, as in `test_terms`. If none are given they are all of them or, with
            under four events for each feature, those that are kept or clearly matter.

        Returns
        -------
        DataFrame
            A row for each term and a last, global one, with the score test's chi-squared
            ``statistic``, its ``df`` and its ``pvalue``.
        """
        return tabulate_trends(self._fitted(), terms, transform)

    def plot_hazards(self, feature: Any, ax: Any = None, *, transform: str = "km") -> Any:
        """Plot a feature's scaled Schoenfeld residuals, which follow its log hazard ratio in time.

        Parameters
        ----------
        feature : label or position
            One feature. The plot is flat if its hazards are proportional.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        features, frame = self._fitted().features, self._scaled_residuals(feature, transform)
        return _plots.schoenfeld(frame, features.labels[features.locate(feature)][0], ax)

    def _scaled_residuals(self, feature: Any, transform: str) -> pd.DataFrame:
        return scaled_residuals(self._fitted(), feature, transform)

    def _martingale_residuals(self) -> Floats:
        model = self._fitted()
        return self._cohort.residuals(model.sample.rows, model.fit.fitted)
