"""Find runs of indicator columns that add up to one, as a full set of dummies does."""

import numpy as np

from hdcs._typing import Floats, Ints


def two_valued(Xt: Floats) -> Ints:
    """The columns with two distinct values, or with one that is not zero."""
    columns = np.arange(len(Xt))
    for rows in (slice(16), slice(None)):  # Most columns show a third value early.
        part = Xt[columns, rows]
        ends = (part == part.min(axis=1, keepdims=True)) | (part == part.max(axis=1, keepdims=True))
        columns = columns[ends.all(axis=1)]
    return columns[Xt[columns].any(axis=1)]


def constant_sums(Xt: Floats, columns: Ints) -> list[tuple[Ints, Floats]]:
    """Runs of the two-valued ``columns``, with the weights under which each sums to a constant.

    Rows get random whole numbers, and each column the total of the rows where it is high. A run
    covers every row once if, and all but surely only if, its totals add up to that of all rows.
    """
    part = Xt[columns]
    high, low = part.max(axis=1), part.min(axis=1)
    marks = np.random.default_rng(0).integers(1, 2**30, Xt.shape[1])
    totals = np.append(0, np.cumsum((part == high[:, None]) @ marks))
    stops = np.minimum(np.searchsorted(totals, totals + marks.sum()), columns.size)
    weights = 1 / np.where(high > low, high - low, high)
    runs = [
        slice(start, stops[start])
        for start in np.flatnonzero(totals[stops] == totals + marks.sum())
    ]
    return [(columns[run], weights[run]) for run in runs if np.ptp(weights[run] @ part[run]) < 1e-9]
