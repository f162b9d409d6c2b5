"""The working problem: least squares with independent rows, which a debiaser takes as its input.

Each step is taken once, on first use: the rows' dependence, whitening, the choice between fitting
every column and debiasing, and the pilot.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar, cast

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Bools, Floats, Ints, serial_blas
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._loss import LEAST_SQUARES
from hdcs.fitting._model import FittedRegression
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.inference.covariance import _dependence
from hdcs.inference.covariance._estimators import covariance, widened_for_slow_noise
from hdcs.inference.covariance._feedback import NO_FEEDBACK, Feedback, find_feedback
from hdcs.inference.covariance._residuals import Residuals, Uncertainty
from hdcs.inference.debiasing._by_products import COVARIANCES, ByProducts
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._least_squares import AfterSelection, LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, select_pilot, strong_features, without_spurious
from hdcs.inference.debiasing._published import Published
from hdcs.inference.debiasing._scores import Basis, Debiaser
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.models._redundancy import Redundancy
from hdcs.solvers.collinearity._basis import independent
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.storage import _held
from hdcs.solvers.storage._stored import Stored, by_strips

# With fewer distinct rows than this, nothing can be learnt from sparsity.
FEWEST_DISTINCT = 20

# With this many events for each feature, a corrected likelihood fits them all with little bias.
EVENTS_FOR_EACH = 4
# Least squares decomposes a stored design of up to the first number of entries. Where products with
# it cannot do instead, every column is fitted up to the second.
_MOST_DECOMPOSED, _MOST_COPIED = 1e8, 2.5e8
_Result = TypeVar("_Result")


def is_too_large(sample: Sample, most: float) -> bool:
    """Whether the design is stored, and is not to be made dense."""
    if not isinstance(Xt := sample.Xt, Stored):
        return False
    return Xt.size > (_held.MOST_GATHERED if Xt.on_cluster else most)


class Likelihood(Protocol):
    """Fits of a few columns, for a working problem that approximates a likelihood."""

    @property
    def events(self) -> float:
        """How many observations carry its information."""

    @property
    def mean_weight(self) -> float:
        """The rows' mean weight in `form`. In the penalised fit it is 1."""

    def maximise(self, columns: Ints) -> Maximum:
        """The unpenalised fit, which may not be finite."""

    def refit(self, columns: Ints) -> Maximum:
        """A fit that is all but unpenalised, and always finite."""

    def deviance(self, fit: Maximum) -> float: ...

    def form(
        self, sample: Sample, fit: Maximum, whitening: _dependence.Dependence | None
    ) -> WorkingSample:
        """The least-squares approximation for the columns of ``sample``, about the fit."""


