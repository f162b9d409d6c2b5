"""The checks that families share: rows of `diagnose`, and the lines that they add to a summary."""

import numpy as np
import pandas as pd

from hdcs._inputs._copies import find_copies
from hdcs._runtime import Floats, code, listing
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks import _statistics
from hdcs.inference.checks._causes import feedback_in, fixed_effects
from hdcs.inference.debiasing._scores import Basis
from hdcs.inference.models import NO_FINDING, Check, DebiasedModel, Finding

# A check is flagged at the first p-value: the five then flag sound data under one time in twenty.
# It reaches a summary, unasked, only at the second.
_FLAGGED, CLEAR = 0.01, 0.001
# A true variance this many times the stated one brings a 95% interval down to 92%.
HARMFUL = 1.25
# An autocorrelation below this raises the variance of a mean by less than that.
_PERSISTENT = 0.11


def repeated_rows(model: DebiasedModel) -> Check:
    rows, Xt = model.sample.rows, model.feature_sample.Xt
    copies = find_copies(Xt.T, rows.outcomes(model.sample.y)) if rows.cells is None else None
    return Check(
        "rows that are copies of others, beyond chance",
        NO_FINDING if copies is None else Finding(copies.size - copies.max() - 1.0, 0.0),
        rows.clusters is not None or rows.repeats is not None,
        f"each row once with its count as {code('sample_weight')} and weight_type='frequency', "
        f"or {code('groups=')} to mark the copies",
    )


def checks_of_means(model: DebiasedModel, variance: Check, for_a_bend: str) -> dict[str, Check]:
    """Those of a model of each row's mean, after the family's own check of the ``variance``."""
    serial = _statistics.serial_correlation(_statistics.unabsorbed(model.debiaser), model.sample.y)
    outlier = _statistics.influential_rows(model.debiaser.residuals, model.row_labels)
    ordered, look = model.sample.rows.in_time_order, "a look at that row; if it is right, "
    checks = {
        "unequal variance": variance,
        "serial correlation": Check(
            "correlation of neighbouring residuals", serial, ordered, advice.for_order()
        ),
        "repeated rows": repeated_rows(model),
        "influential rows": Check(
            "largest Cook's distance", outlier, False, look + advice.FOR_VARIANCE
        ),
        "bent mean": Check(
            "largest z of the residuals against a square",
            _statistics.bent_mean(model),
            False,
            for_a_bend,
        ),
    }
    if (found := fixed_effects(model)).pvalue < _FLAGGED:
        test = "least p-value of a feature's cluster means, when they are added to the fit"
        checks["fixed effects"] = Check(test, found, False, model.family.for_fixed_effects())
    if (feedback := feedback_in(model)).features.size:
        found = Finding(*feedback[1:], listing(model.features.labels[feedback.features], 3))
        test = "largest z of a feature against the residuals of other periods"
        checks["feedback"] = Check(test, found, model.corrects_feedback, advice.for_feedback(model))
    return checks


def tabulate_checks(model: DebiasedModel) -> pd.DataFrame:
    checks, table = model.family.checks(model), []
    for test, finding, allowed, remedy in checks.values():
        failed = finding.pvalue < _FLAGGED
        status = "ok" if not failed else "allowed for" if allowed else "failed"
        where = finding.where if failed else ""
        table.append((status, failed and not allowed, *finding[:2], where, test, remedy))
    columns = ["status", "flagged", "statistic", "pvalue", "where", "test", "use"]
    return pd.DataFrame(table, pd.Index(list(checks), name="check"), columns)


def correlated_neighbours(
    model: DebiasedModel, basis: Basis, labels: pd.Index, weights: Floats
) -> tuple[str, ...]:
    residuals, fuller = basis.residuals, _statistics.unabsorbed(basis)
    serial = _statistics.serial_correlation(fuller, model.sample.y)
    if serial.pvalue >= CLEAR or residuals.rows.in_time_order:
        return ()
    # If both the noise and the weights are AR(1), the variance grows (1 + c) / (1 - c) times.
    a = weights if residuals.rows.trials is None else weights @ residuals.rows.merger
    total = np.maximum(np.sum(weights**2, axis=1), 1e-300)
    c = serial.statistic * np.einsum("ij,ij->i", a[:, 1:], a[:, :-1]) / total
    harmed = (1 + c) * fuller.variance > HARMFUL * (1 - c) * residuals.variance
    cause = "Neighbouring rows have correlated noise"
    return advice.too_short(labels[harmed], cause, advice.for_order())


def bend(model: DebiasedModel, excused: str | None = None) -> tuple[str, ...]:
    if model.columns.starts is not None:
        return ()
    if (found := _statistics.bent_mean(model)).pvalue >= CLEAR or found.where == excused:
        return ()
    cause = f"The mean is not linear in {found.where}, so these means are biased."
    return (f"{cause} Use {model.family.for_a_bend()}.",)


def serial_doubt(model: DebiasedModel) -> tuple[str, ...]:
    serial = _statistics.serial_correlation(_statistics.unabsorbed(model.debiaser), model.sample.y)
    if serial.pvalue >= CLEAR or serial.statistic <= _PERSISTENT or model.sample.rows.dependent:
        return ()
    cause = "Neighbouring rows have correlated noise, which can pass for signal."
    return (f"{cause} Use {advice.for_order()}.",)


def failed_checks(
    model: DebiasedModel, basis: Basis, labels: pd.Index, weights: Floats, of_mean: bool
) -> tuple[str, ...]:
    """One line for each check that clearly fails, and that matters to these estimates."""
    if len(labels) == 0 or model.intervals.recipe != "calibrated":
        return ()
    lines = model.family.failed_checks(model, basis, labels, weights)
    return lines + bend(model) if of_mean else lines
