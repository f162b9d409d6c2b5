"""Equal columns are found without comparing those that only tie by chance."""

import numpy as np

from hdcs.solvers.collinearity._duplicates import find_duplicates


def test_chance_ties_among_many_columns_are_not_read():
    reads = []

    class Counted(np.ndarray):
        def __getitem__(self, key):
            reads.extend([key] * (self.ndim == 2))
            return np.asarray(self)[key]

    Xt = np.random.default_rng(0).standard_normal((200_000, 6))
    Xt[150_000] = -Xt[7]
    first, sign = find_duplicates(Xt.view(Counted))
    assert np.flatnonzero(first != np.arange(first.size)).tolist() == [150_000]
    assert (first[150_000], sign[150_000]) == (7, -1) and len(reads) < 60
