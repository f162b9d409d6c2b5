"""The working problem of a logistic or Poisson model.

The likelihood is replaced by its least-squares approximation twice: about the cross-validated
lasso, to select the pilot; and about the pilot's unpenalised refit. From there on the pipeline is
that of the linear model, and its correction along a nodewise residual is one Newton step.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Bools, Floats, Ints, serial_blas
from hdcs.families._guided import OUTCOME_FREE, AlongExpected, Guided
from hdcs.families._pilot import EVENTS_FOR_PLAIN_FIT, FIRTH, MOST_BIAS, REVISION, revised_pilot
from hdcs.families.glm._likelihood import RowLikelihood
from hdcs.families.glm._sampled import Sampled, outcome_gap
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference.covariance._dependence import Dependence, learn_dependence
from hdcs.inference.debiasing._least_squares import APPROXIMATE, LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, strong_features
from hdcs.inference.debiasing._scores import Debiaser, dense
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.models import WorkingProblem
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.storage._stored import by_strips


def _open_directions(A: Floats, separated: Bools) -> Floats:
    """The combinations of the rows of ``A`` that only the separated observations feel."""
    if not separated.any():
        return np.zeros((0, len(A)))
    values, vectors = np.linalg.eigh(A[:, ~separated] @ A[:, ~separated].T)
    return vectors[:, values <= 1e-11 * A.size].T


def _separates_alone(Xt: Floats, y: Floats, binary: bool, centre: bool) -> Bools:
    """The columns that have all events on one side of a value, and all other rows on the other.

    Positive counts must lie at that value. Without an intercept, the value is 0.
    """
    events = y > 0
    others = ~events if binary else np.ones(y.size, bool)

    def from_below(values: Floats) -> Bools:
        low, high = values[:, events].min(axis=1), values[:, others].max(axis=1)
        return np.asarray((high <= low) & (centre | ((high <= 0) & (low >= 0))))

    def separates(values: Floats) -> Bools:
        return np.asarray((from_below(values) | from_below(-values)) & values.any(axis=1))

    return np.asarray(by_strips(Xt, separates))


@dataclass(frozen=True)
class GeneralisedProblem(WorkingProblem):
    likelihood: RowLikelihood = field(kw_only=True)

    @cached_property
    def _lasso(self) -> tuple[Floats, Floats]:
        """The cross-validated lasso's linear predictor for the counts, and its held-out one."""
        fit, counts = self.fit, self.likelihood.counts
        usual = self.fitted.options.is_usual_lasso and counts.log_exposure is None
        if usual or self.has_rows_for(self.sample):
            shift = 0.0 if counts.log_exposure is None else counts.log_exposure
            return fit.fitted + shift, fit.honest_fitted + shift
        options = replace(self.fitted.options.as_usual_lasso(), cv=fit.fold_pairs)
        fit = fit_penalised(counts.sample, options)
        return fit.fitted, fit.honest_fitted

    @cached_property
    def _pearson(self) -> Floats:
        """Held-out residuals, over their standard deviation."""
        loss, counts, eta = self.likelihood.loss, self.likelihood.counts, self._lasso[1]
        # As in the deviance, one confident miss must not decide.
        least = 1e-3 * (1.0 if loss.binary else counts.size)
        errors = counts.sample.y - loss.link.mean(eta)
        return errors / np.sqrt(np.maximum(loss.link.slope(eta), least))

    @cached_property
    def dependence(self) -> Dependence | None:
        counts = self.likelihood.counts.sample
        return learn_dependence(self._pearson, counts.roots, counts.rows)

    @property
    def rows_may_vary(self) -> bool:
        """Whether each row of successes out of trials may have noise of its own, beyond chance."""
        rows = self.sample.rows
        robust = self.intervals.cov_type != "nonrobust"
        return robust and rows.trials is not None and rows.clusters is None

    @cached_property
    def first_form(self) -> tuple[Floats, Floats]:
        eta, shift = self._lasso[0], self.likelihood.counts.log_exposure
        return self.likelihood.linearised(self.sample.y, eta if shift is None else eta - shift)

    @cached_property
    def _dispersion(self) -> float:
        return self.held_out_variance(self.whitening)

    def held_out_variance(self, dependence: Dependence | None) -> float:
        """The mean square of the whitened, held-out Pearson residuals. A 0/1 response cannot be
        overdispersed, so for that it is only what whitening takes away."""
        errors, rows = self._pearson * self.likelihood.counts.sample.roots, self.sample.rows
        white = errors if dependence is None else dependence.whiten(errors)
        if self.rows_may_vary:
            return float(np.mean((white @ rows.merger) ** 2) * rows.unit_variance)
        own = np.mean(errors**2) if self.likelihood.loss.binary else 1.0
        return float(np.mean(white**2) / own)

    @property
    def least_dispersion(self) -> float:
        """The noise variance of the whitened least-squares form, without any overdispersion."""
        sample = self.sample
        whitening = self.held_out_variance(self.dependence) / self.held_out_variance(None)
        if self.known_sigma:
            return whitening / sample.rows.unit_variance
        return whitening * sample.y.size / self.likelihood.counts.observations

    @cached_property
    def largest_pilot(self) -> float:
        return min(self.likelihood.events, self.redundancy.distinct_rows) / 2

    def _select_pilot(self) -> Pilot:
        sample = whiten(self.sample, *self.first_form, self.whitening)
        first = strong_features(
            sample, self.usual_lasso, None, self._dispersion / sample.y_spread**2
        )
        fixed = np.flatnonzero(self.fitted.kept_columns)
        return revised_pilot(self, first, fixed) if self.uses(REVISION.name) else Pilot(first, 0.0)

    def score_variance(self, refit: LeastSquares) -> float:
        if self.rows_may_vary:
            return refit.residuals.merged.variance
        if self.likelihood.loss.binary:
            sample = refit.sample
            return self._dispersion * sample.y.size / sample.count / sample.y_spread**2
        return refit.residuals.variance

    @cached_property
    def free_fit(self) -> tuple[Ints, Maximum, Bools]:
        """The columns that are fitted freely, their fit, and the rows that they separate."""
        columns = np.flatnonzero(self.sample.scaling.live) if self.fits_all else self.pilot.features
        likelihood, plain = self.likelihood, self.likelihood.maximise(columns)
        finite = not plain.separated.any()
        if finite and (self.is_textbook or not self.uses(FIRTH.name)):
            return columns, plain, plain.separated
        with serial_blas:
            firth = likelihood.refit(columns)
            enough = (
                self.fits_all and EVENTS_FOR_PLAIN_FIT * columns.size <= likelihood.events + 1e-9
            )
            unbiased = finite and enough and likelihood.bias(columns, plain, firth) < MOST_BIAS
        return columns, plain if unbiased else firth, plain.separated

    @property
    def converged(self) -> bool:
        return self.free_fit[1].converged

    @property
    def has_firth_correction(self) -> bool:
        return not np.array_equal(self.free_fit[1].response, self.sample.y)

    def whitened(self, sample: Sample) -> WorkingSample:
        form = self.likelihood.form(sample, self.free_fit[1], self.whitening)
        if not self.hides_outcome:
            return form
        eta, loss = self.free_fit[1].eta + self.likelihood.fold.loss.offset, self.likelihood.loss
        linear = self.likelihood.linearised(self.free_fit[1].response, eta)
        return Sampled.of_form(form, sample, *linear, loss.link.mean(eta))

    @cached_property
    def hides_outcome(self) -> bool:
        """Whether the nodewise lasso is spared sampling weights that follow a class."""
        wanted = self.likelihood.loss.binary and self.uses(OUTCOME_FREE.name)
        return wanted and self.whitening is None and outcome_gap(self.sample) > 0

    def debiased(self, sample: WorkingSample, support: Ints) -> Debiaser:
        if isinstance(sample, Guided):
            return AlongExpected(sample, support, self.redundancy.distinct_rows)
        return super().debiased(sample, support)

    @cached_property
    def null_form(self) -> WorkingSample:
        """That about the unpenalised features' model. Score tests keep their power where events
        are few."""
        fixed = np.flatnonzero(self.fitted.kept_columns & self.sample.scaling.live)
        eta = self.likelihood.fold.loss.offset
        if fixed.size or self.sample.centre:
            with serial_blas:
                eta = self.likelihood.refit(fixed).eta + eta
        return whiten(self.sample, *self.likelihood.linearised(self.sample.y, eta), self.whitening)

    @cached_property
    def debiaser(self) -> Debiaser:
        with serial_blas:
            if not self.fits_all:
                return self.debiased(self.working, self.free_fit[0])
            method = LeastSquares(self.working, self.free_fit[0])
        method.name = "maximum likelihood" + ", with Firth's correction" * self.has_firth_correction
        method.guarantee = APPROXIMATE
        return method

    @cached_property
    def _separation(self) -> tuple[Floats, Bools]:
        """The open directions, with the intercept last, and the columns that separate alone."""
        sample, (columns, _, separated) = self.sample, self.free_fit
        A = np.vstack([sample.Xt[columns], np.full(sample.y.size, 1.0 * sample.centre)])
        directions = _open_directions(A[: len(A) - (not sample.centre)], separated)
        directions = np.pad(directions, ((0, 0), (0, len(A) - directions.shape[1])))
        return directions, _separates_alone(
            sample.Xt, sample.y, self.likelihood.loss.binary, sample.centre
        )

    def unbounded(self, loadings: Any, with_intercept: bool) -> Bools:
        """A row's mean is not lost to a lone column outside the pilot: among many rare ones, some
        separate by chance."""
        directions, alone = self._separation
        x = np.column_stack(
            [dense(loadings[:, self.free_fit[0]]), np.full(loadings.shape[0], with_intercept)]
        )
        lost = np.linalg.norm(x @ directions.T, axis=1) > 1e-6 * np.linalg.norm(x, axis=1)
        return lost if with_intercept else lost | (abs(loadings) @ (1.0 * alone) > 0)

    def separating_covariates(self) -> pd.Index:
        """The unpenalised features, if they separate some rows by themselves."""
        kept = np.flatnonzero(self.fitted.kept_columns & self.sample.scaling.live)
        separate = kept.size > 0 and self.likelihood.maximise(kept).separated.any()
        return self.fitted.features.labels[kept if separate else []]
