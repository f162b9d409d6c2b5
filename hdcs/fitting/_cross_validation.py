"""Cross-validation along a path, with the folds in step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdcs._runtime._progress import progress
from hdcs._runtime._threads import Workers
from hdcs._runtime._typing import Floats, Ints
from hdcs.fitting._families import Family
from hdcs.fitting._folds import Split
from hdcs.solvers._paths import GRID_SIZE, fit_path, standard_grid
from hdcs.solvers.problem._problem import (
    BLOCK,
    NO_SOLUTIONS,
    PathSolver,
    Problem,
    Solutions,
    require_numbers,
    stack,
)
from hdcs.solvers.problem._risk_sets import log_likelihood
from hdcs.solvers.storage._tall import mean_squared_error

# The curve has turned once it is a standard error above its minimum, this many strengths after it.
# Ten strengths are a factor of 1.6 in lam when p > n: wider than the curve's usual wiggles.
_PATIENCE = 10
# The grid is continued while a block of strengths still lowers the error to this share. A smaller
# gain is well within the curve's own standard error.
_STILL_FALLING = 0.98
# An error from a Gram matrix is a difference of sums near 1, so a smaller one has too few digits.
_TRUSTED = 1e-5


@dataclass(frozen=True)
class Path:
    """Fits on all rows along ``grid``; with folds, their fits and their error too."""

    grid: Floats
    solutions: Solutions
    fold_solutions: list[Solutions]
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


def _held_out_loss(
    problem: Problem, family: Family, solutions: Solutions, test: Ints, sums: Floats | None
) -> Floats:
    """The weighted mean over the ``test`` rows at each strength; from their ``sums``, if known."""
    if sums is not None and (loss := mean_squared_error(sums, *solutions[:3])).min() > _TRUSTED:
        return loss
    eta = solutions.predict(problem.Xt, test)
    losses = family.deviance(
        problem.y[test], eta if problem.offset is None else eta + problem.offset[test]
    )
    if problem.weights is None:
        return np.asarray(np.add.reduce(losses, 1) / test.size)
    return np.asarray(losses @ problem.weights[test] / problem.weights[test].sum())


def _held_out_partial_loss(problem: Problem, solutions: Solutions, split: Split) -> Floats:
    """What the held-out rows add to the training rows' deviance, for each unit of their weight
    (Verweij and van Houwelingen, "Cross-validation in survival analysis")."""
    assert problem.follow_up is not None
    (train, test), repeats = split, problem.follow_up.repeats
    weights = problem.weighted(np.ones(train.size)) if repeats is None else repeats
    seen = weights * train
    both = seen + np.bincount(test, weights[test], train.size)
    few, more = map(problem.follow_up.risk_sets, (seen, both))
    gains = [
        log_likelihood(few, eta) - log_likelihood(more, eta)
        for eta in solutions.predict(problem.Xt)
    ]
    return 2 * np.array(gains) / weights[test].sum()


def _curve(by_fold: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The mean loss at each strength, and its standard error between folds."""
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
    the CV error is still falling at its end. If a back end's path ends early on any rows, it ends
    there on all.
    """
    length = GRID_SIZE if grid is None else grid.size
    if grid is None:
        grid = standard_grid(problem, 2 * GRID_SIZE)
    everything = (np.ones(problem.y.size, bool), np.zeros(0, int))
    jobs = [(fit_path(solver, problem, train, grid), test) for train, test in [everything, *splits]]

    def step(index: int) -> tuple[Solutions, Floats]:
        """The next block of one path, and its loss at each strength; the fit on all rows has
        none."""
        path, test = jobs[index]
        solutions = next(path, NO_SOLUTIONS)
        loss = np.zeros(solutions.intercepts.size)
        if index and loss.size and problem.follow_up is not None:
            loss = _held_out_partial_loss(problem, solutions, splits[index - 1])
        elif index and loss.size:
            loss = _held_out_loss(problem, family, solutions, test, sums[index - 1])
        require_numbers(solutions.values, solutions.intercepts, loss)
        return solutions, loss

    tests = [test for _, test in splits]
    sums = (
        [None] * len(tests) if problem.moments is None else problem.moments.prepare(tests, workers)
    )
    weights = problem.weighted(np.ones(problem.y.size))
    sizes, blocks = np.array([weights[test].sum() for _, test in splits]), []
    error = se = np.zeros(0)
    for first in progress(range(0, grid.size, BLOCK), "path"):
        results = workers.map(step, range(len(jobs)))
        reached = min(loss.size for _, loss in results)
        blocks.append(
            [fits if loss.size == reached else fits.take(slice(reached)) for fits, loss in results]
        )
        if splits:
            losses = np.column_stack([loss[:reached] for _, loss in results[1:]])
            more, more_se = _curve(losses, sizes)
            error, se = np.append(error, more), np.append(se, more_se)
            if early_stop and _has_turned(error, se):
                break
            if length <= first + BLOCK < grid.size and not _still_falling(error):
                break
        if reached < BLOCK:
            break
    problem.release()
    solutions, *fold_solutions = (stack(path) for path in zip(*blocks, strict=True))
    return Path(grid[: solutions.intercepts.size], solutions, fold_solutions, error, se)
