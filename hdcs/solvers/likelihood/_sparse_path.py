"""The path of a sparse matrix, in any family, by coordinate descent on its non-zeros alone.

Each Newton step is a weighted least-squares problem, as in Friedman, Hastie and Tibshirani,
"Regularization paths for generalized linear models via coordinate descent". Centring its columns
would fill them. So the weighted residuals are kept without the constants that centring adds, and
their ``total`` makes up for those; the intercept takes it at the end of the step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, chunks
from hdcs._runtime._jit import helper, kernel
from hdcs.solvers.least_squares._quadratic import threshold, violation
from hdcs.solvers.least_squares._working_set import TOLERANCE
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._links import HAZARD, IDENTITY, mean_and_slope, safe_share
from hdcs.solvers.problem._loss import Loss, starting_intercept
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.problem._problem import BLOCK, Problem, Solutions
from hdcs.solvers.problem._risk_sets import RiskSets, expected_events

# Sweeps between two checks of all the columns, which is also when Ctrl-C is noticed; and the
# checks.
_SWEEPS, _MOST_CHECKS = 1000, 100
# These affect only speed. The sweeps take in the columns whose gradient is forecast to reach the
# first share of their strength. A Newton step is solved until its error falls to the second.
_NEARLY, _PROGRESS = 0.93, 0.03


class _Columns(NamedTuple):
    """A fold's standardised column is ``times[j]`` times the stored one, less a constant."""

    starts: Ints
    rows: Ints
    values: Floats
    times: Floats
    centre: bool


class _Fit(NamedTuple):
    """``eta`` is ``intercept[0]`` plus the uncentred columns times ``coef``. ``seen`` marks the
    columns that have been non-zero, and ``left`` holds the weighted residuals."""

    coef: Floats
    intercept: Floats
    eta: Floats
    left: Floats
    seen: Bools


@helper
def _add(X: _Columns, j: int, factor: float, vector: Floats) -> None:
    for e in range(np.uint64(X.starts[j]), np.uint64(X.starts[j + 1])):
        vector[np.uint64(X.rows[e])] += factor * X.times[j] * X.values[e]


@helper
def _weighted_part(
    X: _Columns, used: Ints, curvature: Floats
) -> tuple[_Columns, Floats, Floats, Floats]:
    """The used columns side by side in memory; their entries times the curvature; and under that,
    their means and their sums of squares about those."""
    starts, mass = np.zeros(used.size + 1, X.starts.dtype), curvature.sum()
    for a in range(used.size):
        starts[a + 1] = starts[a] + X.starts[used[a] + 1] - X.starts[used[a]]
    rows = np.empty(starts[-1], X.rows.dtype)
    values = np.empty(starts[-1])
    weighted = np.empty(starts[-1])
    means, squares = np.zeros(used.size), np.zeros(used.size)
    for a in range(used.size):
        j, total, square = used[a], 0.0, 0.0
        for e in range(starts[a], starts[a + 1]):
            source = np.uint64(X.starts[j] + e - starts[a])
            rows[e], values[e] = X.rows[source], X.times[j] * X.values[source]
            weighted[e] = values[e] * curvature[np.uint64(rows[e])]
            total += weighted[e]
            square += weighted[e] * values[e]
        means[a] = X.centre * total / mass
        squares[a] = max(square - means[a] * total, 1e-12 * square) + 1e-14
    return _Columns(starts, rows, values, np.ones(used.size), X.centre), weighted, means, squares


@helper
def _newton_step(
    X: _Columns,
    used: Ints,
    penalties: Penalties,
    lam: float,
    fit: _Fit,
    curvature: Floats,
    tol: float,
    progress: float,
) -> tuple[Floats, float, int]:
    """Descend on the quadratic model until its KKT conditions hold to ``tol``, or to ``progress``
    times their first violation. Returns the used coefficients, the intercept's step, and the count
    of sweeps that moved.

    SCAD and MCP converge on the columns that have been seen before each sweep of the others, as
    they do on a dense design, and so reach the same local minimum.
    """
    part, weighted, means, squares = _weighted_part(X, used, curvature)
    left, coef, mass = fit.left.copy(), np.empty(used.size), curvature.sum()
    for a in range(used.size):
        coef[a] = fit.coef[used[a]]
    convex, admitting, total, goal, sweeps = penalties.inner == np.inf, False, left.sum(), tol, 0
    while sweeps < _SWEEPS:
        worst = 0.0
        for a in range(used.size):
            j, old = used[a], coef[a]
            if not convex and fit.seen[j] == admitting:
                continue
            first, last, score = np.uint64(part.starts[a]), np.uint64(part.starts[a + 1]), 0.0
            for e in range(first, last):
                score += part.values[e] * left[np.uint64(part.rows[e])]
            score, ridge = score - means[a] * total, lam * penalties.ridge[j]
            strength, knot = lam * penalties.slope[j], lam * penalties.knot_scale[j]
            inner = penalties.inner * knot if strength > 0.0 else np.inf
            outer = penalties.outer * knot if strength > 0.0 else np.inf
            off = violation(score - ridge * old, old, strength, inner, outer)
            if off > (tol / 4 if progress else tol):
                coef[a] = threshold(
                    score + squares[a] * old, squares[a] + ridge, strength, inner, outer
                )
                worst, fit.seen[j] = max(worst, off), True
                step = coef[a] - old
                for e in range(first, last):
                    left[np.uint64(part.rows[e])] -= step * weighted[e]
                total -= step * means[a] * mass
        goal = goal if sweeps else max(tol, progress * worst)
        sweeps += worst > tol
        if worst <= goal and (convex or admitting):
            break
        admitting = worst <= goal
    return coef, X.centre * total / mass, sweeps


