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

from hdcs._inputs._scaling import Sample
from hdcs._inputs._training import Training
from hdcs._runtime._threads import serial_blas
from hdcs._runtime._typing import Bools, Floats, Ints
from hdcs._runtime._warnings import DesignWarning, warn
from hdcs.fitting._binomial_counts import lay_out_counts
from hdcs.fitting._columns import Columns
from hdcs.fitting._families import BINOMIAL
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import fit_regression
from hdcs.fitting._scale_checks import check_scales
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference.covariance._dependence import Dependence, learn_dependence
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._influence import Method, dense
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._least_squares import APPROXIMATE, LeastSquares
from hdcs.inference.debiasing._pilot import strong_features
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.models._attenuation import logistic_attenuation
from hdcs.inference.models._event_counts import EventCounts
from hdcs.inference.models._likelihood import MOST_BIAS, PLENTY, LikelihoodModel
from hdcs.inference.models._separation import open_directions, separates_alone, warn_of_separation
from hdcs.solvers._paths import unpenalised
from hdcs.solvers.likelihood._proximal_newton import SATURATED
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._penalties import PENALTIES

_MOST_REFITS = 30


@dataclass(frozen=True)
class GeneralisedModel(LikelihoodModel):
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

    def _first_choice(self, usual: FitOptions) -> Ints:
        sample = whiten(self.sample, *self.first_form, self.whitening)
        return strong_features(sample, usual, None, self._dispersion / sample.y_spread**2)

    def _score_variance(self, refit: LeastSquares) -> float:
        if self.rows_may_vary:
            return refit.residuals.merged.variance
        if self.options.family is BINOMIAL:
            sample = refit.sample
            return self._dispersion * sample.y.size / sample.count / sample.y_spread**2
        return refit.residuals.variance

    @cached_property
    def _refit(self) -> tuple[Ints, Maximum, Bools]:
        """The columns that are fitted freely, their fit, and the rows that they separate."""
        sample, few = self.sample, self.is_low_dimensional(self.sample)
        columns = np.flatnonzero(sample.scaling.live) if few else self.pilot.features
        with serial_blas:
            plain = unpenalised(self._fold, columns)[1]
            plenty = self.options.lam == 0 or (few and PLENTY * columns.size <= self._events + 1e-9)
            usable = plenty and not plain.separated.any()
            if usable and self.options.lam == 0:
                return columns, plain, plain.separated
            firth = self.refit(columns)
            unbiased = usable and self._bias(columns, plain, firth) < MOST_BIAS
            return columns, plain if unbiased else firth, plain.separated

    def refit(self, columns: Ints) -> Maximum:
        """With Firth's correction."""
        return unpenalised(self._fold, columns, self._counts.observations)[1]

    def _bias(self, columns: Ints, plain: Maximum, firth: Maximum) -> float:
        """The most standard errors by which Firth's correction moves a coefficient, or a bound on
        that if it is small."""
        weights = self._about_maximum(plain)[1] * self._counts.observations / plain.eta.size
        if (bound := np.sqrt(weights @ (plain.eta - firth.eta) ** 2)) < MOST_BIAS:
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

    def form(self, sample: Sample, fit: Maximum) -> WorkingSample:
        return whiten(sample, *self._about_maximum(fit), self.whitening)

    @cached_property
    def about_covariates(self) -> WorkingSample:
        """The least-squares form about the model of the unpenalised features alone. Its t
        statistics are score tests, which keep their power where events are few."""
        fixed = np.flatnonzero((self.fit.problem.factor == 0) & self.sample.scaling.live)
        with serial_blas:
            eta = (
                self.refit(fixed).eta + self._fold.loss.offset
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
                without = [self.deviance(self.refit(columns[columns != j])) for j in columns]
                drops = np.maximum(np.array(without) - self.deviance(best), 0.0)
            refit = LeastSquares(self.working, columns)
            return logistic_attenuation(refit, self.sample.scaling.spread, drops)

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

    def separating_covariates(self) -> pd.Index:
        """The unpenalised features, if they separate some rows by themselves."""
        kept = np.flatnonzero(self.kept_columns & self.sample.scaling.live)
        with serial_blas:
            separate = kept.size > 0 and unpenalised(self._fold, kept)[1].separated.any()
        return self.features.labels[kept if separate else []]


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
