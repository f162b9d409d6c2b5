"""Dosages at two bytes each, in the fixed point of PLINK 2's .pgen files.

A code from 0 to 32768 stands for that many 16384ths of an allele. The code 65535, a missing dosage,
stands for a value that each column has of its own: its ``fill``.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, chunks
from hdcs._runtime._jit import kernel
from hdcs.solvers.storage._two_bits import Calls

ONE, FILLED = 2**14, 2**16 - 1
_STRIP = 2**18  # Entries worked on at a time, which stay in the cache.


@kernel
def _decode(codes: Any, fill: Floats, rows: Ints, columns: Ints) -> Floats:
    out, consecutive = np.empty((columns.size, rows.size)), rows.size > 0
    for i in range(rows.size):
        consecutive &= rows[i] == rows[0] + i
    for j in range(columns.size):
        own, into, filler = codes[columns[j]], out[j], fill[j]
        if consecutive:  # Without a gather, the loop is vectorised.
            first = np.uint64(rows[0])
            for k in range(np.uint64(rows.size)):
                code = own[first + k]
                into[k] = filler if code == FILLED else code * (1 / ONE)
        else:
            for k in range(np.uint64(rows.size)):
                code = own[np.uint64(rows[k])]
                into[k] = filler if code == FILLED else code * (1 / ONE)
    return out


def are_calls(codes: Any) -> Bools:
    """Which rows of codes hold only 0, 1, 2 and missing dosages."""
    return np.asarray(((codes & (ONE - 1) == 0) | (codes == FILLED)).all(axis=1))


def two_bits(codes: Any) -> Any:
    """Such rows as the bytes of `Calls`."""
    counts = np.zeros((len(codes), -(-codes.shape[1] // 4) * 4), np.uint8)
    counts[:, : codes.shape[1]] = codes >> 14
    # The counts 0, 1 and 2, and the 3 of a missing dosage, become 3, 2, 0 and 1.
    words = (counts ^ (counts >> 1) ^ 3).view("<u4")
    words = words | words >> 6
    packed = (words | words >> 12).astype(np.uint8)
    packed[:, -1] &= 255 >> 2 * (-codes.shape[1] % 4)
    return packed


def strips(count: int, n: int) -> Any:
    """Slices of that many columns of ``n`` entries, each small enough for the cache."""
    return chunks(count, 1 + _STRIP // max(n, 1))


@dataclass(frozen=True)
class Dosages:
    """A matrix of dosages. ``codes`` has a row for each variant, in C order. Entry ``i, j`` of the
    matrix is ``codes[columns[j], rows[i]]``, so that choosing rows or columns copies no code."""

    codes: Any
    fill: Floats
    rows: Ints
    columns: Ints

    @classmethod
    def of(cls, codes: Any, fill: Floats | None = None) -> "Dosages":
        """All of these codes. Without ``fill``, a missing dosage is 0."""
        p, n = codes.shape
        codes.flags.writeable = False  # Always, so that one compiled kernel serves.
        return cls(codes, np.zeros(p) if fill is None else fill, np.arange(n), np.arange(p))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.size, self.columns.size

    def __sizeof__(self) -> int:
        return 2 * self.rows.size * self.columns.size

    def __getitem__(self, key: tuple[Any, Any]) -> "Dosages":
        rows, columns = key
        return Dosages(self.codes, self.fill[columns], self.rows[rows], self.columns[columns])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return _decode(self.codes, *map(np.array, (self.fill, self.rows, self.columns))).T

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the chosen entries are pickled."""
        return Dosages.of, (self._chosen(), self.fill)

    def _chosen(self) -> Any:
        """The codes of the matrix alone, which are a copy unless they are all that there are."""
        p, n = self.codes.shape
        all_rows = np.array_equal(self.rows, np.arange(n))
        if all_rows and np.array_equal(self.columns, np.arange(p)):
            return self.codes
        if all_rows:
            return self.codes[self.columns]
        return np.ascontiguousarray(self.codes[np.ix_(self.columns, self.rows)])

    def _strips(self) -> Any:
        for part in strips(*self.shape[::-1]):
            yield part, self[:, part]._chosen()

    def other_allele(self) -> "Dosages":
        """With each entry taken from 2."""
        turned = np.empty(self.shape[::-1], np.uint16)
        for part, codes in self._strips():
            turned[part] = np.where(codes == FILLED, codes, 2 * ONE - codes)
        return Dosages.of(turned, 2 - self.fill)

    def filled_counts(self) -> Ints:
        """How many of each column's entries have its fill."""
        counts = np.zeros(self.columns.size, np.int64)
        for part, codes in self._strips():
            counts[part] = (codes == FILLED).sum(axis=1)
        return counts

    def with_means(self, filled: Ints) -> "Dosages":
        """Each column's fill becomes the mean of its other entries, in single precision."""
        totals = -FILLED * filled.astype(np.int64)
        for part, codes in self._strips():
            totals[part] += codes.sum(axis=1, dtype=np.int64)
        means = (totals / ONE / np.maximum(self.rows.size - filled, 1)).astype(np.float32)
        return replace(self, fill=np.where(filled > 0, means, 0.0).astype(float))

    def apart(self) -> list[tuple[Ints, Any]]:
        """The columns of hard calls, at two bits, and then the others: their places and values."""
        n, p = self.shape
        hard, pieces = np.zeros(p, bool), []
        for part, codes in self._strips():
            hard[part] = are_calls(codes)
            pieces.append(two_bits(codes[hard[part]]))
        if not hard.any():
            return [(np.arange(p), self)]
        packed = np.vstack(pieces)
        packed.flags.writeable = False
        calls = Calls(packed, self.fill[hard], np.arange(n))
        rest = Dosages.of(self[:, ~hard]._chosen(), self.fill[~hard])
        return [(np.flatnonzero(hard), calls), (np.flatnonzero(~hard), rest)][: 2 - int(hard.all())]
