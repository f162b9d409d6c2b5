"""What the logistic, the Poisson and the Cox model share: a pilot that score tests revise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._inputs._scaling import Sample
from hdcs._runtime._threads import serial_blas
from hdcs._runtime._typing import Bools, Ints
from hdcs._runtime._warnings import ConvergenceWarning, warn
from hdcs.fitting._families import GAUSSIAN
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import FittedRegression
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, prune
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.models._linear import DebiasedModel
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.storage._design import reciprocal

# With this many events for each feature, all are fitted: by maximum likelihood (the usual rule of
# thumb), or with a correction that keeps its bias small down to about the second.
PLENTY, _ENOUGH = 10, 4
# Strong effects bias maximum likelihood even with plenty. This many standard errors cost a point of
# coverage.
MOST_BIAS = 0.3
_MOST_REVISIONS = 40


@dataclass(frozen=True)
class LikelihoodModel(DebiasedModel):
    """A subclass gives the members that raise NotImplementedError here."""

    @cached_property
    def _events(self) -> float:
        raise NotImplementedError

    @cached_property
    def _refit(self) -> tuple[Ints, Maximum, Bools]:
        """The columns that are fitted freely, their fit, and what they separate."""
        raise NotImplementedError

    @cached_property
    def about_covariates(self) -> WorkingSample:
        """A least-squares form whose t statistics are score tests, given the unpenalised
        features."""
        raise NotImplementedError

    def _first_choice(self, usual: FitOptions) -> Ints:
        """The strong features of the least-squares form about the cross-validated lasso."""
        raise NotImplementedError

    def _score_variance(self, refit: LeastSquares) -> float:
        """The noise variance of the refit's least-squares form."""
        raise NotImplementedError

    def refit(self, columns: Ints) -> Maximum:
        """A fit of these columns that is all but unpenalised, and always finite."""
        raise NotImplementedError

    def form(self, sample: Sample, fit: Maximum) -> WorkingSample:
        """The least-squares form of the columns of ``sample``, about the fit."""
        raise NotImplementedError

    def about(self, columns: Ints) -> WorkingSample:
        return self.form(self.sample, self.refit(columns))

    def deviance(self, fit: Maximum) -> float:
        raise NotImplementedError

    def least_deviance(self, columns: Ints) -> float:
        raise NotImplementedError

    def unbounded(self, loadings: Any, with_intercept: bool) -> Bools:
        """The loadings along which the likelihood has no maximum."""
        raise NotImplementedError

    @cached_property
    def room(self) -> float:
        """The size beyond which score tests add nothing to the pilot."""
        return min(self._events, self.distinct_rows) / 2

    def _has_observations_for(self, columns: int) -> bool:
        return _ENOUGH * columns <= self._events + 1e-9

    def _revised(self, columns: Ints, may_drop: bool) -> Ints:
        """Take one step of stepwise selection, about the `refit` of ``columns``.

        Columns with ``|t| < 2`` are dropped. If there are none, the best other column is added,
        provided that its score statistic passes ``sqrt(2 log p)``.
        """
        sample = self.about(columns)
        fixed, p, n = np.flatnonzero(self.fit.problem.factor == 0), sample.width, sample.y.size
        if may_drop and columns.size:
            kept = prune(
                sample.Xt,
                sample.y,
                columns,
                columns,
                fixed,
                sample.count,
                4.0,
                sample.known_variance,
            )
            if kept.size < columns.size:
                return kept
        refit = LeastSquares(sample, columns)
        rest = n * sample.scaling.live - ((sample.Xt @ refit.basis) ** 2).sum(axis=1)
        gains = (sample.Xt @ refit.residuals.values) ** 2 * reciprocal(rest * (rest > 1e-6 * n))
        has_room = columns.size < self.room
        passes = gains.max() > 2 * np.log(max(p, 2)) * self._score_variance(refit) and has_room
        return np.append(columns, gains.argmax()) if passes else columns

    @cached_property
    def pilot(self) -> Pilot:
        """An effect that is left out shrinks all the others' odds or hazard ratios, even if it is
        unrelated to them. So the lasso's choice is revised by score tests. The ``cv_error`` is 0,
        since held-out Pearson residuals are too wild to temper a variance."""
        usual = self.options.as_usual_lasso()
        columns = self._first_choice(
            replace(usual, family=GAUSSIAN, penalty_factor=self._selection_factor)
        )
        seen: list[set[int]] = []
        with serial_blas:
            while len(seen) < _MOST_REVISIONS:
                # A model that comes round again may only grow.
                revised = self._revised(columns, set(columns) not in seen)
                if np.array_equal(revised, columns):
                    break
                seen.append(set(columns))
                columns = revised
        return Pilot(columns, 0.0)

    def convergence_warnings(self) -> tuple[str, ...]:
        message = (
            "The likelihood did not reach its maximum, so estimates and intervals may be wrong. "
            "Look for extreme values in the features or the offset, and for rare classes that a "
            "few features nearly separate."
        )
        return () if self._refit[1].converged else (warn(message, ConvergenceWarning),)

    @property
    def known_sigma(self) -> float | None:
        return 1.0 if self.intervals.cov_type == "nonrobust" else None

    def separating(self) -> pd.Index:
        """The features that take part in a separation."""
        everything = sparse.eye_array(len(self.sample.Xt), format="csr")
        return self.features.labels[self.unbounded(everything, False)]

    def attributes(self) -> dict[str, Any]:
        return FittedRegression.attributes(self)
