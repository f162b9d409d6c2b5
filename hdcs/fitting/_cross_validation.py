"""Cross-validation along a path, with the folds in step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdcs._progress import progress
from hdcs._threads import Workers
from hdcs._typing import Floats, Ints
from hdcs.fitting._families import Family
from hdcs.fitting._folds import Split
from hdcs.solvers._paths import GRID_SIZE, fit_path, standard_grid
from hdcs.solvers._problem import BLOCK, PathSolver, Problem, Solutions, stack

# The curve has turned once it is a standard error above its minimum, this many levels after it.
# Ten levels are a factor of 1.6 in lam when p > n: wider than the curve's usual wiggles.
_PATIENCE = 10
# The grid is continued while a block of levels still lowers the error to this share. A smaller
# gain is well within the curve's own standard error.
_STILL_FALLING = 0.98


@dataclass(frozen=True)
class Path:
    """Fits on all rows along ``grid``; with folds, their fits and held-out predictions too."""

    grid: Floats
    solutions: Solutions
    fold_solutions: list[Solutions]
    held_out: Floats  # One row for each level; within it, fold after fold.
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


def _curve(losses: Floats, weights: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """The weighted mean loss at each level, and its standard error between folds."""
    sizes = np.add.reduceat(weights, starts)
    by_fold = np.add.reduceat(losses * weights, starts, axis=1) / sizes
    share = sizes / sizes.sum()
    error = by_fold @ share
    return error, np.sqrt((by_fold - error[:, None]) ** 2 @ share / max(sizes.size - 1, 1))


def _has_turned(error: Floats, se: Floats) -> bool:
    least = int(np.argmin(error))
    return error.size - least > _PATIENCE and error[-1] > error[least] + se[least]


def _still_falling(error: Floats) -> bool:
    return bool(error[-1] < _STILL_FALLING * error[:-BLOCK].min())


def trace(
    solver: PathSolver,
    problem: Problem,
    family: Family,
    splits: Sequence[Split],
    grid: Floats | None,
    early_stop: bool,
    workers: Workers,
) -> Path:
    """Fit the path on all rows and on each split's training rows.

    Without a grid, the standard one is used, and continued (to twice its length at most) while
    the CV error is still falling at its end.
    """
    length = GRID_SIZE if grid is None else grid.size
    if grid is None:
        grid = standard_grid(problem, 2 * GRID_SIZE)
    everything = (np.ones(problem.y.size, bool), np.zeros(0, int))
    jobs = [(fit_path(solver, problem, train, grid), test) for train, test in [everything, *splits]]

    def step(index: int) -> tuple[Solutions, Floats]:
        path, test = jobs[index]
        solutions = next(path)
        return solutions, solutions.predict(problem.Xt, test)

    sizes = np.array([test.size for _, test in splits], dtype=int)
    tested = np.concatenate([test for _, test in jobs])
    weights, starts = problem.weighted(np.ones(problem.y.size))[tested], np.cumsum(sizes) - sizes
    offset = 0.0 if problem.offset is None else problem.offset[tested]
    blocks, predictions = [], []
    error = se = np.zeros(0)
    for first in progress(range(0, grid.size, BLOCK), "path"):
        results = workers.map(step, range(len(jobs)))
        blocks.append([solutions for solutions, _ in results])
        predictions.append(np.hstack([held_out for _, held_out in results]))
        if splits:
            losses = family.deviance(problem.y[tested], predictions[-1] + offset)
            more, more_se = _curve(losses, weights, starts)
            error, se = np.append(error, more), np.append(se, more_se)
            if early_stop and _has_turned(error, se):
                break
            if length <= first + BLOCK < grid.size and not _still_falling(error):
                break
    solutions, *fold_solutions = (stack(path) for path in zip(*blocks, strict=True))
    return Path(
        grid[: solutions.intercepts.size],
        solutions,
        fold_solutions,
        np.vstack(predictions),
        error,
        se,
    )
