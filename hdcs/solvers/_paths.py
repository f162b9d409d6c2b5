"""The compiled path solvers, the least-squares refit, and the grid of penalty strengths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from hdcs._runtime import Bools, ConvergenceWarning, Floats, Ints, Workers, code, warn
from hdcs.solvers.least_squares._dense_path import coordinate_path
from hdcs.solvers.least_squares._group_path import GroupFold, group_path
from hdcs.solvers.least_squares._quadratic import SOLVED
from hdcs.solvers.likelihood._joint_path import joint_path, suits_jointly
from hdcs.solvers.likelihood._likelihood_path import likelihood_path
from hdcs.solvers.likelihood._partial_likelihood import maximise_partial
from hdcs.solvers.likelihood._ridge_path import ridge_path
from hdcs.solvers.likelihood._sparse_path import sparse_path
from hdcs.solvers.likelihood._unpenalised import Maximum, maximise
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._hazards import hazards
from hdcs.solvers.problem._links import HAZARD, IDENTITY, means_and_slopes
from hdcs.solvers.problem._loss import starting_intercept
from hdcs.solvers.problem._penalties import PENALTIES
from hdcs.solvers.problem._problem import (
    BLOCK,
    NO_SOLUTIONS,
    PathSolver,
    Problem,
    Solutions,
    in_stages,
    require_numbers,
    stack,
)
from hdcs.solvers.programmes._simplex import solve_programme
from hdcs.solvers.storage._design import correlate
from hdcs.solvers.storage._kinds import Sparse
from hdcs.solvers.storage._stored import Stored

# The length and the spans of the grid are glmnet's, so that paths can be compared with it.
GRID_SIZE = 100


def _route(problem: Problem, train: Bools) -> PathSolver:
    """The quickest solver for this family, penalty, storage and shape."""
    linear, convex = problem.link == IDENTITY, not PENALTIES[problem.penalty].concave
    if problem.starts is not None:
        return group_path
    if problem.penalty == "dantzig":
        return _dantzig
    if problem.gram_design(train) is not None:
        return coordinate_path
    if problem.l1_ratio == 0:
        return ridge_path
    if isinstance(problem.Xt, Sparse) and (convex or linear):
        return sparse_path
    return coordinate_path if linear and not isinstance(problem.Xt, Stored) else likelihood_path


def native_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    """A `PathSolver` for every family and penalty. Where a quick route gives up, the general one
    goes on."""
    for block in _route(problem, train)(problem, train, grid):
        grid = grid[block.intercepts.size :]
        yield block
    if grid.size and problem.starts is None:
        yield from (ridge_path if problem.l1_ratio == 0 else likelihood_path)(problem, train, grid)


def _dantzig(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    fold = Fold(problem, train)
    linear = correlate(fold.design, fold.response[None])[0]
    slope, _ = fold.penalty_scales()
    size = slope.min() if np.isfinite(slope).any() else 1.0
    weight = np.where(np.isfinite(slope), slope / size, 1.0)

    def solve(lams: Floats) -> Solutions:
        coefs, _, status = solve_programme(fold.design, linear, weight, lams * size)
        if status != SOLVED:
            raise RuntimeError(
                "The Dantzig selector's linear programme is numerically unsolvable. "
                f"Use {code('standardize=True')}, a larger lam, or penalty='lasso'."
            )
        return fold.solutions(coefs)

    yield from in_stages(solve, grid, 2)


def least_squares(fold: Fold, columns: Ints) -> Solutions:
    """Least squares on some columns; the shortest solution if they are dependent."""
    if columns.size == 0:
        return fold.solutions(np.zeros((1, 0)), columns=columns)
    A = fold.gathered(columns).T
    if A.size > 1e6 and len(A) > 20 * columns.size:  # The normal equations are much faster.
        values, vectors = np.linalg.eigh(A.T @ A)
        if values[0] > 1e-4 * values[-1]:
            coef = vectors @ (fold.response @ A @ vectors / values)
            return fold.solutions(coef[None], columns=columns)
    coef = linalg.lstsq(A, fold.response, cond=1e-11, lapack_driver="gelsy", check_finite=False)[0]
    return fold.solutions(coef[None], columns=columns)


def unpenalised(fold: Fold, columns: Ints, count: float | None = None) -> tuple[Solutions, Maximum]:
    """Maximum likelihood on some columns and the intercept; with ``count``, Firth's."""
    problem = fold.problem
    if problem.link == HAZARD:
        best = maximise_partial(fold.standardised(columns), fold.risk_sets)
        return fold.solutions(best.coef[None], best.converged, columns, np.zeros(1)), best
    A = np.vstack([fold.standardised(columns), np.ones((int(problem.centre), problem.y.size))])
    best = maximise(A, fold.loss, count, starting_intercept(fold.loss) * problem.centre)
    values, intercept = np.split(best.coef[None], [columns.size], axis=1)
    return fold.solutions(values, best.converged, columns, intercept.sum(axis=1)), best


def _without_penalty(problem: Problem, train: Bools, columns: Ints) -> Solutions:
    fold = Fold(problem, train)
    return (
        least_squares(fold, columns) if problem.link == IDENTITY else unpenalised(fold, columns)[0]
    )


