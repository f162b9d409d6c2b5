"""The members of `Family` that the binomial and the Poisson family share."""

from abc import abstractmethod
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample
from hdcs._inputs._training import Training
from hdcs._runtime import DesignWarning, Floats, agreeing, code, listing, warn
from hdcs.families._guided import OUTCOME_FREE
from hdcs.families._pilot import FIRTH, REVISION
from hdcs.families._skewed_features import SKEWED_FEATURES
from hdcs.families.glm._likelihood import EventCounts, RowLikelihood
from hdcs.families.glm._loss import LikelihoodLoss
from hdcs.families.glm._problem import GeneralisedProblem
from hdcs.families.glm._sampled import outcome_gap
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import FittedRegression
from hdcs.inference._corrections import FOR_DEPENDENT_ROWS, FOR_EVERY_FAMILY
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks import _diagnosis
from hdcs.inference.checks._statistics import studentised
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._scores import Basis
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.models import (
    NO_FINDING,
    Cause,
    Check,
    Correction,
    DebiasedModel,
    Family,
    Finding,
    Noise,
    Scoring,
)
from hdcs.validation._mean_scoring import MeanScoring

# Offsets this far apart say that one row's odds or exposure is over 10^21 times another's.
_ABSURD = 50.0
# Rows with an event and rows without may differ this many times in weight before coverage suffers.
_MOST_OVERSAMPLED = 4.0


def _overdispersion(model: DebiasedModel, method: Basis, binary: bool) -> Finding:
    """Pearson's dispersion of counts, or of successes out of trials, against 1 and the spread of
    its own terms. A single trial's variance follows from its mean."""
    if binary and model.sample.rows.trials is None:
        return NO_FINDING
    residuals = method.residuals.merged
    dispersion = residuals.variance * model.sample.rows.unit_variance * method.sample.y_spread**2
    spread = np.sqrt(np.average((studentised(residuals) ** 2 - 1) ** 2, weights=residuals.repeats))
    size = np.log(dispersion + 1e-300) * np.sqrt(residuals.df) / max(spread, np.sqrt(2))
    return Finding(float(dispersion), float(special.ndtr(-size)), "every row")


