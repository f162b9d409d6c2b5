"""The path of a sparse matrix, in any family, by Newton steps on its non-zeros alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, chunks
from hdcs._runtime._jit import helper, kernel
from hdcs.solvers.least_squares._working_set import TOLERANCE
from hdcs.solvers.likelihood._sparse_model import (
    PASSES,
    Columns,
    add_column,
    minimise_model,
    sum_of,
)
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._links import HAZARD, IDENTITY, mean_and_slope, safe_share
from hdcs.solvers.problem._loss import Loss, starting_intercept
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.problem._problem import BLOCK, Problem, Solutions
from hdcs.solvers.problem._risk_sets import RiskSets, expected_events

_MOST_CHECKS = 100
# These affect only speed. The sweeps take in the columns whose gradient is forecast to reach the
# first share of their strength. A Newton step is solved until its error falls to the second.
_NEARLY, _PROGRESS = 0.93, 0.03


class _Design(NamedTuple):
    """A fold's standardised column is ``times[j]`` times the ``stored`` one, less a constant."""

    stored: Columns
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
def _part(X: _Design, used: Ints) -> Columns:
    """The used columns, scaled and side by side in memory."""
    stored, starts = X.stored, np.zeros(used.size + 1, X.stored.starts.dtype)
    for a in range(used.size):
        starts[a + 1] = starts[a] + stored.starts[used[a] + 1] - stored.starts[used[a]]
    rows, values = np.empty(starts[-1], stored.rows.dtype), np.empty(starts[-1])
    for a in range(used.size):
        source, target = np.uint64(stored.starts[used[a]]), np.uint64(starts[a])
        for e in range(np.uint64(starts[a + 1] - starts[a])):
            rows[target + e] = stored.rows[source + e]
            values[target + e] = X.times[used[a]] * stored.values[source + e]
    return Columns(starts, rows, values)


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
    X: _Design,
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
    part, seen, scales = _part(X, used), np.empty(used.size, np.bool_), np.empty((3, used.size))
    for a in range(used.size):
        j = used[a]
        seen[a], scales[0, a] = fit.seen[j], lam * penalties.slope[j]
        scales[1, a], scales[2, a] = lam * penalties.knot_scale[j], lam * penalties.ridge[j]
    own = Penalties(scales[0], scales[1], scales[2], penalties.inner, penalties.outer)
    budget, solved, guessed = PASSES, False, True
    while True:
        move[:] = shift
        for a in range(used.size):
            if coef[a] != fit.coef[used[a]]:
                add_column(part, a, coef[a] - fit.coef[used[a]], move)
        largest = 0.0
        for i in range(0 if linear or guessed or solved else n):
            largest = max(largest, abs(move[i]) * (loss.weights[i] > 0.0))
        share = safe_share(largest)
        for a in range(used.size):
            coef[a] -= (1 - share) * (coef[a] - fit.coef[used[a]])
            fit.coef[used[a]], fit.seen[used[a]] = coef[a], seen[a]
        for i in range(n):
            fit.eta[i] += share * move[i]
        fit.intercept[0] += share * shift
        _residuals(loss, sets, fit, curvature)
        if solved or budget <= 0:
            break
        shift, passes = minimise_model(
            part, X.centre, own, curvature, coef, fit.left, seen, tol, 0.0 if linear else _PROGRESS
        )
        still = passes == 0 and abs(shift) * sum_of(curvature) <= tol
        solved = passes < PASSES if linear else still
        budget, guessed = budget - passes - 1, False
    return solved


@kernel
def _look_ahead(
    both: Floats, older: Floats, grad: Floats, older_grad: Floats, pace: float, floor: Floats
) -> tuple[Floats, Bools]:
    """Carry the coefficients, the intercept and the gradient on by ``pace`` times their last step.
    Returns the first two, and whether the gradient then passes its ``floor``."""
    guess, near = np.empty(both.size), np.empty(grad.size, np.bool_)
    for j in range(both.size):
        ahead = both[j] + pace * (both[j] - older[j])
        guess[j], older[j] = ahead if ahead * both[j] > 0.0 or j == grad.size else 0.0, both[j]
    for j in range(grad.size):
        near[j] = abs(grad[j] + pace * (grad[j] - older_grad[j])) > floor[j]
    return guess, near


def sparse_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    """A `PathSolver` for the lasso and the elastic net, and in least squares for SCAD and MCP."""
    fold, stored = Fold(problem, train), problem.Xt
    matrix, loss, penalties = stored.matrix, fold.loss, fold.penalties()
    times = stored.inverse * fold.design.scale
    means = stored.mean * times + fold.design.shift * fold.design.scale
    X = _Design(Columns(matrix.indptr, matrix.indices, matrix.data), times, problem.centre)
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
            used = order.compress(inside.take(order))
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
            floor = (_NEARLY if convex else 0.5) * lam * slope
            guess, near = _look_ahead(both, older, grad, older_grad, float(pace), floor)
            older_grad = grad
            grad, done = solve(lam, near | (fit.coef != 0 if convex else fit.seen), guess)
            found[k - block.start], solved = both, solved and done
        columns = np.flatnonzero(fit.seen)
        values = found.take(columns, axis=1)
        levels = (found[:, p] + values @ means[columns]) * (sets is None)
        yield fold.solutions(values, solved, columns, levels)
