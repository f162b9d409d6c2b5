"""Find runs of indicator columns that add up to one, as a full set of dummies does."""

from functools import partial
from typing import Any

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs.solvers.storage._stored import by_strips


def _at_its_ends(part: Floats) -> Bools:
    ends = (part == part.min(axis=1, keepdims=True)) | (part == part.max(axis=1, keepdims=True))
    return np.asarray(ends.all(axis=1))


def _has_two_values(part: Floats) -> Bools:
    found = _at_its_ends(part[:, :16])  # Most columns show a third value early.
    found[found] = _at_its_ends(part[found]) & part[found].any(axis=1)
    return found


def two_valued(Xt: Any) -> Ints:
    """The columns with two distinct values, or with one that is not zero."""
    return np.flatnonzero(by_strips(Xt, _has_two_values))


def constant_sums(Xt: Any, columns: Ints) -> list[tuple[Ints, Floats]]:
    """Runs of the two-valued ``columns``, with the weights under which each sums to a constant.

    Rows get random whole numbers, and each column the total of the rows where it is high. A run
    covers every row once if, and all but surely only if, its totals add up to that of all rows.
    """
    marks = np.random.default_rng(0).integers(1, 2**30, Xt.shape[1])
    high, low = (by_strips(Xt, partial(end, axis=1), columns) for end in (np.max, np.min))
    own = by_strips(Xt, lambda part: (part == part.max(axis=1, keepdims=True)) @ marks, columns)
    totals = np.append(0, np.cumsum(own))
    stops = np.minimum(np.searchsorted(totals, totals + marks.sum()), columns.size)
    weights = 1 / np.where(high > low, high - low, high)
    starts = np.flatnonzero(totals[stops] == totals + marks.sum())
    runs = [slice(start, stops[start]) for start in starts]
    whole = [run for run in runs if np.ptp(weights[run] @ Xt[columns[run]]) < 1e-9]
    return [(columns[run], weights[run]) for run in whole]
