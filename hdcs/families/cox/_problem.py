"""The working problem of a Cox model.

Its least-squares form is exact in the score and the information: its rows are the contrasts of
`_hazards`. So the pilot and the Newton step are those of the other models.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Bools, Floats, Ints, serial_blas
from hdcs.families._guided import OUTCOME_FREE, AlongExpected
from hdcs.families._pilot import EVENTS_FOR_PLAIN_FIT, FIRTH, MOST_BIAS, REVISION, revised_pilot
from hdcs.families.cox._contrasts import Contrasts
from hdcs.families.cox._monotone import is_monotone
from hdcs.families.cox._sandwich import sandwich
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference.covariance._dependence import Dependence
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.debiasing._least_squares import APPROXIMATE, LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, strong_features
from hdcs.inference.debiasing._scores import Basis, Debiaser, dense
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.models import WorkingProblem
from hdcs.solvers.likelihood._partial_firth import maximise_with_firth
from hdcs.solvers.likelihood._partial_likelihood import maximise_partial
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._hazards import hazards
from hdcs.solvers.problem._risk_sets import RiskSets, log_likelihood
from hdcs.solvers.storage._stored import by_strips

# A refit's ridge: a normal prior with a standard deviation of 4 for the coefficient of any
# standardised combination of its columns.
_RIDGE = 1 / 16
# Rows are in matched sets if an event is on average more than this share of its risk set.
_MATCHED = 0.1


@dataclass(frozen=True)
class PartialLikelihood:
    """A `Likelihood`."""

    sample: Sample

    @cached_property
    def sets(self) -> RiskSets:
        """Sampling weights are scaled so that a score's variance is its information. That is
        Kish's factor, with each row counted by its squared martingale residual, since the weights
        may depend on the outcome, as in a case-cohort study."""
        rows, n = self.sample.rows, self.sample.y.size
        follow_up = rows.follow_up
        sets = follow_up.risk_sets(np.ones(n) if rows.weights is None else rows.weights)
        if rows.weights_if("sampling") is None:
            return sets
        squares = hazards(sets, np.zeros(n)).residual ** 2
        shares = squares if squares.any() else sets.weights**2
        return follow_up.risk_sets(sets.weights * np.average(1 / sets.weights, weights=shares))

    @cached_property
    def _shares(self) -> Floats:
        """Each event's chance within its risk set, if no feature matters."""
        repeats, y = self.sample.rows.repeats, self.sample.y
        sizes = np.add(*self.sets.at_risk(np.ones(y.size) if repeats is None else repeats))
        return y * self.sets.over_time(np.zeros(sizes.size), 1 / sizes)

    @cached_property
    def is_matched(self) -> bool:
        """The model is then a conditional logistic one, and gets Firth's correction as a logistic
        model does (Heinze and Puhr, "Bias-reduced and separation-proof conditional logistic
        regression with small or sparse data sets")."""
        events = self.sets.weights * self.sample.y
        stratified = self.sample.rows.strata is not None
        return bool(stratified and events @ self._shares > _MATCHED * events.sum())

    @cached_property
    def worth(self) -> Floats:
        """Each row's information, in events. One that is alone in its risk set has none, and one of
        a pair has half."""
        return self.sets.weights * (self.sample.y - self.is_matched * self._shares)

    @property
    def events(self) -> float:
        return float(self.worth.sum())

    @property
    def mean_weight(self) -> float:
        return float(self.sets.weights.mean())

    def maximise(self, columns: Ints, ridge: float = 0.0) -> Maximum:
        with serial_blas:
            return maximise_partial(self.sample.Xt[columns], self.sets, ridge)

    def refit(self, columns: Ints) -> Maximum:
        if not self.is_matched:
            return self.maximise(columns, _RIDGE)
        with serial_blas:
            return maximise_with_firth(self.sample.Xt[columns], self.sets)

    def deviance(self, fit: Maximum) -> float:
        return -2 * log_likelihood(self.sets, fit.eta)

    def form(self, sample: Sample, fit: Maximum, whitening: Dependence | None) -> Contrasts:
        return Contrasts.at(sample, self.sets, fit.eta, fit.pull)


