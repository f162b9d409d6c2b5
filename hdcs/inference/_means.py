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
    penalized = model.sample.y_mean + model.sample.y_spread * (loadings @ model.fit.coef)
    target = Target("Means", rows.rows, penalized, warnings, with_intercept=True)
    columns, method = (
        undersmoothed(model, model.columns, [])
        if isinstance(model.columns, Splines)
        else (model.columns, model.method)
    )
    influence = model.influence(method.sample.scaling.apply(columns.expand(rows.values)), method)
    estimable = influence.estimable & ~unidentified_means(model, method, rows)
    return assemble(model, method, target, influence._replace(estimable=estimable))
