"""Fits of a few columns by a likelihood that is a sum over the rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Floats, Ints, serial_blas
from hdcs.families._pilot import MOST_BIAS
from hdcs.families.glm._loss import LikelihoodLoss
from hdcs.fitting._model import FittedRegression
from hdcs.inference.covariance._dependence import Dependence
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.solvers._paths import unpenalised
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._fold import Fold


@dataclass(frozen=True)
class EventCounts:
    """``sample`` is the data as counts. It differs from the fit's only if that was a rate with its
    exposure for a weight, and its linear predictor is then higher by ``log_exposure``.

    ``size`` is the amount of ``y`` that is one event, in a row of average weight.
    """

    sample: Sample
    size: float = 1.0
    log_exposure: Floats | None = None

    @property
    def observations(self) -> float:
        """The number for Firth's correction, in which each observation's ``y`` counts events."""
        return self.sample.count / self.size


@dataclass(frozen=True)
class RowLikelihood:
    """A `Likelihood`. ``count_events`` says how much of the response is one event."""

    fitted: FittedRegression
    loss: LikelihoodLoss
    count_events: Callable[[Sample], EventCounts]
    mean_weight = 1.0

    @cached_property
    def counts(self) -> EventCounts:
        return self.count_events(self.fitted.sample)

    @cached_property
    def events(self) -> float:
        """The observations in the rarer class, or with a positive count."""
        sample = self.counts.sample
        share = float(np.average(sample.y > 0, weights=sample.weights))
        if self.loss.binary:
            return self.counts.observations * min(share, 1 - share)
        return sample.count * share

    @cached_property
    def fold(self) -> Fold:
        return Fold(self.fitted.fit.problem, np.ones(self.fitted.sample.y.size, bool))

    def maximise(self, columns: Ints) -> Maximum:
        with serial_blas:
            return unpenalised(self.fold, columns)[1]

    def refit(self, columns: Ints) -> Maximum:
        """With Firth's correction."""
        return unpenalised(self.fold, columns, self.counts.observations)[1]

    def deviance(self, fit: Maximum) -> float:
        rows = self.fold.loss
        mean = rows.weights @ self.loss.deviance(rows.y, fit.eta + rows.offset)
        return float(self.fitted.sample.count * mean)

    def linearised(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The working response about ``eta``, without the offset, and its weights."""
        link, offset = self.loss.link, self.fitted.sample.rows.offset
        weights = np.maximum(link.slope(eta), 1e-100)
        response = eta + (y - link.mean(eta)) / weights
        response = response if offset is None else response - offset
        return response, self.fitted.fit.problem.weighted(weights)

    def form(self, sample: Sample, fit: Maximum, whitening: Dependence | None) -> WorkingSample:
        eta = fit.eta + self.fold.loss.offset
        return whiten(sample, *self.linearised(fit.response, eta), whitening)

    def bias(self, columns: Ints, plain: Maximum, firth: Maximum) -> float:
        """The most standard errors by which Firth's correction moves a coefficient, or a bound on
        that if it is small."""
        weights = self.linearised(plain.response, plain.eta + self.fold.loss.offset)[1]
        weights = weights * self.counts.observations / plain.eta.size
        if (bound := np.sqrt(weights @ (plain.eta - firth.eta) ** 2)) < MOST_BIAS:
            return float(bound)
        constant = np.ones((int(self.fitted.sample.centre), weights.size))
        A = np.vstack([self.fold.standardised(columns), constant])
        errors = np.sqrt(np.linalg.pinv(A * weights @ A.T, hermitian=True).diagonal())
        return float(np.max((np.abs(plain.coef - firth.coef) / errors)[: columns.size], initial=0))
