"""The least-squares path of a sparse matrix, by coordinate descent on its non-zeros alone.

A standardised column is ``times[j] x_j - minus[j]``. The residual is kept without the constants
that centring adds to it, and ``total``, its weighted sum, makes up for them. This is the
sparse update of Friedman, Hastie and Tibshirani, "Regularization paths for generalized linear
models via coordinate descent".
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdcs._jit import kernel
from hdcs._threads import chunks
from hdcs._typing import Bools, Floats, Ints
from hdcs.solvers.least_squares._quadratic import threshold, violation
from hdcs.solvers.least_squares._working_set import TOLERANCE
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.problem._problem import BLOCK, Problem, Solutions, stack

# Sweeps between two checks of all the columns, which is also when Ctrl-C is noticed; and the
# checks.
_SWEEPS, _MOST_CHECKS = 1000, 100
# The sweeps take in the columns whose gradient is forecast to reach this share of their strength.
_NEARLY = 0.93


class _Columns(NamedTuple):
    starts: Ints
    rows: Ints
    values: Floats
    weighted: Floats
    times: Floats
    minus: Floats


@kernel
def _sweeps(
    X: _Columns,
    used: Ints,
    seen: Bools,
    penalties: Penalties,
    lam: float,
    coef: Floats,
    residual: Floats,
    total: float,
    tol: float,
) -> bool:
    """True once no column in ``used`` breaks its KKT condition by more than ``tol``.

    ``seen`` marks the columns that have been non-zero. SCAD and MCP converge on those before each
    sweep of the others, as they do on a dense design, and so reach the same local minimum.
    """
    convex, admitting = penalties.inner == np.inf, False
    for _ in range(_SWEEPS):
        moved = False
        for j in used:
            if not convex and seen[j] == admitting:
                continue
            first, last, score = np.uint64(X.starts[j]), np.uint64(X.starts[j + 1]), 0.0
            for e in range(first, last):
                score += X.weighted[e] * residual[np.uint64(X.rows[e])]
            score = X.times[j] * score - X.minus[j] * total
            strength, knot, ridge = (
                lam * penalties.slope[j],
                lam * penalties.knot_scale[j],
                lam * penalties.ridge[j],
            )
            inner = penalties.inner * knot if strength > 0.0 else np.inf
            outer = penalties.outer * knot if strength > 0.0 else np.inf
            if violation(score - ridge * coef[j], coef[j], strength, inner, outer) > tol:
                new = threshold(score + coef[j], 1.0 + ridge, strength, inner, outer)
                step, coef[j], seen[j], moved = new - coef[j], new, True, True
                for e in range(first, last):
                    residual[np.uint64(X.rows[e])] -= step * X.times[j] * X.values[e]
                total -= step * X.minus[j]
        if not moved and (convex or admitting):
            return True
        admitting = not moved
    return False


def sparse_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    """A `PathSolver` for the lasso, SCAD, MCP and the elastic net."""
    fold, stored = Fold(problem, train), problem.Xt
    matrix, weights, (slope, knot_scale) = stored.matrix, fold.design.root**2, fold.penalty_scales()
    live = np.isfinite(slope)
    slope = np.where(live, np.where(live, slope, 0.0) * problem.l1_ratio, np.inf)
    times = stored.inverse * fold.design.scale
    minus = stored.mean * times + fold.design.shift * fold.design.scale
    X = _Columns(
        matrix.indptr,
        matrix.indices,
        matrix.data,
        matrix.data * weights[matrix.indices],
        times,
        minus,
    )
    penalties = Penalties(slope, knot_scale, fold.ridges(), *problem.knots)
    coef, residual = np.zeros(slope.size), problem.y - fold.intercept
    convex, seen = problem.knots[0] == np.inf, np.zeros(slope.size, bool)

    def gradient() -> Floats:
        return np.asarray(times * (matrix @ (weights * residual)) - minus * (weights @ residual))

    def solve(lam: float, forecast: Floats) -> tuple[Floats, bool]:
        """From a ``forecast`` of the gradient; returns the true one, and whether it converged."""
        tol = fold.tolerance(lam, TOLERANCE)
        inside = seen if not convex else coef != 0
        inside = inside | (np.abs(forecast) > (_NEARLY if convex else 0.5) * lam * slope)
        for _ in range(_MOST_CHECKS):
            used = np.flatnonzero(inside)
            total = float(weights @ residual)
            done = _sweeps(X, used, seen, penalties, lam, coef, residual, total, tol)
            grad = gradient()
            breaches = (np.abs(grad) > lam * slope + tol) & ~inside
            if done and not breaches.any():
                return grad, True
            inside |= breaches
        return grad, False

    grad = older_grad = gradient()
    older = coef.copy()
    for block in chunks(grid.size, BLOCK):
        parts = []
        for k in range(block.start, block.stop):
            # The lasso's path is nearly straight, so the last step is taken again.
            pace = (
                min((grid[k] - grid[k - 1]) / (grid[k - 1] - grid[k - 2]), 1.0) * convex
                if k > 1
                else 0.0
            )
            used = np.flatnonzero(coef)
            step = pace * (coef[used] - older[used])
            step = np.where((coef[used] + step) * coef[used] > 0, step, -coef[used])
            older[:] = coef
            coef[used] += step
            residual -= (step * times[used]) @ matrix[used]
            forecast, older_grad = grad + pace * (grad - older_grad), grad
            grad, solved = solve(grid[k], forecast)
            used = np.flatnonzero(coef)
            parts.append(fold.solutions(coef[None, used], solved, used))
        yield stack(parts)
