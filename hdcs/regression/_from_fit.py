"""The hdcs model of a fit from scikit-learn."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn import linear_model
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from hdcs._help._complete import documented
from hdcs._inputs._features import Features
from hdcs._inputs._tables import read_response, read_table, read_vector
from hdcs._runtime import Floats, listing
from hdcs.fitting._adoption import Foreign
from hdcs.regression._debiased import DebiasedRegression
from hdcs.regression._logistic import DebiasedLogisticRegression

_LINEAR = (
    "Lasso",
    "LassoCV",
    "LassoLars",
    "LassoLarsCV",
    "LassoLarsIC",
    "ElasticNet",
    "ElasticNetCV",
)
_LOGISTIC = ("LogisticRegression", "LogisticRegressionCV")
_OF_THE_FIT = (
    *("penalty", "lam", "l1_ratio", "gamma", "fit_intercept", "standardize"),
    *("penalty_factor", "keep", "event"),
)


def _is_one_of(fit: Any, names: tuple[str, ...]) -> bool:
    own = (cls for cls in type(fit).__mro__ if cls.__module__.startswith(linear_model.__name__))
    return next(own, object).__name__ in names


def _unwrapped(fit: Any) -> tuple[Any, StandardScaler | None]:
    """The model inside any search or pipeline, and the scaler before it."""
    if hasattr(fit, "best_estimator_"):
        return _unwrapped(fit.best_estimator_)
    if not isinstance(fit, Pipeline):
        return fit, None
    model, inner = _unwrapped(fit[-1])
    steps = [
        step
        for step in [*(step for _, step in fit.steps[:-1]), inner]
        if step not in (None, "passthrough")
    ]
    if len(steps) > 1 or not all(isinstance(step, StandardScaler) for step in steps):
        raise ValueError(
            "from_fit adopts a pipeline with one StandardScaler before its model, and this has "
            f"{listing([type(step).__name__ for step in steps])}. Give the last step, with the "
            "data that it saw: from_fit(pipeline[-1], pipeline[:-1].transform(X), y)."
        )
    return model, steps[0] if steps else None


def _require_adoptable(model: Any) -> None:
    name = type(model).__name__
    if not _is_one_of(model, _LINEAR + _LOGISTIC):
        raise ValueError(
            f"from_fit cannot adopt a {name}. It takes scikit-learn's "
            f"{', '.join(_LINEAR + _LOGISTIC)}, or a fitted search or pipeline that ends in one."
        )
    check_is_fitted(model)
    obstacles = {
        "positive=True": getattr(model, "positive", False),
        "class_weight": getattr(model, "class_weight", None) is not None,
        "refit=False": not getattr(model, "refit", True),
        "several responses or more than two classes": len(np.atleast_2d(model.coef_)) > 1,
        "no L1 penalty, which selects nothing": not _strengths(model)[0] > 0,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise ValueError(f"from_fit cannot adopt a {name} with {obstacle}.")


def _strengths(model: Any) -> tuple[float, float]:
    """Those of the L1 and of the ridge penalty; in a logistic model, on the summed loss."""

    def chosen(name: str, default: Any = None) -> Any:
        return np.ravel(getattr(model, f"{name}_", getattr(model, name, default)))[0]

    if _is_one_of(model, _LINEAR):
        size, ratio = chosen("alpha"), chosen("l1_ratio", 1.0)
    else:
        named = {"l1": 1.0, "l2": 0.0, None: 0.0}
        size = 1 / chosen("C")
        ratio = named.get(getattr(model, "penalty", ""), chosen("l1_ratio") or 0.0)
    return float(size * ratio), float(size * (1 - ratio))


def _penalty(model: Any, y: Any, weights: Floats) -> dict[str, Any]:
    """The same penalty in our terms. Our ridge in least squares is over the spread of ``y``."""
    lasso, ridge = _strengths(model)
    if _is_one_of(model, _LOGISTIC):
        lasso, ridge = lasso / weights.sum(), ridge / weights.sum()
    else:
        values = read_response(y, weights.size, None)
        centre = np.average(values, weights=weights) * model.fit_intercept
        ridge *= np.sqrt(np.average((values - centre) ** 2, weights=weights))
    net = {"penalty": "elastic-net", "l1_ratio": float(lasso / (lasso + ridge))} if ridge else {}
    return net | {"lam": float(lasso + ridge), "fit_intercept": model.fit_intercept}


def _coefficients(model: Any, scaler: StandardScaler | None) -> Foreign:
    coef, intercept = np.ravel(model.coef_).astype(float), float(np.ravel(model.intercept_)[0])
    if scaler is not None:
        coef = coef / scaler.scale_ if scaler.with_std else coef
        intercept -= scaler.mean_ @ coef if scaler.with_mean else 0.0
    by_liblinear = getattr(model, "solver", "") == "liblinear" and model.fit_intercept
    centred = scaler is not None and scaler.with_mean
    return Foreign(coef, intercept, 1 / model.intercept_scaling if by_liblinear else 0.0, centred)


@documented
def from_fit(
    fit: Any, X: Any, y: Any, *, sample_weight: Any = None, groups: Any = None, **options: Any
) -> DebiasedRegression | DebiasedLogisticRegression:
    """Adopt a lasso, elastic net or L1 logistic regression that scikit-learn has fitted.

    The result has the fit's own coefficients, so its `infer_selected` gives intervals for the very
    features that the fit selected. A fit whose coefficients do not solve its problem on these data
    is refused.

    Parameters
    ----------
    fit : estimator
        A fitted ``Lasso``, ``LassoLars``, ``ElasticNet`` or two-class ``LogisticRegression``, or a
        version of one that tunes itself. It may be inside a search, or follow a ``StandardScaler``
        in a pipeline.
    X : array or DataFrame
        The features that it was fitted to.
    y : array or Series
        The response that it was fitted to.
    sample_weight : array or Series
        The weights that it was fitted with.
    **options : dict
        Parameters of the hdcs estimator that leave the fit as it is, such as ``cov_type`` and
        ``weight_type``.

    Returns
    -------
    DebiasedRegression or DebiasedLogisticRegression
        A fitted model.

    Examples
    --------
    >>> import hdcs
    >>> from sklearn.linear_model import Lasso
    >>> sim = hdcs.datasets.make_sparse_linear()
    >>> lasso = Lasso(0.2).fit(sim.data, sim.target)
    >>> selected = hdcs.from_fit(lasso, sim.data, sim.target).infer_selected()
    >>> len(selected) == len(lasso.coef_.nonzero()[0])
    True
    """
    model, scaler = _unwrapped(fit)
    _require_adoptable(model)
    if taken := [name for name in options if name in _OF_THE_FIT]:
        raise ValueError(f"from_fit takes {listing(taken)} from the fit. Leave that out.")
    table = read_table(X, "X", True)
    if table.named and hasattr(fit, "feature_names_in_"):
        order = Features(pd.Index(fit.feature_names_in_), True, "the fit").read_rows(X).columns
        X = X if order.equals(table.columns) else X[list(order)]
    n = len(table.rows)
    weights = (
        np.ones(n) if sample_weight is None else read_vector(sample_weight, "sample_weight", n)
    )
    options |= _penalty(model, y, weights) | {"standardize": bool(scaler and scaler.with_std)}
    own: DebiasedRegression | DebiasedLogisticRegression = (
        DebiasedLogisticRegression(event=model.classes_[1], **options)
        if _is_one_of(model, _LOGISTIC)
        else DebiasedRegression(**options)
    )
    own.fit(X, y, sample_weight=sample_weight, groups=groups)
    return own._adopt(_coefficients(model, scaler))