@dataclass(frozen=True)
class CoxProblem(WorkingProblem):
    """``has_case_weights`` says that any weights were not declared to be sampling weights."""

    likelihood: PartialLikelihood = field(kw_only=True)
    has_case_weights: bool = field(default=True, kw_only=True)

    @property
    def weight_scale(self) -> float:
        """The likelihood's weights, over those that were given."""
        weights = self.sample.rows.weights
        return 1.0 if weights is None else float(self.likelihood.mean_weight / weights.mean())

    @cached_property
    def events_may_depend(self) -> bool:
        """Whether any cluster has two events. If none has, the clusters are subjects."""
        events = self.sample.y * (
            1 if self.sample.rows.repeats is None else self.sample.rows.repeats
        )
        return any(np.bincount(codes, events).max() > 1 for codes in self.sample.rows.clusterings)

    @property
    def follows_survival(self) -> bool:
        """Whether curves and checks count the events by their weights, as R's survival does."""
        rows = self.sample.rows
        plain = self.has_case_weights and not (
            self.events_may_depend or rows.follow_up.timing.linger
        )
        return bool(self.known_sigma) or (plain and (self.is_textbook or rows.weights is None))

    @property
    def known_sigma(self) -> float | None:
        """The model's own errors are those of the weights as they were given."""
        return self.weight_scale**0.5 if self.intervals.cov_type == "nonrobust" else None

    @property
    def covariance_name(self) -> str:
        if self.known_sigma:
            return "nonrobust"
        return "robust" if self.sample.rows.clusters is None else "cluster-robust"

    @cached_property
    def largest_pilot(self) -> float:
        """A few columns can put any few events in their exact order, however often each counts."""
        distinct = np.unique(self.redundancy.codes[self.sample.y > 0]).size
        return min(self.likelihood.events, distinct) / 3

    @cached_property
    def dependence(self) -> None:
        """Clusters do not change the likelihood, as in coxph."""

    def whitened(self, sample: Sample) -> Contrasts:
        form = self.likelihood.form(sample, self.free_fit[1], None)
        return replace(form, hides_outcome=self.uses(OUTCOME_FREE.name))

    @cached_property
    def null_form(self) -> WorkingSample:
        """The response is the martingale residuals of the unpenalised features' model."""
        eta = self.likelihood.refit(
            np.flatnonzero(self.fitted.kept_columns & self.sample.scaling.live)
        ).eta
        residuals = hazards(self.likelihood.sets, eta).residual / self.likelihood.sets.weights
        return whiten(self.sample, residuals, self.sample.roots**2, None)

    def _select_pilot(self) -> Pilot:
        fit, options, n = self.fit, self.fitted.options, self.sample.y.size
        if not options.is_usual_lasso:
            fit = fit_penalised(self.sample, replace(options.as_usual_lasso(), cv=fit.fold_pairs))
        form = Contrasts.at(self.sample, self.likelihood.sets, fit.fitted)
        variance = form.known_variance * form.rows.effective_count(n) / n
        first = strong_features(form, self.usual_lasso, None, variance)
        fixed = np.flatnonzero(self.fitted.kept_columns)
        return revised_pilot(self, first, fixed) if self.uses(REVISION.name) else Pilot(first, 0.0)

    def debiased(self, sample: WorkingSample, support: Ints) -> Debiaser:
        assert isinstance(sample, Contrasts)
        return AlongExpected(sample, support, self.redundancy.distinct_rows)

    def score_variance(self, refit: LeastSquares) -> float:
        return refit.residuals.variance

    @cached_property
    def free_fit(self) -> tuple[Ints, Maximum, Floats]:
        """The columns that are fitted freely, their fit, and the directions with no maximum."""
        columns = np.flatnonzero(self.sample.scaling.live) if self.fits_all else self.pilot.features
        plain = self.likelihood.maximise(columns)
        usable = not plain.separated.any() or (self.is_textbook and not plain.separated.all())
        if usable and self.likelihood.is_matched and not self.is_textbook:
            usable = not self.uses(FIRTH.name)
        return columns, plain if usable else self.likelihood.refit(columns), plain.response

    @property
    def has_firth_correction(self) -> bool:
        return self.free_fit[1].pull is not None

    @property
    def converged(self) -> bool:
        return self.free_fit[1].converged

    @cached_property
    def hazard_at_events(self) -> float:
        """The mean of the events' own cumulative hazards: 1 without censoring, and near 0 if events
        are rare."""
        expected = hazards(self.likelihood.sets, self.free_fit[1].eta).expected
        return float(
            np.average(expected / self.likelihood.sets.weights, weights=self.likelihood.worth)
        )

    @cached_property
    def overfit(self) -> float:
        """The factor by which fitting inflates the coefficients; 1 where that is harmless."""
        if self.is_textbook or self.has_firth_correction or not self.uses("overfit"):
            return 1.0
        (columns, best, _), few, events = self.free_fit, self.fits_all, self.likelihood.events
        factor = 1 + self.hazard_at_events * (columns.size + (not few)) / events
        if few and EVENTS_FOR_PLAIN_FIT * columns.size <= events + 1e-9:
            # No estimate's t statistic exceeds the length of the fit's contrasts.
            largest = np.linalg.norm(hazards(self.likelihood.sets, best.eta).contrasts(best.eta))
            return factor if (factor - 1) * largest > MOST_BIAS else 1.0
        return factor

    @cached_property
    def debiaser(self) -> Debiaser:
        with serial_blas:
            if not self.fits_all:
                return self.debiased(self.working, self.free_fit[0])
            method = LeastSquares(self.working, self.free_fit[0])
        corrected = self.overfit > 1 or self.has_firth_correction
        method.name = "maximum partial likelihood" + ", corrected for its bias" * corrected
        method.guarantee = APPROXIMATE
        return method

    @property
    def has_normal_tests(self) -> bool:
        return self.sample.rows.clusters is None or self.is_textbook

    def uncertainty(self, method: Basis, weights: Floats) -> Uncertainty:
        if self.known_sigma:
            return Uncertainty(weights * self.known_sigma, np.inf)
        assert isinstance(method.sample, Contrasts)
        return sandwich(method.sample.risks, weights, self.sample.rows, self.inflation(method))

    def inflation(self, method: Basis) -> float | None:
        """That of robust errors, for the degrees of freedom that the fit used."""
        share = self.residual_df(method) / self.likelihood.events
        return None if self.is_textbook else share**-0.5

    def residual_df(self, method: Basis) -> float:
        return max(self.likelihood.events - method.residuals.basis.shape[1], 1.0)

    @cached_property
    def _monotone(self) -> Bools:
        sets = self.likelihood.sets
        return np.asarray(by_strips(self.sample.Xt, lambda part: is_monotone(part, sets)))

    def unbounded(self, loadings: Any, with_intercept: bool) -> Bools:
        columns, _, directions = self.free_fit
        x = dense(loadings[:, columns])
        lost = np.linalg.norm(x @ directions.T, axis=1) > 1e-4 * np.linalg.norm(x, axis=1)
        return np.asarray(lost | (abs(loadings) @ (1.0 * self._monotone) > 0))
