"""The ``cv`` option: a count, a scikit-learn splitter, fold ids, or (train, test) pairs."""

import warnings
from collections.abc import Iterable, Sized
from typing import Any, cast

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._copies import find_copies
from hdcs._inputs._row_structure import RowStructure
from hdcs._inputs._scaling import Sample
from hdcs._runtime import Bools, Floats, Ints, code
from hdcs.solvers.storage._stored import Stored

# The mask of a fold's training rows, and the positions of its held-out rows.
Split = tuple[Bools, Ints]


def _from_ids(ids: Any, n: int) -> list[Split]:
    if np.ndim(ids) != 1 or len(ids) != n:
        raise ValueError(
            f"cv has fold ids of shape {np.shape(ids)}; it needs one for each of {n} rows."
        )
    codes, distinct = pd.factorize(np.asarray(ids), sort=True)
    if (codes < 0).any():
        raise ValueError(f"cv has {(codes < 0).sum()} missing fold id(s).")
    if len(distinct) < 2:
        raise ValueError("cv puts every row in one fold; it needs at least 2.")
    return [(codes != fold, np.flatnonzero(codes == fold)) for fold in range(len(distinct))]


def _from_pairs(pairs: Iterable[Any], n: int) -> list[Split]:
    splits = []
    for train, test in pairs:
        mask = np.zeros(n, dtype=bool)
        try:
            mask[train], held_out = True, np.arange(n)[test]
        except IndexError:
            raise ValueError(f"A split in cv is not a pair of positions among {n} rows.") from None
        if held_out.size == 0 or mask[held_out].any():
            raise ValueError("Each split in cv needs held-out rows, none of them training rows.")
        splits.append((mask, held_out))
    if not splits:
        raise ValueError("cv yields no splits.")
    return splits


def _are_pairs(items: list[Any]) -> bool:
    return bool(items) and pd.api.types.is_list_like(items[0]) and len(items[0]) == 2


def cv_for_rows(cv: Any, rows: Ints, n: int) -> Any:
    """The option for some of the ``n`` rows: fold ids and pairs of positions follow their rows."""
    if hasattr(cv, "test_fold"):  # A PredefinedSplit.
        cv = list(cv.split())
    if not (pd.api.types.is_list_like(cv) and isinstance(cv, Sized)):
        return cv
    items = list(cast(Any, cv))
    if not _are_pairs(items):
        return np.asarray(cv)[rows] if len(items) == n else cv
    if all(_within(part, rows.size) for pair in items for part in pair):
        return cv  # They are positions among these rows already.
    pairs = [
        (np.flatnonzero(train[rows]), np.flatnonzero(np.isin(rows, test)))
        for train, test in _from_pairs(items, n)
    ]
    return [(train, test) for train, test in pairs if test.size]


def cv_for_cells(cv: Any, y: Floats, given: RowStructure, split: RowStructure) -> Any:
    """The option for the rows into which the ``given`` ones were ``split``."""
    if isinstance(cv, str) or not (hasattr(cv, "split") or pd.api.types.is_list_like(cv)):
        return cv
    assert split.cells is not None
    mostly_events = 1.0 * (y > np.median(y))
    splits = read_splits(cv, Sample.unscaled(y[:, None], mostly_events, True, given), None)
    return [
        (np.flatnonzero(train[split.cells]), np.flatnonzero(np.isin(split.cells, test)))
        for train, test in splits
    ]


def _within(positions: Any, count: int) -> bool:
    positions = np.asarray(positions)
    return len(positions) == count if positions.dtype == bool else bool((positions < count).all())


