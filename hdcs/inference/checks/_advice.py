"""What the checks advise: the table of `diagnose`, and the warnings that they add to a summary."""

import numpy as np
import pandas as pd
from scipy import special

from hdcs._inputs._copies import find_copies
from hdcs._runtime._typing import Bools, Floats
from hdcs._runtime._warnings import listing
from hdcs._runtime._wording import code
from hdcs.fitting._families import GAUSSIAN
from hdcs.inference.checks._causes import (
    feedback_in,
    fixed_effects,
    for_feedback,
    for_fixed_effects,
)
from hdcs.inference.checks._hazards import bent_log_hazard, trends_in_time, unproportional_hazards
from hdcs.inference.checks._statistics import (
    NO_FINDING,
    Finding,
    SizeScores,
    bent_mean,
    influential_rows,
    overdispersion,
    serial_correlation,
    studentised,
    unabsorbed,
    unequal_variance,
)
from hdcs.inference.covariance._joint import tail
from hdcs.inference.debiasing._influence import Basis
from hdcs.inference.models._cox import CoxModel
from hdcs.inference.models._linear import DebiasedModel

# A check is flagged at the first p-value: the five then flag sound data under one time in twenty.
# It reaches a summary, unasked, only at the second.
_FLAGGED, _CLEAR = 0.01, 0.001
# A true variance this many times the stated one brings a 95% interval down to 92%.
_HARMFUL = 1.25
# An autocorrelation below this raises the variance of a mean by less than that.
_PERSISTENT = 0.11

_FOR_VARIANCE = "cov_type='HC3'"
_FOR_PREDICTION = "method='adaptive' for prediction intervals"
_FOR_HAZARDS = "strata= for that feature's levels, or censor the follow-up at an earlier time"

# What a statistic is, what was found, whether the fit allows for it, and the way out.
_Check = tuple[str, Finding, bool, str]


def _for_order() -> str:
    clusters = f"{code('groups=')} if they are in clusters"
    return f"cov_type='HAC' if the rows are in time order, or {clusters}"


def _for_a_bend(model: DebiasedModel) -> str:
    splines = f"terms such as {code('bs(x, df=4)', 'splines::bs(x, df=4)')} in a formula"
    linear = model.options.family is GAUSSIAN
    return f"{code('SparseAdditiveRegression')}, or {splines}" if linear else splines


def _repeated_rows(model: DebiasedModel) -> _Check:
    rows, Xt = model.sample.rows, model.feature_sample.Xt
    copies = find_copies(Xt.T, rows.outcomes(model.sample.y)) if rows.cells is None else None
    return (
        "rows that are copies of others, beyond chance",
        NO_FINDING if copies is None else Finding(copies.size - copies.max() - 1.0, 0.0),
        rows.clusters is not None or rows.repeats is not None,
        f"each row once with its count as {code('sample_weight')} and weight_type='frequency', "
        f"or {code('groups=')} to mark the copies",
    )


def _checks_of_hazards(model: CoxModel) -> dict[str, _Check]:
    return {
        "proportional hazards": (
            "largest z of a feature's product with time, on the Kaplan-Meier scale",
            unproportional_hazards(model),
            False,
            _FOR_HAZARDS,
        ),
        "repeated rows": _repeated_rows(model),
        "bent mean": (
            "largest z of a feature's square",
            bent_log_hazard(model),
            False,
            _for_a_bend(model),
        ),
    }


def _checks_of_means(model: DebiasedModel) -> dict[str, _Check]:
    residuals, rows = model.method.residuals, model.sample.rows
    robust, linear = model.intervals.cov_type != "nonrobust", model.options.family is GAUSSIAN
    checks = {
        "unequal variance": (
            "largest z of the residuals' size against the prediction and each feature"
            if linear
            else "Pearson's dispersion, for counts",
            unequal_variance(model),
            robust,
            _FOR_VARIANCE + f", and {_FOR_PREDICTION}" * linear,
        ),
        "serial correlation": (
            "correlation of neighbouring residuals",
            serial_correlation(unabsorbed(model.method), model.sample.y),
            rows.in_time_order,
            _for_order(),
        ),
        "repeated rows": _repeated_rows(model),
        "influential rows": (
            "largest Cook's distance",
            influential_rows(residuals, model.row_labels),
            False,
            f"a look at that row; if it is right, {_FOR_VARIANCE}",
        ),
        "bent mean": (
            "largest z of the residuals against a square",
            bent_mean(model),
            False,
            _for_a_bend(model) + f"; {_FOR_PREDICTION}" * linear
            if model.columns.starts is None
            else _FOR_PREDICTION,
        ),
    }
    if (found := fixed_effects(model)).pvalue < _FLAGGED:
        test = "least p-value of a feature's cluster means, when they are added to the fit"
        checks["fixed effects"] = (test, found, False, for_fixed_effects(model))
    if (feedback := feedback_in(model)).features.size:
        found = Finding(*feedback[1:], listing(model.features.labels[feedback.features], 3))
        test = "largest z of a feature against the residuals of other periods"
        checks["feedback"] = (test, found, model.corrects_feedback, for_feedback(model))
    return checks


