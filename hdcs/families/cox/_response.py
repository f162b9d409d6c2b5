"""A survival response: each row's time, and whether it ended in an event or was censored."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._labels import read_strata
from hdcs._inputs._tables import as_array, as_pandas, read_design, read_vector
from hdcs._inputs._training import Training, read_rows
from hdcs._runtime import Floats, counted, listing

# Times are tied if they differ by less than this share of their size, or of the median's, as
# dates do that were subtracted after a change of units. It is coxph's tolerance.
_TIED = 1.5e-8


def in_days(times: Any) -> Any:
    """Durations as numbers of days; anything else as it is."""
    if pd.api.types.infer_dtype(times).startswith("timedelta"):
        return pd.to_timedelta(times) / pd.Timedelta(days=1)
    return times


def _side_by_side(parts: tuple[Any, ...], n: int, labels: pd.Index | None) -> pd.DataFrame:
    """Series must be in the order of ``X``, or failing its labels in each other's."""
    own = [part for part in parts if isinstance(part, pd.Series)]
    for part in own:
        order = own[0].index if labels is None else labels
        read_vector(pd.Series(0.0, part.index), "y", n, order)
    if len({len(part) for part in parts}) > 1:
        raise ValueError(f"y's columns have {listing(map(len, parts))} entries.")
    return pd.DataFrame({k: pd.Series(as_pandas(part)).array for k, part in enumerate(parts)})


def _two_columns(y: Any, n: int, labels: pd.Index | None) -> pd.DataFrame:
    if y is None:
        raise ValueError("Fitting requires y to be passed, but the target y is None.")
    y = as_pandas(y)
    if isinstance(y, tuple) and len(y) in (2, 3) and all(np.ndim(part) == 1 for part in y):
        y = _side_by_side(y, n, labels)
    if not isinstance(y, pd.DataFrame):
        y = as_array(y, "y")
        is_record, y = y.dtype.names is not None, pd.DataFrame(np.atleast_1d(y))
        if is_record and y.shape[1] == 2 and y.dtypes.iloc[0].kind == "b":
            y = y.iloc[:, ::-1]  # scikit-survival puts the event first.
    if y.shape[1] == 3:
        raise ValueError(
            "y has three columns, as start-stop data do. Only right-censored times are supported, "
            "with one row for each subject: there are no late entries or time-varying features."
        )
    if y.shape[1] != 2:
        raise ValueError(
            f"y must be two columns, time and event, or scikit-survival's record array; got shape "
            f"{y.shape}. In a formula, write Surv(time, event)."
        )
    return y


def read_survival(y: Any, n: int, labels: pd.Index | None) -> tuple[Floats, Floats]:
    """The times, and 1 for each event. Times that differ only by rounding become equal."""
    frame, indexed = _two_columns(y, n, labels), isinstance(y, pd.DataFrame)
    if frame.dtypes.iloc[0].kind == "M":
        raise ValueError("y's time is a date. Subtract each row's date of entry from it.")
    times, events = (
        read_vector(in_days(frame.iloc[:, k]), f"y's {name}", n, labels if indexed else None)
        for k, name in enumerate(("time", "event"))
    )
    if not np.isin(events, (0, 1)).all():
        if np.isin(times, (0, 1)).all():
            raise ValueError("y's columns are swapped: the time comes first, and then the event.")
        raise ValueError(
            f"y's event must be 0 for a censored time and 1 for an event, and it holds "
            f"{listing([f'{value:g}' for value in np.unique(events)])}. Say which code is the "
            "event, as in status == 2; competing events then count as censored."
        )
    if np.isin(times, (0, 1)).all() and frame.dtypes.iloc[0].kind == "b":
        raise ValueError("y's columns are swapped: the time comes first, and then the event.")
    if negative := np.count_nonzero(times < 0):
        raise ValueError(
            f"y has {negative} negative time(s), down to {times.min():g}. Check their dates, and "
            "whether they mark missing values."
        )
    distinct, places = np.unique(times, return_inverse=True)
    typical = np.median(distinct) if n else 0.0
    apart = np.append(True, np.diff(distinct) > _TIED * np.maximum(distinct[1:], typical))
    return distinct[apart][np.cumsum(apart) - 1][places], events


def read_follow_up(owner: Any, X: Any, y: Any, strata: Any = None, **by_row: Any) -> Training:
    table = read_design(X, 3, owner._keeps_storage())
    total, labels = len(table.rows), table.rows if table.indexed else None
    times, events = read_survival(y, total, labels)
    data, codes, levels = read_rows(owner, table, events, **by_row), None, None
    if (count := int(data.y.sum())) < 2:
        raise ValueError(
            f"y has {counted(count, 'event')}, and at least 2 are needed. An event is 1, and a "
            "censored time 0."
        )
    if strata is not None:
        codes, levels = pd.factorize(read_strata(strata, total, labels)[data.kept])
    facts = {"Events": f"{count}; {1 - data.y.mean():.0%} of the rows are censored"}
    rows = replace(data.rows, times=times[data.kept], strata=codes)
    return replace(data, rows=rows, levels=levels, events=facts)
