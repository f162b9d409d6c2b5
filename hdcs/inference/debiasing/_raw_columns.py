"""The columns on which Chao, Ning and Liu set ``lam'`` by a constant, and that constant's unit.

Their Section 4.1 has ``lam' = C lambda_max(G) sqrt(log(d) / n)`` on the features in their own
units, and their Section 4.2 has ``lam' = C sqrt(log(m d) / n)`` on ``m`` B-splines for each.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from hdcs._runtime import Floats
from hdcs.fitting._model import FittedRegression
from hdcs.fitting._splines import Block, Splines

# Up to this many rows or columns, a full decomposition is quicker than Lanczos's iteration.
_SMALL = 64


class RawColumns(NamedTuple):
    """Columns (as rows) and loadings in their own units; ``lam'`` is ``C * unit``."""

    Xt: Floats
    loadings: Floats
    unit: float


def largest_eigenvalue(Xt: Floats) -> float:
    """Of ``G = Xt @ Xt.T / n``, which is not formed."""
    short = Xt if Xt.shape[0] <= Xt.shape[1] else Xt.T
    size, n = len(short), Xt.shape[1]
    if size <= _SMALL or not short.any():
        return float(np.linalg.norm(short, 2) ** 2 / n)
    gram = LinearOperator((size, size), lambda v: short @ (v @ short), dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return float(eigsh(gram, 1, v0=start, tol=1e-12, return_eigenvectors=False)[0] / n)


def _b_splines(block: Block, x: Floats) -> Floats:
    """A feature's B-splines without the first, which the others determine; or the feature."""
    spline: Any = block.spline
    if spline is None:
        return x[:, None]
    scaled = (x - block.mean) * block.inverse
    return np.asarray(spline.design_matrix(scaled, spline.t, spline.k, True).toarray()[:, 1:])


def raw_columns(model: FittedRegression, loadings: Floats) -> RawColumns:
    """Undo the scaling of the columns, and the splines' rotation. Their centring stays."""
    Xt, splines = model.sample.Xt, model.columns
    p, n = Xt.shape
    rate = float(np.sqrt(np.log(p) / n))
    if not isinstance(splines, Splines):
        spread = model.sample.scaling.spread
        raw = Xt * spread[:, None]
        return RawColumns(raw, loadings * spread, largest_eigenvalue(raw) * rate)
    # A feature's fitted columns are orthonormal, so inner products express its B-splines in them.
    bases = map(_b_splines, splines.blocks, splines.training.T)
    blocks = [own.T @ Xt[splines.columns_of([j])].T / n for j, own in enumerate(bases)]
    change = sparse.block_diag(blocks, format="csr")
    return RawColumns(change @ Xt, (change @ loadings.T).T, rate)
