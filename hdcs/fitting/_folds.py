"""The ``cv`` option: a count, a scikit-learn splitter, fold ids, or (train, test) pairs."""

from collections.abc import Iterable, Sized
from typing import Any, cast

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._copies import find_copies
from hdcs._typing import Bools, Floats, Ints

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


def _within(positions: Any, count: int) -> bool:
    positions = np.asarray(positions)
    return len(positions) == count if positions.dtype == bool else bool((positions < count).all())


def read_splits(cv: Any, X: Floats, y: Floats, random_state: Any) -> list[Split]:
    """Training masks and held-out rows. A count above the number of rows leaves one out.

    Copies of a row share its fold, or each would be predicted from its twin.
    """
    n = y.size
    if isinstance(cv, str) or not (hasattr(cv, "split") or pd.api.types.is_list_like(cv)):
        copies = find_copies(X, y)
        units = np.arange(n) if copies is None else copies
        order = _options.generator(random_state).permutation(units.max() + 1)
        splits = _from_ids(order[units] % _options.whole("cv", cv, 2), n)
    elif hasattr(cv, "split"):
        splits = _from_pairs(cv.split(X, y), n)
    else:
        items = list(cv)
        splits = _from_pairs(items, n) if _are_pairs(items) else _from_ids(items, n)
    if min(np.count_nonzero(train) for train, _ in splits) < 2:
        raise ValueError(f"cv leaves a fold fewer than 2 of the {n} rows to train on.")
    return splits


def is_partition(splits: list[Split]) -> bool:
    """Whether each row is held out exactly once, and trained on otherwise."""
    n = splits[0][0].size
    counts = np.bincount(np.concatenate([test for _, test in splits]), minlength=n)
    return bool((counts == 1).all()) and all(train.sum() + test.size == n for train, test in splits)


def constant_in_a_fold(Xt: Floats, splits: list[Split], centre: bool) -> Bools:
    """The columns that do not vary on some fold's training rows."""
    flat = np.zeros(Xt.shape[0], dtype=bool)
    for train, _ in splits:
        rows = np.flatnonzero(train)
        level = Xt[:, rows[0]] if centre else np.zeros(Xt.shape[0])
        suspects = np.flatnonzero(Xt[:, rows[-1]] == level)
        for start, stop in ((0, 16), (16, 128), (128, rows.size)):  # Most differ early.
            same = Xt[suspects[:, None], rows[start:stop]] == level[suspects, None]
            suspects = suspects[same.all(axis=1)]
        flat[suspects] = True
    return flat
