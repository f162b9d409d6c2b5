"""A survival response: when each row was at risk, and whether that ended in an event."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._tables import as_array, as_pandas, read_vector
from hdcs._runtime import DesignWarning, Floats, Ints, listing, warn
from hdcs.solvers.problem._follow_up import Timing

_SWAPPED = "y's columns are swapped: the time comes first, and then the event."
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


def _columns(y: Any, n: int, labels: pd.Index | None) -> pd.DataFrame:
    if y is None:
        raise ValueError("Fitting requires y to be passed, but the target y is None.")
    y = as_pandas(y)
    if isinstance(y, tuple) and len(y) in (2, 3) and all(np.ndim(part) == 1 for part in y):
        y = _side_by_side(y, n, labels)
    if not isinstance(y, pd.DataFrame):
        y = as_array(y, "y")
        is_record, y = y.dtype.names is not None, pd.DataFrame(np.atleast_1d(y))
        if is_record and y.dtypes.iloc[0].kind == "b":
            y = y[[*y.columns[1:], y.columns[0]]]  # scikit-survival puts the event first.
    if y.shape[1] not in (2, 3):
        raise ValueError(
            f"y must be two columns, time and event; or three, start, stop and event; or "
            f"scikit-survival's record array; got shape {y.shape}. In a formula, write "
            "Surv(time, event)."
        )
    return y


def _without_rounding(times: Floats) -> Floats:
    distinct, places = np.unique(times, return_inverse=True)
    typical = np.median(np.abs(distinct)) if times.size else 0.0
    apart = np.append(True, np.diff(distinct) > _TIED * np.maximum(np.abs(distinct[1:]), typical))
    return np.asarray(distinct[apart][np.cumsum(apart) - 1][places].reshape(times.shape))


def _read_status(column: pd.Series, n: int, labels: pd.Index | None) -> tuple[Ints, list[Any]]:
    """0 for a censored row, or else the place of its event's label, from 1; and those labels."""
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if not (numbers.isna() & column.notna()).any():
        status = read_vector(numbers, "y's event", n, labels)
        kinds = np.unique(status[status != 0])
        names = [int(kind) if kind % 1 == 0 else float(kind) for kind in kinds]
        return (np.searchsorted(kinds, status) + 1) * (status != 0), names
    read_vector(pd.Series(np.where(column.isna(), np.nan, 0), column.index), "y's event", n, labels)
    text = column.astype(str)
    if not (censored := text.str.lower().str.match("cens|0$").to_numpy()).any():
        raise ValueError(
            f"y's event has the labels {listing(text.unique())}, and none says which rows are "
            "censored. Call that one 'censored', or give 0 for it and a number for each event."
        )
    codes, kinds = pd.factorize(text.mask(censored), sort=True)
    return codes + 1, kinds.tolist()


def read_times_and_status(
    y: Any, n: int, labels: pd.Index | None
) -> tuple[Floats, Ints, list[Any]]:
    """The rows of the first are any entries, and then the exits. Times that differ only by rounding
    become equal. The others are as in `_read_status`."""
    frame, labels = _columns(y, n, labels), labels if isinstance(y, pd.DataFrame) else None
    if any(kind.kind == "M" for kind in frame.dtypes.iloc[:-1]):
        raise ValueError("y's time is a date. Subtract each row's date of entry from it.")
    names = ["time"] if frame.shape[1] == 2 else ["start", "stop"]
    times = np.array(
        [
            read_vector(in_days(frame.iloc[:, k]), f"y's {name}", n, labels)
            for k, name in enumerate(names)
        ]
    )
    last = in_days(frame.iloc[:, -1])
    status, kinds = _read_status(last, n, labels)
    if np.isin(times[0], (0, 1)).all() and (
        frame.dtypes.iloc[0].kind == "b" or (len(times) == 1 and kinds not in ([], [1]))
    ):
        raise ValueError(_SWAPPED)
    if negative := np.count_nonzero(times[-1] < 0):
        raise ValueError(
            f"y has {negative} negative time(s), down to {times[-1].min():g}. Check their dates, "
            "and whether they mark missing values."
        )
    times = _without_rounding(times)
    if len(times) == 2 and (empty := times[0] >= times[1]).any():
        raise ValueError(
            f"y's stop must come after its start, and in {empty.sum()} row(s) it does not: "
            f"{listing(frame.index[empty])}. The columns are start, stop and event. For an event "
            "on the day of entry, start half a day earlier."
        )
    return times, status, kinds


def _both_ways(kinds: list[Any]) -> str:
    event = repr(kinds[0])
    return (
        f"y's event must be 0 for a censored time and 1 for an event; it holds {listing(kinds)}. "
        f"Say which code is of interest. With event={event}, the hazard ratios are cause-specific: "
        f"they compare the rates among those who have had no event. With event={event} and "
        "competing='fine-gray', they compare the chances of that event. Either way, "
        f"infer_incidence gives its absolute risk. If no events compete, write status == {event}."
    )


def read_survival(y: Any, n: int, labels: pd.Index | None, event: Any) -> tuple[Timing, list[Any]]:
    """With the labels of the events, the modelled one first."""
    times, status, kinds = read_times_and_status(y, n, labels)
    if event is None and (
        len(kinds) > 1 or (kinds not in ([], [1]) and not isinstance(kinds[0], str))
    ):
        raise ValueError(_both_ways(kinds))
    if event is not None:
        if np.ndim(event) or event not in kinds:
            raise ValueError(f"event must be one of y's events, {listing(kinds)}; got {event!r}.")
        if len(kinds) > 1 and status.all():
            message = (
                f"No status is 0, so no row counts as censored, and {listing(kinds)} all count as "
                "events. If one of them marks censoring, make it 0."
            )
            warn(message, DesignWarning)
        place = kinds.index(event) + 1
        status = np.where(status == place, 1, status + ((status > 0) & (status < place)))
        kinds = [kinds.pop(place - 1), *kinds]
    return Timing(times[-1], status, times[0] if len(times) == 2 else None), kinds
