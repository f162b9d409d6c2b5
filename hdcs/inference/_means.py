"""Inference on the mean response of new rows."""

from hdcs._inputs._tables import Table
from hdcs.fitting._splines import Splines
from hdcs.inference._assemble import Target, assemble
from hdcs.inference._components import undersmoothed
from hdcs.inference._estimates import Estimates
from hdcs.inference._extrapolation import flag_far_rows
from hdcs.inference._identification import unidentified_means
from hdcs.inference._pipeline import DebiasedModel


def infer_means(model: DebiasedModel, rows: Table) -> Estimates:
    loadings = model.loadings(rows)
    _, warnings = flag_far_rows(model, rows, loadings)
    target = Target("Means", rows.rows, loadings @ model.fit.coef, warnings, with_intercept=True)
    if isinstance(model.columns, Splines):
        splines, method = undersmoothed(model, model.columns, [])
        loadings = method.sample.scaling.apply(splines.expand(rows.values))
    else:
        method = model.method
    influence = model.influence(loadings, method)
    estimable = influence.estimable & ~unidentified_means(model, method, rows)
    return assemble(model, method, target, influence._replace(estimable=estimable))
