"""Inference on the mean response of new rows."""

from dataclasses import replace

import numpy as np

from hdcs._inputs._tables import Table, densely
from hdcs._runtime import Floats, _memory, code
from hdcs.fitting._loss import IDENTITY_LINK
from hdcs.fitting._splines import Splines
from hdcs.inference._assemble import assemble
from hdcs.inference._components import undersmoothed
from hdcs.inference._double_selection import adjusted_scores, controls_of, free_of_feedback
from hdcs.inference._estimates import Estimates
from hdcs.inference.checks._extrapolation import flag_far_rows
from hdcs.inference.checks._identification import separated, unidentified_means
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.models import DebiasedModel, Target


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
    scale = IDENTITY_LINK if linear else model.options.loss.link
    target = Target("Means", rows.rows, penalized, warnings + more, lost, True, scale=scale)
    columns, method = model.columns, model.debiaser
    if isinstance(columns, Splines):
        columns, method = undersmoothed(model, columns, [])
    x = method.sample.scaling.apply(columns.expand(rows.values))
    if isinstance(method, Calibrated) and columns.starts is None:
        scores = adjusted_scores(model, method, x, controls_of(model, method.sample, x))[0]
    else:
        scores = free_of_feedback(model, method, model.scores(x, method))[0]
    estimable = scores.estimable & ~unidentified_means(model, method, rows)
    estimates = scores.estimates + offset / method.sample.y_spread
    found = assemble(
        model, method, target, scores._replace(estimates=estimates, estimable=estimable)
    )
    if not isinstance(method, Calibrated):
        return found
    longest, how = model.family.useful_length(model)
    ends = np.array(found._law.ends(0.05, False))[:, found._law.identified]
    lower, upper = model.options.loss.link.mean(ends)
    notes = (_why_long(how),) if (upper - lower > longest).any() else ()
    return replace(found, _description=replace(found._description, notes=notes))


def _why_long(how: str) -> str:
    way_out = code("infer_mean(X, method='average')", "predict(..., method='average')")
    return (
        f"Some of these intervals are {how}. Each must hold for its own row, whichever features "
        "matter, and with so many features that costs a lot of length; a prediction interval need "
        f"only hold on average over rows. For means that are covered on average, use {way_out}."
    )
