"""What a path solver is given and what it returns, whichever back end runs it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, Workers, chunks
from hdcs.solvers.problem._follow_up import FollowUp
from hdcs.solvers.problem._links import IDENTITY
from hdcs.solvers.problem._penalties import PENALTIES
from hdcs.solvers.storage._design import NO_GRAM, gram_matrix
from hdcs.solvers.storage._kinds import Sparse
from hdcs.solvers.storage._stored import Stored
from hdcs.solvers.storage._tall import FoldSums, Moments, is_tall

# Paths are handed over this many strengths at a time: enough for the KKT check to be a matrix
# product, and few enough to stop soon after the CV curve turns.
BLOCK = 8


@dataclass(frozen=True)
class Problem:
    """A penalised regression of ``y`` on the rows of ``Xt``, both already standardised.

    ``factor`` multiplies each column's penalty. ``unit`` is None if the penalty applies to
    standardised columns; otherwise it holds the columns' original sizes. With ``starts``, the
    columns ``starts[g]:starts[g + 1]`` are one group, and ``factor`` has one entry a group.
    ``weights`` average 1, and ``count`` is how many observations the rows are worth. With another
    ``link`` than the identity, ``y`` is as it was given, and predictions are the linear predictor
    without its ``offset``. ``l1_ratio`` of the penalty is the lasso's, and the rest a ridge.
    """

    Xt: Any  # An array, or `Stored`.
    y: Floats
    centre: bool
    penalty: str
    gamma: float
    factor: Floats
    unit: Floats | None = None
    starts: Ints | None = None
    weights: Floats | None = None
    count: float | None = None
    link: int = IDENTITY
    offset: Floats | None = None
    l1_ratio: float = 1.0
    follow_up: FollowUp | None = None

    @property
    def has_intercept(self) -> bool:
        """A Cox model's columns are centred, but its baseline hazard absorbs any constant."""
        return self.centre and self.follow_up is None

    def weighted(self, values: Floats) -> Floats:
        return values if self.weights is None else values * self.weights

    @cached_property
    def width(self) -> int:
        """The number of columns that are not constant, and so not all zero here."""
        if isinstance(self.Xt, Stored):
            return int(np.count_nonzero(self.Xt.any(axis=1)))
        return len(self.Xt) - int(np.count_nonzero(~self.Xt[self.Xt[:, 0] == 0].any(axis=1)))

    @cached_property
    def moments(self) -> Moments | None:
        """The sums that stand in for the rows of a tall least-squares problem; else None."""
        plain = self.link == IDENTITY and self.starts is None and is_tall(*self.Xt.shape)
        far = isinstance(self.Xt, Stored) and self.Xt.on_cluster
        at_hand = not (far or isinstance(self.Xt, Sparse))
        return Moments(self.Xt, self.y, self.weights) if plain and at_hand else None

    def gram_design(self, train: Bools) -> FoldSums | None:
        """`Moments.design` of these rows; None unless the problem is tall, and they allow it."""
        return None if self.moments is None else self.moments.design(train, self.centre)

    @cached_property
    def single(self) -> Floats:
        """``Xt`` in single precision, for screening."""
        return np.asarray(self.Xt, np.float32)

    def with_ones(self, precision: Any) -> Floats:
        """A dense copy of ``Xt``, and then the intercept's column if there is one."""
        p, n = self.Xt.shape
        out = np.ones((p + self.has_intercept, n), precision)
        for part in chunks(p, 1 + 2**18 // n):
            out[part] = self.Xt[part]
        return out

    @cached_property
    def single_with_ones(self) -> Floats:
        return self.with_ones(np.float32)

    @cached_property
    def gram(self) -> Floats:
        """The weighted means of the columns' products, which the folds share; empty if too many."""
        p, n = self.Xt.shape
        if p > min(3 * n, 5000):
            return NO_GRAM
        return gram_matrix(
            self.Xt if self.weights is None else self.Xt * np.sqrt(self.weights), Workers()
        )

    def release(self) -> None:
        """Forget the copies that a path needed."""
        for name in ("moments", "single", "single_with_ones", "gram"):
            vars(self).pop(name, None)

    @property
    def knots(self) -> tuple[float, float]:
        """Where the penalty starts and ends flattening, as multiples of its strength."""
        penalty = PENALTIES[self.penalty]
        return penalty.inner, self.gamma if penalty.concave else np.inf


class Solutions(NamedTuple):
    """Sparse fits, one to a row of ``values``, on the scale of the problem's own columns. A solver
    that has their ``predictions`` for the problem's rows may pass those on."""

    columns: Ints
    values: Floats
    intercepts: Floats
    converged: bool = True
    predictions: Floats | None = None

    def predict(self, Xt: Any, rows: Ints | None = None) -> Floats:
        """One row of predictions for each fit."""
        if isinstance(Xt, Stored):
            every = Xt.combine(self.columns, self.values) + self.intercepts[:, None]
            return every if rows is None else every[:, rows]
        width = self.columns.size
        if rows is None and (width == len(Xt) or width * Xt.shape[1] > 2**24):  # Spare the copy.
            return np.asarray(self.dense(len(Xt)) @ Xt + self.intercepts[:, None])
        if rows is None:
            used = Xt[self.columns]
        elif Xt.flags.c_contiguous:  # One flat index is twice as quick as a pair.
            used = Xt.take(self.columns[:, None] * Xt.shape[1] + rows)
        else:
            used = Xt[self.columns[:, None], rows]
        return self.values @ used + self.intercepts[:, None]

    def take(self, rows: slice) -> "Solutions":
        """Some of the fits, without the columns that none of them uses."""
        used = self.values[rows].any(axis=0)
        values = self.values[rows][:, used]
        return Solutions(self.columns[used], values, self.intercepts[rows], self.converged)

    def dense(self, p: int) -> Floats:
        """The coefficients with their zeros."""
        out = np.zeros((self.intercepts.size, p))
        out[:, self.columns] = self.values
        return out


NO_SOLUTIONS = Solutions(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros(0))


def require_numbers(*arrays: Floats) -> None:
    """Refuse a solver's output that is not finite, before it can choose or become a result."""
    if not np.isfinite(np.concatenate(arrays, axis=None)).all():
        raise FloatingPointError(
            "The fit overflowed: a coefficient or a held-out error is not a finite number. Look "
            "for extreme values in X, y, the weights and the offset, and rescale or remove them."
        )


def stack(blocks: Sequence[Solutions]) -> Solutions:
    """The fits of all the blocks, in order."""
    columns = np.unique(np.concatenate([block.columns for block in blocks]))
    intercepts = np.concatenate([block.intercepts for block in blocks])
    values, row = np.zeros((intercepts.size, columns.size)), 0
    for block in blocks:
        rows = slice(row, row + block.intercepts.size)
        values[rows, np.searchsorted(columns, block.columns)] = block.values
        row = rows.stop
    return Solutions(columns, values, intercepts, all(block.converged for block in blocks))


# Fits the rows in the mask at each strength of a falling grid, lazily, BLOCK strengths at a time. A
# back end whose fit saturates may end its path before the grid does.
PathSolver = Callable[[Problem, Bools, Floats], Iterator[Solutions]]


def in_stages(
    solve: Callable[[Floats], Solutions], grid: Floats, stage: int
) -> Iterator[Solutions]:
    """Make a lazy path of a solver that must start from the top of the grid every time."""
    for first in range(0, grid.size, stage * BLOCK):
        solutions = solve(grid[: first + stage * BLOCK])
        for start in range(first, solutions.intercepts.size, BLOCK):
            yield solutions.take(slice(start, start + BLOCK))
        if solutions.intercepts.size < first + stage * BLOCK:
            return