@helper
def _residuals(loss: Loss, sets: RiskSets | None, fit: _Fit, curvature: Floats) -> None:
    """In a Cox model the expected events bound the curvature, so its steps are a little short."""
    if sets is not None:
        expected = expected_events(sets, fit.eta)
        for i in range(fit.eta.size):
            fit.left[i], curvature[i] = loss.weights[i] * loss.y[i] - expected[i], expected[i]
        return
    for i in range(fit.eta.size):
        mean, slope = mean_and_slope(loss.link, loss.offset[i] + fit.eta[i])
        fit.left[i], curvature[i] = loss.weights[i] * (loss.y[i] - mean), loss.weights[i] * slope


@kernel
def _descend(
    X: _Columns,
    used: Ints,
    guess: Floats,
    loss: Loss,
    sets: RiskSets | None,
    penalties: Penalties,
    lam: float,
    fit: _Fit,
    tol: float,
) -> bool:
    """Solve on the ``used`` columns, from a ``guess`` at their coefficients and then the intercept.
    Returns whether their KKT conditions hold."""
    n, linear = fit.eta.size, loss.link == IDENTITY
    curvature = np.empty(n)
    move = np.empty(n)
    coef = guess[:-1].copy()
    shift = guess[-1] - fit.intercept[0]
    budget, solved, guessed = _SWEEPS, False, True
    while True:
        move[:] = shift
        for a in range(used.size):
            if coef[a] != fit.coef[used[a]]:
                _add(X, used[a], coef[a] - fit.coef[used[a]], move)
        largest = 0.0
        for i in range(0 if linear or guessed or solved else n):
            largest = max(largest, abs(move[i]) * (loss.weights[i] > 0.0))
        share = safe_share(largest)
        for a in range(used.size):
            fit.coef[used[a]] = coef[a] - (1 - share) * (coef[a] - fit.coef[used[a]])
        for i in range(n):
            fit.eta[i] += share * move[i]
        fit.intercept[0] += share * shift
        _residuals(loss, sets, fit, curvature)
        if solved or budget <= 0:
            break
        coef, shift, sweeps = _newton_step(
            X, used, penalties, lam, fit, curvature, tol, 0.0 if linear else _PROGRESS
        )
        solved = (
            (sweeps < _SWEEPS) if linear else (sweeps == 0 and abs(shift) * curvature.sum() <= tol)
        )
        budget, guessed = budget - sweeps - 1, False
    return solved


def sparse_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    """A `PathSolver` for the lasso and the elastic net, and in least squares for SCAD and MCP."""
    fold, stored = Fold(problem, train), problem.Xt
    matrix, loss, penalties = stored.matrix, fold.loss, fold.penalties()
    times = stored.inverse * fold.design.scale
    means = stored.mean * times + fold.design.shift * fold.design.scale
    X = _Columns(matrix.indptr, matrix.indices, matrix.data, times, problem.centre)
    (p, n), slope, convex = stored.shape, penalties.slope, penalties.inner == np.inf
    sets = fold.risk_sets if problem.link == HAZARD else None
    level = starting_intercept(loss) * problem.centre
    both = np.append(np.zeros(p), level)  # The coefficients, and then the intercept.
    fit = _Fit(both[:p], both[p:], np.full(n, level), np.empty(n), np.zeros(p, bool))
    # The processor foresees the end of a column's loop if the last one was as long.
    order = np.argsort(np.diff(matrix.indptr) * convex, kind="stable")

    def solve(lam: float, inside: Bools, guess: Floats) -> tuple[Floats, bool]:
        """The gradient at the solution, and whether it converged."""
        tol = fold.tolerance(lam, TOLERANCE)
        for _ in range(_MOST_CHECKS):
            used = order[inside[order]]
            done = _descend(
                X, used, guess[np.append(used, p)], loss, sets, penalties, lam, fit, tol
            )
            grad = times * (matrix @ fit.left)
            breaches = (np.abs(grad) > lam * slope + tol) & ~inside
            if done and not breaches.any():
                return grad, True
            inside, guess = inside | breaches, both
        return grad, False

    _descend(X, np.zeros(0, int), both[p:], loss, sets, penalties, 1.0, fit, 1e-9)
    grad = older_grad = times * (matrix @ fit.left)
    older = both.copy()
    for block in chunks(grid.size, BLOCK):
        found, solved = np.empty((block.stop - block.start, p + 1)), True
        for k, lam in enumerate(grid[block], block.start):
            # A convex path is nearly straight, so the last step is taken again.
            pace = convex and k > 1 and min((lam - grid[k - 1]) / (grid[k - 1] - grid[k - 2]), 1.0)
            guess = both + pace * (both - older)
            guess[:p] *= guess[:p] * fit.coef > 0
            forecast, older_grad, older = grad + pace * (grad - older_grad), grad, both.copy()
            near = np.abs(forecast) > (_NEARLY if convex else 0.5) * lam * slope
            grad, done = solve(lam, near | (fit.coef != 0 if convex else fit.seen), guess)
            found[k - block.start], solved = both, solved and done
        levels = (found[:, p] + found[:, :p] @ means) * (sets is None)
        yield fold.solutions(found[:, :p], solved, None, levels)