def _blocks_of_time(count: int, n: int) -> list[Split]:
    """Consecutive blocks. The ``n^(1/3)`` rows on either side, the usual block length for a
    dependent series, are not trained on: they share the block's noise."""
    blocks = np.array_split(np.arange(n), min(count, n))
    gap, times = min(round(n ** (1 / 3)), n // 10), np.arange(n)
    return [((times < block[0] - gap) | (times > block[-1] + gap), block) for block in blocks]


def _draw(count: int, sample: Sample, random_state: Any, strata: Bools | None) -> list[Split]:
    """Whole clusters or cells, or copies of a row, share a fold. Else each would predict its kin.

    With ``strata``, the folds are dealt the units in order of their share of marked rows.
    """
    n, rows = sample.y.size, sample.rows
    if rows.in_time_order:
        periods = np.arange(n) if rows.trials is None or rows.cells is None else rows.cells
        return [
            (train[periods], np.flatnonzero(np.isin(periods, test)))
            for train, test in _blocks_of_time(count, periods[-1] + 1)
        ]
    units = rows.cells if rows.clusters is None else rows.clusters
    if units is None and rows.absorption and max(rows.absorption.sizes) >= min(count, 10):
        units = rows.absorption.units  # A level's rows have lost the same mean.
    units = find_copies(sample.Xt.T, rows.outcomes(sample.y)) if units is None else units
    units = np.arange(n) if units is None else units
    ranks = _options.generator(random_state).permutation(units.max() + 1)
    if strata is not None:
        ranks = np.argsort(np.lexsort((ranks, np.bincount(units, strata) / np.bincount(units))))
    return _from_ids(ranks[units] % count, n)


def _from_splitter(cv: Any, sample: Sample) -> list[Split]:
    clusters = sample.rows.clusters
    X = sample.y[:, None] if isinstance(sample.Xt, Stored) else sample.Xt.T
    try:
        with warnings.catch_warnings():  # One that ignores the groups is refused later.
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            pairs = list(cv.split(X, sample.y, *([] if clusters is None else [clusters])))
    except ValueError as error:
        if "'groups' parameter" not in str(error):
            raise
        raise ValueError(
            f"cv={type(cv).__name__} needs each row's group. A regression takes them as "
            "fit(X, y, groups=...); elsewhere, give cv one fold id for each row."
        ) from None
    return _from_pairs(pairs, sample.y.size)


def read_splits(
    cv: Any, sample: Sample, random_state: Any, strata: Bools | None = None
) -> list[Split]:
    """Training masks and held-out rows. A count above the number of rows leaves one out."""
    n, clusters = sample.y.size, sample.rows.clusters
    if isinstance(cv, str) or not (hasattr(cv, "split") or pd.api.types.is_list_like(cv)):
        splits = _draw(_options.whole("cv", cv, 2), sample, random_state, strata)
    elif hasattr(cv, "split"):
        splits = _from_splitter(cv, sample)
    else:
        items = list(cv)
        splits = _from_pairs(items, n) if _are_pairs(items) else _from_ids(items, n)
    if min(np.count_nonzero(train) for train, _ in splits) < 2:
        raise ValueError(f"cv leaves a fold fewer than 2 of the {n} rows to train on.")
    if clusters is not None and any(
        np.isin(clusters[test], clusters[train]).any() for train, test in splits
    ):
        raise ValueError(
            "cv splits a cluster between training and held-out rows, which makes the errors too "
            f"small. Use a count, {code('GroupKFold, ', '')}or fold ids that keep each cluster "
            "whole."
        )
    return splits


def require_partition(splits: list[Split], rows: RowStructure, what: str) -> None:
    """Each row must be held out exactly once and, but for gaps in time, trained on otherwise."""
    n = splits[0][0].size
    counts = np.bincount(np.concatenate([test for _, test in splits]), minlength=n)
    whole = rows.in_time_order or all(train.sum() + test.size == n for train, test in splits)
    if not (whole and (counts == 1).all()):
        raise ValueError(
            f"{what} needs folds that hold out each row exactly once and train on all "
            "the others. Use a count or fold ids for cv. For a time series, a count with "
            "cov_type='HAC' holds out blocks of time."
        )


def constant_in_a_fold(Xt: Floats, splits: list[Split], centre: bool) -> Bools:
    """The columns that do not vary on some fold's training rows.

    None is sought in a stored design, where rare columns are a matter of course.
    """
    flat = np.zeros(Xt.shape[0], dtype=bool)
    for train, _ in splits if isinstance(Xt, np.ndarray) else ():
        rows = np.flatnonzero(train)
        first = Xt[:, rows[0]] if centre else np.zeros(Xt.shape[0])
        suspects = np.flatnonzero(Xt[:, rows[-1]] == first)
        for start, stop in ((0, 16), (16, 128), (128, rows.size)):  # Most differ early.
            same = Xt[suspects[:, None], rows[start:stop]] == first[suspects, None]
            suspects = suspects[same.all(axis=1)]
        flat[suspects] = True
    return flat
