"""A cohort's training data: its response, its strata, and its subjects' pieces of follow-up."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hdcs._inputs import _options
from hdcs._inputs._copies import row_codes
from hdcs._inputs._labels import read_strata
from hdcs._inputs._row_structure import RowStructure
from hdcs._inputs._tables import read_design
from hdcs._inputs._training import Training, read_rows
from hdcs._runtime import Floats, Ints, counted, listing
from hdcs.families.cox._response import read_survival
from hdcs.solvers.problem._follow_up import Timing
from hdcs.solvers.problem._hazards import hazards


class Cohort(NamedTuple):
    """The labels of any ``strata``, and those of the ``events``, the modelled one first. ``pieces``
    is the timing of the rows as they were given, and ``places`` the row that each is part of."""

    strata: pd.Index | None
    events: list[Any]
    pieces: Timing
    places: Ints

    def residuals(self, rows: RowStructure, eta: Floats) -> Floats:
        """The martingale residuals of the rows as they were given."""
        given, weights = rows.take(self.places), rows.weights
        weights = np.ones(self.places.size) if weights is None else weights[self.places]
        sets = replace(given, timing=self.pieces).follow_up.risk_sets(weights)
        return hazards(sets, eta[self.places]).residual / weights


def _continuations(data: Training) -> tuple[Ints, Ints]:
    """The pairs of a censored row and one that starts where it stops, and differs in nothing
    else."""
    rows = data.rows
    (entries, exits), causes = rows.follow_up.clock, rows.follow_up.timing.causes
    if not np.isin(entries, exits[causes == 0]).any():
        return np.zeros(0, int), np.zeros(0, int)
    marks = [row_codes(data.table.values), rows.weights, rows.offset, *rows.clusterings]
    alike = pd.DataFrame({str(k): own for k, own in enumerate(marks) if own is not None})

    def ends(times: Ints, chosen: Any) -> pd.DataFrame:
        frame = alike.assign(time=times)[chosen]
        return frame.assign(turn=frame.groupby(list(frame)).cumcount()).reset_index()

    stopping, starting = ends(exits, causes == 0), ends(entries, slice(None))
    pairs = stopping.merge(starting, on=list(stopping.columns[1:]))
    return pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()


def _joined(data: Training, given: Timing) -> tuple[Training, Ints]:
    """The likelihood cannot tell such pieces from one row. Joining them makes the penalty's scale,
    the folds and the errors blind to the cuts too."""
    n, (earlier, later) = data.y.size, _continuations(data)
    if given.entries is None or earlier.size == 0:
        return data, np.arange(n)
    links = sparse.coo_array((np.ones(earlier.size), (earlier, later)), (n, n))
    places = pd.factorize(connected_components(links, directed=False)[1])[0]
    first, last = (np.setdiff1d(np.arange(n), inner) for inner in (later, earlier))
    first, last = (rows[np.argsort(places[rows])] for rows in (first, last))
    timing = given.take(last)._replace(entries=given.entries[first])
    whole = data.take(np.unique(places, return_index=True)[1])
    rows = replace(whole.rows, timing=timing)
    return replace(whole, y=data.y[last], rows=rows, joined=earlier.size), places


def _read_model(timing: Timing, params: Any) -> Timing:
    kind = _options.choice("competing", params["competing"], ("cause-specific", "fine-gray"))
    linger = kind == "fine-gray"
    if linger and timing.causes.max() < 2:
        raise ValueError(
            "competing='fine-gray' needs a competing event, and y has none. Give the status with "
            "0 for censoring and a code for each event, and name the one of interest in event=."
        )
    if linger and timing.entries is not None:
        raise ValueError(
            "A Fine-Gray model takes no late entry and no changing features, since it keeps a "
            "subject at risk after its competing event. Use competing='cause-specific'."
        )
    ties = ("breslow" if linger else "efron") if params["ties"] is None else params["ties"]
    efron = _options.choice("ties", ties, ("efron", "breslow")) == "efron"
    return timing._replace(efron=efron, linger=linger)


def _facts(timing: Timing, kinds: list[Any], joined: int) -> dict[str, str]:
    counts = np.bincount(timing.causes, minlength=2)
    facts = {"Events": f"{counts[1]}; {counts[0] / counts.sum():.0%} of the rows are censored"}
    if len(kinds) > 1:
        ratios = "Fine and Gray's" if timing.linger else "cause-specific"
        facts["Competing"] = f"{counts[2:].sum()}, coded {listing(kinds[1:])}"
        facts["Ratios"] = f"{ratios}, for the event {kinds[0]!r}"
    if joined:
        facts["Joined"] = f"{counted(joined, 'row')}, each to the one that it continues"
    return facts | ({} if timing.efron else {"Ties": "Breslow's method"})


def read_cohort(owner: Any, X: Any, y: Any, strata: Any = None, **by_row: Any) -> Training:
    table, params = read_design(X, 3, owner._keeps_storage()), owner.get_params(deep=False)
    total, labels = len(table.rows), table.rows if table.indexed else None
    timing, kinds = read_survival(y, total, labels, params["event"])
    data, codes, levels = read_rows(owner, table, 1.0 * (timing.causes == 1), **by_row), None, None
    if (count := int(data.y.sum())) < 2:
        raise ValueError(
            f"y has {counted(count, 'event')}, and at least 2 are needed. An event is 1, and a "
            "censored time 0."
        )
    if strata is not None:
        codes, levels = pd.factorize(read_strata(strata, total, labels)[data.kept])
    given = timing.take(data.kept)
    data, places = _joined(
        replace(data, rows=replace(data.rows, timing=given, strata=codes)), given
    )
    timing = data.rows.follow_up.timing
    if timing.entries is not None and timing.entries.max() < timing.exits.min():
        timing = timing._replace(entries=None)
    timing = _read_model(timing, params)
    pieces = given._replace(efron=timing.efron, linger=timing.linger)
    return replace(
        data,
        rows=replace(data.rows, timing=timing),
        levels=Cohort(
            levels, kinds, pieces._replace(entries=None) if timing.linger else pieces, places
        ),
        events=_facts(timing, kinds, data.joined),
    )
