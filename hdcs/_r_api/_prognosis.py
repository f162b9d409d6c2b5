"""What the R package can ask of a Cox fit, and of a validation."""

from copy import copy
from dataclasses import replace
from typing import Any

import pandas as pd

import hdcs
from hdcs._r_api._queries import with_facts, with_method, with_terms


def _trends(model: Any, terms: Any, wanted: Any, transform: str) -> Any:
    fitted, twin = model._fitted(), copy(model)
    twin._model = replace(fitted, features=with_terms(fitted.features, terms))
    return twin.test_hazards(wanted, transform)


def _chances(model: Any, name: str, x: Any, times: Any, strata: Any, offset: Any) -> Any:
    return getattr(model, name)(x, times, strata=strata, offset=offset)


def validation(found: hdcs.Validation, facts: dict[str, str] | None) -> dict[str, Any]:
    groups: pd.DataFrame = found.calibration
    return {
        "table": found.table,
        "gain": found.gain,
        "calibration": {name: column.tolist() for name, column in groups.items()},
        "summary": str(with_facts(found.summary(), facts)),
    }


QUERIES: dict[str, Any] = {
    "survival": lambda model, _, x, times, strata: model.predict_survival(x, times, strata=strata),
    "curves": lambda model, _, what, *rows: _chances(model, f"predict_{what}", *rows),
    "chances": lambda model, _, what, alpha, *rows: with_method(
        _chances(model, f"infer_{what}", *rows), alpha
    ),
    "log hazards": lambda model, _, x, offset: model.predict(x, offset=offset),
    "martingale": lambda model, _: model._martingale_residuals(),
    "trends": lambda model, _, *arguments: _trends(model, *arguments),
    "schoenfeld": lambda model, _, *arguments: model._scaled_residuals(*arguments),
}
