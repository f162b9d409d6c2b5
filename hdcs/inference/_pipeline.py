"""The steps from a fit to each row's influence on an estimate.

    family: working response and weights -> rows: whitening -> pilot -> instrument -> influence

`_assemble` goes on from there: covariance -> `Estimates`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample
from hdcs._inputs._training import Training
from hdcs._threads import serial_blas, thread_pool
from hdcs._typing import Floats
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import FittedRegression, fit_regression
from hdcs.inference._calibrated import Calibrated
from hdcs.inference._dependence import Dependence, learn_dependence
from hdcs.inference._influence import Basis, Influence, Method
from hdcs.inference._interval_options import IntervalOptions
from hdcs.inference._least_squares import AfterSelection, LeastSquares
from hdcs.inference._pilot import Pilot, select_pilot
from hdcs.inference._published import Published
from hdcs.inference._rows import WorkingSample, whiten
from hdcs.solvers._basis import independent
from hdcs.solvers._relations import RelationSearch


@dataclass(frozen=True)
class DebiasedModel(FittedRegression):
    """A fit with the options for its intervals. Each step is taken once, on first use."""

    intervals: IntervalOptions
    seed: int

    @cached_property
    def _least_squares_form(self) -> tuple[Floats, Floats | None]:
        """The family's working response, and its weights times the user's."""
        sample = self.sample
        response, weights = self.options.family.working(sample.y, sample.y - self.fit.residual)
        return response, sample.weights if weights is None else self.fit.problem.weighted(weights)

    @cached_property
    def dependence(self) -> Dependence | None:
        """Learnt from held-out residuals, since the fit's own have lost the shared noise."""
        weights = self._least_squares_form[1]
        root = np.ones(self.sample.y.size) if weights is None else np.sqrt(weights)
        return learn_dependence(self.fit.honest_residual, root, self.sample.rows)

    def whitened(self, sample: Sample) -> WorkingSample:
        """Least squares is left as it is known: weighted, but not adjusted for dependence."""
        plain = self.is_low_dimensional(self.sample) or self.intervals.recipe != "calibrated"
        adjusted = self.sample.rows.dependent and not plain
        return whiten(sample, *self._least_squares_form, self.dependence if adjusted else None)

    @cached_property
    def working(self) -> WorkingSample:
        return self.whitened(self.sample)

    @cached_property
    def pilot(self) -> Pilot:
        return select_pilot(self.working, self.options, self.fit)

    @cached_property
    def method(self) -> Method:
        with serial_blas:
            if self.intervals.recipe == "paper":
                return Published(self, self.intervals)
            sample = self.working
            if self.intervals.recipe == "naive":
                return AfterSelection(sample, independent(sample.Xt, self.fit.chosen.columns))
            if self.is_low_dimensional(sample):
                return LeastSquares(sample, np.flatnonzero(sample.scaling.live))
            return Calibrated(
                sample, self.columns.columns_of(self.pilot.features), self.pilot.cv_error
            )

    @cached_property
    def relations(self) -> RelationSearch:
        return RelationSearch(self.feature_sample.Xt, self.feature_sample.centre)

    def is_low_dimensional(self, sample: Sample) -> bool:
        """With two rows for each coefficient, least squares costs little and assumes least."""
        n = sample.count
        return self.options.lam == 0 or sample.scaling.live.sum() <= min(n / 2, n - 3)

    def influence(self, loadings: Any, method: Method | None = None) -> Influence:
        with thread_pool(self.options.threads) as workers:
            return (method or self.method).estimate(loadings, workers)

    @property
    def sigma(self) -> float:
        """The typical prediction error, in the units of ``y``."""
        if self.intervals.recipe == "paper":
            error = np.mean(self.fit.residual**2)
        else:
            error = self.fit.path.error[self.fit.index]
        return self.intervals.sigma or float(np.sqrt(error) * self.sample.y_spread)

    def noise_level(self, method: Basis) -> float:
        """That behind the standard errors, for a row of weight 1, in the units of ``y``."""
        variance = method.residuals.variance * self.sample.rows.unit_variance
        return self.intervals.sigma or float(np.sqrt(variance) * method.sample.y_spread)

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | {"sigma_": self.sigma}


def fit_debiased(
    data: Training,
    options: FitOptions,
    intervals: IntervalOptions,
    columns: Columns,
) -> DebiasedModel:
    """The penalised fit, with folds whatever ``lam`` is, since the intervals need them."""
    intervals = intervals.for_rows(data.rows)
    as_lasso = intervals.recipe == "paper" and options.penalty == "post-lasso"
    if intervals.lam_prime_constant is not None:
        options = replace(options, fixed_grid=True)
    fitted = fit_regression(data, options, columns, with_folds=True, tune_as_lasso=as_lasso)
    seed = int(_options.generator(options.random_state).integers(2**31))
    return DebiasedModel(**vars(fitted), intervals=intervals, seed=seed)
