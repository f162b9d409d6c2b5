"""The steps that differ for a Cox model.

Its least-squares form is exact in the score and the information: its rows are the contrasts of
`_risk_sets`. So the pilot and the Newton step are those of the other models.
Two biases remain, of opposite sign. Effects that are left out shrink the hazard ratios, and
coefficients that are fitted to noise inflate them. To first order, a variance ``t`` in the log
hazard does either by the share ``m t``, where ``m`` is the mean cumulative hazard at the events.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._scaling import Sample
from hdcs._inputs._training import Training
from hdcs._runtime._threads import serial_blas
from hdcs._runtime._typing import Bools, Floats, Ints
from hdcs._runtime._warnings import DesignWarning, warn
from hdcs.fitting._columns import Columns
from hdcs.fitting._families import COX
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import fit_regression
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.covariance._score_residuals import sandwich
from hdcs.inference.debiasing._contrasts import AlongExpected, Contrasts
from hdcs.inference.debiasing._influence import Basis, Influence, Method, dense
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._least_squares import APPROXIMATE, LeastSquares
from hdcs.inference.debiasing._pilot import strong_features
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.models._attenuation import attenuation, phased_in, unnoticed
from hdcs.inference.models._likelihood import MOST_BIAS, PLENTY, LikelihoodModel
from hdcs.inference.models._separation import is_monotone, warn_of_separation
from hdcs.solvers.likelihood._partial_likelihood import SATURATED_SPAN, maximise_partial
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._risk_sets import RiskSets, hazards, log_likelihood
from hdcs.solvers.storage._stored import by_strips

# A refit's ridge: a normal prior with a standard deviation of 4 for a standardised coefficient.
_RIDGE = 1 / 16
# Both biases are under their first order for strong effects, where they matter. These constants
# stand for 2 and 1. They fit simulations with up to 80% censored, omitted variances up to 2, and up
# to one coefficient for four events.
_ATTENUATION, _INFLATION = 1.5, 0.75
# With many effects, the factor that is learnt is too small, and the intervals that miss most are
# those with the smaller factors. A few effects give one above this in about 2% of samples.
_ROUGH = 1.1


@dataclass(frozen=True)
class CoxModel(LikelihoodModel):
    strata: pd.Index | None = None  # Their labels.

    @cached_property
    def sets(self) -> RiskSets:
        """Sampling weights are scaled so that a score's variance is its information. That is
        Kish's factor, with each row counted by its squared martingale residual, since the weights
        may depend on the outcome, as in a case-cohort study."""
        rows, n = self.sample.rows, self.sample.y.size
        follow_up = rows.follow_up(self.sample.y)
        sets = follow_up.risk_sets(np.ones(n) if rows.weights is None else rows.weights)
        if rows.weights_if("sampling") is None:
            return sets
        squares = hazards(sets, np.zeros(n)).residual ** 2
        shares = squares if squares.any() else sets.weights**2
        return follow_up.risk_sets(sets.weights * np.average(1 / sets.weights, weights=shares))

    @property
    def covariance_name(self) -> str:
        if self.known_sigma:
            return "nonrobust"
        return "robust" if self.sample.rows.clusters is None else "cluster-robust"

    @cached_property
    def _events(self) -> float:
        return float(self.sets.weights @ self.sample.y)

    @cached_property
    def room(self) -> float:
        """A few columns can put any few events in their exact order, however often each counts."""
        return min(self._events, np.unique(self._row_codes[self.sample.y > 0]).size) / 3

    @cached_property
    def dependence(self) -> None:
        """Clusters do not change the likelihood, as in coxph."""

    def _maximise(self, columns: Ints, ridge: float) -> Maximum:
        with serial_blas:
            return maximise_partial(self.sample.Xt[columns], self.sets, ridge)

    def refit(self, columns: Ints) -> Maximum:
        return self._maximise(columns, _RIDGE)

    def deviance(self, fit: Maximum) -> float:
        return -2 * log_likelihood(self.sets, fit.eta)

    def least_deviance(self, columns: Ints) -> float:
        return self.deviance(self._maximise(columns, 0.0))

    def form(self, sample: Sample, fit: Maximum) -> Contrasts:
        return Contrasts.at(sample, self.sets, fit.eta)

    def whitened(self, sample: Sample) -> Contrasts:
        return self.form(sample, self._refit[1])

    @cached_property
    def about_covariates(self) -> WorkingSample:
        """The response is the martingale residuals of the unpenalised features' model."""
        eta = self.refit(np.flatnonzero(self.kept_columns & self.sample.scaling.live)).eta
        residuals = hazards(self.sets, eta).residual / self.sets.weights
        return whiten(self.sample, residuals, self.sample.roots**2, None)

    def _first_choice(self, usual: FitOptions) -> Ints:
        fit, n = self.fit, self.sample.y.size
        if not self.options.is_usual_lasso:
            fit = fit_penalised(
                self.sample, replace(self.options.as_usual_lasso(), cv=fit.fold_pairs)
            )
        form = Contrasts.at(self.sample, self.sets, fit.fitted)
        return strong_features(
            form, usual, None, form.known_variance * form.rows.effective_count(n) / n
        )

    def debiased(self, sample: WorkingSample, support: Ints) -> Method:
        assert isinstance(sample, Contrasts)
        return AlongExpected(sample, support, self.distinct_rows)

    def _score_variance(self, refit: LeastSquares) -> float:
        return refit.residuals.variance

    @cached_property
    def _refit(self) -> tuple[Ints, Maximum, Bools]:
        few = self.is_low_dimensional(self.sample)
        columns = np.flatnonzero(self.sample.scaling.live) if few else self.pilot.features
        plain = self._maximise(columns, 0.0)
        usable = not plain.separated.any() or (self.is_textbook and not plain.separated.all())
        return columns, plain if usable else self.refit(columns), plain.response

    @property
    def fitted_freely(self) -> tuple[Ints, Floats]:
        """The columns that inference fits freely, and their linear predictor."""
        return self._refit[0], self._refit[1].eta

    @cached_property
    def _hazard_at_events(self) -> float:
        """The mean of the events' own cumulative hazards: 1 without censoring, and near 0 if events
        are rare."""
        return float(hazards(self.sets, self._refit[1].eta).expected @ self.sample.y / self._events)

    @cached_property
    def _overfit(self) -> float:
        """The factor by which fitting inflates the coefficients; 1 where that is harmless."""
        (columns, best, _), few = self._refit, self.is_low_dimensional(self.sample)
        factor = 1 + _INFLATION * self._hazard_at_events * (columns.size + (not few)) / self._events
        if self.is_textbook:
            return 1.0
        if few and PLENTY * columns.size <= self._events + 1e-9:
            # No estimate's t statistic exceeds the length of the fit's contrasts.
            largest = np.linalg.norm(hazards(self.sets, best.eta).contrasts(best.eta))
            return factor if (factor - 1) * largest > MOST_BIAS else 1.0
        return factor

    @cached_property
    def method(self) -> Method:
        with serial_blas:
            if not self.is_low_dimensional(self.sample):
                return self.debiased(self.working, self._refit[0])
            method = LeastSquares(self.working, self._refit[0])
        method.name = "maximum partial likelihood" + ", corrected for its bias" * (
            self._overfit > 1
        )
        method.guarantee = APPROXIMATE
        return method

    def influence(self, loadings: Any, method: Method | None = None) -> Influence:
        found = super().influence(loadings, method)
        return found._replace(estimates=found.estimates / self._overfit)

    @cached_property
    def _likely_attenuation(self) -> float:
        if self.is_low_dimensional(self.sample):
            return 1.0
        with serial_blas:
            refit, constant = (
                LeastSquares(self.working, self._refit[0]),
                _ATTENUATION * self._hazard_at_events,
            )
            return attenuation(
                refit, self.sample.scaling.spread, refit.residuals.variance, constant
            )

    @cached_property
    def attenuation(self) -> float:
        return phased_in(self._likely_attenuation)

    @property
    def is_attenuation_rough(self) -> bool:
        return self._likely_attenuation > _ROUGH

    @cached_property
    def unnoticed_attenuation(self) -> float:
        """A factor that is too slight to correct the estimates by may still be real."""
        if self.is_low_dimensional(self.sample):
            return 1.0
        assert isinstance(self.working, Contrasts)
        events = self._events / self.working.design_effect
        of_one = unnoticed(_ATTENUATION * self._hazard_at_events, self.sample.width, events)
        return max(of_one, self._likely_attenuation)

    @property
    def has_normal_tests(self) -> bool:
        return self.sample.rows.clusters is None or self.is_textbook

    def uncertainty(self, method: Basis, weights: Floats) -> Uncertainty:
        if self.known_sigma:
            return Uncertainty(weights, np.inf)
        assert isinstance(method.sample, Contrasts)
        inflation = None if self.is_textbook else np.sqrt(self._events / self.residual_df(method))
        return sandwich(method.sample.about, weights, self.sample.rows, inflation)

    def residual_df(self, method: Basis) -> float:
        return max(self._events - method.residuals.basis.shape[1], 1.0)

    @cached_property
    def _monotone(self) -> Bools:
        return np.asarray(by_strips(self.sample.Xt, lambda part: is_monotone(part, self.sets)))

    def unbounded(self, loadings: Any, with_intercept: bool) -> Bools:
        columns, _, directions = self._refit
        x = dense(loadings[:, columns])
        lost = np.linalg.norm(x @ directions.T, axis=1) > 1e-4 * np.linalg.norm(x, axis=1)
        return np.asarray(lost | (abs(loadings) @ (1.0 * self._monotone) > 0))


def fit_cox(data: Training, options: FitOptions, cov_type: str | None) -> CoxModel:
    """As in coxph, the errors are robust if there are clusters, or weights that are not counts."""
    rows, facts = data.rows, data.facts()
    weights = rows.weights_if("precision")
    if weights is not None and (weights % 1).any() and cov_type != "nonrobust":
        data = replace(data, rows=replace(rows, weight_type="sampling"))
    robust = cov_type == "robust" and rows.clusters is None
    intervals = IntervalOptions.read({"cov_type": "HC3" if robust else "nonrobust"})
    fitted = fit_regression(data, options.for_family(COX), Columns(), with_folds=True)
    model = CoxModel.of(replace(fitted, row_facts=facts), intervals.for_rows(data.rows))
    model = replace(model, strata=data.strata)
    if options.lam == 0 and len(labels := model.separating()):
        warn_of_separation(labels, COX)
    elif np.ptp(model.fit.fitted) > SATURATED_SPAN:
        message = (
            "Monotone likelihood: the fit puts nearly every event in its exact order, so coef_ is "
            "arbitrarily large. Use a larger lam, or the lasso."
        )
        warn(message, DesignWarning)
    return model
