"""Estimates for the features with a non-zero coefficient, given that they were selected."""

import numpy as np

from hdcs._runtime import code
from hdcs.inference._assemble import estimates_of
from hdcs.inference._coefficients import coefficient_scores
from hdcs.inference._estimates import Estimates
from hdcs.inference.models import DebiasedModel
from hdcs.inference.selection._boundaries import gaps
from hdcs.inference.selection._rules import selects, the_fit


def infer_selected(model: DebiasedModel) -> Estimates:
    if model.options.penalty == "dantzig":
        other = code("infer_coef().conf_int(selected=)", "confint(selected=)")
        raise ValueError(
            "infer_selected is not defined for penalty='dantzig'. Select by the lasso, the "
            f"elastic net, SCAD or MCP, or use {other}, which allows for any rule."
        )
    chosen = np.flatnonzero(model.fit.coef)
    found = coefficient_scores(model, chosen)
    estimates = estimates_of(found)
    if not (chosen.size and selects(model)):
        return estimates
    gap = gaps(found, np.arange(chosen.size), chosen, the_fit(model)) + estimates._law.tvalues()
    candidates = np.count_nonzero(model.sample.scaling.live & ~model.kept_columns)
    return estimates._given(gap, int(candidates), "the penalised fit selected it")
