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
from hdcs._inputs._training import Training
from hdcs._runtime._threads import serial_blas, thread_pool
from hdcs._runtime._typing import Floats, Ints
from hdcs._runtime._warnings import DesignWarning, warn
from hdcs._runtime._wording import code
from hdcs.fitting._columns import Columns
from hdcs.fitting._families import GAUSSIAN
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import FittedRegression, fit_regression
from hdcs.inference.covariance._dependence import Autoregression, chance_ratio
from hdcs.inference.covariance._estimators import covariance
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._influence import Basis, Influence, Method
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._least_squares import AfterSelection, LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, select_pilot
from hdcs.inference.debiasing._published import Published
from hdcs.inference.debiasing._series import feedback_bias
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.models._route import RoutedFit
from hdcs.solvers.collinearity._basis import independent


@dataclass(frozen=True)
class DebiasedModel(RoutedFit):
    """Each step is taken once, on first use."""

    seed: int

    @classmethod
    def of(cls, fitted: FittedRegression, intervals: IntervalOptions) -> Self:
        seed = int(_options.generator(fitted.options.random_state).integers(2**31))
        return cls(**vars(fitted), intervals=intervals, seed=seed)

    @cached_property
    def remembered(self) -> dict[str, Any]:
        """Costly results that later steps keep with the fit."""
        return {}

    @property
    def _selection_factor(self) -> Floats | None:
        """The pilot's penalty factors. Without whitening, a persistent feature needs more evidence
        to be selected; one with feedback needs none."""
        if self.feature_persistence is None or not isinstance(self.dependence, Autoregression):
            return self.options.penalty_factor
        factor = self.fit.problem.factor * chance_ratio(
            self.dependence.phi, self.feature_persistence
        )
        return np.where(np.isin(np.arange(factor.size), self.feedback.features), 0.0, factor)

    @cached_property
    def pilot(self) -> Pilot:
        return select_pilot(self.working, self.options, self.fit, self._selection_factor)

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
            return self.debiased(sample, self.columns.columns_of(self.pilot.features))

    def about(self, columns: Ints) -> WorkingSample:
        """The least-squares form about the fit of these columns. A linear model has only one."""
        return self.working

    def unpenalised(self, sample: WorkingSample, columns: Ints) -> Method:
        """The method that fits these columns of a least-squares form, and no others."""
        return LeastSquares(sample, columns)

    def debiased(self, sample: WorkingSample, support: Ints) -> Method:
        """The method that fits the ``support``, and allows for the other columns."""
        return Calibrated(sample, support, self.pilot.cv_error, self.distinct_rows)

    def convergence_warnings(self) -> tuple[str, ...]:
        """Warn if a refit that inference rests on did not converge."""
        return ()

    @property
    def known_sigma(self) -> float | None:
        """The noise's standard deviation, if the standard errors need not estimate it."""
        return self.intervals.sigma

    @property
    def has_normal_tests(self) -> bool:
        """A likelihood's HC errors have them too, as in glm and statsmodels."""
        robust = self.options.family is not GAUSSIAN and self.intervals.cov_type.startswith("HC")
        return robust or bool(self.known_sigma)

    def uncertainty(self, method: Basis, weights: Floats) -> Uncertainty:
        """The law of the estimates that have these row weights, on the user's scale."""
        sample, sigma = method.sample, self.known_sigma
        if sigma:
            return Uncertainty(weights * (sigma / np.sqrt(sample.rows.unit_variance)), np.inf)
        law = covariance(self.intervals.cov_type, weights, method.residuals)
        df = np.inf if self.has_normal_tests else law.df
        return law._replace(factor=law.factor * sample.y_spread, df=df)

    @property
    def covariance_name(self) -> str:
        return self.intervals.cov_type

    def residual_df(self, method: Basis) -> float:
        return method.residuals.df

    @cached_property
    def feedback_bias(self) -> Floats:
        """Its inner product with an estimate's row weights is that estimate's bias."""
        return feedback_bias(self.method, self.feedback.features)

    @property
    def corrects_feedback(self) -> bool:
        """It does in a declared series, if each feature is one column."""
        plain = self.columns.starts is None and self.sample.rows.trials is None
        return not self.is_textbook and plain and self.feedback.features.size > 0

    def influence(self, loadings: Any, method: Method | None = None) -> Influence:
        with thread_pool(self.options.threads) as workers:
            found = (method or self.method).estimate(loadings, workers)
        if method not in (None, self.method) or not self.corrects_feedback:
            return found
        return found._replace(estimates=found.estimates - found.weights @ self.feedback_bias)

    @property
    def attenuation(self) -> float:
        """The factor by which omitted effects shrink the coefficients. Only odds ratios and hazard
        ratios have one."""
        return 1.0

    @property
    def unnoticed_attenuation(self) -> float:
        """The same for an effect that the data could hide, where intervals allow for that."""
        return 1.0

    @property
    def is_attenuation_rough(self) -> bool:
        """Whether the factor is so large that intervals can miss in spite of it."""
        return self.attenuation > 1.2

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
