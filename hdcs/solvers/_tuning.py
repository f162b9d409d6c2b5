"""Choosing the penalty level: cross-validation with the folds in step, and the scaled lasso."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdcs._typing import Bools, Floats, Ints
from hdcs.solvers._paths import GRID_SIZE, fit_path, grid_down_to, standard_grid
from hdcs.solvers._problem import BLOCK, Fits, PathSolver, Problem, stack
from hdcs.solvers._threads import Workers, progress

Split = tuple[Bools, Ints]

# The curve has turned once it is a standard error above its minimum, this many levels after it.
_PATIENCE = 10


@dataclass(frozen=True)
class Path:
    """Fits on all rows along ``grid``; with folds, their fits and held-out residuals too."""

    grid: Floats
    fits: Fits
    fold_fits: list[Fits]
    residuals: Floats
    error: Floats
    error_se: Floats

    @property
    def converged(self) -> bool:
        return all(fits.converged for fits in [self.fits, *self.fold_fits])

    def best(self, rule: str) -> int:
        """The index of least CV error (``"cv"``), or the first within a standard error of it."""
        least = int(np.argmin(self.error))
        slack = self.error_se[least] if rule == "1se" else 0.0
        # Where the curve is flat, rounding must not decide.
        return int(np.argmax(self.error <= self.error[least] * (1 + 1e-9) + slack))


def _curve(residuals: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """The mean squared residual at each level, and its standard error between folds."""
    by_fold = np.add.reduceat(residuals**2, np.cumsum(sizes) - sizes, axis=1) / sizes
    share = sizes / sizes.sum()
    error = by_fold @ share
    return error, np.sqrt((by_fold - error[:, None]) ** 2 @ share / max(sizes.size - 1, 1))


def _has_turned(error: Floats, se: Floats) -> bool:
    least = int(np.argmin(error))
    return error.size - least > _PATIENCE and error[-1] > error[least] + se[least]


def _still_falling(error: Floats) -> bool:
    return bool(error[-1] < 0.98 * error[:-BLOCK].min())


def trace(
    solver: PathSolver,
    problem: Problem,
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

    def step(index: int) -> tuple[Fits, Floats]:
        path, test = jobs[index]
        fits = next(path)
        return fits, problem.y[test] - fits.predict(problem.Xt, test)

    sizes = np.array([test.size for _, test in splits], dtype=int)
    blocks, residuals = [], []
    error = se = np.zeros(0)
    for first in progress(range(0, grid.size, BLOCK), "path"):
        results = workers.map(step, range(len(jobs)))
        blocks.append([fits for fits, _ in results])
        residuals.append(np.hstack([held_out for _, held_out in results]))
        if splits:
            more, more_se = _curve(residuals[-1], sizes)
            error, se = np.append(error, more), np.append(se, more_se)
            if early_stop and _has_turned(error, se):
                break
            if length <= first + BLOCK < grid.size and not _still_falling(error):
                break
    fits, *fold_fits = (stack(path) for path in zip(*blocks, strict=True))
    return Path(grid[: fits.intercepts.size], fits, fold_fits, np.vstack(residuals), error, se)


def fit_at(solver: PathSolver, problem: Problem, lam: float) -> Fits:
    """The fit on all rows at one level."""
    grid = grid_down_to(problem, lam)
    if problem.penalty == "lasso":  # The route does not matter, so take longer strides.
        grid = grid[(grid.size - 1) % 4 :: 4].copy()
    *_, last = fit_path(solver, problem, np.ones(problem.y.size, bool), grid)
    return last.take(slice(-1, None))


def universal_level(problem: Problem) -> float:
    """The level that noise of unit variance seldom exceeds: ``sqrt(2 log(p) / n)``."""
    live, n = problem.Xt.any(axis=1), problem.y.size
    if problem.starts is not None:  # The matching bound on the groups' chi variables.
        sizes = np.diff(problem.starts)
        return float(1 + np.sqrt(2 * np.log(max(sizes.size, 2)) / sizes.mean())) / n**0.5
    size = 1.0 if problem.unit is None else np.mean(problem.unit**2)
    return float(np.sqrt(2 * size * np.log(max(live.sum(), 2)) / n))


def scaled_lasso(
    solver: PathSolver, problem: Problem, rate: float | None = None
) -> tuple[float, float]:
    """The level ``lam = rate * sigma`` whose lasso has ``RSS / n = sigma^2``.

    See Sun and Zhang, "Scaled sparse linear regression". The rate is the universal level by
    default. Returns ``lam`` and ``sigma``.
    """
    problem = replace(problem, penalty="lasso")
    rate = rate or universal_level(problem)

    def excess(variance: float) -> float:
        fit = fit_at(solver, problem, rate * np.sqrt(variance))
        return float(np.mean((problem.y - fit.predict(problem.Xt)[0]) ** 2)) - variance

    # While the support is unchanged the RSS is linear in lam^2, so a secant step is exact.
    high, low, floor = 1.0, 0.0, 1e-16
    last, last_excess = high, excess(high)
    variance = high + last_excess
    for _ in range(100):
        variance = max(variance, floor)
        gap = excess(variance)
        if abs(gap) <= 1e-10 * variance or (variance == floor and gap < 0):
            break
        high, low = (variance, low) if gap < 0 else (high, variance)
        secant = variance - gap * (variance - last) / (gap - last_excess or np.inf)
        last, last_excess = variance, gap
        variance = (
            secant if max(low, high / 100) < secant < high else max(low, high / 100) / 2 + high / 2
        )
        variance = min(variance, high + gap) if gap < 0 else variance
    return float(rate * np.sqrt(variance)), float(np.sqrt(variance))
