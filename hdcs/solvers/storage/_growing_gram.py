"""The Gram matrix of a stored design's working set, which grows without a second copy."""

from typing import Any

import numpy as np

from hdcs._runtime import Floats, Ints, _memory
from hdcs._runtime._jit import kernel
from hdcs.solvers.storage._stored import Stored


@kernel
def _spread_out(entries: Floats, places: Ints, width: int) -> None:
    """Move a square matrix's rows and columns to these rising places in a wider one. No entry moves
    back, so starting from the last overwrites none."""
    old = places.size
    for a in range(old - 1, -1, -1):
        source, target = np.uint64(a * old), np.uint64(places[a] * width)
        for b in range(old - 1, -1, -1):
            entries[target + np.uint64(places[b])] = entries[source + np.uint64(b)]


class GrowingGram:
    """The columns' products under ``weights`` that sum to 1, in the order of the columns. With
    ``centre``, those of their deviations from their weighted means. If ``rough``, the weights
    are equal and the columns centred, and `Stored.rough_correlations` will do."""

    def __init__(
        self, Xt: Stored, weights: Floats, precision: Any, centre: bool = False, rough: bool = False
    ) -> None:
        self._Xt, self.weights, self._centre, self._rough = Xt, weights, centre, rough
        self.columns, self._means = np.zeros(0, np.int64), np.zeros(0)
        self._entries = np.zeros(0, precision)

    @property
    def matrix(self) -> Floats:
        return self._entries.reshape(self.columns.size, self.columns.size)

    def add(self, columns: Ints) -> Ints:
        """Take in these columns. Returns where the old ones now are."""
        old, new, precision = self.columns, np.setdiff1d(columns, self.columns), self._entries.dtype
        if new.size == 0:
            return np.arange(old.size)
        everything = np.union1d(old, new)
        _memory.require(
            everything.size * (everything.size + new.size) * precision.itemsize / 8,
            f"The Gram matrix of the {everything.size} columns that may be in the fit",
            "Use a larger lam, or a lam_grid that ends sooner, or keep fewer columns.",
        )
        stay, arrive = np.searchsorted(everything, old), np.searchsorted(everything, new)
        means = np.zeros(everything.size)
        if self._centre:
            means[stay] = self._means
            means[arrive] = self._Xt.products(self.weights[:, None], float, new)[:, 0]
        try:
            self._entries.resize(everything.size**2)
        except ValueError:  # Something, such as a debugger, still refers to it.
            self._entries = np.resize(self._entries, everything.size**2)
        _spread_out(self._entries, stay, everything.size)
        self.columns, self._means = everything, means
        for others, places in ((old, stay), (None, arrive)):
            if self._rough:
                block = self._Xt.rough_correlations(new, others)
            else:
                block = self._Xt.gram(new, others, self.weights, precision)
            _insert(self.matrix, block, arrive, places, means)
        return stay


@kernel
def _insert(matrix: Floats, block: Floats, rows: Ints, columns: Ints, means: Floats) -> None:
    """Write a block, less the products of the means, and its mirror image."""
    for first in range(0, columns.size, 16):
        for a in range(rows.size):
            for b in range(first, min(first + 16, columns.size)):
                j, k = rows[a], columns[b]
                matrix[j, k] = matrix[k, j] = block[a, b] - means[j] * means[k]
