"""A dense or matrix-free design, checked and scaled for the sparsity-adaptive ball."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from hdcs._inputs._copies import find_copies, warn_of_copies
from hdcs._inputs._tables import read_response, read_training, require_varying
from hdcs._runtime import Floats, Ints, listing
from hdcs.solvers.storage._design import moments

# These are all chosen, not derived. The first leaves each half a few rows after centring.
_LEAST_ROWS = 8
# An operator is probed until about this many products are seen: time against the size's accuracy.
_PROBED_VALUES = 2e5
# The chance, on each side, that equal Gaussian columns are taken as unequal and the ball stretched.
_UNEQUAL_LEVEL = 1e-4


@dataclass(frozen=True)
class ScaledData:
    """The data, with each column's RMS: ``column_size`` is one number if they may all be equal.

    ``column_spread`` is each column's own in any case; an operator has none.
    """

    X: Any
    y: Floats
    labels: pd.Index
    named: bool
    centre: bool
    column_size: Floats
    column_spread: Floats | None = None
    warnings: tuple[str, ...] = ()

    @property
    def is_dense(self) -> bool:
        return isinstance(self.X, np.ndarray)

    def rows(self, rows: Ints) -> tuple[LinearOperator, Floats]:
        """The scaled design and the response on some rows, centred if there is an intercept."""
        n, p = self.X.shape

        def centred(vector: Floats) -> Floats:
            return vector - vector.mean(axis=0) * self.centre

        def adjoint(vector: Floats) -> Floats:
            padded = np.zeros(n)
            padded[rows] = centred(vector)
            return self.X.rmatvec(padded) / self.column_size

        if self.is_dense:
            return aslinearoperator(centred(self.X[rows]) / self.column_size), centred(self.y[rows])
        operator = LinearOperator(
            (rows.size, p),
            lambda v: centred(self.X.matvec(v / self.column_size)[rows]),
            adjoint,
            dtype=float,
        )
        return operator, centred(self.y[rows])


def probed_size(X: LinearOperator, centre: bool, rng: np.random.Generator) -> float:
    """The RMS of the entries, from products with random signs; also a check on the operator."""
    n, p = X.shape
    if X.dtype is not None and np.issubdtype(X.dtype, np.complexfloating):
        raise ValueError("X is complex. Stack its real and imaginary parts as real rows.")
    total, count = 0.0, int(np.clip(_PROBED_VALUES // min(n, p), 2, 200))
    for _ in range(count):
        signs = rng.choice([-1.0, 1.0], p)
        image = np.asarray(X.matvec(signs), dtype=float)
        total += image.var(ddof=1) if centre else image @ image / n
    if not 0 < total < np.inf:
        raise ValueError("The operator X returns NaN, infinite or constant values.")
    try:
        back = X.rmatvec(image)
    except NotImplementedError:
        raise ValueError("The operator X needs rmatvec, the product with its transpose.") from None
    if not np.isclose(back @ signs, image @ image, rtol=1e-3, atol=0):
        raise ValueError("The operator's rmatvec is not the transpose of its matvec.")
    return float(np.sqrt(total / (count * p)))


def read_scaled_data(X: Any, y: Any, centre: bool, rng: np.random.Generator) -> ScaledData:
    if isinstance(X, LinearOperator):
        n, p = X.shape
        if n < _LEAST_ROWS:
            raise ValueError(f"X has {n} sample(s) (rows), and at least {_LEAST_ROWS} are needed.")
        response = require_varying(read_response(y, n))
        size = np.array(probed_size(X, centre, rng))
        return ScaledData(X, response, pd.RangeIndex(p), False, centre, size)
    table, response = read_training(X, y, _LEAST_ROWS)
    n, p = table.values.shape
    spread = moments(np.array(table.values.T, order="C"), np.full(n, n**-0.5), centre)[1]
    if not spread.all():
        raise ValueError(
            f"Column(s) {listing(table.columns[spread == 0])} are constant, so no bounded set "
            "can hold their coefficients. Drop them."
        )
    variances = spread**2 * n / (n - centre)
    ratio = variances / variances.mean()
    tails = np.array([1 - _UNEQUAL_LEVEL / p, _UNEQUAL_LEVEL / p])
    low, high = special.chdtri(n - centre, tails) / (n - centre)
    size = np.sqrt(variances.mean() if low < ratio.min() and ratio.max() < high else variances)
    warnings = warn_of_copies(find_copies(table.values, response))
    size, own = np.asarray(size), np.sqrt(variances)
    return ScaledData(
        table.values, response, table.columns, table.named, centre, size, own, warnings
    )
