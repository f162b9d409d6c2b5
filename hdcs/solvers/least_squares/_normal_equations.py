"""Least squares on all the columns of a stored design, by products with it.

Conjugate gradients solve the normal equations. They are preconditioned as if each block of
neighbouring columns depended on the earlier ones through the last few alone. So linkage costs few
steps, and one block of all the columns takes a single step.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from hdcs._runtime import Bools, Floats, Ints, _memory, chunks, progress
from hdcs.solvers.storage._stored import Stored

# Up to the first number of columns there is one block. Otherwise blocks have the second, and each
# is conditioned on the third.
_ONE_BLOCK, _BLOCK, _EARLIER = 4096, 256, 128
# A column of which the others in its block leave less than this share depends on them.
_DEPENDENT = 1e-12
# The error that is left, as a share of the solution; both are measured as fitted values. That of an
# estimate or of its usual variance is the square of this.
_TOLERANCE, _MOST_STEPS = 1e-4, 1000
_PASSES = 50  # About what a target takes with two rows for each column. It affects only speed.


class _Block(NamedTuple):
    """The Cholesky factor of some columns, of which so many are ``earlier`` ones."""

    columns: Ints
    lower: Floats
    earlier: int


class Solution(NamedTuple):
    """A row for each target: ``v``, ``Xv``, and whether those were found."""

    coefs: Floats
    fitted: Floats
    solved: Bools


def _factorise(Xt: Stored, earlier: Ints, own: Ints) -> tuple[_Block, list[tuple[Ints, Floats]]]:
    """The block of the independent columns, and how each other depends on those."""
    gram, count = Xt.gram(np.append(earlier, own)), earlier.size
    least, first = _DEPENDENT * gram.diagonal().max(), np.linalg.cholesky(gram[:count, :count])
    edge = np.linalg.solve(first, gram[:count, count:]).T
    gram = gram[count:, count:] - edge @ edge.T if count else gram
    factor, order, rank, _ = linalg.lapack.dpstrf(gram.T, tol=least, lower=1, overwrite_a=1)
    own, rows = own[order - 1], factor[:, :rank]
    if count:
        rows = np.block([[first, np.zeros((count, rank))], [edge[order - 1], rows]])
    kept, lower, relations = np.append(earlier, own[:rank]), rows[: count + rank], []
    slopes = linalg.solve_triangular(lower, rows[count + rank :].T, 1, True, check_finite=False)
    for j, weights in zip(own[rank:], slopes.T, strict=True):
        used = np.abs(weights) > 1e-7
        relations.append((np.append(kept[used], j), np.append(weights[used], -1.0)))
    return _Block(kept, np.asfortranarray(lower), count), relations


class NormalEquations:
    """``columns`` are those of the given ones that are left without the exact relations that the
    blocks show. ``relations`` has a row for each of these, which ends in the column that went."""

    def __init__(self, Xt: Stored, columns: Ints, one_block: bool = False) -> None:
        self._Xt, self._blocks, found = Xt, [], list[tuple[Ints, Floats]]()
        one_block = one_block or columns.size <= _ONE_BLOCK
        runs = chunks(columns.size, columns.size if one_block else _BLOCK)
        earlier = columns[:0]
        for run in progress(runs, "least squares"):
            block, relations = _factorise(Xt, earlier, columns[run])
            self._blocks.append(block)
            found += relations
            earlier = np.sort(block.columns)[-_EARLIER:]
        self.columns = np.setdiff1d(columns, [used[-1] for used, _ in found])
        entries = [np.concatenate([np.zeros(0, int), *(own[k] for own in found)]) for k in (1, 0)]
        starts = np.cumsum([0, *(used.size for used, _ in found)])
        self.relations = sparse.csr_array((*entries, starts), (len(found), len(Xt)), float)

    def would_gain_by_one_block(self, count: int) -> bool:
        """Whether so many targets repay the whole Gram matrix, and there is room for it."""
        p = self.columns.size
        repaid = len(self._blocks) > 1 and _PASSES * count > p / 2
        return repaid and 8.0 * p * p < _memory.capacity() / 4

    def _steer(self, residuals: Floats) -> Floats:
        given, out = np.zeros((2, len(self._Xt), residuals.shape[1]))
        given[self.columns] = residuals
        solve = partial(linalg.solve_triangular, lower=True, check_finite=False)
        for columns, lower, earlier in self._blocks:
            half = solve(lower, given[columns])
            half[:earlier] = 0.0
            out[columns] += solve(lower, half, trans=1)
        return np.asarray(out[self.columns])

    def solve(self, targets: Floats, totals: Floats | None = None) -> Solution:
        """``X'Xv = t`` for each column ``t`` of ``targets``, which has a row for each of
        ``columns``. If ``t = X'y`` and ``totals`` has ``y'y``, the error is small beside the
        residuals too."""
        Xt, count, left = self._Xt, targets.shape[1], targets.copy()
        coefs, fitted = np.zeros(targets.shape), np.zeros((count, Xt.shape[1]))
        directions, failed = self._steer(targets), np.zeros(count, bool)
        sizes = np.einsum("jv,jv->v", left, directions)
        first = sizes.copy()

        def are_solved() -> Bools:
            rss = np.inf if totals is None else totals - np.einsum("vi,vi->v", fitted, fitted)
            scale = np.clip(rss, 1e-14 * first, first)
            return np.asarray(sizes <= _TOLERANCE**2 * scale) & ~failed

        for _ in progress(range(_MOST_STEPS), "least squares"):
            if (rows := np.flatnonzero(~are_solved() & ~failed)).size == 0:
                break
            moves = Xt.combine(self.columns, directions[:, rows].T)
            lengths = np.einsum("vi,vi->v", moves, moves)
            # A direction that moves no fitted value is a relation across blocks.
            failed[rows] = lengths <= _DEPENDENT * sizes[rows]
            shares = sizes[rows] / np.where(failed[rows], np.inf, lengths)
            coefs[:, rows] += shares * directions[:, rows]
            fitted[rows] += shares[:, None] * moves
            left[:, rows] -= Xt.products(moves.T, float, self.columns) * shares
            steered = self._steer(left[:, rows])
            new = np.einsum("jv,jv->v", left[:, rows], steered)
            directions[:, rows] = steered + directions[:, rows] * (new / sizes[rows])
            sizes[rows] = new
        return Solution(coefs.T, fitted, are_solved())