@dataclass(frozen=True)
class WorkingProblem:
    """That of a linear model. A family with a ``likelihood`` overrides the steps that differ."""

    fitted: FittedRegression
    intervals: IntervalOptions
    likelihood: Likelihood | None = None
    memory: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def sample(self) -> Sample:
        return self.fitted.sample

    @property
    def fit(self) -> TunedFit:
        return self.fitted.fit

    @cached_property
    def redundancy(self) -> Redundancy:
        return Redundancy(self.fitted)

    def with_options(self, **changes: Any) -> Self:
        """The problem of the same penalised fit, under other options for its intervals."""
        if (key := repr(changes)) not in self.memory:
            self.memory[key] = replace(self, intervals=replace(self.intervals, **changes))
        return cast(Self, self.memory[key])

    def uses(self, correction: str) -> bool:
        return correction not in self.intervals.without

    @property
    def is_textbook(self) -> bool:
        """Whether the user asked for a known method, which is then given without any repair."""
        unpenalised = self.fitted.options.lam == 0 and self.intervals.route != "debiased"
        return unpenalised or self.intervals.recipe != "calibrated"

    @property
    def allows_feedback(self) -> bool:
        """Whether this is a series whose noise may move the features of other periods."""
        return self.sample.rows.in_time_order and not (self.intervals.whiten or self.is_textbook)

    @cached_property
    def dependence(self) -> _dependence.Dependence | None:
        """How the rows are correlated. It is learnt from held-out residuals, since the fit's own
        have lost the shared noise."""
        residual = self.sample.y - self.fit.honest_fitted
        return _dependence.learn_dependence(residual, self.sample.roots, self.sample.rows)

    @cached_property
    def first_form(self) -> tuple[Floats, Floats | None]:
        """The working response and its weights, as far as they are known before the pilot is."""
        return self.sample.y, self.sample.weights

    def held_out_variance(self, dependence: _dependence.Dependence | None) -> float:
        """The noise variance of that form, once whitened."""
        errors = (self.sample.y - self.fit.honest_fitted) * self.sample.roots
        return float(np.mean((errors if dependence is None else dependence.whiten(errors)) ** 2))

    @cached_property
    def feedback(self) -> Feedback:
        """The features of a declared series that follow the noise of other periods. They are sought
        in the residuals of a whitened fit, which are right if there are none."""
        if not self.sample.rows.in_time_order:
            return NO_FEEDBACK
        sample = whiten(self.sample, *self.first_form, self.dependence)
        live = np.flatnonzero(self.fitted.feature_sample.scaling.live)
        usual, leading = self.usual_lasso, live
        if not self.has_rows_for(self.sample):
            units = (sample.y_spread / self.sample.y_spread) ** 2
            variance = self.held_out_variance(self.dependence) / units
            leading = strong_features(sample, usual, self.fit.problem.starts, variance)
        with serial_blas:
            residuals = LeastSquares(sample, self.fitted.columns.columns_of(leading)).residuals
        return find_feedback(self.fitted.feature_sample.Xt, residuals, leading, live)

    @cached_property
    def whitening(self) -> _dependence.Dependence | None:
        """The dependence that inference undoes, if any. That of a series only if the user says so,
        and that of clusters unless every column is fitted."""
        if self.sample.rows.clusters is None:
            return self.dependence if self.intervals.whiten else None
        plain = self.is_textbook or self.fits_all or not self.uses("whitening")
        return None if plain else self.dependence

    def whitened(self, sample: Sample) -> WorkingSample:
        """The columns of ``sample``, in the rows of the working problem."""
        return whiten(sample, *self.first_form, self.whitening)

    @cached_property
    def working(self) -> WorkingSample:
        return self.whitened(self.sample)

    def linearised_at(self, columns: Ints) -> WorkingSample:
        """The least-squares form about the fit of these columns. A linear model has only one."""
        if self.likelihood is None:
            return self.working
        return self.likelihood.form(self.sample, self.likelihood.refit(columns), self.whitening)

    @cached_property
    def null_form(self) -> WorkingSample:
        """A form whose t statistics are score tests, given the unpenalised features."""
        return self.working

    @cached_property
    def feature_persistence(self) -> Floats | None:
        """Each feature's autocorrelation, in a series that is not whitened."""
        Xt = self.fitted.feature_sample.Xt
        return by_strips(Xt, _dependence.persistence) if self.allows_feedback else None

    @property
    def _slow_shares(self) -> Floats:
        """A column with the autocorrelation ``r`` takes ``(1 + r) / (1 - r)`` times its share of
        the slow noise."""
        return np.asarray(_dependence.chance_ratio(self.feature_persistence, 1.0) ** 2)

    def _has_observations_for(self, columns: int) -> bool:
        """With two rows for each coefficient, least squares costs little and assumes least."""
        if self.likelihood is not None:
            return EVENTS_FOR_EACH * columns <= self.likelihood.events + 1e-9
        return columns <= min(self.sample.count / 2, self.sample.count - 3)

    @property
    def _may_use_products(self) -> bool:
        return self.likelihood is None and self.intervals.cov_type in COVARIANCES

    def has_rows_for(self, sample: Sample) -> bool:
        """Whether every column could be fitted freely.

        Repeated rows add observations, but they cannot identify more coefficients than there are
        distinct rows. A small or overparametrised factorial design has that many columns too, but
        is no sparse problem: least squares gives its contrasts exactly.
        """
        if self.intervals.route != "auto":
            return self.intervals.route == "least-squares"
        columns = sample.width
        if self.fitted.options.lam == 0 or not self._has_observations_for(columns):
            return self.fitted.options.lam == 0
        if columns < FEWEST_DISTINCT:
            return True
        if is_too_large(sample, _MOST_COPIED) and not self._may_use_products:
            return False
        excess = columns + sample.centre - self.redundancy.distinct_rows
        few = self.redundancy.distinct_rows < FEWEST_DISTINCT
        return excess <= 0 or few or excess <= self.redundancy.redundant_columns

    def should_fit_all(self, sample: Sample) -> bool:
        """Whether every column is fitted freely. In a series, some slow noise must be left."""
        if not self.has_rows_for(sample):
            return False
        if self.intervals.route != "auto" or self.feature_persistence is None:
            return True
        return bool(np.mean(self._slow_shares) * sample.width <= sample.count)

    @cached_property
    def fits_all(self) -> bool:
        return self.should_fit_all(self.sample)

    @property
    def usual_lasso(self) -> FitOptions:
        """The options of a lasso on a least-squares form."""
        return replace(self.fitted.options.as_usual_lasso(), loss=LEAST_SQUARES)

    def _select_pilot(self) -> Pilot:
        """The pilot of independent or whitened rows."""
        pilot = select_pilot(self.working, self.fitted.options, self.fit)
        return pilot if self.uses("held-out variance") else pilot._replace(cv_error=0.0)

    @cached_property
    def pilot(self) -> Pilot:
        """A series' features are sought twice: in whitened rows, where effects show best; and in
        the rows as they are, where a persistent one needs more evidence. Either only chooses
        controls, so feedback does no harm."""
        if not self.allows_feedback:
            return self._select_pilot()
        assert isinstance(self.dependence, _dependence.Autoregression)
        sample, white = whiten(self.sample, *self.first_form, None), self.with_options(whiten=True)
        found = white.pilot.features
        if self.likelihood is None and self.fit.problem.starts is None:
            fixed = np.flatnonzero(self.fit.problem.factor == 0)
            found = without_spurious(white.working, found, fixed, self._slow_shares)
        factor = self.fit.problem.factor * _dependence.chance_ratio(
            self.dependence.phi, self.feature_persistence
        )
        factor[found] = 0.0
        variance = self.held_out_variance(None) * (self.sample.y_spread / sample.y_spread) ** 2
        usual = replace(self.usual_lasso, penalty_factor=factor)
        return Pilot(strong_features(sample, usual, self.fit.problem.starts, variance), 0.0)

    @cached_property
    def debiaser(self) -> Debiaser:
        """The one that the recipe asks for."""
        with serial_blas:
            if self.intervals.recipe == "paper":
                return Published(self.fitted, self.intervals)
            sample = self.working
            if self.intervals.recipe == "naive":
                return AfterSelection(sample, independent(sample.Xt, self.fit.chosen.columns))
            live = np.flatnonzero(sample.scaling.live)
            if self.fits_all and self._may_use_products and is_too_large(sample, _MOST_DECOMPOSED):
                search = self.redundancy.relations
                return ByProducts(sample, live, search.repeated, search.copies)
            if self.fits_all:
                return LeastSquares(sample, live)
            return self.debiased(sample, self.fitted.columns.columns_of(self.pilot.features))

    def debiased(self, sample: WorkingSample, support: Ints) -> Debiaser:
        """The debiaser that fits the ``support``, and allows for the other columns."""
        return Calibrated(sample, support, self.pilot.cv_error, self.redundancy.distinct_rows)

    @property
    def converged(self) -> bool:
        """Whether the refit that inference rests on did."""
        return True

    def unbounded(self, loadings: Any, with_intercept: bool) -> Bools:
        """The loadings along which the likelihood has no maximum."""
        return np.zeros(loadings.shape[0], bool)

    def separating(self) -> pd.Index:
        """The features that take part in a separation."""
        everything = sparse.eye_array(len(self.sample.Xt), format="csr")
        return self.fitted.features.labels[self.unbounded(everything, False)]

    @property
    def known_sigma(self) -> float | None:
        """The noise's standard deviation, if the standard errors need not estimate it."""
        if self.likelihood is None:
            return self.intervals.sigma
        return 1.0 if self.intervals.cov_type == "nonrobust" else None

    @property
    def has_normal_tests(self) -> bool:
        """A likelihood's HC errors have them too, as in glm and statsmodels."""
        robust = self.likelihood is not None and self.intervals.cov_type.startswith("HC")
        return robust or bool(self.known_sigma)

    def uncertainty(self, method: Basis, weights: Floats) -> Uncertainty:
        """The law of the estimates that have these row weights, on the user's scale."""
        sample, sigma = method.sample, self.known_sigma
        if sigma:
            return Uncertainty(weights * (sigma / np.sqrt(sample.rows.unit_variance)), np.inf)
        law = self.sandwich(weights, method.residuals)
        df = np.inf if self.has_normal_tests else law.df
        return law._replace(factor=law.factor * sample.y_spread, df=df)

    def sandwich(self, weights: Floats, residuals: Residuals) -> Uncertainty:
        """The covariance that ``cov_type`` names. That of a series which is not whitened is raised
        by what it would miss of the slow noise."""
        law = covariance(self.intervals.cov_type, weights, residuals)
        slow = self.allows_feedback and self.uses("slow noise")
        return widened_for_slow_noise(law, weights, residuals) if slow else law

    @property
    def covariance_name(self) -> str:
        return self.intervals.cov_type

    def residual_df(self, method: Basis) -> float:
        return method.residuals.df

    def noise_sd(self, method: Basis) -> float:
        """The sigma behind the standard errors, for a row of weight 1, in the units of ``y``."""
        variance = method.residuals.variance * self.sample.rows.unit_variance
        return self.known_sigma or float(np.sqrt(variance) * method.sample.y_spread)


def once_per_fit(step: Callable[[Any], _Result]) -> Callable[[Any], _Result]:
    """Keep a costly function of a working problem with that problem."""

    def remembered(problem: WorkingProblem) -> _Result:
        if step.__name__ not in problem.memory:
            problem.memory[step.__name__] = step(problem)
        return cast(_Result, problem.memory[step.__name__])

    return remembered