def diagnose(model: DebiasedModel) -> pd.DataFrame:
    checks = _checks_of_hazards(model) if isinstance(model, CoxModel) else _checks_of_means(model)
    table = []
    for test, finding, allowed, remedy in checks.values():
        failed = finding.pvalue < _FLAGGED
        status = "ok" if not failed else "allowed for" if allowed else "failed"
        where = finding.where if failed else ""
        table.append((status, failed and not allowed, *finding[:2], where, test, remedy))
    columns = ["status", "flagged", "statistic", "pvalue", "where", "test", "use"]
    return pd.DataFrame(table, pd.Index(list(checks), name="check"), columns)


def _too_short(labels: pd.Index, harmed: Bools, cause: str, remedy: str) -> tuple[str, ...]:
    if not harmed.any():
        return ()
    return (
        f"{cause}, so the interval for {listing(labels[harmed], 3)} is too short. Use {remedy}.",
    )


def _changing_ratios(model: CoxModel, labels: pd.Index) -> tuple[str, ...]:
    sizes, names = trends_in_time(model), model.features.labels[model.fitted_freely[0]]
    changing = names[(tail(sizes, np.inf) * sizes.size < _CLEAR) & names.isin(labels)]
    message = (
        f"The hazard ratio of {listing(changing, 3)} changes with time, so its estimate is an "
        f"average over this follow-up. Use {_FOR_HAZARDS}."
    )
    return (message,) * bool(len(changing))


def failed_checks(
    model: DebiasedModel, method: Basis, labels: pd.Index, weights: Floats, of_mean: bool
) -> tuple[str, ...]:
    """One line for each check that clearly fails, and that matters to these estimates."""
    residuals = method.residuals
    lines: tuple[str, ...] = ()
    if len(labels) == 0 or model.intervals.recipe != "calibrated":
        return lines
    if isinstance(model, CoxModel):
        return _changing_ratios(model, labels)
    t, shares = studentised(residuals), weights**2
    total = np.maximum(shares.sum(axis=1), 1e-300)
    usual, family = model.intervals.cov_type == "nonrobust", model.options.family
    if (
        usual
        and family is not GAUSSIAN
        and (found := overdispersion(model, method)).pvalue < _CLEAR
    ):
        harmed = np.full(len(labels), found.statistic > _HARMFUL)
        lines += _too_short(labels, harmed, "The counts are overdispersed", _FOR_VARIANCE)
    if usual and family is GAUSSIAN:
        shares /= total[:, None]
        clear = -special.ndtri(_CLEAR / len(labels))
        noisy = (
            SizeScores(t, residuals.repeats).against(np.sqrt(shares / residuals.repeats)) > clear
        )
        harmed = noisy & (shares @ t**2 > _HARMFUL)
        lines += _too_short(labels, harmed, "The noise is unequal between rows", _FOR_VARIANCE)
        outlier = influential_rows(residuals, model.row_labels)
        if outlier.pvalue < _CLEAR:
            harmed = ~harmed & ((shares * t**2).max(axis=1) > 1)
            lines += _too_short(
                labels, harmed, f"One outlier, {outlier.where}, weighs heavily", _FOR_VARIANCE
            )
    fuller = unabsorbed(method)
    serial = serial_correlation(fuller, model.sample.y)
    if serial.pvalue < _CLEAR and not residuals.rows.in_time_order:
        # If both the noise and the weights are AR(1), the variance grows (1 + c) / (1 - c) times.
        a = weights if residuals.rows.trials is None else weights @ residuals.rows.merger
        c = serial.statistic * np.einsum("ij,ij->i", a[:, 1:], a[:, :-1]) / total
        cause = "Neighbouring rows have correlated noise"
        harmed = (1 + c) * fuller.variance > _HARMFUL * (1 - c) * residuals.variance
        lines += _too_short(labels, harmed, cause, _for_order())
    return lines + _bend(model) if of_mean else lines


def _bend(model: DebiasedModel, excused: str | None = None) -> tuple[str, ...]:
    if model.columns.starts is not None or (bend := bent_mean(model)).pvalue >= _CLEAR:
        return ()
    if bend.where == excused:
        return ()
    cause = f"The mean is not linear in {bend.where}, so these means are biased."
    return (f"{cause} Use {_for_a_bend(model)}.",)


def doubts_of_the_model(model: DebiasedModel) -> tuple[str, ...]:
    """One line for each check that clearly fails, for results that rest on the whole likelihood."""
    if model.intervals.recipe != "calibrated":
        return ()
    # In a likelihood, the many small effects that the pilot leaves out bend its prediction too.
    excused = None if model.options.family is GAUSSIAN else "the prediction"
    lines, rows = _bend(model, excused), model.sample.rows
    serial = serial_correlation(unabsorbed(model.method), model.sample.y)
    if serial.pvalue < _CLEAR and serial.statistic > _PERSISTENT and not rows.dependent:
        lines += (
            "Neighbouring rows have correlated noise, which can pass for signal. Use "
            f"{_for_order()}.",
        )
    if model.options.family is not GAUSSIAN and model.known_sigma:
        found = overdispersion(model, model.method)
        if found.pvalue < _CLEAR and found.statistic > _HARMFUL:
            lines += (
                f"The counts are overdispersed, which passes for signal. Use {_FOR_VARIANCE}.",
            )
    return lines
