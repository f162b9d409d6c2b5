"""Find exact linear relations among a few columns, when there are more columns than rows.

Any ``n`` columns are then dependent, which says nothing. A relation among a few is a fact about
the design, and finding every one is NP-hard. This looks in three places: full sets of dummies,
windows of neighbouring columns, and a short forward selection from each column of interest.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from hdcs._runtime import Floats, Ints, Workers, chunks
from hdcs.solvers.collinearity._basis import ordered_basis
from hdcs.solvers.collinearity._duplicates import find_duplicates
from hdcs.solvers.collinearity._indicators import constant_sums, two_valued
from hdcs.solvers.storage._stored import Stored

# A relation has at most this many columns, unless it is a full set of dummies or p < n.
_FEW = 12
# The remainder under which a unit column counts as explained, and a relation's least weight.
_EXACT, _NEGLIGIBLE = 1e-5, 1e-4
# These bound the cost, at under a tenth of that of inference on every coefficient. An exact
# relation holds in any random combinations of the rows, so the search uses only so many.
_SKETCH, _STEPS, _WINDOW = 160, 7, 48
# Up to this many columns, every one is searched from, whichever were asked about.
_SEARCH_ALL = 600

Relation = tuple[Ints, Floats]


def _as_matrix(relations: list[Relation], p: int) -> Any:
    columns = np.concatenate([np.zeros(0, int), *(columns for columns, _ in relations)])
    weights = np.concatenate([np.zeros(0), *(w / np.abs(w).max() for _, w in relations)])
    starts = np.cumsum([0, *(columns.size for columns, _ in relations)])
    return sparse.csr_array((weights, columns, starts), shape=(len(relations), p))


def _within(sketch: Floats, group: Ints, most: int) -> list[Relation]:
    """Each column of ``group`` that the earlier ones explain, with its weights on them."""
    vectors = sketch[group]
    root, failed = linalg.lapack.dpotrf(vectors @ vectors.T)
    if not failed and (root.diagonal() > _EXACT * np.linalg.norm(vectors, axis=1)).all():
        return []
    basis, added = ordered_basis(vectors, _EXACT)
    coordinates = basis @ vectors.T
    found = []
    for j, weights in zip(
        group[~added],
        linalg.solve_triangular(coordinates[:, added], coordinates[:, ~added]).T,
        strict=True,
    ):
        used = np.abs(weights) > _NEGLIGIBLE * np.abs(weights).max()
        if used.sum() < most:
            found.append((np.append(group[added][used], j), np.append(weights[used], -1.0)))
    return found


def _forward(units: Floats, seeds: Ints, steps: int) -> list[Ints]:
    """Forward selection for each seed; returns the groups that leave next to nothing of theirs.

    With ``r`` the seed's residual, each step takes the column with the largest ``(x'r)^2 / rest``,
    where ``rest`` is the squared length of ``x`` outside the span of those already taken.
    """
    each, residual = np.arange(seeds.size), units[seeds]
    products = residual @ units.T
    rest, gain = np.full_like(products, 1 + 1e-4), np.empty_like(products)
    rest[each, seeds] = np.inf
    taken = [seeds]
    bases: list[Floats] = []
    for step in range(steps):
        np.divide(np.square(products, out=gain), rest, out=gain)
        taken.append(gain.argmax(axis=1))
        new = units[taken[-1]]
        for old in bases:
            new -= np.einsum("ij,ij->i", new, old)[:, None] * old
        new /= np.maximum(np.linalg.norm(new, axis=1, keepdims=True), 1e-3)
        bases.append(new)
        along = np.einsum("ij,ij->i", residual, new)[:, None]
        residual -= along * new
        if step + 1 < steps:
            np.matmul(new, units.T, out=gain)
            products -= along * gain
            rest -= np.square(gain, out=gain)
    explained = np.einsum("ij,ij->i", residual, residual) < 1e-7  # Single precision's limit.
    return [np.unique(group) for group in np.column_stack(taken)[explained]]


class RelationSearch:
    """Relations among standardised columns, as the rows of a sparse matrix.

    ``copies`` holds those between two columns. The search leaves out all but the first copy.
    """

    def __init__(self, Xt: Floats, centred: bool) -> None:
        self._Xt, self._centred, p = Xt, centred, len(Xt)
        self.first, sign = find_duplicates(Xt)
        self.repeated = np.flatnonzero(self.first != np.arange(p))
        pairs = [(np.array([self.first[j], j]), np.array([sign[j], -1.0])) for j in self.repeated]
        self.copies = _as_matrix(pairs, p)
        self._columns = np.flatnonzero((self.first == np.arange(p)) & Xt.any(axis=1))

    @cached_property
    def _sketch(self) -> Floats:
        n = self._Xt.shape[1]
        if n <= _SKETCH:
            return self._Xt @ np.eye(n) if isinstance(self._Xt, Stored) else np.asarray(self._Xt)
        return self._Xt @ np.random.default_rng(0).standard_normal((n, _SKETCH))

    @cached_property
    def _rank(self) -> int:
        values = linalg.eigvalsh(self._sketch.T @ self._sketch)
        return int(np.count_nonzero(values > 1e-13 * values[-1]))

    @cached_property
    def _two_valued(self) -> Ints:
        return two_valued(self._Xt)

    @cached_property
    def _dummies(self) -> list[Relation]:
        """With an intercept, a constant sum is a relation. Without one, two of them are."""
        sums = constant_sums(self._Xt, self._two_valued)
        if self._centred:
            return sums
        totals = [weights @ self._Xt[columns][:, 0] for columns, weights in sums]
        return [
            (np.append(sums[0][0], columns), np.append(sums[0][1] * total, -weights * totals[0]))
            for (columns, weights), total in zip(sums[1:], totals[1:], strict=True)
        ]

    def _windows(self, seeds: Ints) -> Iterator[Ints]:
        """Those that hold a seed, among all the columns and among the two-valued ones."""
        half = max(min(_WINDOW, self._rank // 2) // 2, 1)
        indicators = np.intersect1d(self._columns, self._two_valued)
        for columns in [self._columns, *[indicators] * (indicators.size < self._columns.size)]:
            blocks = np.flatnonzero(np.isin(columns, seeds)) // half
            for block in np.unique(np.maximum([blocks - 1, blocks], 0)):
                yield columns[block * half : (block + 2) * half]

    def _search(self, seeds: Ints, workers: Workers) -> Any:
        sketch, columns, found = self._sketch, self._columns, list(self._dummies)
        if columns.size == self._rank or columns.size < 3:
            return _as_matrix(found, len(sketch))
        distinct_rows = np.unique((np.ones(len(sketch)) @ self._Xt).round(7)).size
        if columns.size < min(distinct_rows, sketch.shape[1]) - 1:
            # With more distinct rows than columns, no dependence is a matter of course.
            return _as_matrix(found + _within(sketch, columns, columns.size), len(sketch))
        for window in self._windows(seeds):
            found += _within(sketch, window, _FEW)
        known = [columns for columns, _ in found]
        places = np.flatnonzero(np.isin(columns, np.setdiff1d(seeds, np.concatenate([[], *known]))))
        units = sketch.astype(np.float32)[columns]
        units /= np.linalg.norm(units, axis=1, keepdims=True)
        steps = min(_STEPS, self._rank // 3)
        batches = chunks(places.size, int(np.clip(2**17 // columns.size, 32, 256)))
        for groups in workers.map(lambda part: _forward(units, places[part], steps), batches):
            for group in groups:
                found += _within(sketch, columns[group], _FEW)
        return _as_matrix(list({tuple(np.sort(c)): (c, w) for c, w in found}.values()), len(sketch))

    def around(self, seeds: Ints, workers: Workers) -> Any:
        """The relations found by looking from the columns ``seeds``."""
        if self._columns.size > _SEARCH_ALL:
            found = self._search(self.first[seeds], workers)
            if isinstance(self._Xt, Stored):  # The sketch can be larger than such a design.
                del self._sketch
            return found
        if "_all" not in vars(self):
            self._all = self._search(self._columns, workers)
        return self._all
