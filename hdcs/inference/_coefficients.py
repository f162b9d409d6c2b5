"""Inference on the coefficients of a linear model, and on combinations of them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._runtime import Bools, CoverageWarning, Ints, code, listing, warn
from hdcs.inference._assemble import assemble
from hdcs.inference._double_selection import doubly_selected
from hdcs.inference._estimates import Estimates
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks._identification import separated, unidentified_contrasts
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._scores import picks
from hdcs.inference.models import DebiasedModel, Target
from hdcs.report._summary import Summary

# A summary of more features than this would take minutes, so it examines only the leading ones.
_MOST_SUMMARISED, _LEADING = 5000, 50
# At this correlation a second column already makes an interval two thirds longer.
_NEAR = 0.8


def _without_claim(model: DebiasedModel, weights: Any) -> Bools:
    """The contrasts that involve a constant column or, after naive selection, no selected one."""
    if model.intervals.recipe == "naive":
        return np.asarray(abs(weights) @ (1.0 * (model.fit.coef != 0)) == 0)
    return np.asarray(abs(weights) @ (1.0 * ~model.sample.scaling.live) > 0)


def _combinations(
    model: DebiasedModel, name: str, labels: pd.Index, weights: Any, causal: bool = False
) -> Estimates:
    loadings = weights @ sparse.diags_array(model.sample.scaling.inverse)
    torn, warnings = unidentified_contrasts(model, loadings)
    unbounded, more = separated(model, loadings, False)
    unidentified, warnings = torn | unbounded | _without_claim(model, weights), warnings + more
    working = weights @ sparse.diags_array(model.debiaser.sample.scaling.inverse)
    working = sparse.diags_array(1.0 * ~unidentified) @ working
    penalized = model.sample.y_spread * (loadings @ model.fit.coef)
    scores, doubts = doubly_selected(model, working)
    if doubts.any():
        warnings += (warn(advice.persistent_controls(labels[doubts]), CoverageWarning),)
    target = Target(
        name, labels, penalized, warnings, unidentified, causal=causal, loadings=working
    )
    return assemble(model, model.debiaser, target, scores)


def infer_coefficients(model: DebiasedModel, features: Any, causal: bool = False) -> Estimates:
    chosen, labels = model.features.locate(features), model.features.labels
    return _combinations(model, "Coefficients", labels[chosen], picks(chosen, len(labels)), causal)


def infer_contrasts(model: DebiasedModel, L: Any) -> Estimates:
    table = model.features.read_contrasts(L)
    if (empty := ~table.values.any(axis=1)).any():
        raise ValueError(f"Row(s) {listing(table.rows[empty])} of L are all zero.")
    return _combinations(model, "Contrasts", table.rows, table.values)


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


def listed_first(model: DebiasedModel, chosen: Ints) -> Bools | None:
    """On a collinear design the features that matter seldom have the largest t statistics, so they
    lead a summary's table. This marks them among the ``chosen``; None on other designs."""
    copies = _near_copies(model)
    return np.isin(chosen, copies.index) if copies.any() else None


def summarise_coefficients(
    model: DebiasedModel, alpha: float, max_rows: int | None, exponentiate: bool
) -> Summary:
    labels, fit = model.features.labels, model.fit
    chosen, notes = np.arange(len(labels)), []
    if len(labels) > _MOST_SUMMARISED:
        # The gradient ranks those that are not selected.
        gradient = np.abs(model.sample.Xt @ fit.problem.weighted(fit.residual))
        chosen = np.sort(np.lexsort((-gradient, -np.abs(fit.coef)))[:_LEADING])
        notes.append(
            f"Only the {_LEADING} of {len(labels)} features with the largest penalised "
            "coefficients were examined. infer_coef() does them all."
        )
    estimates = _combinations(model, "Coefficients", labels[chosen], picks(chosen, len(labels)))
    first = listed_first(model, chosen)
    summary = estimates._exponentiated(exponentiate)._summarise(alpha, False, max_rows, first)
    return replace(summary, notes=(*summary.notes, *notes, *collinearity_notes(model)))
