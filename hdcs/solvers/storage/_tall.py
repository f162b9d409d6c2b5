"""Tall problems: every fold is fitted and scored from Gram matrices, without touching its rows
again."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, Workers, chunks
from hdcs.solvers.storage._design import NO_GRAM, Design, reciprocal

# A column's variance in a fold that is under this share of its whole has lost too many digits in
# the subtraction, unless it is plainly zero.
_LOST, _ZERO = 1e-5, 1e-13


def is_tall(p: int, n: int) -> bool:
    """Below this size the rows are as quick to use; above this width, the matrices are too
    large."""
    return n >= 5 * p and p <= 1000 and n * p >= 400_000


class FoldSums(NamedTuple):
    """A fold as a design that has no rows, its columns' products with ``y``, and the mean and the
    spread of ``y``."""

    design: Design
    linear: Floats
    mean: float
    spread: float


class Moments:
    """Weighted sums of the products of the columns, a column of ones and ``y``, over sets of
    rows."""

    def __init__(self, Xt: Any, y: Floats, weights: Floats | None) -> None:
        self._Xt, self._y, self._weights = Xt, y, weights
        self._known: dict[bytes, Floats] = {}

    def _sum(self, rows: Ints) -> Floats:
        p = len(self._Xt)
        total, step = np.zeros((p + 2, p + 2)), max(2**20 // p, 1024)
        dense = isinstance(self._Xt, np.ndarray)
        for part in chunks(rows.size, step if dense else max(step, self._y.size // 10)):
            block = np.empty((p + 2, part.stop - part.start))
            if dense:
                np.take(self._Xt, rows[part], axis=1, out=block[:p], mode="clip")
            else:
                block[:p] = self._Xt[:, rows[part]]
            block[p], block[p + 1] = 1.0, self._y[rows[part]]
            if self._weights is not None:
                block *= np.sqrt(self._weights[rows[part]])
            total += block @ block.T
        return total

    def of(self, rows: Ints) -> Floats:
        key = hashlib.blake2b(np.sort(rows).astype(np.int64).tobytes()).digest()
        if key not in self._known:
            self._known[key] = self._sum(rows)
        return self._known[key]

    def prepare(self, tests: Sequence[Ints], workers: Workers) -> list[Floats]:
        """Sum these sets of rows. If they hold every row once, their total is the whole."""
        parts = workers.map(self.of, tests)
        if tests and (np.bincount(np.concatenate(tests), minlength=self._y.size) == 1).all():
            self.whole = np.sum(parts, axis=0)
        return parts

    @cached_property
    def whole(self) -> Floats:
        return self._sum(np.arange(self._y.size))

    def as_few_rows(self) -> tuple[Floats, Floats]:
        """Columns and a ``y`` with the same mean products, on about as many rows as there are
        columns."""
        values, vectors = np.linalg.eigh(self.whole)
        kept = values > 1e-14 * values[-1]
        rows = vectors[:, kept] * np.sqrt(values[kept] * kept.sum() / self._y.size)
        return np.ascontiguousarray(rows[:-2]), rows[-1]

    def design(self, train: Bools, centre: bool) -> FoldSums | None:
        """None if a column is nearly constant in the fold, since the rows are then needed."""
        sums = self.whole - self.of(np.flatnonzero(~train))
        sums = sums / sums[-2, -2]
        p, squares = len(sums) - 2, sums.diagonal()[:-2]
        means = sums[-2] * centre
        variance = squares - means[:p] ** 2
        if ((variance < _LOST) & (np.abs(variance) > _ZERO)).any():
            return None
        scale, shift = reciprocal(np.sqrt(variance * (variance > _ZERO) + 0.0)), means[:p].copy()
        # The kernels take a design's mass and the most that a face can hold from these.
        root, gram = np.full(p + 1, (p + 1) ** -0.5), sums[:p, :p].copy()
        design = Design(NO_GRAM, root, np.ones(p + 1), shift, scale, gram, shift)
        linear, spread = scale * (sums[-1, :p] - shift * means[-1]), sums[-1, -1] - means[-1] ** 2
        return FoldSums(design, linear, float(means[-1]), max(float(spread), 0.0) ** 0.5)


def mean_squared_error(sums: Floats, columns: Ints, values: Floats, intercepts: Floats) -> Floats:
    """Of each fit, on the rows whose `Moments` are ``sums``."""
    coefs = np.zeros((intercepts.size, len(sums)))
    coefs[:, columns], coefs[:, -2], coefs[:, -1] = values, intercepts, -1.0
    return np.asarray(np.sum(coefs @ sums * coefs, axis=1) / sums[-2, -2])
