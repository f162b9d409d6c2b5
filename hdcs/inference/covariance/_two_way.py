"""Clusters that run two ways, as a panel's units and periods do.

The covariance is that of the first clusters, plus that of the second, less that of the cells in
which they meet (Cameron, Gelbach and Miller, "Robust inference with multiway clustering"). A
difference can be far too small by chance, or negative. So a variance may be raised to the larger
one-way variance (MacKinnon, Nielsen and Webb, "Jackknife inference with two-way clustering").
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Floats, Ints
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.solvers.storage._design import reciprocal


def _squares(factor: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", factor, factor))


def _difference(both: Floats, cells: Floats, raised: bool) -> Floats:
    """A factor of ``both both' - cells cells'``. If that is to be ``raised``, or is no covariance,
    each direction keeps at least half of the first term, as the larger one-way variance does."""
    units = reciprocal(np.sqrt(_squares(both)))[:, None]
    left, values, right = np.linalg.svd(both * units, full_matrices=False)
    seen = values > 1e-7 * values.max(initial=0.0)
    inverse = (left[:, seen] * units / values[seen]).T
    if len(cells) < cells.shape[1]:
        taken = inverse @ (cells @ cells.T) @ inverse.T
    else:
        taken = (whitened := inverse @ cells) @ whitened.T
    shares, vectors = np.linalg.eigh(np.eye(len(taken)) - taken)
    if raised or shares.min(initial=1.0) <= 0:
        shares = np.maximum(shares, 0.5)
    root = (vectors * np.sqrt(shares)) @ vectors.T
    return np.asarray(both @ right[seen].T @ root @ right[seen])


def clustered(
    one_way: Callable[[Ints], Uncertainty], rows: RowStructure, raised: bool
) -> Uncertainty:
    """The law under the rows' clusters, from that under any one clustering."""
    first, *others = map(one_way, rows.clusterings)
    if not others:
        return first
    (second,), (a, b) = others, rows.clusterings
    cells = one_way(pd.factorize(a * (b.max() + 1) + b)[0]).factor
    larger = np.maximum(_squares(first.factor), _squares(second.factor))
    both = np.hstack([first.factor, second.factor])
    if not np.isfinite(variances := _squares(both) - _squares(cells)).all():
        return first._replace(factor=both * np.nan)
    variances = np.where(variances > larger * raised, variances, larger)
    factor = _difference(both, cells, raised)
    factor *= np.sqrt(variances * reciprocal(_squares(factor)))[:, None]
    one, other = first.joint_df, second.joint_df
    joint_df = None if one is None or other is None else lambda own: min(one(own), other(own))
    df = np.minimum(first.df, second.df) if np.ndim(first.df) else min(first.df, second.df)
    return Uncertainty(factor, df, joint_df, np.maximum(first.unseen, second.unseen))
