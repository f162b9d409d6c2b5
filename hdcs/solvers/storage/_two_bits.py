"""Kernels for whole numbers from 0 to 3, held at four to a byte with the first in the lowest
bits."""

from functools import partial
from typing import Any

import numpy as np

from hdcs._jit import kernel
from hdcs._threads import chunks
from hdcs._typing import Floats

_UNPACKED = (np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3).astype(float)
# The tables of this many bytes stay in the cache together.
_TILE = 8


@kernel
def unpack(packed: Any, n: int) -> Floats:
    out = np.empty((len(packed), n))
    for j in range(len(packed)):
        for b in range(n // 4):
            for k in range(4):
                out[j, 4 * b + k] = _UNPACKED[packed[j, b], k]
        for i in range(n - n % 4, n):
            out[j, i] = _UNPACKED[packed[j, i // 4], i % 4]
    return out


@partial(kernel, fastmath=False)  # Reordered, the sums become gathers, which take twice as long.
def _add_entries(packed: Any, first: int, tables: Floats, out: Floats) -> None:
    """``out[j] += sum_b tables[b, packed[j, first + b]]``, for eight sums at once."""
    for j in range(np.uint64(len(packed))):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
        for b in range(np.uint64(len(tables))):
            k = np.uint64(packed[j, np.uint64(first) + b])
            s0, s1, s2 = s0 + tables[b, k, 0], s1 + tables[b, k, 1], s2 + tables[b, k, 2]
            s3, s4, s5 = s3 + tables[b, k, 3], s4 + tables[b, k, 4], s5 + tables[b, k, 5]
            s6, s7 = s6 + tables[b, k, 6], s7 + tables[b, k, 7]
        for v, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
            out[j, v] += total


def packed_products(packed: Any, vectors: Floats, power: int = 1) -> Floats:
    """``unpack(packed)^power @ vectors``. A byte's share of each product is looked up, not
    multiplied."""
    out, values = np.empty((len(packed), vectors.shape[1])), _UNPACKED**power
    for some in chunks(vectors.shape[1], 8):
        padded, sums = np.zeros((4 * packed.shape[1], 8)), np.zeros((len(packed), 8))
        padded[: len(vectors), : some.stop - some.start] = vectors[:, some]
        for wide in chunks(packed.shape[1], 16 * _TILE):
            tables = values @ padded.reshape(-1, 4, 8)[wide]
            for columns in chunks(len(packed), 2048):  # Their bytes and sums stay in the cache too.
                for part in chunks(len(tables), _TILE):
                    _add_entries(
                        packed[columns], wide.start + part.start, tables[part], sums[columns]
                    )
        out[:, some] = sums[:, : some.stop - some.start]
    return out
