"""From the rows, strata and times that a user gives to labelled curves, intervals and plots."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._labels import places_among, read_strata
from hdcs._inputs._tables import Table, read_vector
from hdcs._runtime import ExtrapolationWarning, Floats, listing, warn
from hdcs.families.cox._curves import INCIDENCE, SURVIVAL, LogLog, Patients, penalised_scores
from hdcs.families.cox._response import in_days
from hdcs.families.cox._risk_intervals import infer_chances
from hdcs.families.cox._strata import Strata
from hdcs.inference._estimates import Estimates
from hdcs.inference.models import DebiasedModel
from hdcs.report import _plots

__all__ = ["INCIDENCE", "SURVIVAL", "infer", "plot", "predict", "read"]

# A band is drawn through at most this many times.
_MOST_TIMES = 200


def read(rows: Table, offset: Floats, strata: Any, known: Strata | None) -> Patients:
    if (strata is None) != (known is None):
        raise ValueError(
            "The fit had no strata, so these rows take none."
            if known is None
            else "The fit had strata, so these rows need theirs: pass strata=."
        )
    if known is None:
        return Patients(rows, offset, np.zeros(offset.size, int), None)
    labels = read_strata(strata, offset.size, rows.rows if rows.indexed else None)
    if (unknown := (codes := places_among(known.labels, labels)) < 0).any():
        raise ValueError(f"No training row is in the stratum {listing(labels[unknown].unique())}.")
    return Patients(rows, offset, np.asarray(codes), known)


def _read_times(model: DebiasedModel, times: Any) -> pd.Series:
    """As numbers, labelled as they were given."""
    timing = model.sample.rows.follow_up.timing
    given = np.unique(timing.exits[timing.causes > 0]) if times is None else np.atleast_1d(times)
    if ((times := read_vector(in_days(given), "times", len(given))) < 0).any():
        raise ValueError(f"times must not be negative; got {times.min():g}.")
    return pd.Series(times, pd.Index(given, name="time"))


def _ends(model: DebiasedModel, patients: Patients) -> Floats:
    """The last time in each row's stratum."""
    follow_up = model.sample.rows.follow_up
    return pd.Series(follow_up.times).groupby(follow_up.stratum).max().to_numpy()[patients.codes]


def _warn_of_late(
    model: DebiasedModel, patients: Patients, times: pd.Series, scale: LogLog
) -> tuple[str, ...]:
    ends = _ends(model, patients)
    if not (late := ends < times.to_numpy().max(initial=0)).any():
        return ()
    row = listing(patients.rows.rows[late][:1])
    where = "" if patients.strata is None else f" in the stratum of row {row}"
    what, bound = ("risk", "a lower") if scale is INCIDENCE else ("survival", "an upper")
    message = (
        f"Follow-up ended at {ends[late][0]:g}{where}, so later {what} is unknown. The curves show "
        f"{bound} bound for it."
    )
    return (warn(message, ExtrapolationWarning),)


def _curves(
    model: DebiasedModel, patients: Patients, times: pd.Series, scale: LogLog
) -> pd.DataFrame:
    chances = scale.mean(penalised_scores(model, patients, times.to_numpy(), scale))
    return pd.DataFrame(chances, patients.rows.rows, times.index)


def predict(model: DebiasedModel, patients: Patients, times: Any, scale: LogLog) -> pd.DataFrame:
    curves = _curves(model, patients, times := _read_times(model, times), scale)
    _warn_of_late(model, patients, times, scale)
    return curves


def infer(model: DebiasedModel, patients: Patients, times: Any, scale: LogLog) -> Estimates:
    times = _read_times(model, times)
    if times.empty or patients.codes.size == 0:
        raise ValueError("At least one row and one time are needed.")
    return infer_chances(
        model, patients, times, scale, _warn_of_late(model, patients, times, scale)
    )


def plot(
    model: DebiasedModel, patients: Patients, scale: LogLog, alpha: float | None, ax: Any
) -> Any:
    times, bands = _read_times(model, None), None
    if alpha is not None:
        times = times.iloc[
            np.unique(np.linspace(0, times.size - 1, _MOST_TIMES).round().astype(int))
        ]
    curves = _curves(model, patients, times, scale)
    if alpha is not None:
        with warnings.catch_warnings():  # No band is drawn before a stratum's first event.
            warnings.filterwarnings("ignore", ".*No event had happened")
            found = infer_chances(model, patients, times, scale)
        curves[:], bands = found.params.to_numpy().reshape(curves.shape), found.conf_int(alpha)
    curves = curves.mask(_ends(model, patients)[:, None] < times.to_numpy())
    return _plots.survival(curves, bands, scale is INCIDENCE, ax)
