"""The kinds of `Stored` matrix that hold the user's data, and the choice among them."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hdcs._runtime import Floats, Ints, chunks
from hdcs._runtime._jit import kernel
from hdcs.solvers.storage._bit_planes import Planes
from hdcs.solvers.storage._blocks import Blocks
from hdcs.solvers.storage._cluster import OnCluster
from hdcs.solvers.storage._design import products
from hdcs.solvers.storage._joined import Joined
from hdcs.solvers.storage._stored import ALL, Stored, as_slice
from hdcs.solvers.storage._two_bits import Calls

# Up to this many vectors, BLAS would spend longer repacking a tile than multiplying by it.
_FEW = 8


@kernel
def _standardise(
    values: Any, columns: Ints, first: int, mean: Floats, inverse: Floats, out: Floats
) -> None:
    for k in range(columns.size):
        j = columns[k]
        row, centre, scale = values[j, first:], mean[j], inverse[j]
        for i in range(out.shape[1]):
            out[k, i] = (row[i] - centre) * scale


class Narrow(Stored):
    """The data in their own type. They are copied, unless they are ``ours`` and lie by column."""

    def __init__(self, values: Any, ours: bool = False) -> None:
        super().__init__(*values.shape[::-1])
        self._values = values.T
        if not (ours and values.flags.f_contiguous):
            self._values = np.empty(self.shape, values.dtype)
            for rows in chunks(len(values), len(values) if values.flags.f_contiguous else 256):
                self._values[:, rows] = values[rows].T

    def _raw(self, columns: Ints, rows: slice = ALL) -> Any:
        return self._values[as_slice(columns), rows]

    def tile(self, columns: Ints, rows: slice = ALL, precision: Any = float) -> Floats:
        first, stop, step = rows.indices(self.shape[1])
        if step != 1 or self._values.dtype not in (float, np.float32):
            return super().tile(columns, rows, precision)
        out, values = np.empty((columns.size, max(stop - first, 0)), precision), self._values.view()
        values.flags.writeable = False  # Always, so that one compiled kernel serves.
        _standardise(values, columns, first, self.mean, self.inverse, out)
        return out

    def _some(self, columns: Ints) -> Stored:
        return Narrow(self._raw(columns).T, ours=True)

    def __sizeof__(self) -> int:
        """Dask weighs by this what it would cost to move."""
        return self._values.nbytes

    def products(self, vectors: Floats, precision: Any = float, columns: Any = None) -> Floats:
        """Doubles are multiplied where they lie, unless their means would cancel many digits."""
        plain = self._values.dtype == float and (np.abs(self.mean * self.inverse) < 1e3).all()
        if not plain or (columns is not None and 2 * len(columns) < len(self)):
            return super().products(vectors, precision, columns)
        out, rows = np.empty((len(self), vectors.shape[1])), np.ascontiguousarray(vectors.T, float)

        def fill(part: slice) -> None:
            few = 1 < len(rows) <= 12 and self._values.flags.writeable
            out[part] = products(self._values[part], rows).T if few else self._values[part] @ rows.T

        self._shared(fill, chunks(len(self), 256), len(self))
        return self._from_raw(out, rows.T)[ALL if columns is None else columns]


class Coded(Stored):
    """A block that decodes any piece of itself, as dosages do."""

    def __init__(self, block: Any) -> None:
        super().__init__(*block.shape[::-1])
        self._block = block

    def _raw(self, columns: Ints, rows: slice = ALL) -> Floats:
        return np.asarray(self._block[rows, as_slice(columns)]).T

    def _some(self, columns: Ints) -> Stored:
        return Coded(self._block[:, columns])

    def __sizeof__(self) -> int:
        return self._block.__sizeof__()


class Packed(Stored):
    """Genotypes at two bits each. A mapped file is used as it lies, unless few of its samples
    are."""

    def __init__(self, calls: Calls) -> None:
        super().__init__(*calls.shape[::-1])
        few = 0 < calls.rows.size < 2 * calls.packed.shape[1] - 2
        self._calls = (Calls.pack(calls) if few else None) or calls

    def _raw(self, columns: Ints, rows: slice = ALL) -> Floats:
        return self._calls.decode(columns, rows, self._calls.values(columns))

    def _some(self, columns: Ints) -> Stored:
        return Packed(self._calls[:, as_slice(columns)])

    def __sizeof__(self) -> int:
        return self._calls.__sizeof__()

    def _values(self, columns: Ints, precision: Any) -> Floats:
        values = self._calls.values(columns) - self.mean[columns, None]
        return np.asarray(values * self.inverse[columns, None], precision)

    def tile(self, columns: Ints, rows: slice = ALL, precision: Any = float) -> Floats:
        return self._calls.decode(columns, rows, self._values(columns, precision))

    def products(self, vectors: Floats, precision: Any = float, columns: Any = None) -> Floats:
        if vectors.shape[1] > _FEW or (columns := self._positions(columns)).size == 0:
            return super().products(vectors, precision, columns)

        def of_strip(strip: slice) -> Floats:
            own = columns[strip]
            return self._calls.products(own, self._values(own, precision), vectors.T).T

        return np.vstack(self._shared(of_strip, chunks(columns.size, 512), columns.size, "pass"))

    def combine(self, columns: Ints, coefs: Floats, precision: Any = float) -> Floats:
        if len(coefs) > _FEW:
            return super().combine(columns, coefs, precision)
        columns = self._positions(columns)
        values = self._values(columns, precision)
        of_rows = partial(self._calls.combinations, columns, values=values, coefs=coefs)
        return np.hstack(self._shared(of_rows, chunks(self.shape[1], 4096), columns.size))

    def rough_correlations(self, left: Ints, right: Ints | None = None) -> Floats:
        found = self.correlations_with(left, self, right)
        return super().rough_correlations(left, right) if found is None else found

    def correlations_with(self, left: Ints, other: Stored, right: Ints | None) -> Floats | None:
        rows, same = self._calls.rows, right is None
        if not (isinstance(other, Packed) and np.array_equal(rows, other._calls.rows)):
            return None
        if np.unique(rows).size < rows.size:
            return None
        right, ours = left if right is None else right, Planes.of(self._calls, left)
        theirs = ours if same else Planes.of(other._calls, right)
        if ours.nonzero.shape[1] != theirs.nonzero.shape[1]:
            return None
        out = np.empty((left.size, right.size), np.float32)

        def fill(part: slice) -> None:
            rest = slice(part.start * same, None)
            scales = np.outer(self.inverse[left[part]], other.inverse[right[rest]])
            out[part, rest] = ours.covariances(part, theirs, rest) * scales
            if same:
                out[rest, part] = out[part, rest].T

        self._shared(fill, chunks(left.size, 64), left.size + right.size, "Gram matrix")
        if same:
            out[np.diag_indices(left.size)] += ours.lost * self.inverse[left] ** 2
        return out

    def _raw_moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        def of_part(part: slice) -> list[Floats]:
            columns = np.arange(part.start, part.stop)
            values = self._calls.values(columns)
            return [
                self._calls.products(columns, own, root[None] ** 2)[0]
                for own in (values, values**2)
            ]

        mean, square = np.hstack(self._shared(of_part, chunks(len(self), 1024), len(self)))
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

    is_sparse = True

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

    def _raw(self, columns: Ints, rows: slice = ALL) -> Floats:
        chosen = self.matrix[as_slice(columns)]
        return np.asarray((chosen if rows == ALL else chosen[:, rows]).toarray())

    def products(self, vectors: Floats, precision: Any = float, columns: Any = None) -> Floats:
        if columns is None:
            return self._from_raw(self.matrix @ vectors, vectors)
        return self._from_raw(self.matrix[columns] @ vectors, vectors, columns)

    def combine(self, columns: Ints, coefs: Floats, precision: Any = float) -> Floats:
        coefs = coefs * self.inverse[columns]
        whole = np.array_equal(columns, np.arange(len(self)))
        chosen = self.matrix if whole else self.matrix[columns]
        return np.asarray(coefs @ chosen - (coefs @ self.mean[columns])[:, None])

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


def store(values: Any, centre: bool, ours: bool = False) -> Stored:
    """The user's matrix, rows by features, in the smallest storage that holds it exactly. If it is
    ``ours``, nothing will write to it."""
    if sparse.issparse(values):
        return Sparse(values, centre)
    if isinstance(values, Blocks) and values.on_cluster:
        return OnCluster(values.parts, len(values), partial(store, centre=centre, ours=True))
    if isinstance(values, Blocks):
        parts = [(places, store(block, centre, ours)) for places, block in values.parts]
        return Joined(parts, len(values))
    if not isinstance(values, np.ndarray | Calls):
        return Coded(values)
    calls = values if isinstance(values, Calls) else Calls.pack(values)
    return Narrow(values, ours) if calls is None else Packed(calls)
