"""Pairs of columns that are close, so that their difference is a direction of its own."""

from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from hdcs._runtime import Floats, Ints, Workers, chunks, thread_pool
from hdcs.solvers.storage._stored import Stored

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
    parts, stored = chunks(p, min(window, 256)), isinstance(Xt, Stored)

    def around(part: slice) -> slice:
        return slice(max(part.start - window, 0), min(part.stop + window, p))

    def compare(some: slice) -> None:
        run = slice(parts[some][0].start, parts[some][-1].stop)
        rivals, every = around(run), np.arange(p)
        products = Xt.gram(every[run], every[rivals]) if stored else Xt[run] @ Xt[rivals].T
        for part in parts[some]:
            first, last = around(part).start, around(part).stop
            found = products[part.start - run.start : part.stop - run.start]
            found = found[:, first - rivals.start : last - rivals.start]
            sizes = np.square(found, dtype=float)
            sizes[sizes >= n**2 * (1 - 1e-8)] = 0.0
            best = np.argmax(sizes >= sizes.max(axis=1, keepdims=True) * (1 - 1e-9), axis=1)
            own = np.arange(best.size), best
            second[part] = first + best
            correlation[part] = found[own] / n * (sizes[own] > n**2 * (0.5 + 1e-9))

    # A stored design gives its products for several short parts at once.
    together = max((256 if Xt.on_cluster else 64) // window, 1) if stored else 1
    with thread_pool(Xt.threads) if stored else nullcontext(Workers()) as workers:
        workers.map(compare, chunks(len(parts), together), "neighbours")
    close = np.flatnonzero(correlation)
    return Pairs(close, second[close], correlation[close])
