"""Inference on the mean response of new rows."""

from dataclasses import replace

import numpy as np

from hdcs._inputs import _memory
from hdcs._inputs._tables import Table, densely
from hdcs._runtime._typing import Floats
from hdcs._runtime._wording import code
from hdcs.fitting._families import BINOMIAL, GAUSSIAN
from hdcs.fitting._splines import Splines
from hdcs.inference._assemble import Target, assemble
from hdcs.inference._components import undersmoothed
from hdcs.inference._estimates import Estimates
from hdcs.inference.checks._extrapolation import flag_far_rows
from hdcs.inference.checks._identification import separated, unidentified_means
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.models._linear import DebiasedModel


def infer_means(
    model: DebiasedModel, rows: Table, offset: Floats | float = 0.0, *, linear: bool = False
) -> Estimates:
    """On the response's scale or, if ``linear``, on that of the linear predictor."""
    _memory.require(
        6.0 * np.prod(rows.values.shape),
        f"Inference on {len(rows.rows)} means",
        "Ask for fewer at once.",
    )
    rows = replace(rows, values=densely(rows.values))
    loadings, fit = model.loadings(rows), model.fit
    _, warnings = flag_far_rows(model, rows)
    intercept = model.sample.y_mean + fit.intercepts[fit.index] + offset
    penalized = intercept + model.sample.y_spread * (loadings @ fit.coef)
    lost, more = separated(model, loadings, True)
    scale = GAUSSIAN if linear else model.options.family
    target = Target("Means", rows.rows, penalized, warnings + more, lost, True, scale=scale)
    columns, method = (
        undersmoothed(model, model.columns, [])
        if isinstance(model.columns, Splines)
        else (model.columns, model.method)
    )
    influence = model.influence(method.sample.scaling.apply(columns.expand(rows.values)), method)
    estimable = influence.estimable & ~unidentified_means(model, method, rows)
    estimates = influence.estimates + offset / method.sample.y_spread
    found = assemble(
        model, method, target, influence._replace(estimates=estimates, estimable=estimable)
    )
    if isinstance(method, Calibrated) and _are_long(model, found):
        return replace(found, _about=replace(found._about, notes=(_why_long(model),)))
    return found


def _are_long(model: DebiasedModel, means: Estimates) -> bool:
    """Whether some interval is longer than the range of 95% of the held-out errors or, for a
    probability, than a half."""
    family, fit = model.options.family, model.fit
    lower, upper = (family.mean(end[means._identified]) for end in means._ends(0.05, False))
    if family is BINOMIAL:
        return bool((upper - lower > 0.5).any())
    errors = np.abs(model.sample.y - family.mean(fit.honest_fitted)) * model.sample.y_spread
    return bool((upper - lower > 2 * np.quantile(errors, 0.95)).any())


def _why_long(model: DebiasedModel) -> str:
    how = "wide" if model.options.family is BINOMIAL else "longer than those for a new response"
    way_out = code("infer_mean(X, method='average')", "predict(..., method='average')")
    return (
        f"Some of these intervals are {how}. Each must hold for its own row, whichever features "
        "matter, and with so many features that costs a lot of length; a prediction interval need "
        f"only hold on average over rows. For means that are covered on average, use {way_out}."
    )
