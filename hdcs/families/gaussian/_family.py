"""The Gaussian family. Its loss and its working problem are the package's plain ones."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._tables import read_training
from hdcs._inputs._training import Training, read_rows, with_absorbed
from hdcs._runtime import DesignWarning, Floats, code, warn
from hdcs.datasets._scenario import Truth
from hdcs.families.gaussian._checks import unequal_noise, unequal_variance
from hdcs.families.gaussian._scoring import ErrorScoring
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._loss import LEAST_SQUARES
from hdcs.fitting._model import FittedRegression, fit_regression
from hdcs.inference._corrections import FOR_DEPENDENT_ROWS, FOR_EVERY_FAMILY, FOR_LEAST_SQUARES
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks import _diagnosis
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._scores import Basis
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.models import Check, DebiasedModel, Family, Noise, Scoring, WorkingProblem

_FOR_PREDICTION = "method='adaptive' for prediction intervals"


def _require_absorbable(params: dict[str, Any]) -> None:
    if not params["fit_intercept"]:
        raise ValueError(
            "absorb fits an intercept for each level, so the model must have an intercept."
        )
    if params.get("recipe") == "paper" or "n_basis" in params:
        raise ValueError(
            "absorb is for the linear model with recipe='calibrated'. For curves, put spline terms "
            "in its formula."
        )
    if params.get("cov_type") == "HAC":
        raise ValueError(
            f"cov_type='HAC' is for one series. For a panel, leave cov_type out and give its "
            f"units as {code('groups=')} too: any correlation within a unit is then allowed for."
        )


def _warn_of_two_values(fitted: FittedRegression) -> FittedRegression:
    y = fitted.sample.y
    if not ((y == y.min()) | (y == y.max())).all():
        return fitted
    message = (
        "y has only two values, and a linear model's intervals ignore that. For odds ratios and "
        f"probabilities, use the logistic model: {code('DebiasedLogisticRegression')}."
    )
    return replace(fitted, warnings=(*fitted.warnings, warn(message, DesignWarning)))


class Gaussian(Family):
    name, loss, has_sigma = "gaussian", LEAST_SQUARES, True
    corrections = (*FOR_EVERY_FAMILY, *FOR_DEPENDENT_ROWS, *FOR_LEAST_SQUARES)
    named_methods = ("double-selection", "partialling-out", "dml", "desparsified")
    noises = ("gaussian", "heavy-tailed", "heteroskedastic")
    discovery_standards = ("usual", "cautious")

    def refusal(self, argument: str, estimator: str) -> str | None:
        if argument == "offset":
            return f"{estimator} takes no offset. Subtract it from the response."
        return super().refusal(argument, estimator)

    def read(self, owner: Any, X: Any, y: Any, absorb: Any = None, **by_row: Any) -> Training:
        if absorb is None:
            return super().read(owner, X, y, **by_row)
        _require_absorbable(owner.get_params(deep=False))
        table, response = read_training(X, y)
        return with_absorbed(read_rows(owner, table, response, **by_row), table, absorb)

    def attributes(self, data: Training, model: DebiasedModel, params: Any) -> dict[str, Any]:
        return {"sigma_": model.sigma}

    def fit(
        self, data: Training, options: FitOptions, params: Any, columns: Columns
    ) -> WorkingProblem:
        return self.fit_with(data, options, IntervalOptions.read(params), columns)

    def fit_with(
        self, data: Training, options: FitOptions, intervals: IntervalOptions, columns: Columns
    ) -> WorkingProblem:
        """The penalised fit, with folds whatever ``lam`` is, since the intervals need them."""
        intervals = intervals.for_rows(data.rows, options.lam == 0)
        as_lasso = intervals.recipe == "paper" and options.penalty == "post-lasso"
        if intervals.lam_prime_constant is not None:
            options = replace(options, fixed_grid=True)
        fitted = fit_regression(data, options, columns, with_folds=True, tune_as_lasso=as_lasso)
        return WorkingProblem(_warn_of_two_values(fitted), intervals)

    def posterior_noise(
        self, problem: WorkingProblem, working: WorkingSample, weights: Floats | None, what: str
    ) -> Noise:
        sample = problem.sample
        if problem.known_sigma:
            known = (problem.known_sigma / working.y_spread) ** 2 / sample.rows.unit_variance
            return Noise(known, known, True)
        if problem.redundancy.noiseless_copies:
            raise ValueError(
                f"{what} learns the noise from the data. Here some rows are exact copies, and the "
                "features can fit all the others, so there would seem to be none. Give each "
                "distinct row once, with weight_type='precision' if it is a mean of several."
            )
        # Held-out errors are those of one observation, and a working row may stand for several.
        guess = problem.held_out_variance(problem.dependence) * sample.y.size / sample.count
        return Noise(max(guess * (sample.y_spread / working.y_spread) ** 2, 1e-12))

    def scoring(self, data: Training, times: Any) -> Scoring:
        return ErrorScoring(data, self.loss, times, None)

    def checks(self, model: DebiasedModel) -> dict[str, Check]:
        variance = Check(
            "largest z of the residuals' size against the prediction and each feature",
            unequal_variance(model),
            model.intervals.cov_type != "nonrobust",
            f"{advice.FOR_VARIANCE}, and {_FOR_PREDICTION}",
        )
        curves = f"{self.for_a_bend()}; " * (model.columns.starts is None)
        return _diagnosis.checks_of_means(model, variance, curves + _FOR_PREDICTION)

    def failed_checks(
        self, model: DebiasedModel, basis: Basis, labels: pd.Index, weights: Floats
    ) -> tuple[str, ...]:
        plain = model.intervals.cov_type == "nonrobust"
        lines = unequal_noise(model, basis.residuals, labels, weights) if plain else ()
        return lines + _diagnosis.correlated_neighbours(model, basis, labels, weights)

    def doubts(self, model: DebiasedModel) -> tuple[str, ...]:
        return _diagnosis.bend(model) + _diagnosis.serial_doubt(model)

    def noise_facts(self, sigma: float, given: bool) -> dict[str, str]:
        return {"Sigma": f"{sigma:.4g}" + " (given)" * given}

    def for_a_bend(self) -> str:
        return f"{code('SparseAdditiveRegression')}, or {super().for_a_bend()}"

    def for_fixed_effects(self) -> str:
        return "absorb= with the clusters' labels, which fits a fixed effect for each"

    def for_small_effects(self) -> str:
        return (
            f"Use {code('infer_effect(features)')}, which allows for them, or {code('discover()')} "
            "to find the groups of features that stand out."
        )

    def true_mean(self, eta: Floats, level: float | None) -> Floats:
        return eta

    def draw(self, truth: Truth, rng: np.random.Generator) -> Floats:
        mean, scenario, spread = truth.mean, truth.scenario, np.ones(truth.mean.size)
        if scenario.residual is not None:
            return mean + scenario.wild(rng, truth.in_time_order)
        if truth.noise == "heavy-tailed":
            shocks = scenario.correlate(rng.standard_t(3, mean.size) / np.sqrt(3), rng)
            return np.asarray(mean + truth.sigma * shocks)
        if truth.noise == "heteroskedastic":
            driver = mean if np.ptp(mean) > 0 else truth.driver()
            spread = 0.25 + np.abs(driver - driver.mean()) / driver.std()
        shocks = truth.shocks(rng) * spread / np.sqrt(np.mean(spread**2))
        return np.asarray(mean + truth.sigma * shocks)


GAUSSIAN = Gaussian()
