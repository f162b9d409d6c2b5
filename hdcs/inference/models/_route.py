"""Which route inference takes: whether the rows are whitened, and whether every column is
fitted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdcs._inputs._copies import row_codes
from hdcs._inputs._scaling import Sample
from hdcs._runtime._threads import serial_blas, thread_pool
from hdcs._runtime._typing import Floats, Ints
from hdcs.fitting._families import GAUSSIAN
from hdcs.fitting._model import FittedRegression
from hdcs.inference.covariance._dependence import (
    Autoregression,
    Dependence,
    chance_ratio,
    learn_dependence,
    persistence,
)
from hdcs.inference.covariance._feedback import NO_FEEDBACK, Feedback, find_feedback
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._pilot import strong_features
from hdcs.inference.debiasing._series import worst_shortfall
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.solvers.collinearity._relations import RelationSearch
from hdcs.solvers.storage._stored import by_strips

# With fewer distinct rows than this, nothing can be learnt from sparsity.
_FEWEST_DISTINCT = 20
# A true variance this many times the stated one brings a 95% interval down to 94%.
_MOST_SHORTFALL = 1.1


@dataclass(frozen=True)
class RoutedFit(FittedRegression):
    """A fit with the options for its intervals. Each choice is made once, on first use."""

    intervals: IntervalOptions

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

    @cached_property
    def first_form(self) -> tuple[Floats, Floats | None]:
        """The least-squares form that is at hand before the pilot is."""
        return self._least_squares_form

    def held_out_variance(self, dependence: Dependence | None) -> float:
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
        live = np.flatnonzero(self.feature_sample.scaling.live)
        usual, leading = replace(self.options.as_usual_lasso(), family=GAUSSIAN), live
        if not self._has_rows_for(self.sample):
            variance = (
                self.held_out_variance(self.dependence)
                / (sample.y_spread / self.sample.y_spread) ** 2
            )
            leading = strong_features(sample, usual, self.fit.problem.starts, variance)
        with serial_blas:
            residuals = LeastSquares(sample, self.columns.columns_of(leading)).residuals
        return find_feedback(self.feature_sample.Xt, residuals, leading, live)

    @property
    def is_textbook(self) -> bool:
        """Whether the user asked for a known method, which is then given without any repair."""
        return self.options.lam == 0 or self.intervals.recipe != "calibrated"

    @cached_property
    def whitening(self) -> Dependence | None:
        """The dependence that inference undoes, if any. Feedback forbids it. Least squares keeps
        its usual estimates, unless they are of a series whose standard errors would be too
        small."""
        if self.is_textbook or not self.sample.rows.dependent or self.feedback.features.size:
            return None
        if not self.is_low_dimensional(self.sample):
            return self.dependence
        if not isinstance(self.dependence, Autoregression):
            return None
        with serial_blas:
            sample = whiten(self.sample, *self.first_form, None)
            shortfall = worst_shortfall(sample, self.dependence.phi)
        return self.dependence if shortfall > _MOST_SHORTFALL else None

    def whitened(self, sample: Sample) -> WorkingSample:
        return whiten(sample, *self._least_squares_form, self.whitening)

    @cached_property
    def working(self) -> WorkingSample:
        return self.whitened(self.sample)

    @cached_property
    def feature_persistence(self) -> Floats | None:
        """Each feature's autocorrelation, if feedback has kept a series from being whitened."""
        features = self.feature_sample
        return by_strips(features.Xt, persistence) if self.feedback.features.size else None

    @cached_property
    def relations(self) -> RelationSearch:
        return RelationSearch(self.feature_sample.Xt, self.feature_sample.centre)

    def _has_observations_for(self, columns: int) -> bool:
        """With two for each coefficient, least squares costs little and assumes least."""
        return columns <= min(self.sample.count / 2, self.sample.count - 3)

    @cached_property
    def _row_codes(self) -> Ints:
        return row_codes(self.feature_sample.Xt.T)

    @property
    def distinct_rows(self) -> int:
        """How many rows differ in their features."""
        return int(self._row_codes.max()) + 1

    @property
    def replicates(self) -> Floats:
        """For each row, the number of observations that have its features."""
        return 1.0 * np.bincount(self._row_codes, self.sample.rows.repeats)[self._row_codes]

    @cached_property
    def noiseless_copies(self) -> float:
        """The number of replicates, if none differs from its row in the response and the columns
        can fit all the distinct rows; otherwise 0. Such data seem to have no noise."""
        sample, distinct = self.sample, self.distinct_rows
        copies = sample.count + sample.rows.effects - distinct
        if copies <= 0 or sample.width + sample.centre < distinct:
            return 0.0
        both = np.column_stack([self._row_codes, sample.rows.outcomes(sample.y)])
        return copies if len(np.unique(both, axis=0)) == distinct else 0.0

    @cached_property
    def _redundant_columns(self) -> int:
        """About how many columns only repeat or add up others, as a full set of dummies does."""
        with thread_pool(self.options.threads) as workers:
            found = self.relations.around(np.arange(len(self.features.labels)), workers)
        return int(self.relations.copies.shape[0] + found.shape[0])

    def is_low_dimensional(self, sample: Sample) -> bool:
        """Whether every column is fitted freely. Under feedback, a column with the autocorrelation
        ``r`` takes ``(1 + r) / (1 - r)`` times its share of the slow noise, and some must be
        left."""
        if not self._has_rows_for(sample):
            return False
        if self.is_textbook or self.feature_persistence is None:
            return True
        return bool(
            np.mean(chance_ratio(self.feature_persistence, 1.0) ** 2) * sample.width <= sample.count
        )

    def _has_rows_for(self, sample: Sample) -> bool:
        """Whether every column could be fitted freely.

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
