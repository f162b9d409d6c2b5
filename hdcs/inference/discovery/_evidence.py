"""A second look at a feature that passed the scan, which took the noise to be equal and
Gaussian."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdcs._inputs._copies import MATERIAL_SHARE
from hdcs._runtime._typing import Bools, Floats
from hdcs.fitting._families import GAUSSIAN, POISSON
from hdcs.inference.covariance._estimators import covariance
from hdcs.inference.covariance._joint import normal_scores
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.discovery._stepwise import Partial
from hdcs.inference.discovery._tails import tail_ratio
from hdcs.inference.models._likelihood import LikelihoodModel
from hdcs.inference.models._linear import DebiasedModel

# At most this many columns just under the threshold get a second look, in each step.
_RECONSIDERED = 6


@dataclass(frozen=True)
class Evidence:
    """Each method takes a model of other features, and the column ``j`` that would join it."""

    model: DebiasedModel

    @property
    def _likelihood(self) -> LikelihoodModel | None:
        """The model, if it is of classes or of times to an event."""
        model = self.model
        return (
            model
            if isinstance(model, LikelihoodModel) and model.options.family is not POISSON
            else None
        )

    @cached_property
    def sample(self) -> WorkingSample:
        """What is scanned. A linear model's uncounted copies share the weight of one row."""
        model, sample = self.model, self.model.sample
        if self.uncounted_copies and model.options.family is GAUSSIAN and model.dependence is None:
            return whiten(sample, sample.y, sample.roots**2 / model.replicates, None)
        return model.working if self._likelihood is None else self._likelihood.about_covariates

    @property
    def uncounted_copies(self) -> float:
        """Copies that show no noise would give it all to the background, and inflate every z value.
        So they are not counted, unless they are too few to matter."""
        copies = self.model.noiseless_copies
        return copies if copies >= MATERIAL_SHARE * self.model.sample.count else 0.0

    def regression(self, others: Partial, j: int) -> tuple[Floats, Residuals]:
        data = others.data
        columns = data.spectrum.Xt[[j, *others.columns]]
        return data.spectrum.regression(self.sample, columns, 1 / data.precision)

    def effect(self, others: Partial, j: int) -> float:
        """The coefficient, on the user's scale."""
        if (model := self._likelihood) is not None:
            return float(
                model.refit(np.array([j, *others.columns])).coef[0]
                * model.sample.scaling.inverse[j]
            )
        sample = self.sample
        return float(
            others.scores[j] / others.rest[j] * sample.y_spread * sample.scaling.inverse[j]
        )

    def _likelihood_ratio(self, others: Partial, j: int) -> float:
        """The root of the likelihood ratio statistic, over the scan's z value without a
        background. The scan is linear, so it could mistake the logistic curve of one effect for
        another."""
        if (model := self._likelihood) is None:
            return 1.0
        smaller, larger = np.array(others.columns, int), np.array([j, *others.columns])
        if smaller.size == 0 and not model.sample.centre:
            return 1.0
        drop = model.deviance(model.refit(smaller)) - model.deviance(model.refit(larger))
        linear = LeastSquares(self.sample, larger)
        t = linear.coef[0] / np.sqrt(linear.unit_variances[0] * linear.residuals.variance)
        return float(
            np.sqrt(max(drop, 0.0)) / max(float(normal_scores(t, linear.residuals.df)), 1e-8)
        )

    def z(self, others: Partial, j: int, least_tail: float) -> float:
        """The scan's z value, or for classes and times the likelihood's; unless the sandwich or the
        noise's own tail gives less. The tail counts if it leaves under the share ``least_tail``."""
        weights, residuals = self.regression(others, j)
        slope, z = others.scores[j] / others.rest[j], others.z(others.gains[j])
        errors = residuals.values + slope * weights / (weights @ weights)
        ratio, of_tail = (
            self._likelihood_ratio(others, j),
            tail_ratio(weights, errors, residuals.repeats),
        )
        z *= of_tail if of_tail < least_tail * ratio else ratio
        if self.model.intervals.cov_type == "nonrobust":
            return z
        law = covariance(self.model.intervals.cov_type, weights[None], residuals)
        return min(z, float(normal_scores(slope / np.linalg.norm(law.factor, axis=1), law.df)[0]))

    @property
    def slack(self) -> float:
        """How far the scan may understate `z`. It does so where few events meet a skewed
        feature."""
        return 0.0 if self._likelihood is None else 0.6

    def complete(
        self, fitted: Partial, allowed: Bools, threshold: float, least_tail: float
    ) -> Partial:
        """Add the columns that pass, including any that only pass on this second look."""
        fitted = fitted.forward(allowed, threshold)
        while self.slack and fitted.has_room:
            scan = fitted.scan() * allowed
            close = [
                int(j)
                for j in np.argsort(-scan)[:_RECONSIDERED]
                if scan[j] > max(threshold - self.slack, 0)
            ]
            sizes = [self.z(fitted, j, least_tail) for j in close]
            if max(sizes, default=0.0) <= threshold:
                break
            fitted = fitted.plus(close[int(np.argmax(sizes))]).forward(allowed, threshold)
        return fitted
