"""The steps that differ for a logistic or Poisson model.

The likelihood is replaced by its least-squares approximation twice: about the cross-validated
lasso, to select the pilot; and about the pilot's unpenalised refit. From there on the pipeline is
that of the linear model, and its correction along a nodewise residual is one Newton step.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._inputs._training import Training
from hdcs._threads import serial_blas
from hdcs._typing import Bools, Floats, Ints
from hdcs._warnings import ConvergenceWarning, DesignWarning, warn
from hdcs.fitting._binomial_counts import lay_out_counts
from hdcs.fitting._columns import Columns
from hdcs.fitting._families import BINOMIAL, GAUSSIAN
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import FittedRegression, fit_regression
from hdcs.fitting._scale_checks import check_scales
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference.covariance._dependence import Dependence, learn_dependence
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._influence import Method, dense
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._least_squares import APPROXIMATE, LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, prune, strong_features
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.models._attenuation import attenuation
from hdcs.inference.models._event_counts import EventCounts
from hdcs.inference.models._linear import DebiasedModel
from hdcs.inference.models._separation import open_directions, separates_alone, warn_of_separation
from hdcs.solvers._paths import unpenalised
from hdcs.solvers.likelihood._proximal_newton import SATURATED
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._penalties import PENALTIES
from hdcs.solvers.storage._design import reciprocal

# With this many events for each feature, all are fitted: by maximum likelihood (the usual rule of
# thumb), or with Firth's correction, which keeps the bias small down to about the second.
_PLENTY, _ENOUGH = 10, 4
# Strong effects bias maximum likelihood even with plenty. This many standard errors cost a point of
# coverage.
_MOST_BIAS = 0.3
_MOST_REVISIONS, _MOST_REFITS = 40, 30


@dataclass(frozen=True)
class GeneralisedModel(DebiasedModel):
    @cached_property
    def _counts(self) -> EventCounts:
        return EventCounts.of(self.sample, self.options.family)

    @cached_property
    def _lasso(self) -> tuple[Floats, Floats]:
        """The cross-validated lasso's linear predictor for the counts, and its held-out one."""
        fit, counts = self.fit, self._counts
        usual = self.options.is_usual_lasso and counts.log_exposure is None
        if usual or self._has_rows_for(self.sample):
            shift = 0.0 if counts.log_exposure is None else counts.log_exposure
            return fit.fitted + shift, fit.honest_fitted + shift
        options = replace(self.options.as_usual_lasso(), cv=fit.fold_pairs)
        fit = fit_penalised(counts.sample, options)
        return fit.fitted, fit.honest_fitted

    @cached_property
    def _pearson(self) -> Floats:
        """Held-out residuals, over their standard deviation."""
        family, eta = self.options.family, self._lasso[1]
        # As in the deviance, one confident miss must not decide.
        least = 1e-3 * (1.0 if family is BINOMIAL else self._counts.size)
        errors = self._counts.sample.y - family.mean(eta)
        return errors / np.sqrt(np.maximum(family.variance(eta), least))

    @cached_property
    def dependence(self) -> Dependence | None:
        counts = self._counts.sample
        return learn_dependence(self._pearson, counts.roots, counts.rows)

    @cached_property
    def _events(self) -> float:
        return self._counts.informative(self.options.family)

    def _has_observations_for(self, columns: int) -> bool:
        return _ENOUGH * columns <= self._events + 1e-9

    @property
    def rows_may_vary(self) -> bool:
        """Whether each row of successes out of trials may have noise of its own, beyond chance."""
        rows = self.sample.rows
        robust = self.intervals.cov_type != "nonrobust"
        return robust and rows.trials is not None and rows.clusters is None

    def _about(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The least-squares form about ``eta``, whose response leaves out the offset."""
        response, weights = self.options.family.working(y, eta)
        offset = self.sample.rows.offset
        return response if offset is None else response - offset, self.fit.problem.weighted(weights)

    @cached_property
    def _fold(self) -> Fold:
        return Fold(self.fit.problem, np.ones(self.sample.y.size, bool))

    def _about_maximum(self, best: Maximum) -> tuple[Floats, Floats]:
        return self._about(best.response, best.eta + self._fold.loss.offset)

    @cached_property
    def first_form(self) -> tuple[Floats, Floats]:
        eta, shift = self._lasso[0], self._counts.log_exposure
        return self._about(self.sample.y, eta if shift is None else eta - shift)

    @cached_property
    def _dispersion(self) -> float:
        return self.held_out_variance(self.whitening)

    def held_out_variance(self, dependence: Dependence | None) -> float:
        """The mean square of the whitened, held-out Pearson residuals. A 0/1 response cannot be
        overdispersed, so for that it is only what whitening takes away."""
        errors, rows = self._pearson * self._counts.sample.roots, self.sample.rows
        white = errors if dependence is None else dependence.whiten(errors)
        if self.rows_may_vary:
            return float(np.mean((white @ rows.merger) ** 2) * rows.unit_variance)
        own = np.mean(errors**2) if self.options.family is BINOMIAL else 1.0
        return float(np.mean(white**2) / own)

    @property
    def least_dispersion(self) -> float:
        """The noise variance of the whitened least-squares form, without any overdispersion."""
        sample = self.sample
        whitening = self.held_out_variance(self.dependence) / self.held_out_variance(None)
        if self.known_sigma:
            return whitening / sample.rows.unit_variance
        return whitening * sample.y.size / self._counts.observations

    def _revised(self, columns: Ints, may_drop: bool) -> Ints:
        """Take one step of stepwise selection, about Firth's fit on ``columns``.

        Columns with ``|t| < 2`` are dropped. If there are none, the best other column is added,
        provided that its score statistic passes ``sqrt(2 log p)``.
        """
        sample = self.about(columns)
        fixed, p, n = np.flatnonzero(self.fit.problem.factor == 0), sample.width, sample.y.size
        if may_drop and columns.size:
            kept = prune(sample.Xt, sample.y, columns, columns, fixed, sample.count, 4.0)
            if kept.size < columns.size:
                return kept
        refit = LeastSquares(sample, columns)
        variance = refit.residuals.variance
        if self.rows_may_vary:
            variance = refit.residuals.merged.variance
        elif self.options.family is BINOMIAL:
            variance = self._dispersion * n / sample.count / sample.y_spread**2
        rest = n * sample.scaling.live - ((sample.Xt @ refit.basis) ** 2).sum(axis=1)
        gains = (sample.Xt @ refit.residuals.values) ** 2 * reciprocal(rest * (rest > 1e-6 * n))
        has_room = columns.size < min(self._events, self.distinct_rows) / 2
        passes = gains.max() > 2 * np.log(max(p, 2)) * variance and has_room
        return np.append(columns, gains.argmax()) if passes else columns

    @cached_property
    def pilot(self) -> Pilot:
        """An effect that is left out shrinks all the others' odds ratios, even if it is unrelated
        to them. So the lasso's choice is revised by score tests. The ``cv_error`` is 0, since
        held-out Pearson residuals are too wild to temper a variance."""
        sample = whiten(self.sample, *self.first_form, self.whitening)
        usual = replace(
            self.options.as_usual_lasso(), family=GAUSSIAN, penalty_factor=self._selection_factor
        )
        columns = strong_features(sample, usual, None, self._dispersion / sample.y_spread**2)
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

    @cached_property
    def _refit(self) -> tuple[Ints, Maximum, Bools]:
        """The columns that are fitted freely, their fit, and the rows that they separate."""
        sample, few = self.sample, self.is_low_dimensional(self.sample)
        columns = np.flatnonzero(sample.scaling.live) if few else self.pilot.features
        with serial_blas:
            plain = unpenalised(self._fold, columns)[1]
            plenty = self.options.lam == 0 or (
                few and _PLENTY * columns.size <= self._events + 1e-9
            )
            usable = plenty and not plain.separated.any()
            if usable and self.options.lam == 0:
                return columns, plain, plain.separated
            firth = self.firth(columns)
            unbiased = usable and self._bias(columns, plain, firth) < _MOST_BIAS
            return columns, plain if unbiased else firth, plain.separated

    def firth(self, columns: Ints) -> Maximum:
        return unpenalised(self._fold, columns, self._counts.observations)[1]

    def _bias(self, columns: Ints, plain: Maximum, firth: Maximum) -> float:
        """The most standard errors by which Firth's correction moves a coefficient, or a bound on
        that if it is small."""
        weights = self._about_maximum(plain)[1] * self._counts.observations / plain.eta.size
        if (bound := np.sqrt(weights @ (plain.eta - firth.eta) ** 2)) < _MOST_BIAS:
            return float(bound)
        A = np.vstack(
            [self._fold.standardised(columns), np.ones((int(self.sample.centre), weights.size))]
        )
        variances = np.linalg.pinv(A * weights @ A.T, hermitian=True).diagonal()
        return float(
            np.max(
                (np.abs(plain.coef - firth.coef) / np.sqrt(variances))[: columns.size], initial=0.0
            )
        )

    def deviance(self, fit: Maximum) -> float:
        loss = self._fold.loss
        return float(
            self.sample.count
            * (loss.weights @ self.options.family.deviance(loss.y, fit.eta + loss.offset))
        )

    def least_deviance(self, columns: Ints) -> float:
        with serial_blas:
            return self.deviance(unpenalised(self._fold, columns)[1])

    def about(self, columns: Ints) -> WorkingSample:
        return whiten(self.sample, *self._about_maximum(self.firth(columns)), self.whitening)

    @cached_property
    def about_covariates(self) -> WorkingSample:
        """The least-squares form about the model of the unpenalised features alone. Its t
        statistics are score tests, which keep their power where events are few."""
        fixed = np.flatnonzero((self.fit.problem.factor == 0) & self.sample.scaling.live)
        with serial_blas:
            eta = (
                self.firth(fixed).eta + self._fold.loss.offset
                if fixed.size or self.sample.centre
                else self._fold.loss.offset
            )
        return whiten(self.sample, *self._about(self.sample.y, eta), self.whitening)

    @cached_property
    def attenuation(self) -> float:
        if self.options.family is not BINOMIAL or self.is_low_dimensional(self.sample):
            return 1.0
        (columns, best, _), drops = self._refit, None
        with serial_blas:
            if 1 < columns.size + self.sample.centre <= _MOST_REFITS:
                without = [self.deviance(self.firth(columns[columns != j])) for j in columns]
                drops = np.maximum(np.array(without) - self.deviance(best), 0.0)
            return attenuation(
                LeastSquares(self.working, columns), self.sample.scaling.spread, drops
            )

    def convergence_warnings(self) -> tuple[str, ...]:
        message = (
            "The likelihood did not reach its maximum, so estimates and intervals may be wrong. "
            "Look for extreme values in the features or the offset, and for rare classes that a "
            "few features nearly separate."
        )
        return () if self._refit[1].converged else (warn(message, ConvergenceWarning),)

    @cached_property
    def _least_squares_form(self) -> tuple[Floats, Floats]:
        return self._about_maximum(self._refit[1])

    @cached_property
    def method(self) -> Method:
        sample = self.working
        columns, best, _ = self._refit
        with serial_blas:
            if not self.is_low_dimensional(sample):
                return Calibrated(sample, columns, 0.0, self.distinct_rows)
            method = LeastSquares(sample, columns)
        firth = not np.array_equal(best.response, self.sample.y)
        method.name = "maximum likelihood" + ", with Firth's correction" * firth
        method.guarantee = APPROXIMATE
        return method

    @property
    def known_sigma(self) -> float | None:
        return 1.0 if self.intervals.cov_type == "nonrobust" else None

    @cached_property
    def _separation(self) -> tuple[Floats, Bools]:
        """The open directions, with the intercept last, and the columns that separate alone."""
        sample, (columns, _, separated) = self.sample, self._refit
        A = np.vstack([sample.Xt[columns], np.full(sample.y.size, 1.0 * sample.centre)])
        directions = open_directions(A[: len(A) - (not sample.centre)], separated)
        directions = np.pad(directions, ((0, 0), (0, len(A) - directions.shape[1])))
        return directions, separates_alone(sample.Xt, sample.y, self.options.family, sample.centre)

    def unbounded(self, loadings: Any, with_intercept: bool) -> Bools:
        """A row's mean is not lost to a lone column outside the pilot: among many rare ones, some
        separate by chance."""
        directions, alone = self._separation
        x = np.column_stack(
            [dense(loadings[:, self._refit[0]]), np.full(loadings.shape[0], with_intercept)]
        )
        lost = np.linalg.norm(x @ directions.T, axis=1) > 1e-6 * np.linalg.norm(x, axis=1)
        return lost if with_intercept else lost | (abs(loadings) @ (1.0 * alone) > 0)

    def separating(self) -> pd.Index:
        """The features that take part in a separation."""
        everything = sparse.eye_array(len(self.sample.Xt), format="csr")
        return self.features.labels[self.unbounded(everything, False)]

    def separating_covariates(self) -> pd.Index:
        """The unpenalised features, if they separate some rows by themselves."""
        kept = np.flatnonzero(self.kept_columns & self.sample.scaling.live)
        with serial_blas:
            separate = kept.size > 0 and unpenalised(self._fold, kept)[1].separated.any()
        return self.features.labels[kept if separate else []]

    def attributes(self) -> dict[str, Any]:
        return FittedRegression.attributes(self)


def fit_generalised(
    data: Training, options: FitOptions, intervals: IntervalOptions
) -> GeneralisedModel:
    """Without a convex penalty, a separation spoils the fit itself, so it is reported at once."""
    intervals, facts = intervals.for_rows(data.rows), data.facts()
    if options.family is BINOMIAL:
        data, options = lay_out_counts(data, options, intervals.cov_type)
    warnings = check_scales(data, options.family, intervals.cov_type)
    fitted = fit_regression(data, options, Columns(), with_folds=True)
    sample, weights = fitted.sample, data.rows.weights_if("precision")
    as_in_glm = options.family is BINOMIAL and intervals.cov_type == "nonrobust"
    if as_in_glm and weights is not None and not (weights % 1).any():
        # The model's own errors take whole weights for counts, so every other step must too.
        sample = replace(sample, rows=replace(sample.rows, weight_type="frequency"))
    fitted = replace(fitted, sample=sample, row_facts=facts, warnings=warnings + fitted.warnings)
    model = GeneralisedModel.of(fitted, intervals)
    if options.lam == 0 and len(labels := model.separating()):
        warn_of_separation(labels, options.family)
    elif PENALTIES[options.penalty].concave and options.family is BINOMIAL:
        weight = np.average(BINOMIAL.variance(model.fit.fitted), weights=model.sample.weights)
        if weight < SATURATED:
            message = (
                "Perfect separation: the fit predicts every training row for sure, so coef_ is "
                "arbitrarily large. Use a larger lam, or the lasso."
            )
            warn(message, DesignWarning)
    return model
