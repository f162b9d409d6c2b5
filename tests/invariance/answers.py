"""Fit a data set through one entry point, and ask it every question that its estimator answers."""

import numpy as np

from benchmarks import grid
from tests.invariance.data import STUDIED

# How each answer changes with the units of the data; see `Data.first_units`.
KINDS = {
    "coef": "slopes",
    "coefficients": "slopes",
    "effect": "slopes",
    "contrast": "contrast",
    "component": "contrast",
    "sets": "sets",
    **dict.fromkeys(
        ("predict", "mean", "average", "prediction", "adaptive", "conformal"), "response"
    ),
}
# These have a Monte Carlo error, which changes with the order of the columns.
SAMPLED = ("average", "share")
GRID_POINTS = np.array([0.0, 1.0])


def places(data):
    """Each feature's block and position, which follow its name and not its column."""
    numbers = np.array([int(name[1:]) if name[0] == "x" else 10_000 for name in data.X.columns])
    return numbers // 20, 10.0 * numbers


def contrast(data):
    weights = {"x0": 1.0, "x1": -1.0}
    return np.array([weights.get(name, 0.0) * data.units.get(name, 1.0) for name in data.X])


def _fit(data, storage, entry):
    """The fitted model, and the new rows as it takes them."""
    model = grid.GRID["model"][data.cell["model"]](cv=data.folds, n_jobs=1, **data.options)
    X, new = grid.stored(data.X, storage), grid.stored(data.new, storage)
    if entry == "arrays":
        return model.fit(X, data.y, **data.by_row), new
    names = {name: name for name in data.by_row if name != "offset"}
    right = " + ".join(data.X.columns) + " - 1" * (not getattr(model, "fit_intercept", True))
    if "offset" in data.by_row:
        right, new = (
            right + " + offset(np.log(exposure))",
            new.assign(exposure=np.exp(data.new_offset)),
        )
        X = X.assign(exposure=np.exp(data.by_row["offset"]))
    frame = X.assign(**data.response, **{name: data.by_row[name] for name in names})
    if "absorb" in names:  # As a vector, so that new rows get the average effect.
        names["absorb"] = data.by_row["absorb"]
    if "sample_weight" in names:
        new = new.assign(sample_weight=1.0)
    left = "y" if data.y.ndim == 1 else "Surv(y, status)"
    return model.from_formula(f"{left} ~ {right}", frame, **names), new


def _coefficients(model, data, at):
    estimates = model.infer_coef(at)
    found = {
        "coefficients": estimates.conf_int(),
        "contrast": model.infer_contrast(contrast(data)).conf_int(),
        "exposure": estimates.bias_exposure,
        "tests": [*estimates.pvalues],
    }
    if np.isfinite(estimates.bse).any():  # Otherwise there is no joint test, in either form.
        found["tests"].append(estimates.joint_test().pvalue)
    if hasattr(model, "discover"):
        by, positions = places(data)
        groups = model.discover(by=by, positions=positions).table.sort_values("start")
        found["groups"] = groups[["start", "end", "z"]]
    if data.cell["model"] == "linear":
        found["effect"] = model.infer_effect(at[:1]).conf_int()
    return found


def _new_responses(model, data, new, own):
    if data.cell["model"] == "logistic":
        event = data.options.get("event", 1)
        sets = model.prediction_set(new, 0.3, **own)
        return {"sets": sets[sorted(sets, key=lambda label: label == event)]}
    if data.cell["model"] == "poisson":
        whole = not (data.y % 1).any()
        return (
            {"prediction": model.prediction_interval(new, 0.2, **own).iloc[:, 1:]} if whole else {}
        )
    methods = {"prediction": "debiased", "adaptive": "adaptive", "conformal": "conformal"}
    return {
        key: model.prediction_interval(new, 0.2, how).iloc[:, 1:] for key, how in methods.items()
    }


def _from_the_posterior(model, data, new, own):
    """The sampler is left off the larger shapes, for time."""
    cell, found = data.cell, {}
    if cell["shape"] not in ("few events", "over half", "wide") or cell["weights"] == "sampling":
        return found
    try:
        if "absorb" not in data.by_row:
            found["average"] = model.infer_mean(new, "average", **own).conf_int()
        if hasattr(model, "explained_variance") and model.fit_intercept:
            found["share"] = model.explained_variance().conf_int()
    except ValueError as error:
        assert "method='average'" in str(error) or "Explained variance" in str(error)
    return found


def in_python(data, storage="dense", entry="arrays"):
    model, new = _fit(data, storage, entry)
    name, at = data.cell["model"], [data.X.columns.get_loc(name) for name in STUDIED]
    own = {} if data.new_offset is None or entry == "formula" else {"offset": data.new_offset}
    found = {"cv": model.cv_mean_ / model.cv_mean_[0]} if model.cv_mean_ is not None else {}
    if name == "logistic":
        event = list(model.classes_).index(data.options.get("event", 1))
        found["predict"] = model.predict_proba(new, **own)[:, event]
    else:
        found["predict"] = model.predict(new, **own)
    if name != "additive":
        found["coef"] = model.coef_[at]
    if name == "penalized":
        return found
    checks = model.diagnose()["statistic"]
    found["sequence"] = [
        checks.pop(key) for key in ("serial correlation", "repeated rows") if key in checks
    ]
    found["checks"] = checks.drop("feedback", errors="ignore")  # It too depends on the sequence.
    if name == "cox":
        return found | _coefficients(model, data, at)
    if "absorb" not in data.by_row:
        found["mean"] = model.infer_mean(new, **own).conf_int()
        found |= _new_responses(model, data, new, own)
    found |= _from_the_posterior(model, data, new, own)
    if name == "additive":
        points = GRID_POINTS * data.units.get("x0", 1.0)
        return found | {"component": model.infer_component(at[0], points).conf_int()}
    return found | _coefficients(model, data, at)
