"""The steps from a fit to each row's influence on an estimate.

    family: working response and weights -> rows: whitening -> pilot -> nodewise residual ->
    influence

`inference._assemble` goes on from there: covariance -> `Estimates`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hdcs._inputs import _options
from hdcs._inputs._copies import row_codes
from hdcs._inputs._scaling import Sample
from hdcs._inputs._training import Training
from hdcs._threads import serial_blas, thread_pool
from hdcs._typing import Floats
from hdcs._warnings import DesignWarning, warn
from hdcs._wording import code
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import FittedRegression, fit_regression
from hdcs.inference.covariance._dependence import Dependence, learn_dependence
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._influence import Basis, Influence, Method
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._least_squares import AfterSelection, LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, select_pilot
from hdcs.inference.debiasing._published import Published
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.solvers.collinearity._basis import independent
from hdcs.solvers.collinearity._relations import RelationSearch

# With fewer distinct rows than this, nothing can be learnt from sparsity.
_FEWEST_DISTINCT = 20


@dataclass(frozen=True)
class DebiasedModel(FittedRegression):
    """A fit with the options for its intervals. Each step is taken once, on first use."""

    intervals: IntervalOptions
    seed: int

    @classmethod
    def of(cls, fitted: FittedRegression, intervals: IntervalOptions) -> Self:
        seed = int(_options.generator(fitted.options.random_state).integers(2**31))
        return cls(**vars(fitted), intervals=intervals, seed=seed)

    @cached_property
    def _least_squares_form(self) -> tuple[Floats, Floats | None]:
        """The working response, and its weights."""
        return self.sample.y, self.sample.weights

    @cached_property
    def dependence(self) -> Dependence | None:
        """How the rows are correlated. It is learnt from held-out residuals, since the fit's own
        have lost the shared noise."""
        residual = self.sample.y - self.fit.honest_fitted
        return learn_dependence(residual, self.sample.roots, self.sample.rows)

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
                sample,
                self.columns.columns_of(self.pilot.features),
                self.pilot.cv_error,
                self.distinct_rows,
            )

    @cached_property
    def relations(self) -> RelationSearch:
        return RelationSearch(self.feature_sample.Xt, self.feature_sample.centre)

    def _has_observations_for(self, columns: int) -> bool:
        """With two for each coefficient, least squares costs little and assumes least."""
        return columns <= min(self.sample.count / 2, self.sample.count - 3)

    @cached_property
    def distinct_rows(self) -> int:
        """How many rows differ in their features."""
        return int(row_codes(self.feature_sample.Xt.T).max()) + 1

    @cached_property
    def _redundant_columns(self) -> int:
        """About how many columns only repeat or add up others, as a full set of dummies does."""
        with thread_pool(self.options.threads) as workers:
            found = self.relations.around(np.arange(len(self.features.labels)), workers)
        return int(self.relations.copies.shape[0] + found.shape[0])

    def is_low_dimensional(self, sample: Sample) -> bool:
        """Whether every column is fitted freely.

        Replicates add observations, but they cannot identify more coefficients than there are
        distinct rows. A small or overparametrised factorial design has that many columns too, but
        is no sparse problem: least squares gives its contrasts exactly.
        """
        columns = sample.width
        if self.options.lam == 0 or not self._has_observations_for(columns):
            return self.options.lam == 0
        if columns < _FEWEST_DISTINCT:
            return True
        excess = columns + sample.centre - self.distinct_rows
        return (
            excess <= 0
            or self.distinct_rows < _FEWEST_DISTINCT
            or excess <= self._redundant_columns
        )

    def convergence_warnings(self) -> tuple[str, ...]:
        """Warn if a refit that inference rests on did not converge."""
        return ()

    @property
    def known_sigma(self) -> float | None:
        """The noise's standard deviation, if the standard errors need not estimate it."""
        return self.intervals.sigma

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

    def noise_sd(self, method: Basis) -> float:
        """The sigma behind the standard errors, for a row of weight 1, in the units of ``y``."""
        variance = method.residuals.variance * self.sample.rows.unit_variance
        return self.known_sigma or float(np.sqrt(variance) * method.sample.y_spread)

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
    return DebiasedModel.of(_warn_of_two_values(fitted), intervals)


def _warn_of_two_values(fitted: FittedRegression) -> FittedRegression:
    y = fitted.sample.y
    if not ((y == y.min()) | (y == y.max())).all():
        return fitted
    message = (
        "y has only two values, and a linear model's intervals ignore that. For odds ratios and "
        f"probabilities, use the logistic model: {code('DebiasedLogisticRegression')}."
    )
    return replace(fitted, warnings=(*fitted.warnings, warn(message, DesignWarning)))
