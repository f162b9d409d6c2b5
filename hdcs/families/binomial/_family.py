"""The binomial family."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_response, read_vector
from hdcs._inputs._training import Training
from hdcs._runtime import CoverageWarning, DesignWarning, Floats, warn
from hdcs.datasets._scenario import Truth
from hdcs.families.binomial import _response
from hdcs.families.binomial._attenuation import ODDS_ATTENUATION
from hdcs.families.binomial._counts import lay_out_counts
from hdcs.families.binomial._scoring import ClassScoring
from hdcs.families.glm._family import Generalised
from hdcs.families.glm._likelihood import EventCounts
from hdcs.families.glm._loss import LikelihoodLoss
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._loss import Link
from hdcs.fitting._model import FittedRegression, fit_regression
from hdcs.inference.checks import _advice as advice
from hdcs.inference.models import DebiasedModel, Scoring, WorkingProblem
from hdcs.inference.models._problem import EVENTS_FOR_EACH, FEWEST_DISTINCT
from hdcs.solvers.likelihood._proximal_newton import SATURATED
from hdcs.solvers.problem._links import LOGIT
from hdcs.solvers.problem._penalties import PENALTIES


def _deviance(y: Floats, eta: Floats) -> Floats:
    """As in glmnet, a probability counts as at least 1e-5, so that no one row decides."""
    return np.clip(2 * np.logaddexp(0, (1 - 2 * y) * eta), -2 * np.log1p(-1e-5), -2 * np.log(1e-5))


def _warn_if_saturated(fitted: FittedRegression) -> None:
    """Without a convex penalty, a separation spoils the fit itself."""
    slopes = fitted.options.loss.link.slope(fitted.fit.fitted)
    concave = PENALTIES[fitted.options.penalty].concave and fitted.options.lam != 0
    if concave and np.average(slopes, weights=fitted.sample.weights) < SATURATED:
        message = (
            "Perfect separation: the fit predicts every training row for sure, so coef_ is "
            "arbitrarily large. Use a larger lam, or the lasso."
        )
        warn(message, DesignWarning)


def _is_wide(sample: Sample, options: FitOptions) -> bool:
    """Whether the rows, each counted once, have too few events for all the features. Weights that
    were wrongly taken for counts would then overfit the estimates, and not only shorten their
    errors."""
    events = min(np.count_nonzero(sample.y), np.count_nonzero(1 - sample.y))
    return options.lam != 0 and sample.width >= max(FEWEST_DISTINCT, events / EVENTS_FOR_EACH)


class Binomial(Generalised):
    name, ratio, scans_null_form = "binomial", "odds ratio", True
    loss = LikelihoodLoss(
        _deviance, "of the rarer class", Link(LOGIT, special.expit, special.logit), binary=True
    )
    corrections = (*Generalised.corrections, ODDS_ATTENUATION)
    offset_meaning, separated_rows = "odds", "the two classes"
    for_outcome_weights = (
        "If the rows were drawn by their outcome alone, leave the weights out: odds ratios do not "
        "need them, and their intervals will be shorter."
    )

    def refusal(self, argument: str, estimator: str) -> str | None:
        return None if argument == "trials" else super().refusal(argument, estimator)

    def read(self, owner: Any, X: Any, y: Any, **by_row: Any) -> Training:
        return _response.read_binomial(owner, X, y, **by_row)

    def read_response(self, y: Any, rows: int, labels: pd.Index | None, params: Any) -> Any:
        return read_response(_response.read_classes(y, params["event"])[0], rows, labels)

    def formula_response(self, y: Any, frame: pd.DataFrame, may_be_labels: bool) -> Any:
        if not may_be_labels or _response.are_proportions(y):
            return read_vector(y, "y", len(frame), frame.index)
        codes, classes = _response.read_classes(y)
        return classes[read_vector(codes, "y", len(frame), frame.index).astype(int)]

    def attributes(self, data: Training, model: DebiasedModel, params: Any) -> dict[str, Any]:
        classes = _response.public_order(data.levels, params["event"])
        return {"classes_": classes, "_event_place": int(classes[1] == data.levels[1])}

    def count_events(self, sample: Sample) -> EventCounts:
        rows = sample.rows
        in_a_table = rows.weights_if("precision") is not None and rows.cells is not None
        return EventCounts(sample, 1 / rows.unit_variance if in_a_table else 1.0)

    def fit(
        self, data: Training, options: FitOptions, params: Any, columns: Columns
    ) -> WorkingProblem:
        options, intervals = self.read_options(data, options, params, "nonrobust")
        facts, (data, options) = data.facts(), lay_out_counts(data, options, intervals.cov_type)
        fitted = replace(fit_regression(data, options, columns, with_folds=True), row_facts=facts)
        weights = data.rows.weights_if("precision") if intervals.cov_type == "nonrobust" else None
        if weights is not None and (weights % 1).any():
            message = (
                "The weights are not whole numbers, but as in glm the standard errors take them "
                "for counts of trials. For survey or inverse-probability weights, use "
                "weight_type='sampling'."
            )
            fitted = replace(fitted, warnings=(warn(message, CoverageWarning), *fitted.warnings))
        elif weights is not None and weights.max() > 1 and _is_wide(fitted.sample, options):
            message = warn(advice.weights_as_counts("glm"), CoverageWarning)
            fitted = replace(fitted, warnings=(message, *fitted.warnings))
        elif weights is not None:
            # The model's own errors take whole weights for counts, so every other step must too.
            rows = replace(fitted.sample.rows, weight_type="frequency")
            fitted = replace(fitted, sample=replace(fitted.sample, rows=rows))
        _warn_if_saturated(fitted)
        return self.problem(fitted, intervals)

    def scoring(self, data: Training, times: Any) -> Scoring:
        return ClassScoring(data, self.loss, times, data.y > 0.5)

    def event(self, facts: dict[str, Any]) -> str:
        """The labels 1, 1.0 and True are one."""
        label = facts["Event"].rpartition(", in ")[0] or "1"
        return {"True": "1", "1.0": "1", "False": "0", "0.0": "0"}.get(label, label)

    def for_offsets(self) -> str:
        return "An offset is added to the log odds."

    def useful_length(self, model: DebiasedModel) -> tuple[float, str]:
        return 0.5, "wide"

    def draw(self, truth: Truth, rng: np.random.Generator) -> Floats:
        return 1.0 * (special.ndtr(truth.shocks(rng)) < truth.mean)


BINOMIAL = Binomial()
