"""Rows that are copies of each other, as after a faulty merge or a bootstrap."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._inputs._scaling import standardise_columns
from hdcs._runtime import DesignWarning, Floats, Ints, chunks, code, warn
from hdcs.solvers.storage._blocks import Blocks
from hdcs.solvers.storage._design import reciprocal
from hdcs.solvers.storage._stored import Transposed

# Fewer copies than this share of the rows move no coverage by more than about a point.
MATERIAL_SHARE = 0.05


def _pairs(codes: Ints) -> float:
    counts = np.bincount(codes)
    return float(counts @ (counts - 1.0) / 2)


def row_codes(X: Any) -> Ints:
    """Equal for equal rows. Each row is summed in the same order, so equal rows round alike."""
    if isinstance(X, Blocks):
        X = standardise_columns(X, True)[0].T
    if isinstance(X, Transposed):
        sums = np.random.default_rng(0).standard_normal(len(X.T)) @ X.T
        return pd.factorize(sums.round(7))[0]
    if sparse.issparse(X):
        weights = np.random.default_rng(0).standard_normal(X.shape[1])
        return pd.factorize(X @ (weights * reciprocal(abs(X).max(axis=0).toarray().ravel())))[0]
    ranges = X.max(axis=0).astype(float) - X.min(axis=0)
    weights = np.random.default_rng(0).standard_normal(X.shape[1]) / (ranges + 1e-300)
    weights[np.abs(weights) > 1e290] = 0.0
    parts = [(X[rows] * weights).sum(axis=1) for rows in chunks(len(X), 1 + 2**20 // X.shape[1])]
    return pd.factorize(np.concatenate(parts))[0]


def find_copies(X: Any, y: Floats) -> Ints | None:
    """A code for each distinct row, in order of appearance; None unless there are many copies.

    Discrete data repeat rows by chance, and those are not copies. The ties count as chance unless
    rows with the same features differ in ``y`` ten times less often than other rows do, or agree
    in it a hundred times more often.
    """
    n, by_y = y.size, pd.factorize(y)[0]
    if n - by_y.max() - 1 < MATERIAL_SHARE * n:
        return None
    by_x = row_codes(X)
    both = pd.factorize(by_x * n + by_y)[0]
    if n - both.max() - 1 < max(MATERIAL_SHARE * n, 3):
        return None
    agree = _pairs(both) / _pairs(by_x)
    by_chance = (_pairs(by_y) - _pairs(both)) / max(n * (n - 1) / 2 - _pairs(by_x), 1.0)
    return both if 10 * (1 - agree) < 1 - by_chance or agree > 100 * by_chance else None


def warn_of_copies(codes: Ints | None) -> tuple[str, ...]:
    if codes is None:
        return ()
    message = (
        f"{codes.size - codes.max() - 1} of the {codes.size} rows are exact copies of others. "
        "Intervals take rows to be independent, so they may be too short. Drop the copies, or "
        f"give each row once with its count as {code('sample_weight')} and "
        f"weight_type='frequency', or mark the copies with {code('groups=')}."
    )
    return (warn(message, DesignWarning),)