def fit_path(
    solver: PathSolver, problem: Problem, train: Bools, grid: Floats
) -> Iterator[Solutions]:
    """The path by ``solver``. No penalty, and the post-lasso's refit, need no solver."""
    if grid[0] == 0:
        yield _without_penalty(problem, train, np.arange(problem.Xt.shape[0]))
    elif problem.penalty == "post-lasso":
        fold, support, refit = Fold(problem, train), np.zeros(0, int), None
        for block in solver(replace(problem, penalty="lasso"), train, grid):
            refits = []
            for values in block.values:
                if refit is None or not np.array_equal(support, block.columns[values != 0]):
                    support = block.columns[values != 0]
                    refit = least_squares(fold, support)
                refits.append(refit)
            yield stack(refits)._replace(converged=block.converged)
    else:
        yield from solver(problem, train, grid)


def fit_paths(
    solver: PathSolver, problem: Problem, trains: Sequence[Bools], grid: Floats, workers: Workers
) -> Iterator[list[Solutions]]:
    """The paths on several sets of rows, in step. If one ends early, they all end there."""
    plain = solver is native_path and grid[0] > 0 and problem.penalty != "post-lasso"
    if plain and suits_jointly(problem):
        for found in joint_path(problem, trains, grid, workers):
            grid = grid[found[0].intercepts.size :]
            yield found
    paths = [fit_path(solver, problem, train, grid) for train in trains]
    while grid.size:
        found = workers.map(lambda path: next(path, NO_SOLUTIONS), paths)
        reached = min(own.intercepts.size for own in found)
        yield [own.take(slice(reached)) if own.intercepts.size > reached else own for own in found]
        grid = grid[reached if reached == BLOCK else grid.size :]


def residuals(problem: Problem, eta: Floats) -> Floats:
    """Each row's response less its fitted mean; in a Cox model, its martingale residual."""
    if problem.follow_up is None:
        return problem.y - means_and_slopes(problem.link, eta)[0]
    weights = problem.weighted(np.ones(eta.size))
    return hazards(problem.follow_up.risk_sets(weights), eta).residual / weights


def largest_strength(problem: Problem) -> float:
    """The smallest strength at which every penalised coefficient is zero.

    A ridge has none, so as in glmnet it starts where an ``l1_ratio`` of 0.001 would.
    """
    Xt, n = problem.Xt, problem.y.size
    sizes = np.ones(Xt.shape[0], int) if problem.starts is None else np.diff(problem.starts)
    residual, free = problem.y, np.flatnonzero(np.repeat(problem.factor == 0, sizes))
    if problem.link != IDENTITY:
        fold = Fold(problem, np.ones(n, bool))
        eta = fold.loss.offset + unpenalised(fold, free)[1].eta
        residual = residuals(problem, eta)
    elif free.size:
        residual = residual - least_squares(Fold(problem, np.ones(n, bool)), free).predict(Xt)[0]
    score = np.abs(Xt @ problem.weighted(residual)) / n
    if problem.starts is not None:
        if not problem.centre:  # Groups are orthonormal on all rows, unless those were whitened.
            fold = GroupFold(replace(problem, y=residual), np.ones(n, bool))
            score = fold.columns @ fold.response
        score = np.sqrt(np.add.reduceat(score**2, problem.starts[:-1]) / sizes)
    elif problem.unit is not None:
        score *= problem.unit
    penalised, score = problem.factor > 0, score / max(problem.l1_ratio, 1e-3)
    return float((score[penalised] / problem.factor[penalised]).max(initial=0.0)) or 1.0


def strength_ratio(problem: Problem) -> float:
    """Between neighbouring strengths: the grid spans a factor of 100, or of 10000 if p <= n."""
    n = max(problem.y.size, problem.count or 0)
    wide = n < len(problem.Xt) and n < problem.width
    return float((0.01 if wide else 1e-4) ** (1 / (GRID_SIZE - 1)))


def standard_grid(problem: Problem, length: int = GRID_SIZE) -> Floats:
    return largest_strength(problem) * strength_ratio(problem) ** np.arange(length)


def grid_down_to(problem: Problem, lam: float) -> Floats:
    """The standard strengths above ``lam``, and then ``lam``."""
    if lam == 0:
        return np.zeros(1)
    grid = standard_grid(problem, 3 * GRID_SIZE)
    return np.append(grid[grid > lam * (1 + 1e-9)], lam)


def fit_at(solver: PathSolver, problem: Problem, lam: float) -> Solutions:
    """The fit on all rows at one strength."""
    grid = grid_down_to(problem, lam)
    if problem.penalty == "lasso":  # The route does not matter, so take longer strides.
        grid = grid[(grid.size - 1) % 4 :: 4].copy()
    blocks = fit_paths(solver, problem, [np.ones(problem.y.size, bool)], grid, Workers())
    path = stack([own._replace(predictions=None) for (own,) in blocks])
    if path.intercepts.size < grid.size:
        raise RuntimeError("The back end gave up before the end of a path. Use backend='native'.")
    require_numbers(path.values, path.intercepts)
    if not path.converged:
        message = (
            "A lasso that sets the scale of the noise or selects features stopped before its KKT "
            "conditions were met, so the result may be inexact. Drop nearly identical columns."
        )
        warn(message, ConvergenceWarning)
    return path.take(slice(-1, None))
