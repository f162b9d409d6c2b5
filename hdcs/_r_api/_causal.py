"""What the R package can ask of a treatment effect or an instrumental fit."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import hdcs
from hdcs._r_api._queries import with_facts, with_method


def _estimates(model: Any) -> Any:
    return model.infer_coef() if hasattr(model, "infer_coef") else model.infer_effect()


def facts(model: Any) -> dict[str, Any]:
    """What R stores with the fit. Any doubt of the estimates is raised now."""
    found = _estimates(model)
    if hasattr(model, "propensity_"):
        return {"coef": found.params, "propensity": model.propensity_}
    first = model.first_stage_
    return {
        "coef": found.params,
        "first_stage": first.drop(columns="instruments"),
        "instruments": "\n".join(first["instruments"].iloc[0]),
    }


def _quietly(model: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hdcs.HdcsWarning)
        return _estimates(model)


def _in_subgroups(model: Any, codes: Any, labels: list[str], *confidence: Any) -> dict[str, Any]:
    found = model.infer_effect(pd.Categorical.from_codes(np.asarray(codes, int) - 1, labels))
    result = with_method(found, *confidence)
    if "Equal effects" in found.summary().facts:
        result["equal"] = vars(found.test_equal())
    return result


def _summary(model: Any, alpha: float, facts: Any) -> str:
    return str(with_facts(_quietly(model).summary(alpha), facts))


def _set(model: Any, alpha: float) -> dict[str, Any]:
    found = model.anderson_rubin(alpha)
    return {"intervals": np.reshape(found.intervals, (-1, 2)), "text": str(found)}


QUERIES: dict[str, Any] = {
    "causal table": lambda model, _, *confidence: with_method(_quietly(model), *confidence),
    "causal covariance": lambda model, _: _quietly(model).cov_params(),
    "causal summary": lambda model, _, *arguments: _summary(model, *arguments),
    "subgroups": lambda model, _, *arguments: _in_subgroups(model, *arguments),
    "balance": lambda model, _: model.balance(),
    "anderson-rubin": lambda model, _, alpha: _set(model, alpha),
}
