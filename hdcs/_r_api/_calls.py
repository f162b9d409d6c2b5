"""One call from R. Only raw bytes, strings, numbers and lists cross the boundary.

That works with any reticulate, whatever the versions of NumPy and pandas. R keeps the data and
options of a fit; the Python object is a cache entry, and is refitted if it is gone.
"""

import hashlib
import pickle
import warnings
from collections import OrderedDict
from typing import Any

import numpy as np
import pandas as pd

import hdcs
from hdcs._inputs import _options
from hdcs._inputs._genotypes import Genotypes
from hdcs._r_api import _causal, _plink, _prognosis
from hdcs._r_api._queries import QUERIES, with_terms
from hdcs._runtime import advice_for_r
from hdcs.causal._roles import CausalEstimator
from hdcs.fitting._adoption import Foreign
from hdcs.inference._pooled_terms import pooled_table

# Raised when a change here would break an installed R package.
PROTOCOL = 1
_KEPT = 4
_MODELS: dict[str, Any] = {
    "linear": hdcs.DebiasedRegression,
    "binomial": hdcs.DebiasedLogisticRegression,
    "poisson": hdcs.DebiasedPoissonRegression,
    "cox": hdcs.DebiasedCoxRegression,
    "additive": hdcs.SparseAdditiveRegression,
    "treatment": hdcs.TreatmentEffect,
    "iv": hdcs.DebiasedIVRegression,
    "mean": hdcs.TwoStepStein,
    "uniform": hdcs.UniformLasso,
    "sparsity": hdcs.SparsityAdaptiveBall,
}
_SET_FACTS = (
    *("center", "radius", "diameter", "log_volume"),
    *("rms_radius", "rms_bound", "signal_share", "k", "exact", "sparsity", "prediction_radius"),
)
_cache: OrderedDict[str, Any] = OrderedDict()
# The R packages up to 0.2.0 edit Python's advice themselves, so they must still be given that.
_reader = {"uses R": False}


def give_advice_in_r() -> None:
    """From now on, the errors, warnings and summaries of `call` name R's functions and
    arguments."""
    _reader["uses R"] = True


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "plink request" in value:
        genotypes = _plink.requested(_decode(value["plink request"]))
        genotypes.attrs["request"] = hashlib.sha256(pickle.dumps(value)).hexdigest()
        return genotypes
    if "bytes" not in value:
        return {name: _decode(item) for name, item in value.items()}
    array = np.frombuffer(value["bytes"], "<f8").reshape(value["shape"], order="F")
    if array.ndim == 2:
        return pd.DataFrame(
            array, index=value.get("rows"), columns=value.get("columns"), copy=False
        )
    return pd.Series(array, index=value["rows"]) if value.get("rows") else array


def _encode(value: Any) -> Any:
    if isinstance(value, dict):
        return {"kind": "list", "items": {name: _encode(item) for name, item in value.items()}}
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        return value
    labels = dict(zip(("rows", "columns"), getattr(value, "axes", ()), strict=False))
    return {
        "kind": "array",
        "bytes": bytearray(np.asarray(value, "<f8").tobytes("F")),
        "shape": list(value.shape),
        **{name: [str(label) for label in axis] for name, axis in labels.items()},
    }


def _unfitted(kind: str, y: Any, options: Any, by_row: Any) -> tuple[Any, Any, dict[str, Any]]:
    """The estimator, and the response and keywords of its fit."""
    options, keywords = dict(options or {}), dict(by_row or {})
    for name in options:
        _options.choice("An option", name, _MODELS[kind]().get_params())
    if "status" in keywords:
        entries = [keywords.pop("entry")] if "entry" in keywords else []
        y = np.column_stack([*entries, y, keywords.pop("status")])
    return _MODELS[kind](**options), y, keywords


def _build(kind: str, x: Any, y: Any, options: Any, extra: Any) -> Any:
    extra = dict(extra or {})
    model, y, keywords = _unfitted(kind, y, options, extra.pop("fit", None))
    if "selection" in extra:
        keywords["selection"] = extra.pop("selection")
    model.fit(x, y, **keywords)
    if (adopted := extra.pop("adopted", None)) is not None:
        model._adopt(Foreign(np.asarray(adopted["coef"]), adopted["intercept"]))
    return model, model.confidence_set(**extra) if extra else None


def _describe(model: Any, region: Any) -> dict[str, Any]:
    if isinstance(model, CausalEstimator):
        return _causal.facts(model)
    if region is None:
        sizes = getattr(model, "component_sizes_", None)
        names = ("coef", "intercept", "lam", "sigma", "lam_path", "cv_mean", "cv_se")
        return {name: getattr(model, name + "_", None) for name in names} | {"sizes": sizes}
    facts = {name: getattr(region, name) for name in _SET_FACTS if hasattr(region, name)}
    if hasattr(region, "test"):
        facts |= {name: getattr(region.test, name) for name in ("rejected", "accepted", "testable")}
        facts["held_out"] = region.held_out + 1
    return facts | {"summary": str(region.summary())}


def _fit(*arguments: Any) -> dict[str, Any]:
    # Mapped genotypes are known by their request, so that they need not be read for this.
    known = (item.attrs["request"] if isinstance(item, Genotypes) else item for item in arguments)
    key = hashlib.sha256(pickle.dumps(tuple(known))).hexdigest()
    _cache[key] = _build(*arguments)
    while len(_cache) > _KEPT:
        _cache.popitem(last=False)
    return {"key": key, "facts": _describe(*_cache[key])}


def _query(key: str, name: str, *arguments: Any) -> Any:
    if key not in _cache:
        return None
    _cache.move_to_end(key)
    return (QUERIES | _causal.QUERIES | _prognosis.QUERIES)[name](*_cache[key], *arguments)


def _pooled_terms(recipes: list[Any], terms: list[Any], wanted: list[str]) -> pd.DataFrame:
    """The copies can outnumber the fits that are kept, so each is built here."""
    models = [_build(*recipe)[0] for recipe in recipes]
    return pooled_table(models, wanted, with_terms(models[0]._fitted().features, terms))


def _validate(recipe: list[Any], settings: dict[str, Any], facts: Any) -> dict[str, Any]:
    kind, x, y, options, extra = recipe
    model, y, by_row = _unfitted(kind, y, options, dict(extra or {}).get("fit"))
    return _prognosis.validation(hdcs.validate(model, x, y, **settings, **by_row), facts)


def _dataset(name: str, options: Any) -> dict[str, Any]:
    bunch = getattr(hdcs.datasets, f"load_{name}")(**dict(options or {}))
    return {"x": bunch.data, "y": bunch.target, "source": bunch.source}


def call(operation: str, arguments: list[Any]) -> dict[str, Any]:
    """Run one operation. Errors and warnings come back as text, for R to raise as its own."""
    operations: dict[str, Any] = {
        "fit": _fit,
        "query": _query,
        "dataset": _dataset,
        "plink": _plink.read,
        "open plink": _plink.describe,
        "covariates": _plink.covariates,
        "swapped variants": lambda *given: "\n".join(_plink.swapped(*given)),
        "pooled terms": _pooled_terms,
        "validate": _validate,
        "genotypes": lambda genotypes: genotypes.to_frame().to_numpy(),
    }
    with advice_for_r(_reader["uses R"]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            reply = {"value": _encode(operations[operation](*_decode(arguments)))}
        except Exception as error:
            reply = {"error": str(error) or type(error).__name__}
    return reply | {"warnings": list(dict.fromkeys(str(item.message) for item in caught))}
