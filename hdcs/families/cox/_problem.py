"""The working problem of a Cox model.

Its least-squares form is exact in the score and the information: its rows are the contrasts of
`_risk_sets`. So the pilot and the Newton step are those of the other models.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Bools, Floats, Ints, serial_blas
from hdcs._runtime._jit import kernel
from hdcs.families._pilot import EVENTS_FOR_PLAIN_FIT, MOST_BIAS, REVISION, revised_pilot
from hdcs.families.cox._contrasts import AlongExpected, Contrasts
from hdcs.families.cox._sandwich import sandwich
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference.covariance._dependence import Dependence
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.debiasing._least_squares import APPROXIMATE, LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, strong_features
from hdcs.inference.debiasing._scores import Basis, Debiaser, dense
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.models import WorkingProblem
from hdcs.solvers.likelihood._partial_likelihood import maximise_partial
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._risk_sets import RiskSets, hazards, log_likelihood
from hdcs.solvers.storage._stored import by_strips

# A refit's ridge: a normal prior with a standard deviation of 4 for a standardised coefficient.
_RIDGE = 1 / 16


@kernel
def _is_monotone(columns: Floats, sets: RiskSets) -> Bools:
    """The columns in which every event has the largest value of its risk set, or every one the
    smallest."""
    found = np.zeros(len(columns), np.bool_)
    for j in range(len(columns)):
        low, high, rises, falls = np.inf, -np.inf, True, True
        for g in range(sets.deaths.size):
            if sets.opens[g]:
                low, high = np.inf, -np.inf
            for i in sets.order[sets.starts[g] : sets.starts[g + 1]]:
                low, high = min(low, columns[j, i]), max(high, columns[j, i])
            for i in sets.order[sets.starts[g] : sets.starts[g + 1]]:
                rises &= sets.deaths[g] == 0 or columns[j, i] == high
                falls &= sets.deaths[g] == 0 or columns[j, i] == low
            if not (rises or falls):
                break
        found[j] = rises != falls
    return found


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
        follow_up = rows.follow_up(self.sample.y)
        sets = follow_up.risk_sets(np.ones(n) if rows.weights is None else rows.weights)
        if rows.weights_if("sampling") is None:
            return sets
        squares = hazards(sets, np.zeros(n)).residual ** 2
        shares = squares if squares.any() else sets.weights**2
        return follow_up.risk_sets(sets.weights * np.average(1 / sets.weights, weights=shares))

    @cached_property
    def events(self) -> float:
        return float(self.sets.weights @ self.sample.y)

    @property
    def mean_weight(self) -> float:
        return float(self.sets.weights.mean())

    def maximise(self, columns: Ints, ridge: float = 0.0) -> Maximum:
        with serial_blas:
            return maximise_partial(self.sample.Xt[columns], self.sets, ridge)

    def refit(self, columns: Ints) -> Maximum:
        return self.maximise(columns, _RIDGE)

    def deviance(self, fit: Maximum) -> float:
        return -2 * log_likelihood(self.sets, fit.eta)

    def form(self, sample: Sample, fit: Maximum, whitening: Dependence | None) -> Contrasts:
        return Contrasts.at(sample, self.sets, fit.eta)


@dataclass(frozen=True)
class CoxProblem(WorkingProblem):
    likelihood: PartialLikelihood = field(kw_only=True)

    @property
    def known_sigma(self) -> float | None:
        """The model's own errors are those of the weights as they were given."""
        if self.intervals.cov_type != "nonrobust":
            return None
        weights = self.sample.rows.weights
        return 1.0 if weights is None else (self.likelihood.mean_weight / weights.mean()) ** 0.5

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
        return replace(form, hides_outcome=self.uses("outcome-free weights"))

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
        return columns, plain if usable else self.likelihood.refit(columns), plain.response

    @property
    def converged(self) -> bool:
        return self.free_fit[1].converged

    @cached_property
    def hazard_at_events(self) -> float:
        """The mean of the events' own cumulative hazards: 1 without censoring, and near 0 if events
        are rare."""
        expected = hazards(self.likelihood.sets, self.free_fit[1].eta).expected
        return float(expected @ self.sample.y / self.likelihood.events)

    @cached_property
    def overfit(self) -> float:
        """The factor by which fitting inflates the coefficients; 1 where that is harmless."""
        if self.is_textbook or not self.uses("overfit"):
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
        method.name = "maximum partial likelihood" + ", corrected for its bias" * (self.overfit > 1)
        method.guarantee = APPROXIMATE
        return method

    @property
    def has_normal_tests(self) -> bool:
        return self.sample.rows.clusters is None or self.is_textbook

    def uncertainty(self, method: Basis, weights: Floats) -> Uncertainty:
        if self.known_sigma:
            return Uncertainty(weights * self.known_sigma, np.inf)
        assert isinstance(method.sample, Contrasts)
        inflation = (
            None if self.is_textbook else np.sqrt(self.likelihood.events / self.residual_df(method))
        )
        return sandwich(method.sample.risks, weights, self.sample.rows, inflation)

    def residual_df(self, method: Basis) -> float:
        return max(self.likelihood.events - method.residuals.basis.shape[1], 1.0)

    @cached_property
    def _monotone(self) -> Bools:
        return np.asarray(
            by_strips(self.sample.Xt, lambda part: _is_monotone(part, self.likelihood.sets))
        )

    def unbounded(self, loadings: Any, with_intercept: bool) -> Bools:
        columns, _, directions = self.free_fit
        x = dense(loadings[:, columns])
        lost = np.linalg.norm(x @ directions.T, axis=1) > 1e-4 * np.linalg.norm(x, axis=1)
        return np.asarray(lost | (abs(loadings) @ (1.0 * self._monotone) > 0))
