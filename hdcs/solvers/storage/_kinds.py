"""The kinds of `Stored` matrix that hold the user's data, and the choice among them."""

from typing import Any

import numpy as np
from scipy import sparse

from hdcs._runtime import Floats, Ints, chunks
from hdcs.solvers.storage._blocks import Blocks, as_slice
from hdcs.solvers.storage._stored import Stored
from hdcs.solvers.storage._two_bits import Calls


class Narrow(Stored):
    """A copy in the data's own small type."""

    def __init__(self, values: Any) -> None:
        super().__init__(*values.shape[::-1])
        self._values = np.empty(self.shape, values.dtype)
        for rows in chunks(len(values), len(values) if values.flags.f_contiguous else 256):
            self._values[:, rows] = values[rows].T

    def _raw(self, columns: Any) -> Floats:
        return self._values[columns].astype(float)


class Packed(Stored):
    """Genotypes at two bits each. A mapped file is used as it lies, unless few of its samples
    are."""

    def __init__(self, calls: Calls) -> None:
        super().__init__(*calls.shape[::-1])
        few = 0 < calls.rows.size < 2 * calls.packed.shape[1] - 2
        self._calls = (Calls.pack(calls) if few else None) or calls

    def _raw(self, columns: Any) -> Floats:
        return np.asarray(self._calls[:, columns]).T

    def _raw_products(self, vectors: Floats) -> Floats:
        return self._calls.products(vectors)

    def _raw_moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        mean, square = (self._calls.products(root[:, None] ** 2, k)[:, 0] for k in (1, 2))
        variance = square - centre * mean**2
        mean, spread = mean * centre, np.sqrt(np.maximum(variance, 0.0))
        # This difference cannot tell a constant column from a very rare allele.
        close = np.flatnonzero(variance < 1e-6 * square)
        mean[close], spread[close] = self._dense_moments(close, root, centre)
        return mean, spread


class Sparse(Stored):
    """With an intercept, a column that is over half full is held less its median. Sums over the
    non-zeros would otherwise lose a column of dates in rounding, or give a column of ones a spread.
    """

    def __init__(self, values: Any, centre: bool) -> None:
        super().__init__(*values.shape[::-1])
        self.matrix = sparse.csr_array(values.T, dtype=float, copy=True)
        p, n = self.shape
        full = np.flatnonzero(2 * np.diff(self.matrix.indptr) > n)
        if centre and full.size:
            self.origin = np.zeros(p)
            for part in self.strips(full.size):
                self.origin[full[part]] = np.quantile(self._raw(full[part]), 0.5, 1, method="lower")
            self.matrix -= sparse.csr_array(self.origin[:, None]) @ sparse.csr_array(
                np.ones((1, n))
            )

    def _raw(self, columns: Any) -> Floats:
        return np.asarray(self.matrix[columns].toarray())

    def _raw_products(self, vectors: Floats) -> Floats:
        return np.asarray(self.matrix @ vectors)

    def _raw_combination(self, columns: Ints, coefs: Floats) -> Floats:
        return np.asarray(coefs @ self.matrix[columns])

    def _raw_moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        """The zeros' share is added apart, so that no large sums cancel."""
        X, weights = self.matrix, root**2
        mean, owner = X @ weights * centre, np.repeat(np.arange(len(self)), np.diff(X.indptr))
        own = weights[X.indices]
        rest = 1 - np.bincount(owner, own, len(self))
        squares = np.bincount(owner, own * (X.data - mean[owner]) ** 2, len(self))
        spread = np.sqrt(squares + np.maximum(rest, 0.0) * mean**2)
        # Where the zeros have next to no weight, as can happen in a fold, ``rest`` is rounding.
        full = np.flatnonzero(rest < 1e-6)
        mean[full], spread[full] = self._dense_moments(full, root, centre)
        return mean, spread * (spread > 1e-14 * np.abs(mean + self.origin))


class Joined(Stored):
    """Blocks of columns, each in its own storage."""

    def __init__(self, blocks: Blocks, centre: bool) -> None:
        super().__init__(*blocks.shape[::-1])
        self._parts = [(as_slice(places), store(block, centre)) for places, block in blocks.parts]
        self._owner, self._place = np.empty((2, len(self)), np.int64)
        for k, (places, _) in enumerate(blocks.parts):
            self._owner[places], self._place[places] = k, np.arange(places.size)

    def _raw(self, columns: Any) -> Floats:
        owners, places = self._owner[columns], self._place[columns]
        if (present := np.unique(owners)).size == 1:
            return self._parts[present[0]][1]._raw(as_slice(places))
        out = np.empty((owners.size, self.shape[1]))
        for k in present:
            out[owners == k] = self._parts[k][1]._raw(places[owners == k])
        return out

    def _raw_products(self, vectors: Floats) -> Floats:
        out = np.empty((len(self), vectors.shape[1]))
        for places, part in self._parts:
            out[places] = part._raw_products(vectors)
        return out

    def _raw_moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        mean, spread = np.empty((2, len(self)))
        for places, part in self._parts:
            mean[places], spread[places] = part._raw_moments(root, centre)
        return mean, spread


def store(values: Any, centre: bool) -> Stored:
    """The user's matrix, rows by features, in the smallest storage that holds it exactly."""
    if sparse.issparse(values):
        return Sparse(values, centre)
    if isinstance(values, Blocks):
        return Joined(values, centre)
    calls = values if isinstance(values, Calls) else Calls.pack(values)
    return Narrow(values) if calls is None else Packed(calls)
