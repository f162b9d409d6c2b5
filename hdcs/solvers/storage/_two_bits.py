"""Genotypes at four to a byte, coded as in PLINK's .bed files.

From the lowest bits up, the codes 0, 2 and 3 stand for 2, 1 and 0. The code 1, PLINK's missing
call, stands for a value that each column has of its own: its ``fill``.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hdcs._runtime import Floats, Ints, chunks
from hdcs._runtime._jit import ZERO, add_row, helper, kernel
from hdcs.solvers.storage._design import combinations, products

_VALUES, _FILLED = np.array([2.0, 0.0, 1.0, 0.0]), 1
_CODES = np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3
# Against a few vectors, a tile of this many columns and rows stays in the nearest caches.
_WIDE, _LONG = 64, 512


@intrinsic
def _decode_word(context: Any, source: Any, target: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Write the sixteen codes at the address ``source`` to ``target``, as ``a`` to ``d``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def sixteen(value: Any) -> Any:
            kind, first = ir.VectorType(value.type, 16), ir.IntType(32)(0)
            one = builder.insert_element(kind(ir.Undefined), value, first)
            return builder.shuffle_vector(one, one, words([0] * 16))

        words = ir.VectorType(ir.IntType(32), 16)
        word = builder.load(builder.inttoptr(arguments[0], ir.IntType(32).as_pointer()), align=1)
        low, high = (
            builder.icmp_unsigned("!=", builder.and_(sixteen(word), words(bits)), words([0] * 16))
            for bits in ([4**k for k in range(16)], [2 * 4**k for k in range(16)])
        )
        a, b, c, d = map(sixteen, arguments[2:])
        values = builder.select(high, builder.select(low, d, c), builder.select(low, b, a))
        builder.store(values, builder.inttoptr(arguments[1], values.type.as_pointer()), align=4)

    return types.void(types.int64, types.int64, a, b, c, d), generate


@kernel
def _unpack(packed: Any, columns: Ints, rows: Ints, values: Floats) -> Floats:
    """Each column's codes as its own four ``values``. The bytes that span the rows are decoded
    whole, unless most of them are not wanted."""
    out = np.empty((columns.size, rows.size), values.dtype)
    if rows.size == 0:
        return out
    first, last, in_order = rows[0], rows[0], True
    for i in range(rows.size):
        first, last = min(first, rows[i]), max(last, rows[i])
        in_order &= rows[i] == rows[0] + i
    start, width, two = first // 4, packed.shape[1], np.uint64(2)
    count, direct = last + 1 - 4 * start, in_order and first % 4 == 0
    span = np.empty(count if count < 8 * rows.size + 16 else 0, values.dtype)
    for k in range(columns.size):
        j, own = columns[k], values[k]
        if span.size == 0:
            for i in range(rows.size):
                row = np.uint64(rows[i])
                out[k, i] = own[packed[j, row >> two] >> two * (row & np.uint64(3)) & np.uint64(3)]
            continue
        target, a, b, c, d = out[k] if direct else span, own[0], own[1], own[2], own[3]
        source, place = np.int64(packed.ctypes.data) + j * width + start, target.ctypes.data
        for w in range(count // 16):
            _decode_word(source + 4 * w, np.int64(place) + 16 * w * out.itemsize, a, b, c, d)  # type: ignore[call-arg]
        for i in range(count - count % 16, count):
            target[i] = own[packed[j, start + i // 4] >> 2 * (i % 4) & 3]
        for i in range(0 if direct else rows.size):
            out[k, i] = span[np.uint64(rows[i] - 4 * start)]
    return out


@kernel
def _few_products(
    packed: Any, columns: Ints, rows: Ints, values: Floats, vectors: Floats
) -> Floats:
    out = np.zeros((len(vectors), columns.size))
    for i in range(0, rows.size, _LONG):
        some, own = rows[i : i + _LONG], vectors[:, i : i + _LONG].copy()
        for j in range(0, columns.size, _WIDE):
            tile = _unpack(packed, columns[j : j + _WIDE], some, values[j : j + _WIDE])
            _add(products(tile, own), j, out)
    return out


@kernel
def _few_combinations(
    packed: Any, columns: Ints, rows: Ints, values: Floats, coefs: Floats
) -> Floats:
    out = np.zeros((len(coefs), rows.size))
    for j in range(0, columns.size, _WIDE):
        some, own = columns[j : j + _WIDE], coefs[:, j : j + _WIDE].copy()
        for i in range(0, rows.size, _LONG):
            tile = _unpack(packed, some, rows[i : i + _LONG], values[j : j + _WIDE])
            _add(combinations(own, tile), i, out)
    return out


@helper
def _add(part: Floats, first: int, out: Floats) -> None:
    for v in range(len(part)):
        add_row(1.0, part, v, out[v, first:], ZERO, part.shape[1])


@dataclass(frozen=True)
class Calls:
    """A matrix of genotypes. ``packed`` has a row of bytes for each column, in C order, and may be
    a mapped file. Row ``i`` of the matrix is sample ``rows[i]`` of those bytes."""

    packed: Any
    fill: Floats
    rows: Ints

    @classmethod
    def pack(cls, values: Any) -> "Calls | None":
        """None unless each column holds only 0, 1, 2 and one other value."""
        n, p = values.shape
        packed, fill = np.zeros((p, -(-n // 4)), np.uint8), np.zeros(p)
        for part in chunks(p, 1 + 2**20 // max(n, 1)):
            strip = np.asarray(values[:, part]).T
            others = (strip != 0) & (strip != 1) & (strip != 2)
            own = strip[np.arange(len(strip)), others.argmax(axis=1)] * others.any(axis=1)
            if (others & (strip != own[:, None])).any():
                return None
            codes = 3 * (strip == 0).view(np.uint8) + 2 * (strip == 1).view(np.uint8) + others
            fill[part] = own
            for k in range(4):
                packed[part, : codes[:, k::4].shape[1]] |= codes[:, k::4] << 2 * k
        packed.flags.writeable = False  # As a mapped file is, so that one kernel serves both.
        return cls(packed, fill, np.arange(n))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.size, self.fill.size

    def __sizeof__(self) -> int:
        return int(self.packed.nbytes)

    def __getitem__(self, key: tuple[Any, Any]) -> "Calls":
        rows, columns = key
        packed = np.ascontiguousarray(self.packed[columns])
        packed.flags.writeable = False
        return Calls(packed, self.fill[columns], np.ascontiguousarray(self.rows[rows]))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        columns = np.arange(self.fill.size)
        return self.decode(columns, slice(None), self.values(columns)).T

    def values(self, columns: Ints) -> Floats:
        """What the four codes stand for, in each of these columns."""
        values = np.tile(_VALUES, (columns.size, 1))
        values[:, _FILLED] = self.fill[columns]
        return values

    def decode(self, columns: Ints, rows: slice, values: Floats) -> Floats:
        """These columns as rows, with their own ``values`` for the codes."""
        return _unpack(self.packed, columns, np.ascontiguousarray(self.rows[rows]), values)

    def other_allele(self) -> "Calls":
        """With each entry taken from 2."""
        turned = (np.array([3, 1, 2, 0])[_CODES] << np.arange(0, 8, 2)).sum(axis=1).astype(np.uint8)
        packed = turned[self.packed]
        packed.flags.writeable = False
        return Calls(packed, 2 - self.fill, self.rows)

    def products(self, columns: Ints, values: Floats, vectors: Floats) -> Floats:
        """Those of a few vectors, one to a row, with what `decode` would give."""
        rows, vectors = np.ascontiguousarray(self.rows), np.array(vectors, values.dtype, order="C")
        return _few_products(self.packed, columns, rows, values, vectors)

    def combinations(self, columns: Ints, rows: slice, values: Floats, coefs: Floats) -> Floats:
        """A few combinations of what `decode` would give."""
        own, coefs = np.ascontiguousarray(self.rows[rows]), np.array(coefs, values.dtype, order="C")
        return _few_combinations(self.packed, columns, own, values, coefs)

    def _totals(self, values: Any) -> Floats:
        n, p = self.shape
        return np.asarray(self.products(np.arange(p), np.tile(values, (p, 1)), np.ones((1, n)))[0])

    def filled_counts(self) -> Ints:
        """How many of each column's entries have its fill."""
        return self._totals(np.eye(4)[_FILLED]).astype(np.int64)

    def with_means(self, filled: Ints) -> "Calls":
        """Each column's fill becomes the mean of its other entries, in single precision."""
        means = (self._totals(_VALUES) / np.maximum(self.rows.size - filled, 1)).astype(np.float32)
        return replace(self, fill=np.where(filled > 0, means, 0.0).astype(float))
