"""Find standardised columns that are equal, or equal but for their sign."""

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs.solvers.storage._stored import Stored


def find_duplicates(Xt: Floats) -> tuple[Ints, Floats]:
    """For each column, the first one that it repeats (itself if none), and the sign between them.

    Columns are sorted by a random projection, and only near ties are compared in full. Among a
    million columns most tie by chance, so a second projection splits those runs first. A stored
    design's columns are compared by eight projections, which copies none of them.
    """
    p, n = Xt.shape
    stored = isinstance(Xt, Stored)
    sketch = Xt @ np.random.default_rng(0).standard_normal((8 if stored else 2, n)).T
    Xt, (probe, second) = sketch if stored else Xt, np.abs(sketch[:, :2]).T / np.sqrt(n)
    first, sign = np.arange(p), np.ones(p)
    order = np.argsort(probe)
    order = order[probe[order] != 0]
    tied = np.diff(probe[order]) < 1e-6
    runs = np.cumsum(np.append(0, ~tied))[: order.size]
    order = order[np.lexsort((second[order], runs))]
    tied &= np.diff(second[order]) < 1e-5
    edges = np.flatnonzero(np.diff(tied, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        run = np.sort(order[start : stop + 1])
        while run.size > 1:
            lengths = np.linalg.norm(Xt[run], axis=1)
            cosine = Xt[run] @ Xt[run[0]] / (lengths * lengths[0])
            same = np.abs(cosine) > 1 - 1e-12
            same[0] = True
            first[run[same]], sign[run[same]] = run[0], np.sign(cosine[same])
            run = run[~same]
    return first, sign
