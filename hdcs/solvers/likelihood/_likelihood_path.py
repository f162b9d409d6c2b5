"""The path of a generalised linear model or an elastic net, on a working set that grows.

The steps are those of `least_squares._working_set`, with `descend_in_turn` as the solver on the
set, or `descend_together` if that is long:

1. Take the non-zero columns, and those whose score was nearest to entering (`_leading`).
2. Solve on them at each of a block's penalty strengths.
3. Check every other column's KKT condition (`_check`). Keep the solutions before the first breach,
   add the columns at fault, and solve the rest again.

Once the set holds a quarter of a tall design's columns, `tall_path` goes on with them all.
"""

from collections.abc import Iterator

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, chunks
from hdcs._runtime._jit import kernel
from hdcs.solvers.likelihood._block_newton import (
    descend_in_turn,
    descend_together,
    is_long,
    tall_path,
)
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._loss import starting_intercept
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.problem._problem import BLOCK, Problem, Solutions, stack
from hdcs.solvers.storage._design import reciprocal

_TOLERANCE = 1e-9
# A working set takes in this many new columns, plus half as many as it has non-zeros. It affects
# only speed.
_EXTRA = 30


@kernel
def _check(
    scores: Floats, lams: Floats, inverse: Floats, inside: Bools, tol: float
) -> tuple[int, Floats]:
    """How many strengths pass before a column outside breaks its KKT condition. Each column's
    gradient over its strength is then returned: the largest from there on, or else that at the last
    strength."""
    good, ratio = 0, np.zeros(inverse.size)
    while good < lams.size:
        breaches = 0
        for j in range(inverse.size):
            breaches += ((abs(scores[good, j]) - tol) * inverse[j] > lams[good]) & (not inside[j])
        if breaches:
            break
        good += 1
    for v in range(min(good, lams.size - 1), lams.size):
        for j in range(inverse.size):
            ratio[j] = max(ratio[j], abs(scores[v, j]) * inverse[j] / lams[v])
    return good, ratio


def _with_intercept(fold: Fold, columns: Ints) -> Floats:
    """The standardised columns and then any column of ones, without a second copy of them all."""
    A = np.empty((columns.size + fold.problem.has_intercept, fold.train.size))
    A[columns.size :] = 1.0
    for part in chunks(columns.size, 1 + 2**18 // fold.train.size):
        A[part] = fold.standardised(columns[part])
    return A


def _leading(score: Floats, keep: Bools, floor: float, room: float) -> Bools:
    """``keep``, and the best of the other columns whose score passes ``floor``."""
    others = np.flatnonzero((score > floor) & ~keep)
    extra = int(room * (_EXTRA + np.count_nonzero(keep) / 2))
    if others.size > extra:
        others = others[np.argpartition(-score[others], extra)[:extra]]
    chosen = keep.copy()
    chosen[others] = True
    return chosen


def likelihood_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    """A `PathSolver`. Every column outside the working set has its KKT condition checked."""
    fold = Fold(problem, train)
    slope, knot_scale, ridge, _, _ = fold.penalties()
    live = np.isfinite(slope)
    slope = np.where(live, slope, 0.0)
    loss = fold.loss
    inverse = reciprocal(slope)
    # The intercept is one more column, the last, without a penalty.
    p, scales = slope.size, np.pad([slope, knot_scale, ridge], ((0, 0), (0, 1)))
    coef = np.append(np.zeros(p), starting_intercept(loss))
    last = np.full(int(problem.has_intercept), p)
    convex = problem.knots[0] == np.inf
    del knot_scale, ridge

    def solve(columns: Ints, lams: Floats) -> tuple[Floats, Floats, bool]:
        A, picks = _with_intercept(fold, columns), np.concatenate([columns, last])
        own = scales.take(picks, axis=1)
        penalties = Penalties(own[0], own[1], own[2], *problem.knots)
        arguments = A, fold, penalties, coef[picks], lams, fold.tolerance(lams[-1], _TOLERANCE)
        if convex and is_long(*A.shape):
            found, left, solved = descend_together(*arguments, [])
        else:
            found, left, solved = descend_in_turn(*arguments)
        return found, fold.scores(left), solved

    # The wider the design, the dearer a failed check is beside a larger working set.
    free, room = live & (slope == 0), float(np.clip(p / 2500, 1, 5))
    tall = convex and is_long(p, train.size)
    del slope
    score = np.abs(solve(np.flatnonzero(free), grid[:1])[1][0]) * inverse
    for block in chunks(grid.size, BLOCK):
        lams, parts, tol = grid[block], [], fold.tolerance(grid[block][-1], _TOLERANCE)
        inside = _leading(score, free | (coef[:p] != 0), 2 * lams[-1] - 1.2 * lams[0], room)
        if tall and 4 * np.count_nonzero(inside) > p:
            yield from tall_path(fold, coef, grid[block.start :], _TOLERANCE)
            return
        while lams.size:
            columns = inside.nonzero()[0]
            found, scores, solved = solve(columns, lams)
            good, ratio = _check(scores, lams, inverse, inside, tol)
            if good:
                values = found[:good, : columns.size]
                intercepts = found[:good, columns.size :].sum(axis=1)
                coef[:p], score = 0.0, ratio * lams[-1]
                coef[columns], coef[p] = values[-1], intercepts[-1]
                parts.append(fold.solutions(values, solved, columns, intercepts))
            if good < lams.size:
                inside = _leading(ratio, inside, 0.9, room)
            lams = lams[good:]
        del scores  # Every fold waits here with its arrays.
        yield parts[0] if len(parts) == 1 else stack(parts)
