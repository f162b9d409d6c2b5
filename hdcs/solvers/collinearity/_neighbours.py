"""Pairs of columns that are close, so that their difference is a direction of its own."""

from typing import Any, NamedTuple

import numpy as np

from hdcs._runtime import Floats, Ints, chunks

# All pairs are examined if that takes this many multiplications. Otherwise each column is compared
# with those beside it, which are at least this many on either side.
_WORK, _FEWEST = 1e10, 8


class Pairs(NamedTuple):
    first: Ints
    second: Ints
    correlation: Floats

    def with_differences(self, values: Floats) -> Floats:
        """Linear functions of the columns, and after them those of what the second of each pair
        leaves of the first."""
        return np.hstack(
            [values, values[:, self.first] - self.correlation * values[:, self.second]]
        )


def close_pairs(Xt: Any) -> Pairs:
    """Each standardised column with its nearest, if they share over half of their variance and are
    not copies."""
    p, n = Xt.shape
    window = max(int(_WORK / (p * n)), _FEWEST)
    second, correlation = np.zeros(p, np.int64), np.zeros(p)
    for part in chunks(p, min(window, 256)):
        first = max(part.start - window, 0)
        found = Xt[part] @ Xt[first : min(part.stop + window, p)].T / n
        sizes = found**2 * (found**2 < 1 - 1e-8)
        best = np.argmax(sizes >= sizes.max(axis=1, keepdims=True) * (1 - 1e-9), axis=1)
        own = np.arange(best.size), best
        second[part], correlation[part] = first + best, found[own] * (sizes[own] > 0.5 + 1e-9)
    close = np.flatnonzero(correlation)
    return Pairs(close, second[close], correlation[close])
