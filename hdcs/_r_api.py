"""What the R package calls. Only raw bytes, strings, numbers and lists cross the boundary.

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

# Raised when a change here would break an installed R package.
PROTOCOL = 1
_KEPT = 4
_MODELS: dict[str, Any] = {
    "linear": hdcs.DebiasedRegression,
    "additive": hdcs.SparseAdditiveRegression,
    "mean": hdcs.TwoStepStein,
    "uniform": hdcs.UniformLasso,
    "sparsity": hdcs.SparsityAdaptiveBall,
}
_cache: OrderedDict[str, Any] = OrderedDict()


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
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


def _build(kind: str, x: Any, y: Any, options: Any, extra: Any) -> Any:
    options, extra = dict(options or {}), dict(extra or {})
    for name in options:
        _options.choice("An option", name, _MODELS[kind]().get_params())
    selection = {"selection": extra.pop("selection")} if "selection" in extra else {}
    model = _MODELS[kind](**options).fit(x, y, **selection)
    return model, model.confidence_set(**extra) if extra else None


def _describe(model: Any, region: Any) -> dict[str, Any]:
    if region is None:
        sizes = getattr(model, "component_sizes_", None)
        names = ("coef", "intercept", "lam", "sigma", "lam_path", "cv_mean", "cv_se")
        return {name: getattr(model, name + "_") for name in names} | {"sizes": sizes}
    names_ = ("center", "radius", "diameter", "log_volume", "rms_radius", "k", "exact", "sparsity")
    facts = {name: getattr(region, name) for name in names_ if hasattr(region, name)}
    if hasattr(region, "test"):
        facts["rejected"] = region.test.rejected
    return facts | {"summary": str(region.summary())}


def _table(estimates: hdcs.Estimates, alpha: float, simultaneous: bool = False) -> dict[str, Any]:
    summary = estimates.summary()
    return {
        "table": estimates.summary_frame(alpha, simultaneous),
        "method": summary.title,
        "guarantee": summary.guarantee,
    }


def _intercept(model: Any, alpha: float) -> dict[str, Any]:
    with warnings.catch_warnings():  # The origin is seldom near the data.
        warnings.simplefilter("ignore", hdcs.HdcsWarning)
        return _table(model.infer_mean(np.zeros(model.n_features_in_)), alpha)


_QUERIES: dict[str, Any] = {
    "predict": lambda model, _, x: model.predict(x),
    "prediction": lambda model, _, x, alpha, method: model.prediction_interval(x, alpha, method),
    "mean": lambda model, _, x, alpha: _table(model.infer_mean(x), alpha),
    "coef": lambda model, _, features, *level: _table(model.infer_coef(features), *level),
    "contrast": lambda model, _, L, *level: _table(model.infer_contrast(L), *level),
    "component": lambda model, _, j, grid, *level: _table(model.infer_component(j, grid), *level),
    "intercept": lambda model, _, alpha: _intercept(model, alpha),
    "summary": lambda model, _: str(model.summary()),
    "interval": lambda model, _, j, alpha: np.array(model.component_interval(j, alpha)),
    "contains": lambda _, region, v: region.contains(v),
    "bounds": lambda _, region, L: region.bounds(L),
    "sample": lambda _, region, k, seed: region.sample(k, seed),
    "outline": lambda _, region, plane: region._outline(np.asarray(plane)),
}


def _fit(*arguments: Any) -> dict[str, Any]:
    key = hashlib.sha256(pickle.dumps(arguments)).hexdigest()
    _cache[key] = _build(*arguments)
    while len(_cache) > _KEPT:
        _cache.popitem(last=False)
    return {"key": key, "facts": _describe(*_cache[key])}


def _query(key: str, name: str, *arguments: Any) -> Any:
    if key not in _cache:
        return None
    _cache.move_to_end(key)
    return _QUERIES[name](*_cache[key], *arguments)


def _dataset(name: str, options: Any) -> dict[str, Any]:
    bunch = getattr(hdcs.datasets, f"load_{name}")(**dict(options or {}))
    return {"x": bunch.data, "y": bunch.target, "source": bunch.source}


def call(operation: str, arguments: list[Any]) -> dict[str, Any]:
    """Run one operation. Errors and warnings come back as text, for R to raise as its own."""
    operations: dict[str, Any] = {"fit": _fit, "query": _query, "dataset": _dataset}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            reply = {"value": _encode(operations[operation](*_decode(arguments)))}
        except Exception as error:
            reply = {"error": str(error) or type(error).__name__}
    return reply | {"warnings": list(dict.fromkeys(str(item.message) for item in caught))}
