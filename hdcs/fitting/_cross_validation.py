"""Cross-validation along a path, with the folds in step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdcs._runtime import Floats, Workers, progress
from hdcs.fitting._folds import Split
from hdcs.fitting._loss import Loss
from hdcs.solvers._paths import GRID_SIZE, fit_path, standard_grid
from hdcs.solvers.problem import _problem

# The curve has turned once it is a standard error above its minimum, this many strengths after it.
# Ten strengths are a factor of 1.6 in lam when p > n: wider than the curve's usual wiggles.
_PATIENCE = 10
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
    everything = (np.ones(problem.y.size, bool), np.zeros(0, int))
    jobs = [fit_path(solver, problem, train, grid) for train, _ in [everything, *splits]]

    def step(index: int) -> tuple[_problem.Solutions, Floats]:
        """The next block of one path, and its loss at each strength; the fit on all rows has
        none."""
        solutions = next(jobs[index], _problem.NO_SOLUTIONS)
        errors = np.zeros(solutions.intercepts.size)
        if index and errors.size:
            errors = loss.held_out(problem, solutions, splits[index - 1], sums[index - 1])
        _problem.require_numbers(solutions.values, solutions.intercepts, errors)
        return solutions, errors

    tests = [test for _, test in splits]
    sums = (
        [None] * len(tests) if problem.moments is None else problem.moments.prepare(tests, workers)
    )
    weights = problem.weighted(np.ones(problem.y.size))
    sizes, blocks = np.array([weights[test].sum() for _, test in splits]), []
    error = se = np.zeros(0)
    for first in progress(range(0, grid.size, _problem.BLOCK), "path"):
        results = workers.map(step, range(len(jobs)))
        reached = min(own.size for _, own in results)
        blocks.append(
            [fits if own.size == reached else fits.take(slice(reached)) for fits, own in results]
        )
        if splits:
            losses = np.column_stack([own[:reached] for _, own in results[1:]])
            more, more_se = _curve(losses, sizes)
            error, se = np.append(error, more), np.append(se, more_se)
            if early_stop and _has_turned(error, se):
                break
            if length <= first + _problem.BLOCK < grid.size and not _still_falling(error):
                break
        if reached < _problem.BLOCK:
            break
    problem.release()
    solutions, *fold_solutions = (_problem.stack(path) for path in zip(*blocks, strict=True))
    return Path(grid[: solutions.intercepts.size], solutions, fold_solutions, error, se)
