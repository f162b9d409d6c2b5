"""Four tests of the hypothesis that the columns are independent.

Each looks for a kind of correlation that the others miss: between neighbours, spread thinly over
all pairs, in one pair, or between one column and several.
"""

import numpy as np
from scipy import special

from hdcs._inputs._scaling import standardise_columns
from hdcs._runtime import Floats

# The chance that each test flags independent Gaussian columns. It is chosen so that all four
# together do so in under one fit in a hundred.
_LEVEL = 0.002
# These are chosen for time. A test thins the rows to keep within this many multiplications, but
# keeps at least this many. Correlations are held this many at a time.
_BUDGET, _LEAST_ROWS, _HELD = 1e10, 200, 2**22


def _unit_columns(X: Floats, centre: bool, most_rows: float = np.inf) -> tuple[Floats, int]:
    """The varying columns, as rows of length 1 on evenly spaced rows, and their dimension."""
    count = int(min(len(X), max(most_rows, _LEAST_ROWS)))
    rows = X if count == len(X) else X[np.arange(count) * len(X) // count]
    Xt, scaling = standardise_columns(rows, centre)
    return Xt[scaling.live] / np.sqrt(count), count - centre


def _sum_pvalue(total: float, count: float, free: int) -> float:
    """For a sum of ``count`` squared correlations, by the chi-square law of its mean and variance.

    Each is Beta(1/2, (free - 1) / 2), and any two are independent.
    """
    df = count * (free + 2) / (free - 1)
    return float(special.chdtrc(df, df * total * free / count))


def _neighbours(U: Floats, free: int) -> float:
    total = np.einsum("ij,ij->", U[1:], U[:-1])
    return float(2 * special.ndtr(-abs(total) * np.sqrt(free / (len(U) - 1))))


def _all_pairs(U: Floats, free: int) -> float:
    p, n = U.shape
    gram = U.T @ U if n < p else U @ U.T
    return _sum_pvalue(max(np.sum(gram**2) - p, 0.0) / 2, p * (p - 1) / 2, free)


def _worst_column(U: Floats, free: int) -> float:
    """The lesser of two Bonferroni p-values: for the largest correlation, and for a column's sum
    of squared ones. As many columns as time allows, from the first, are set against all."""
    p, n = U.shape
    tried, single = int(np.clip(2 * _BUDGET // (p * n), 1, p)), U.astype(np.float32)
    largest, totals, step = 0.0, np.zeros(p), max(_HELD // p, 1)
    for start in range(0, tried, step):
        stop = min(start + step, tried)
        squares = single[start:stop] @ single[start:].T
        squares *= squares
        np.fill_diagonal(squares, 0.0)
        largest = max(largest, squares.max())
        totals[start:stop] += squares.sum(axis=1)
        totals[stop:] += squares[:, stop - start :].sum(axis=0)
    pair = special.betainc((free - 1) / 2, 0.5, max(1 - float(largest), 0.0))
    pairs = tried * p - tried * (tried + 1) / 2
    return float(min(pair * pairs, _sum_pvalue(totals[:tried].max(), p - 1, free) * tried))


def looks_correlated(X: Floats, y: Floats, centre: bool) -> bool:
    """``y`` only says which columns to try first, where there are too many to try all pairs."""
    p = X.shape[1]
    U, free = _unit_columns(X, centre)
    if len(U) < 2:
        return False
    if _neighbours(U, free) < _LEVEL:
        return True
    order = np.argsort(-np.abs(U @ y), kind="stable")
    for test, rows in (
        (_all_pairs, max(np.sqrt(_BUDGET / p), _BUDGET / p**2)),
        (_worst_column, 2 * _BUDGET / p**2),
    ):
        thin, left = (U, free) if rows >= len(X) else _unit_columns(X, centre, rows)
        if test is _worst_column and len(thin) == len(U):
            thin = thin[order]
        if len(thin) > 1 and test(thin, left) < _LEVEL:
            return True
    return False
