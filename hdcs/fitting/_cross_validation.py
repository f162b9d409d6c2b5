"""Cross-validation along a path, with the folds in step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdcs._runtime import Floats, Workers, progress
from hdcs.fitting._folds import Split
from hdcs.fitting._loss import Loss
from hdcs.solvers._paths import GRID_SIZE, fit_paths, standard_grid
from hdcs.solvers.likelihood._joint_path import suits_jointly
from hdcs.solvers.problem import _problem

# The curve has turned once it is a standard error above its minimum, this many strengths after it.
# Ten strengths are a factor of 1.6 in lam when p > n: wider than the curve's usual wiggles.
_PATIENCE = 10
# The Gram matrix that a stored design's folds share grows as the square of the columns that they
# use. So beyond this many, that factor is enough on any grid, and a block is not finished.
_CROWDED, _FACTOR = 6000, 1.6
# The grid is continued while a block of strengths still lowers the error to this share. A smaller
# gain is well within the curve's own standard error.
_STILL_FALLING = 0.98


@dataclass(frozen=True)
class Path:
    """Fits on all rows along ``grid``; with folds, their fits and their error too."""

    grid: Floats
    solutions: _problem.Solutions
    fold_solutions: list[_problem.Solutions]
    error: Floats
    error_se: Floats

    @property
    def converged(self) -> bool:
        return all(solutions.converged for solutions in [self.solutions, *self.fold_solutions])

    def best(self, rule: str) -> int:
        """The index of least CV error (``"cv"``), or the first within a standard error of it."""
        least = int(np.argmin(self.error))
        slack = self.error_se[least] if rule == "1se" else 0.0
        # Where the curve is flat, rounding must not decide.
        return int(np.argmax(self.error <= self.error[least] * (1 + 1e-9) + slack))


def _curve(by_fold: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The mean loss at each strength, and its standard error between folds."""
    share = sizes / sizes.sum()
    error = by_fold @ share
    return error, np.sqrt((by_fold - error[:, None]) ** 2 @ share / max(sizes.size - 1, 1))


def _has_turned(error: Floats, se: Floats) -> bool:
    least = int(np.argmin(error))
    return error.size - least > _PATIENCE and error[-1] > error[least] + se[least]


def _is_overfitted(
    error: Floats, se: Floats, grid: Floats, last: Sequence[_problem.Solutions]
) -> bool:
    least = int(np.argmin(error))
    past = _FACTOR * grid[error.size - 1] < grid[least] and error[-1] > error[least] + se[least]
    return bool(past and np.unique(np.concatenate([own.columns for own in last])).size > _CROWDED)


def _still_falling(error: Floats) -> bool:
    return bool(error[-1] < _STILL_FALLING * error[: -_problem.BLOCK].min())


def trace(
    solver: _problem.PathSolver,
    problem: _problem.Problem,
    loss: Loss,
    splits: Sequence[Split],
    grid: Floats | None,
    early_stop: bool,
    workers: Workers,
) -> Path:
    """Fit the path on all rows and on each split's training rows.

    Without a grid, the standard one is used, and continued (to twice its length at most) while
    the CV error is still falling at its end. If a back end's path ends early on any rows, it ends
    there on all.
    """
    length = GRID_SIZE if grid is None else grid.size
    if grid is None:
        grid = standard_grid(problem, 2 * GRID_SIZE)
    trains = [np.ones(problem.y.size, bool), *(train for train, _ in splits)]
    tests = [test for _, test in splits]
    sums = (
        [None] * len(tests) if problem.moments is None else problem.moments.prepare(tests, workers)
    )
    weights = problem.weighted(np.ones(problem.y.size))
    sizes, blocks = np.array([weights[test].sum() for test in tests]), []
    error = se = np.zeros(0)
    paths, jointly = fit_paths(solver, problem, trains, grid, workers), suits_jointly(problem)
    for found in progress(paths, "path"):
        _problem.require_numbers(*(part for own in found for part in own[1:3]))
        blocks.append([own._replace(predictions=None) for own in found])
        if not (splits and found[0].intercepts.size):
            continue
        each = list(zip(found[1:], splits, sums, strict=True))
        losses = np.column_stack(workers.map(lambda fold: loss.held_out(problem, *fold), each))
        _problem.require_numbers(losses)
        more, more_se = _curve(losses, sizes)
        error, se = np.append(error, more), np.append(se, more_se)
        if early_stop and jointly and _is_overfitted(error, se, grid, found):
            break
        if error.size % _problem.BLOCK >= more.size:  # A block of strengths is under way.
            continue
        if early_stop and _has_turned(error, se):
            break
        if length <= error.size < grid.size and not _still_falling(error):
            break
    problem.release()
    solutions, *fold_solutions = (_problem.stack(path) for path in zip(*blocks, strict=True))
    return Path(grid[: solutions.intercepts.size], solutions, fold_solutions, error, se)
