"""From the ``method`` of ``infer_coef`` to the model that it runs on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from hdcs._inputs import _options
from hdcs.inference.models import DebiasedModel
from hdcs.inference.named._cross_validated import Desparsified, DoubleMachineLearning
from hdcs.inference.named._plug_in import DoubleSelection, PartiallingOut
from hdcs.inference.named._single import FeatureByFeature

NAMED: dict[str, type[FeatureByFeature]] = {
    kind.account.name: kind
    for kind in (DoubleSelection, PartiallingOut, DoubleMachineLearning, Desparsified)
}


def _refusals(model: DebiasedModel, method: str) -> Iterator[str]:
    """What the method's paper does not cover."""
    factors = model.options.penalty_factor
    if method not in model.family.named_methods:
        yield f"a {model.family.name} model"
    if model.sample.rows.in_time_order:
        yield "a series (cov_type='HAC')"
    if model.intervals.sigma and NAMED[method].cov_type != "nonrobust":
        yield "a known sigma, since its errors allow for unequal noise"
    if method != "dml" and factors is not None and not np.isin(factors, (0, 1)).all():
        yield "a penalty_factor other than 0 and 1, since it sets its own penalties"


def using(model: DebiasedModel, method: Any) -> DebiasedModel:
    """The same penalised fit, with inference by this method."""
    method = _options.choice("method", method, ("auto", "least-squares", "debiased", *NAMED))
    if method == "auto":
        return model
    problem, sample = model.problem, model.sample
    if method == "least-squares" and sample.width + sample.centre >= sample.count:
        raise ValueError(
            f"method='least-squares' needs more rows than coefficients; there are {sample.count} "
            f"rows and {sample.width + sample.centre} coefficients. Use method='debiased'."
        )
    if method not in NAMED:
        return replace(
            model, problem=problem.with_options(recipe="calibrated", route=method), debiase=None
        )
    if reason := next(_refusals(model, method), None):
        raise ValueError(f"method={method!r} is not defined for {reason}. Use method='auto'.")
    given = model.intervals.cov_type
    cov_type = NAMED[method].cov_type if given == "nonrobust" else given
    problem = problem.with_options(
        recipe="calibrated", cov_type=cov_type, without=frozenset({"whitening"})
    )
    if method not in problem.memory:  # Its debiaser is then built once for each fit.
        problem.memory[method] = replace(model, problem=problem, debiase=NAMED[method])
    return cast(DebiasedModel, problem.memory[method])
