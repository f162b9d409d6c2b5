"""A binomial response: two classes with labels of any kind, or successes out of trials."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _tables
from hdcs._inputs._row_structure import read_weights
from hdcs._inputs._training import Training, read_rows
from hdcs._runtime import CoverageWarning, DesignWarning, Floats, code, listing, warn

_FOR_COUNTS = "For successes out of trials, call fit(X, successes, trials=...)."


def _one_column(y: Any) -> tuple[Any, pd.Series]:
    _tables.refuse_survival(y := _tables.as_pandas(y), f" {_FOR_COUNTS}")
    given = (
        y if isinstance(y, pd.Series | pd.DataFrame | pd.Categorical) else _tables.as_array(y, "y")
    )
    if given.ndim == 0 or given.shape[1:] not in ((), (1,)):
        advice = f" {_FOR_COUNTS}" * (given.shape[1:] == (2,))
        raise ValueError(f"y must be one column; got shape {given.shape}.{advice}")
    return given, pd.DataFrame(given).iloc[:, 0].infer_objects()


def are_proportions(y: Any) -> bool:
    """Whether ``y`` has more than two values, all between 0 and 1."""
    column = _one_column(y)[1]
    return column.dtype.kind == "f" and column.nunique() > 2 and column.dropna().between(0, 1).all()


def _refuse_many_classes(column: pd.Series, labels: pd.Index) -> None:
    if column.dtype.kind == "f" and (column % 1 != 0).any():
        raise ValueError(
            "Unknown label type: y is continuous. If it holds proportions, give each row's number "
            "of trials: fit(X, y, trials=...). Otherwise DebiasedRegression is for such a response."
        )
    raise ValueError(
        f"Only binary classification is supported, and y has {len(labels)} classes: "
        f"{listing(labels)}. Compare one with the rest, as in y == label."
        + f" {_FOR_COUNTS}"
        * (column.dtype.kind in "iuf")
    )


def read_classes(y: Any, event: Any = None) -> tuple[Any, Any]:
    """``y`` as 0 and 1, in a container like its own; and the two labels, with the event last.

    By default the event is the later label: in the order of a categorical's levels, or else when
    sorted.
    """
    given, column = _one_column(y)
    if column.dtype.kind == "c":
        raise ValueError("Complex data not supported: y is complex.")
    if absent := (column.isna() | column.isin([np.inf, -np.inf])).sum():
        raise ValueError(
            f"y has {absent} NaN (missing) or infinite label(s). Drop those rows first."
        )
    codes, labels = pd.factorize(column, sort=True)
    if len(labels) == 1:
        raise ValueError(f"y has only one class, {listing(labels)}, and two are needed.")
    if len(labels) > 2:
        _refuse_many_classes(column, labels)
    if event is not None:
        if np.ndim(event) or event not in labels.tolist():
            raise ValueError(f"event must be one of y's labels, {listing(labels)}; got {event!r}.")
        if event == labels[0]:
            codes, labels = 1 - codes, labels[::-1]
    coded: Any = (
        pd.Series(codes, column.index) if hasattr(given, "index") else codes.reshape(given.shape)
    )
    return coded, np.asarray(labels.tolist(), object if labels.dtype.kind not in "biuf" else None)


def public_order(classes: Any, event: Any) -> Any:
    """``classes_``. With ``event`` it is sorted, as scikit-learn's scorers assume."""
    ordered = classes[pd.factorize(classes, sort=True)[0].argsort()]
    if event is None and ordered[1] != classes[1]:
        message = (
            f"The classes are in y's own order, {listing(classes.tolist())}, and scikit-learn's "
            "scorers assume sorted order, so a score such as roc_auc is inverted. Pass "
            f"event={classes.tolist()[1]!r}, which keeps the odds ratios and sorts classes_."
        )
        warn(message, DesignWarning)
    return classes if event is None else ordered


def read_successes(y: Any, trials: Any, table: _tables.Table) -> tuple[Floats, Floats]:
    """Each row's share of successes, and its trials. ``y`` holds counts, or shares already."""
    n, labels = len(table.rows), table.rows if table.indexed else None
    given, trials = _tables.read_response(y, n, labels), read_weights(trials, n, labels, "trials")
    are_shares = (given % 1).any() and given.max() <= 1
    successes = given * trials if are_shares else given
    if (wrong := (given < 0) | (successes > trials)).any():
        i = int(wrong.argmax())
        raise ValueError(
            f"y must lie between 0 and trials, and {wrong.sum()} row(s) do not: row "
            f"{listing(table.rows[[i]])} has {given[i]:g} successes in {trials[i]:g} trials. "
            "trials counts the successes and the failures together."
        )
    counts = np.array([successes, trials])
    if np.allclose(counts, counts.round(), rtol=1e-6, atol=1e-3) and trials.max(initial=1) >= 1:
        successes, trials = counts.round()
    else:
        message = (
            "The successes or the trials are not whole numbers. The standard errors take them for "
            "counts all the same; if they are not, use cov_type='HC3'."
        )
        warn(message, CoverageWarning)
    return successes / np.where(trials > 0, trials, 1.0), trials


def read_binomial(
    owner: Any, X: Any, y: Any, sample_weight: Any = None, trials: Any = None, **by_row: Any
) -> Training:
    compact, classes = owner._keeps_storage(), np.array([0, 1])
    weighted = sample_weight is not None and owner.weight_type != "sampling"
    if y is not None and trials is None and weighted and are_proportions(y):
        sample_weight, trials = None, sample_weight  # As in glm.
    if trials is None:
        if y is not None:
            y, classes = read_classes(y, owner.event)
        table, response = _tables.read_training(X, y, compact=compact)
    else:
        if owner.event is not None:
            raise ValueError("With trials, y counts the events, so event must be left out.")
        table = _tables.read_design(X, 2, compact)
        response, trials = read_successes(y, trials, table)
    data = read_rows(owner, table, response, sample_weight, trials=trials, **by_row)
    if not 0 < data.y.mean() < 1:
        raise ValueError(
            f"The rows of positive {code('sample_weight')} hold one class, and two are needed."
            if trials is None
            else "Every trial has the same outcome, and both successes and failures are needed."
        )
    return replace(data, levels=classes, events={"Event": _describe_event(data, classes)})


def _describe_event(data: Training, classes: Any) -> str:
    if data.trials is not None:
        return f"{data.y @ data.trials:.10g} successes in {data.trials.sum():.10g} trials"
    event, other = (listing([label]) for label in classes[::-1].tolist())
    mass = "" if data.rows.weights is None else f" of total weight {data.y @ data.rows.weights:.6g}"
    return f"{event}, in {data.y.sum():.0f} rows{mass}, against {other}"
