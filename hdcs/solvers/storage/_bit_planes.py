"""Products of genotypes by counting bits, once each filled call is rounded to a whole count.

Less 1, a count is -1, 0 or 1. One plane of bits marks those that are not 0, and another those that
are negative. Two counts of bits then give the sum of 64 products.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numba.extending import intrinsic

from hdcs._runtime import Floats, Ints
from hdcs._runtime._jit import kernel
from hdcs.solvers.storage._two_bits import Calls

# This many columns of this many words stay in the cache.
_COLUMNS, _WORDS = 24, 1024


@intrinsic
def _count(context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, words: builder.ctpop(words[0])


@kernel
def _split(packed: Any, columns: Ints, rounded: Ints, used: Any) -> tuple[Any, Any, Floats]:
    """``used`` has the low bit of each sample that takes part. Also returns each column's sum, and
    its number of filled calls."""
    one, size, none = np.uint64(1), used.size // 2, np.uint64(0)
    nonzero, negative = np.empty((2, columns.size, size), np.uint64)
    totals, padded = np.zeros((2, columns.size)), np.zeros(8 * used.size, np.uint8)
    words = padded.view(np.uint64)
    for k in range(columns.size):
        for b in range(packed.shape[1]):
            padded[b] = packed[columns[k], b]
        off, low = ~none if rounded[k] != 1 else none, ~none if rounded[k] == 0 else none
        some = signs = gaps = none
        for w in range(size):
            first, second, mask = words[w], words[size + w], used[w] | used[size + w] << one
            lower = first & used[w] | (second & used[size + w]) << one
            upper = first >> one & used[w] | second & used[size + w] << one
            filled = lower & ~upper
            nonzero[k, w] = marks = ~(lower ^ upper) & mask | filled & off
            negative[k, w] = minus = lower & upper | filled & low
            some, signs, gaps = some + _count(marks), signs + _count(minus), gaps + _count(filled)  # type: ignore[call-arg]
        totals[0, k], totals[1, k] = some - 2.0 * signs, gaps
    return nonzero, negative, totals


@kernel
def _products(marks: Any, signs: Any, other_marks: Any, other_signs: Any) -> Floats:
    count, size, out = len(marks), marks.shape[1], np.zeros((len(marks), len(other_marks)))
    for start in range(0, size, _WORDS):
        for first in range(0, len(other_marks), _COLUMNS):
            for a in range(0, count, 2):
                b = min(a + 1, count - 1)
                for k in range(first, min(first + _COLUMNS, len(other_marks))):
                    both = opposed = next_both = next_opposed = np.uint64(0)
                    for w in range(np.uint64(start), np.uint64(min(start + _WORDS, size))):
                        mark, sign = other_marks[k, w], other_signs[k, w]
                        own, following = marks[a, w] & mark, marks[b, w] & mark
                        both += _count(own)  # type: ignore[call-arg]
                        opposed += _count(own & (signs[a, w] ^ sign))
                        next_both += _count(following)
                        next_opposed += _count(following & (signs[b, w] ^ sign))
                    out[a, k] += both - 2.0 * opposed
                    out[b, k] += (next_both - 2.0 * next_opposed) * (b > a)
    return out


class Planes(NamedTuple):
    """Some columns. ``means`` are those of the rounded counts less 1, and ``lost`` is the mean
    square of what rounding changed."""

    nonzero: Any
    negative: Any
    means: Floats
    lost: Floats
    n: int

    @classmethod
    def of(cls, calls: Calls, columns: Ints) -> Self:
        """No sample may be in ``calls`` twice."""
        used, n = np.zeros(128 * -(-calls.packed.shape[1] // 16), bool), calls.rows.size
        used[2 * calls.rows] = True
        mask, fill = np.packbits(used, bitorder="little").view(np.uint64), calls.fill[columns]
        rounded = np.clip(fill.round(), 0, 2).astype(np.int64)
        nonzero, negative, (sums, gaps) = _split(calls.packed, columns, rounded, mask)
        return cls(nonzero, negative, sums / n, gaps / n * (fill - rounded) ** 2, n)

    def covariances(self, own: slice, other: "Planes", theirs: slice) -> Floats:
        planes = (
            self.nonzero[own],
            self.negative[own],
            other.nonzero[theirs],
            other.negative[theirs],
        )
        return np.asarray(
            _products(*planes) / self.n - np.outer(self.means[own], other.means[theirs])
        )
