"""Genotypes at four to a byte, coded as in PLINK's .bed files.

From the lowest bits up, the codes 0, 2 and 3 stand for 2, 1 and 0. The code 1, PLINK's missing
call, stands for a value that each column has of its own: its ``fill``.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hdcs._runtime import Floats, Ints, chunks
from hdcs._runtime._jit import kernel

_VALUES, _FILLED = np.array([2.0, 0.0, 1.0, 0.0]), 1
_CODES = np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3
_UNPACKED = _VALUES[_CODES]
# The tables of this many bytes stay in the cache together.
_TILE = 4


@kernel
def _unpack(packed: Any, fill: Floats, rows: Ints) -> Floats:
    out, values = np.empty((len(packed), rows.size)), _VALUES.copy()
    for j in range(len(packed)):
        values[_FILLED] = fill[j]
        for i in range(rows.size):
            row = np.uint64(rows[i])
            shift = np.uint64(2) * (row & np.uint64(3))
            out[j, i] = values[np.uint64(packed[j, row >> np.uint64(2)]) >> shift & np.uint64(3)]
    return out


@intrinsic
def _trailing_zeros(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        return builder.cttz(words[0], ir.IntType(1)(0))

    return word(word), generate


@kernel
def _add_filled(packed: Any, fill: Floats, vectors: Floats, out: Floats) -> None:
    """Add the filled entries' share of ``out = columns @ vectors``. They are few, so they are
    sought eight bytes at a time."""
    width, one, eight = np.uint64(packed.shape[1]), np.uint64(1), np.uint64(8)
    for j in range(len(packed)):
        for first in range(np.uint64(0), width * np.uint64(fill[j] != 0.0), eight):
            word = np.uint64(0)
            if first + eight <= width:
                for k in range(8):
                    word |= np.uint64(packed[j, first + np.uint64(k)]) << np.uint64(8 * k)
            else:
                for b in range(first, width):
                    word |= np.uint64(packed[j, b]) << eight * (b - first)
            marks = word & ~(word >> one) & np.uint64(0x5555555555555555)
            while marks:
                bit: Any = _trailing_zeros(marks)  # type: ignore[call-arg]
                i = np.uint64(4) * first + (bit >> one)
                marks &= marks - one
                for v in range(out.shape[1]):
                    out[j, v] += fill[j] * vectors[i, v]


@intrinsic
def _add_tile(context: Any, codes: Any, tables: Any, sums: Any) -> Any:
    """At these addresses, ``sums[:8] += sum_b tables[b, codes[b], :8]`` over one tile of bytes.

    Numba does not turn eight sums side by side into vector instructions, so this says so directly.
    """

    def generate(context: Any, builder: Any, signature: Any, addresses: Any) -> None:
        vector, byte, whole = ir.VectorType(ir.DoubleType(), 8), ir.IntType(8), ir.IntType(64)
        kinds = zip(addresses, (byte, vector, vector), strict=True)
        codes, tables, sums = (builder.inttoptr(at, kind.as_pointer()) for at, kind in kinds)
        total = builder.load(sums, align=8)
        for b in range(_TILE):
            code = builder.zext(builder.load(builder.gep(codes, [whole(b)])), whole)
            entry = builder.gep(tables, [builder.add(code, whole(256 * b))])
            total = builder.fadd(total, builder.load(entry, align=8))
        builder.store(total, sums, align=8)

    return types.void(types.int64, types.int64, types.int64), generate


@partial(kernel, fastmath=False)  # Reordered, the sums become gathers, which take twice as long.
def _add_entries(packed: Any, tables: Floats, out: Floats) -> None:
    """``out[j] += sum_b tables[b, packed[j, b]]``, for one sum or for eight at once."""
    count, _, lanes = tables.shape
    tiled = count - count % _TILE if lanes == 8 else 0
    codes = np.int64(packed.ctypes.data)
    entries = np.int64(tables.ctypes.data)
    sums = np.int64(out.ctypes.data)
    for b in range(0, tiled, _TILE):
        for j in range(len(packed)):
            _add_tile(codes + j * count + b, entries + 64 * 256 * b, sums + 64 * j)  # type: ignore[call-arg]
    for start in range(tiled, count, 16):
        for j in range(len(packed)):
            for v in range(lanes):
                total = 0.0
                for b in range(np.uint64(start), np.uint64(min(start + 16, count))):
                    total += tables[b, np.uint64(packed[j, b]), v]
                out[j, v] += total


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

    def __getitem__(self, key: tuple[Any, Any]) -> "Calls":
        rows, columns = key
        packed = np.ascontiguousarray(self.packed[columns])
        packed.flags.writeable = False
        return Calls(packed, self.fill[columns], np.ascontiguousarray(self.rows[rows]))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return _unpack(self.packed, np.ascontiguousarray(self.fill), self.rows).T

    def other_allele(self) -> "Calls":
        """With each entry taken from 2."""
        turned = (np.array([3, 1, 2, 0])[_CODES] << np.arange(0, 8, 2)).sum(axis=1).astype(np.uint8)
        packed = turned[self.packed]
        packed.flags.writeable = False
        return Calls(packed, 2 - self.fill, self.rows)

    def _spread_out(self, vectors: Floats) -> Floats:
        """With a row for each place in the bytes."""
        padded = np.zeros((4 * self.packed.shape[1], vectors.shape[1]))
        np.add.at(padded, self.rows, vectors)
        return padded

    def filled_counts(self) -> Ints:
        """How many of each column's entries have its fill."""
        counts = np.zeros((self.fill.size, 1))
        ones = self._spread_out(np.ones((self.rows.size, 1)))
        _add_filled(self.packed, np.ones(self.fill.size), ones, counts)
        return counts[:, 0].astype(np.int64)

    def with_means(self, filled: Ints) -> "Calls":
        """Each column's fill becomes the mean of its other entries, in single precision."""
        totals = replace(self, fill=np.zeros(filled.size)).products(np.ones((self.rows.size, 1)))
        means = (totals[:, 0] / np.maximum(self.rows.size - filled, 1)).astype(np.float32)
        return replace(self, fill=np.where(filled > 0, means, 0.0).astype(float))

    def products(self, vectors: Floats, power: int = 1) -> Floats:
        """``columns^power @ vectors``. A byte's share of each product is looked up, not
        multiplied."""
        packed, out = self.packed, np.empty((self.fill.size, vectors.shape[1]))
        lanes = 1 if vectors.shape[1] == 1 else 8
        for some in chunks(vectors.shape[1], lanes):
            count, sums = some.stop - some.start, np.zeros((len(packed), lanes))
            padded = self._spread_out(np.pad(vectors[:, some], ((0, 0), (0, lanes - count))))
            for wide in chunks(packed.shape[1], 128):
                tables = np.ascontiguousarray(_UNPACKED**power @ padded.reshape(-1, 4, lanes)[wide])
                for columns in chunks(len(packed), 2048):  # Their bytes and sums stay in the cache.
                    _add_entries(packed[columns, wide].copy(), tables, sums[columns])
            _add_filled(packed, self.fill**power, padded, sums)
            out[:, some] = sums[:, :count]
        return out
