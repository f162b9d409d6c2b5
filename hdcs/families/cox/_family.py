"""The Cox family."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from hdcs._inputs import _options
from hdcs._inputs._training import Training
from hdcs._runtime import CoverageWarning, DesignWarning, Floats, code, listing, warn
from hdcs.datasets._scenario import Truth
from hdcs.families.cox._checks import bent_log_hazard, unproportional_hazards
from hdcs.families.cox._cohort import read_cohort
from hdcs.families.cox._corrections import FOR_HAZARD_RATIOS
from hdcs.families.cox._loss import PartialLoss
from hdcs.families.cox._problem import CoxProblem, PartialLikelihood
from hdcs.families.cox._proportionality import tabulate_trends
from hdcs.families.cox._response import read_survival, read_times_and_status
from hdcs.families.cox._scoring import SurvivalScoring
from hdcs.families.cox._strata import Strata
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import fit_regression
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks._diagnosis import CLEAR, repeated_rows
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._scores import Basis
from hdcs.inference.models import Check, DebiasedModel, Family, Scoring, WorkingProblem
from hdcs.solvers.likelihood._partial_likelihood import SATURATED_SPAN

_FOR_HAZARDS = (
    "strata= for that feature's levels, or start-stop rows that give it an effect in each period"
)
_WIDE_AND_TWO_WAY = (
    "With two-way clusters and more features than can all be fitted, the selected ones follow the "
    "clusters' shared risk, and hazard ratios lie too far from 1. Make one of the factors the "
    "strata, or use fewer features."
)
# Without a real response, this share of an audit's rows have an event.
_EVENTS = 2 / 3
# If the share s of the rows at risk fail together, Efron's log ratios are about 0.65 s^2 too small,
# and Breslow's s / 2. For a ratio of 2 per standard deviation, that is half a standard error once
# its product with the root of the number of events is this.
_MOST_TIED = 0.85


def _heavy_ties(data: Training) -> Iterator[str]:
    """Both methods are approximations for ties that are a small share of the rows at risk."""
    rows, ones = data.rows, np.ones(data.y.size)
    sets = rows.follow_up.risk_sets(ones)
    at_risk = np.add(*sets.at_risk(ones if rows.repeats is None else rows.repeats))
    share = np.average((sets.deaths - 1) / at_risk, weights=sets.deaths)
    if (0.65 * share**2 if sets.efron else share / 2) * np.sqrt(sets.deaths.sum()) > _MOST_TIED:
        name, first = ("Efron", "") if sets.efron else ("Breslow", "ties='efron', or ")
        message = (
            f"The times are heavily tied: on average {share:.0%} of the rows at risk have their "
            f"event at the same time as an event. {name}'s method then draws hazard ratios towards "
            f"1. Use {first}finer times. If there are none, fit a logistic model to a row for each "
            "subject and period at risk, with the period in keep: "
            f"{code('DebiasedLogisticRegression')} then gives the odds ratios of an event in a "
            "period."
        )
        yield warn(message, CoverageWarning)


def _unnamed_subjects(data: Training, is_robust: bool) -> Iterator[str]:
    """The model's own errors hold whichever rows are one subject's. A sandwich must know."""
    entries, exits = data.rows.follow_up.clock
    continued = np.isin(entries, exits[data.rows.follow_up.timing.causes == 0]).any()
    if is_robust and continued and data.rows.clusters is None:
        message = (
            "Some rows start where others stop, and robust errors take each row for a subject. If "
            f"a subject has several rows, name the subjects in {code('groups=')}."
        )
        yield warn(message, CoverageWarning)


class Cox(Family):
    name, ratio, loss, corrections = "cox", "hazard ratio", PartialLoss(), FOR_HAZARD_RATIOS
    scans_null_form = True

    def refusal(self, argument: str, estimator: str) -> str | None:
        return {
            "absorb": "A Cox model takes out a factor's fixed effects with strata=, not absorb.",
            "- 1": "A Cox model has no intercept to remove, so leave out the '- 1'.",
            "trials": super().refusal("trials", estimator),
        }.get(argument)

    def read(self, owner: Any, X: Any, y: Any, **by_row: Any) -> Training:
        return read_cohort(owner, X, y, **by_row)

    def read_response(self, y: Any, rows: int, labels: pd.Index | None, params: Any) -> Any:
        timing, kinds = read_survival(y, rows, labels, params["event"])
        if len(kinds) > 1 or timing.entries is not None:
            raise ValueError(
                "An audit simulates one kind of event, and no late entry. Give it each row's time "
                "at risk and a status of 0 or 1, and leave out event=."
            )
        return np.column_stack([timing.exits, timing.causes])

    def formula_response(self, y: Any, frame: pd.DataFrame, may_be_labels: bool) -> Any:
        times, status, _ = read_times_and_status(y, len(frame), frame.index)
        return np.column_stack([*times, status])

    def attributes(self, data: Training, model: DebiasedModel, params: Any) -> dict[str, Any]:
        return {"_strata": Strata.of(data), "_cohort": data.levels}

    def fit(
        self, data: Training, options: FitOptions, params: Any, columns: Columns
    ) -> WorkingProblem:
        """As in coxph, errors are robust if there are clusters, or weights that are not counts.
        Those of a Fine-Gray model always are."""
        if (cov_type := params["cov_type"]) is not None:
            _options.choice("cov_type for a Cox model", cov_type, ("nonrobust", "robust"))
        rows, facts, weights = data.rows, data.facts(), data.rows.weights_if("precision")
        whole = weights is None or not (weights % 1).any()
        if (linger := rows.follow_up.timing.linger) and cov_type == "nonrobust":
            raise ValueError("A Fine-Gray model has only robust errors, so leave out cov_type.")
        robust = cov_type == "robust" or (cov_type is None and (linger or not whole))
        chosen = {"cov_type": "HC3" if robust and rows.clusters is None else "nonrobust"}
        intervals, warnings = IntervalOptions.read(chosen).for_rows(rows), [*_heavy_ties(data)]
        warnings += _unnamed_subjects(data, intervals.cov_type != "nonrobust")
        if weights is not None and (weights != 1).any():
            # Only the model's own errors take these for counts. No estimate depends on their scale.
            data = replace(data, rows=replace(rows, weight_type="sampling"))
            if cov_type is None and intervals.cov_type == "nonrobust":
                warnings.append(warn(advice.weights_as_counts("coxph"), CoverageWarning))
        options = options.for_likelihood(self.loss, self.name)
        fitted = fit_regression(data, options, columns, with_folds=True)
        likelihood = PartialLikelihood(fitted.sample)
        cases = rows.weights_if("sampling") is None
        problem = CoxProblem(fitted, intervals, likelihood=likelihood, has_case_weights=cases)
        if rows.crossed is not None and not problem.fits_all:
            warnings.append(warn(_WIDE_AND_TWO_WAY, CoverageWarning))
        fitted = replace(fitted, row_facts=facts, warnings=(*warnings, *fitted.warnings))
        problem = replace(problem, fitted=fitted)
        if options.lam == 0 and len(labels := problem.separating()):
            warn(self.separation(labels), DesignWarning)
        elif np.ptp(fitted.fit.fitted) > SATURATED_SPAN:
            message = (
                "Monotone likelihood: the fit puts nearly every event in its exact order, so coef_ "
                "is arbitrarily large. Use a larger lam, or the lasso."
            )
            warn(message, DesignWarning)
        return problem

    def scoring(self, data: Training, times: Any) -> Scoring:
        return SurvivalScoring(data, times)

    def checks(self, model: DebiasedModel) -> dict[str, Check]:
        trend = "global score test of the terms' products with time, as in test_hazards"
        square = "largest z of a feature's square"
        return {
            "proportional hazards": Check(
                trend, unproportional_hazards(model), False, _FOR_HAZARDS
            ),
            "repeated rows": repeated_rows(model),
            "bent mean": Check(square, bent_log_hazard(model), False, self.for_a_bend()),
        }

    def failed_checks(
        self, model: DebiasedModel, basis: Basis, labels: pd.Index, weights: Floats
    ) -> tuple[str, ...]:
        pvalues, terms = tabulate_trends(model)["pvalue"].iloc[:-1], model.features.terms
        failing = pvalues.index[pvalues * pvalues.size < CLEAR]
        own = [
            model.features.labels[terms[name].positions] if terms else [name] for name in failing
        ]
        changing = [
            name for name, used in zip(failing, own, strict=True) if labels.isin(used).any()
        ]
        message = (
            f"The hazard ratio of {listing(changing, 3)} changes with time, so its estimate is an "
            f"average over this follow-up. Use {_FOR_HAZARDS}."
        )
        return (message,) * bool(len(changing))

    def separation(self, labels: pd.Index) -> str:
        return (
            f"Monotone likelihood: the rows with an event are always those with the most extreme "
            f"{listing(labels)} among the rows at risk, as when a level has no events. So the "
            "likelihood has no maximum. Estimates that depend on this get infinite intervals; the "
            "others hold. Merge a rare category with another, or leave the feature out."
        )

    def draw(self, truth: Truth, rng: np.random.Generator) -> Floats:
        """Exponential times at correlated Gaussian ranks, so that the model stays true. Censoring
        is exponential too, and as frequent as in the real response."""
        times, real = -special.log_ndtr(truth.shocks(rng)) / truth.mean, truth.scenario.response
        share = _EVENTS if real is None else min(real[:, 1].mean(), 1 - 1e-9)
        logs = np.log(truth.mean)
        log_rate = optimize.brentq(lambda x: special.expit(logs - x).mean() - share, -700, 700)
        limits = rng.exponential(np.exp(-log_rate), times.size)
        return np.column_stack([np.minimum(times, limits), times <= limits])


COX = Cox()
