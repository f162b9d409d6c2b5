"""Inference on the coefficients of a linear model, and on combinations of them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._typing import Bools
from hdcs._warnings import listing
from hdcs.inference._assemble import Target, assemble
from hdcs.inference._estimates import Estimates
from hdcs.inference._identification import unidentified_contrasts
from hdcs.inference._pipeline import DebiasedModel
from hdcs.report._summary import Summary

# A summary of more features than this would take minutes, so it examines only the leading ones.
_MOST_SUMMARISED, _LEADING = 5000, 50


def _without_claim(model: DebiasedModel, weights: Any) -> Bools:
    """The contrasts that involve a constant column or, after naive selection, no selected one."""
    if model.intervals.recipe == "naive":
        return np.asarray(abs(weights) @ (1.0 * (model.fit.coef != 0)) == 0)
    return np.asarray(abs(weights) @ (1.0 * ~model.sample.scaling.live) > 0)


def _combinations(model: DebiasedModel, name: str, labels: pd.Index, weights: Any) -> Estimates:
    loadings = weights @ sparse.diags_array(model.sample.scaling.inverse)
    torn, warnings = unidentified_contrasts(model, loadings)
    unidentified = torn | _without_claim(model, weights)
    working = weights @ sparse.diags_array(model.method.sample.scaling.inverse)
    influence = model.influence(sparse.diags_array(1.0 * ~unidentified) @ working)
    penalized = model.sample.y_spread * (loadings @ model.fit.coef)
    target = Target(name, labels, penalized, warnings, unidentified)
    return assemble(model, model.method, target, influence)


def infer_coefficients(model: DebiasedModel, features: Any) -> Estimates:
    chosen, labels = model.features.locate(features), model.features.labels
    picks = (np.ones(chosen.size), chosen, np.arange(chosen.size + 1))
    weights = sparse.csr_array(picks, shape=(chosen.size, len(labels)))
    return _combinations(model, "Coefficients", labels[chosen], weights)


def infer_contrasts(model: DebiasedModel, L: Any) -> Estimates:
    table = model.features.read_contrasts(L)
    if (empty := ~table.values.any(axis=1)).any():
        raise ValueError(f"Row(s) {listing(table.rows[empty])} of L are all zero.")
    return _combinations(model, "Contrasts", table.rows, table.values)


def summarise_coefficients(model: DebiasedModel, alpha: float, max_rows: int | None) -> Summary:
    p, fit = len(model.features.labels), model.fit
    if p <= _MOST_SUMMARISED:
        return infer_coefficients(model, None).summary(alpha, max_rows=max_rows)
    gradient = np.abs(
        model.sample.Xt @ fit.problem.weighted(fit.residual)
    )  # It ranks those not selected.
    chosen = np.isin(np.arange(p), np.lexsort((-gradient, -np.abs(fit.coef)))[:_LEADING])
    summary = infer_coefficients(model, chosen).summary(alpha, max_rows=max_rows)
    note = f"Only the {_LEADING} of {p} features that weigh most in the fit were examined."
    return replace(summary, notes=(*summary.notes, f"{note} infer_coef() does them all."))
