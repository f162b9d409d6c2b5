"""Inference on the coefficients of a linear model, and on combinations of them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._runtime import Bools, CoverageWarning, Ints, listing, warn
from hdcs.inference._assemble import estimates_of, estimation
from hdcs.inference._double_selection import doubly_selected
from hdcs.inference._estimates import Estimates
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks._identification import separated, unidentified_contrasts
from hdcs.inference.debiasing._scores import picks
from hdcs.inference.models import DebiasedModel, Estimation, Target


def _without_claim(model: DebiasedModel, weights: Any) -> Bools:
    """The contrasts that involve a constant column or, after naive selection, no selected one."""
    if model.intervals.recipe == "naive":
        return np.asarray(abs(weights) @ (1.0 * (model.fit.coef != 0)) == 0)
    return np.asarray(abs(weights) @ (1.0 * ~model.sample.scaling.live) > 0)


def _combinations(
    model: DebiasedModel, name: str, labels: pd.Index, weights: Any, causal: bool = False
) -> Estimation:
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
    return estimation(model, model.debiaser, target, scores)


def coefficient_scores(model: DebiasedModel, chosen: Ints, causal: bool = False) -> Estimation:
    labels = model.features.labels
    return _combinations(model, "Coefficients", labels[chosen], picks(chosen, len(labels)), causal)


def infer_coefficients(model: DebiasedModel, features: Any, causal: bool = False) -> Estimates:
    return estimates_of(coefficient_scores(model, model.features.locate(features), causal))


def infer_contrasts(model: DebiasedModel, L: Any) -> Estimates:
    table = model.features.read_contrasts(L)
    if (empty := ~table.values.any(axis=1)).any():
        raise ValueError(f"Row(s) {listing(table.rows[empty])} of L are all zero.")
    return estimates_of(_combinations(model, "Contrasts", table.rows, table.values))