class Generalised(Family):
    loss: LikelihoodLoss
    corrections: tuple[Correction, ...] = (
        *FOR_EVERY_FAMILY,
        *FOR_DEPENDENT_ROWS,
        REVISION,
        OUTCOME_FREE,
        FIRTH,
        SKEWED_FEATURES,
    )
    named_methods = ("desparsified",)
    # What an offset is the logarithm of, and what a separating feature separates.
    offset_meaning: str
    separated_rows: str
    for_outcome_weights = "Use fewer features: with four events for each, all are fitted."

    @abstractmethod
    def count_events(self, sample: Sample) -> EventCounts: ...

    @abstractmethod
    def for_offsets(self) -> str: ...

    def refusal(self, argument: str, estimator: str) -> str | None:
        if argument != "absorb":
            return super().refusal(argument, estimator)
        return (
            f"absorb is for the linear model: a {self.name} model's fixed effects cannot be taken "
            "out by subtracting means. With few levels, put the factor among the features. With "
            f"many, give it as {code('groups=')}, and add the level means of the features under "
            "study. Name either in keep."
        )

    def read_options(
        self, data: Training, options: FitOptions, params: Any, usual_cov_type: str
    ) -> tuple[FitOptions, IntervalOptions]:
        _options.choice(f"recipe for a {self.name} model", params["recipe"], ["calibrated"])
        cov_type = usual_cov_type if params["cov_type"] is None else params["cov_type"]
        intervals = IntervalOptions.read({"cov_type": cov_type, "whiten": params["whiten"]})
        options = options.for_likelihood(self.loss, self.name)
        if (offset := data.rows.offset) is not None and np.ptp(offset) > _ABSURD:
            raise ValueError(
                f"The offset runs from {offset.min():.4g} to {offset.max():.4g}, which makes one "
                f"row's {self.offset_meaning} 10^{np.ptp(offset) / np.log(10):.0f} times "
                f"another's. {self.for_offsets()}"
            )
        return options, intervals.for_rows(data.rows, options.lam == 0)

    def problem(self, fitted: FittedRegression, intervals: IntervalOptions) -> GeneralisedProblem:
        """Without a penalty, a separation spoils the fit itself, so it is reported at once."""
        likelihood = RowLikelihood(fitted, self.loss, self.count_events)
        problem = GeneralisedProblem(fitted, intervals, likelihood=likelihood)
        if fitted.options.lam == 0 and len(labels := problem.separating()):
            warn(self.separation(labels), DesignWarning)
        return problem

    def posterior_noise(
        self, problem: GeneralisedProblem, working: WorkingSample, weights: Floats | None, what: str
    ) -> Noise:
        if len(separating := problem.separating_covariates()):
            raise ValueError(
                f"{what} puts no prior on unpenalised features, and {listing(separating)} predict "
                "some rows perfectly. Penalise them, or merge their rare levels."
            )
        if problem.rows_may_vary:
            raise ValueError(
                f"{what} takes the trials of a row for independent unless told otherwise. Leave "
                f"out cov_type, or make each row a cluster with {code('groups=')}."
            )
        assert weights is not None
        sample, dispersion = problem.sample, problem.least_dispersion
        least = dispersion * (sample.y_spread / working.y_spread) ** 2
        # The background is measured against a fixed variance of the linear predictor. Against the
        # working noise, a separable sample would let both grow without end.
        unit = weights.mean() / dispersion * sample.y.size / sample.count
        if (
            self.loss.binary
        ):  # Classes say little of a background, so the prior never rules one out.
            return Noise(least, least, True, min(unit * np.pi**2 / 3, 1.0), no_background=0.0)
        return Noise(least, least, problem.known_sigma is not None, min(unit, 1.0))

    def scoring(self, data: Training, times: Any) -> Scoring:
        return MeanScoring(data, self.loss, times, data.y > 0)

    def checks(self, model: DebiasedModel) -> dict[str, Check]:
        found = _overdispersion(model, model.debiaser, self.loss.binary)
        robust = model.intervals.cov_type != "nonrobust"
        variance = Check("Pearson's dispersion, for counts", found, robust, advice.FOR_VARIANCE)
        return _diagnosis.checks_of_means(model, variance, self.for_a_bend())

    def _is_overdispersed(self, model: DebiasedModel, basis: Basis) -> bool:
        """Clearly and harmfully so, and with standard errors that do not allow for it."""
        if model.intervals.cov_type != "nonrobust":
            return False
        found = _overdispersion(model, basis, self.loss.binary)
        return found.pvalue < _diagnosis.CLEAR and found.statistic > _diagnosis.HARMFUL

    def failed_checks(
        self, model: DebiasedModel, basis: Basis, labels: pd.Index, weights: Floats
    ) -> tuple[str, ...]:
        harmed = labels if self._is_overdispersed(model, basis) else labels[:0]
        lines = advice.too_short(harmed, "The counts are overdispersed", advice.FOR_VARIANCE)
        return lines + _diagnosis.correlated_neighbours(model, basis, labels, weights)

    def doubts(self, model: DebiasedModel) -> tuple[str, ...]:
        """The many small effects that the pilot leaves out bend its prediction, so that is no
        fault."""
        line = f"The counts are overdispersed, which passes for signal. Use {advice.FOR_VARIANCE}."
        lines = (line,) if self._is_overdispersed(model, model.debiaser) else ()
        return _diagnosis.bend(model, "the prediction") + _diagnosis.serial_doubt(model) + lines

    def causes(self, model: DebiasedModel, count: int) -> list[Cause]:
        """Where the weights follow the outcome, a nodewise lasso fits the heavy rows alone, which
        inflates the estimates."""
        gap = outcome_gap(model.sample)
        message = (
            f"The sampling weights differ {np.exp(gap):.0f} times between rows with and without an "
            f"event, as in a case-control study. With this many features, that biases "
            f"{self.ratio}s away from 1, and intervals cover less often than they state. "
            f"{self.for_outcome_weights}"
        )
        problem = cast(GeneralisedProblem, model.problem)
        harmed = gap > np.log(_MOST_OVERSAMPLED) and not (problem.fits_all or problem.hides_outcome)
        return [Cause(message, np.full(count, harmed))]

    def separation(self, labels: pd.Index) -> str:
        return (
            f"Perfect separation: {listing(labels)} {agreeing(labels, 'separates', 'separate')} "
            f"{self.separated_rows}, so the likelihood has no maximum. Estimates that depend on "
            "this get infinite intervals; the others hold. Merge a rare category with another, or "
            "leave the feature out."
        )
