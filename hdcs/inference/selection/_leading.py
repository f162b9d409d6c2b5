"""The coefficients that a model's summary has room for, given the way in which it chooses them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._runtime import Floats, Ints, code, listing
from hdcs.inference._assemble import estimates_of
from hdcs.inference._coefficients import coefficient_scores
from hdcs.inference._estimates import Estimates, rows_shown
from hdcs.inference.covariance._law import Law
from hdcs.inference.covariance._truncated import gaps_among_largest, joined
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.models import DebiasedModel, Estimation
from hdcs.inference.selection._boundaries import gaps
from hdcs.inference.selection._rules import clear_effects, selects, the_fit
from hdcs.report._summary import Summary

# A summary of more features than this would take minutes, so it examines only the leading ones.
_MOST_SUMMARISED, _EXAMINED = 5000, 50
# At this correlation a second column already makes an interval two thirds longer.
_NEAR = 0.8


def _near_copies(model: DebiasedModel) -> pd.Series:
    """For each feature that clearly matters, how many others are nearly the same."""
    if not isinstance(model.debiaser, Calibrated):
        return pd.Series([], dtype=int)
    features, Xt = model.problem.pilot.features, model.debiaser.sample.Xt
    near = np.abs(Xt @ Xt[features].T) > _NEAR * Xt.shape[1]
    return pd.Series(near.sum(axis=0) - 1, features)


def collinearity_notes(model: DebiasedModel) -> list[str]:
    copies = _near_copies(model)
    note = (
        f"Some features that matter are correlated with others at over {_NEAR}: "
        f"{listing(model.features.labels[copies.index[copies > 0]], 3)}. Each interval is for one "
        "feature with all the others held fixed, so it can include 0 even where the signal is "
        f"strong. Use {code('discover()')} to find the groups of features that hold an effect."
    )
    return [note] if copies.any() else []


def _clear_effects_first(
    found: Estimation, law: Law, features: Ints, k: int
) -> tuple[Ints, Floats]:
    """The ``k`` rows, and their gaps, when those that a lasso selects come before the largest t
    statistics. A row is then left out only where neither would show it."""
    rule = clear_effects(found.model)
    first, tvalues = rule.coef[features] != 0, law.tvalues()
    rows, room = np.lexsort((-np.abs(tvalues), ~first))[:k], k - int(first.sum())
    by_lasso = gaps(found, rows, features[rows], rule) + tvalues[rows]
    if room < 0:
        return rows, joined(gaps_among_largest(law, rows, first, k), by_lasso, tvalues[rows])
    by_size = np.where(
        first[rows], *(gaps_among_largest(law, rows, ~first, room + freed) for freed in (1, 0))
    )
    return rows, np.array(
        [np.maximum(by_lasso[0], by_size[0]), np.minimum(by_lasso[1], by_size[1])]
    )


def leading(found: Estimation, estimates: Estimates, features: Ints, k: int) -> Estimates:
    """The ``k`` of these estimates that a summary shows. On a collinear design the features that
    matter seldom have the largest t statistics, so they come first."""
    if not _near_copies(found.model).any():
        return estimates.top(k)
    rows, gap = _clear_effects_first(found, estimates._law, features, k)
    rule = "a lasso found it to matter or, failing that, its |t| is among the largest"
    return estimates._take(rows)._given(gap, int(estimates._law.random.sum()), rule)


def _examined(model: DebiasedModel) -> tuple[Estimation, Estimates, Ints]:
    count = len(model.features.labels)
    if count <= _MOST_SUMMARISED:
        found = coefficient_scores(model, np.arange(count))
        return found, estimates_of(found), np.arange(count)
    rule = the_fit(model) if selects(model) else clear_effects(model)
    features = np.sort(rule.ranking[:_EXAMINED])
    estimates = estimates_of(found := coefficient_scores(model, features))
    gap = gaps(found, np.arange(features.size), features, rule, features) + estimates._law.tvalues()
    why = f"a penalised fit ranked it among the first {_EXAMINED} of {count} features"
    return found, estimates._given(gap, model.sample.width, why), features


def summarise_coefficients(
    model: DebiasedModel, alpha: float, max_rows: int | None, exponentiate: bool
) -> Summary:
    (found, estimates, features), notes = _examined(model), []
    if features.size < len(model.features.labels):
        notes.append(f"Only those {features.size} were examined. infer_coef() does them all.")
    if max_rows is not None and _options.whole("max_rows", max_rows, 1) < features.size:
        estimates = leading(found, estimates, features, int(max_rows))
        notes.append(rows_shown(len(estimates), features.size))
    summary = estimates.summary(alpha, False, None, exponentiate)
    return replace(summary, notes=(*summary.notes, *notes, *collinearity_notes(model)))
