"""Least squares on all the columns of a stored design, by products with it.

Conjugate gradients solve the normal equations. The Gram matrices of blocks of neighbouring columns
precondition them, so linkage costs few steps, and one block of all the columns takes a single step.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from hdcs._runtime import Bools, Floats, Ints, chunks, progress
from hdcs.solvers.storage._stored import Stored

# Up to the first number of columns there is one block. Otherwise blocks have the second, and each
# shares the third with the next.
_ONE_BLOCK, _BLOCK, _OVERLAP = 4096, 640, 128
# A column of which the others in its block leave less than this share depends on them.
_DEPENDENT = 1e-12
# A solution is exact once its error is this share of its size, both measured as fitted values.
_TOLERANCE, _MOST_STEPS = 1e-7, 1000


class _Block(NamedTuple):
    columns: Ints
    lower: Floats


def _factorise(Xt: Stored, columns: Ints) -> tuple[_Block, list[tuple[Ints, Floats]]]:
    """The Cholesky factor of the independent columns, and how each other depends on them."""
    gram = Xt.gram(columns)
    least = _DEPENDENT * gram.diagonal().max()
    factor, order, rank, _ = linalg.lapack.dpstrf(gram.T, tol=least, lower=1, overwrite_a=1)
    kept, others = columns[order[:rank] - 1], columns[order[rank:] - 1]
    lower, relations = np.asfortranarray(factor[:rank, :rank]), []
    slopes = linalg.solve_triangular(lower, factor[rank:, :rank].T, 1, True, check_finite=False)
    for j, own in zip(others, slopes.T, strict=True):
        used = np.abs(own) > 1e-7
        relations.append((np.append(kept[used], j), np.append(own[used], -1.0)))
    return _Block(kept, lower), relations


class NormalEquations:
    """``columns`` are those of the given ones that are left without the exact relations that the
    blocks show. ``relations`` has a row for each of these, which ends in the column that went."""

    def __init__(self, Xt: Stored, columns: Ints) -> None:
        self._Xt, self._blocks, found = Xt, [], list[tuple[Ints, Floats]]()
        runs = chunks(columns.size, columns.size if columns.size <= _ONE_BLOCK else _BLOCK)
        shared = columns[:0]
        for run in progress(runs, "least squares"):
            block, relations = _factorise(Xt, np.append(shared, columns[run]))
            self._blocks.append(block)
            found += relations
            shared = np.intersect1d(block.columns, columns[run])[-_OVERLAP:]
        self.columns = np.setdiff1d(columns, [used[-1] for used, _ in found])
        entries = [np.concatenate([np.zeros(0, int), *(own[k] for own in found)]) for k in (1, 0)]
        starts = np.cumsum([0, *(used.size for used, _ in found)])
        self.relations = sparse.csr_array((*entries, starts), (len(found), len(Xt)), float)

    def _steer(self, residuals: Floats) -> Floats:
        given, out = np.zeros((2, len(self._Xt), residuals.shape[1]))
        given[self.columns] = residuals
        for columns, lower in self._blocks:
            out[columns] += linalg.cho_solve((lower, True), given[columns], check_finite=False)
        return np.asarray(out[self.columns])

    def solve(self, targets: Floats) -> tuple[Floats, Bools]:
        """For each column ``t`` of ``targets``, which has a row for each of ``columns``, the row
        ``Xv`` with ``X'Xv = t``; and whether there is one."""
        Xt, count, left = self._Xt, targets.shape[1], targets.copy()
        fitted, directions = np.zeros((count, Xt.shape[1])), self._steer(targets)
        sizes = np.einsum("jv,jv->v", left, directions)
        goals, failed = _TOLERANCE**2 * sizes, np.zeros(count, bool)
        for _ in progress(range(_MOST_STEPS), "least squares"):
            if (rows := np.flatnonzero((sizes > goals) & ~failed)).size == 0:
                break
            moves = Xt.combine(self.columns, directions[:, rows].T)
            lengths = np.einsum("vi,vi->v", moves, moves)
            # A direction that moves no fitted value is a relation across blocks.
            failed[rows] = lengths <= _DEPENDENT * sizes[rows]
            shares = sizes[rows] / np.where(failed[rows], np.inf, lengths)
            fitted[rows] += shares[:, None] * moves
            left[:, rows] -= Xt.products(moves.T, float, self.columns) * shares
            steered = self._steer(left[:, rows])
            new = np.einsum("jv,jv->v", left[:, rows], steered)
            directions[:, rows] = steered + directions[:, rows] * (new / sizes[rows])
            sizes[rows] = new
        return fitted, (sizes <= goals) & ~failed
