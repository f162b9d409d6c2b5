"""The direction of Chao, Ning and Liu: a small ``w`` with ``|x - Gw| <= fraction * max|x|``.

The QP minimises ``w'Gw`` through its dual, a lasso; the LP minimises ``sum|w|``. Few columns
matter to a row, so each batch is solved on the columns that its rows can need, and checked on
all the others with one matrix product.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hdcs._runtime import Floats, Workers, chunks
from hdcs.solvers.least_squares._quadratic import SOLVED
from hdcs.solvers.least_squares._working_set import TOLERANCE, Objective, advance, start
from hdcs.solvers.programmes._simplex import solve_programme
from hdcs.solvers.storage._design import plain_design, reciprocal
from hdcs.solvers.storage._stored import Stored

# An infeasible fraction is raised in steps of this size, so it ends within 2.5% of the least.
_STEP = 0.025


class Direction(NamedTuple):
    """The solution at the smallest bound that is feasible, and that bound.

    ``dual`` is the LP's certificate: the solution stays optimal among more columns if
    ``|G dual| <= 1`` on them.
    """

    w: Floats
    bound: float
    dual: Floats | None = None


# Given columns (as rows), a loading with max|x| = 1, and falling bounds that start at 1.
DirectionSolver = Callable[[Floats, Floats, Floats], Direction]


def qp_direction(Xt: Floats, x: Floats, bounds: Floats) -> Direction:
    """Below the smallest feasible bound the dual is unbounded, which the kernel detects."""
    design, ones = plain_design(Xt), np.ones(x.size)
    objective, state = Objective(x, ones, ones, np.inf, np.inf, np.zeros(0)), start(x)
    best = Direction(np.zeros(x.size), 1.0)
    for bound in bounds[1:]:
        state, coefs, status = advance(design, objective, state, np.array([bound]), TOLERANCE)
        if status != SOLVED or np.abs(state.grad).max() > bound + 1e-7:
            break
        best = Direction(coefs[0], bound)
    return best


def lp_direction(Xt: Floats, x: Floats, bounds: Floats) -> Direction:
    """The LP has the QP's constraint, so the QP says how far down it is feasible."""
    bound = qp_direction(Xt, x, bounds).bound
    path = np.array([1.0, bound])
    primal, dual, _ = solve_programme(plain_design(Xt), x, np.ones(x.size), path)
    return Direction(primal[-1], path[len(primal) - 1], dual[-1])


def _bounds(fraction: float) -> Floats:
    return np.append(np.round(np.arange(1, fraction + 1e-9, -_STEP), 6), fraction)


def _batch(
    solver: DirectionSolver, Xt: Any, loadings: Floats, fractions: Floats
) -> tuple[Floats, Floats]:
    n = Xt.shape[1]
    size = np.abs(loadings).max(axis=1, keepdims=True)
    x = loadings / np.where(size > 0, size, 1.0)
    scores, duals = np.zeros((len(x), n)), np.zeros((len(x), n))
    reached = fractions.copy()
    wanted = np.abs(x) > fractions[:, None]
    pending = np.flatnonzero(wanted.any(axis=1))
    while pending.size:
        for i in pending:
            columns = Xt[wanted[i]]
            w, reached[i], dual = solver(columns, x[i, wanted[i]], _bounds(fractions[i]))
            scores[i] = w @ columns
            duals[i] = 0.0 if dual is None else dual @ columns
        excess = np.abs(x[pending] - scores[pending] @ Xt.T / n) - reached[pending, None]
        if duals.any():
            excess = np.maximum(excess, np.abs(duals[pending] @ Xt.T / n) - 1)
        excess[wanted[pending]] = -np.inf
        failed = excess.max(axis=1) > 1e-9
        # Near misses too, which saves rounds.
        near = excess > (-0.002 if isinstance(Xt, Stored) else -0.02)
        if isinstance(Xt, Stored) and Xt.room < len(Xt):
            near &= excess >= np.partition(excess, -Xt.room, axis=1)[:, [-Xt.room]]
        wanted[pending] |= near
        pending = pending[failed]
    return scores * size, reached


def affordable_fractions(Xt: Any, loadings: Floats, fraction: float) -> float | Floats:
    """``fraction``; on a stored design, raised where there is no room for the entries that exceed
    it.

    A genotype has three values, so thousands of a row's entries can be nearly its largest.
    """
    if not isinstance(Xt, Stored) or Xt.room >= len(Xt):
        return fraction
    sizes, few = np.abs(loadings), Xt.room // 8 + 1  # Others will join these.
    sizes *= reciprocal(sizes.max(axis=1, keepdims=True))
    crowded = np.count_nonzero(sizes > fraction, axis=1) > Xt.room
    sizes.partition(-few, axis=1)
    return np.where(crowded, sizes[:, -few], fraction)


def constrained_scores(
    solver: DirectionSolver,
    Xt: Floats,
    loadings: Floats,
    fraction: float | Floats,
    workers: Workers,
) -> tuple[Floats, Floats]:
    """``Xw`` for each loading, and the fraction used: a larger one where this is infeasible.

    ``fraction`` may differ by loading. From 1 upwards, ``w`` is zero.
    """
    fractions = np.full(len(loadings), fraction, dtype=float)
    batches = chunks(len(loadings), max(1, min(32, 2**21 // Xt.shape[0])))
    results = workers.map(
        lambda rows: _batch(solver, Xt, loadings[rows], fractions[rows]), batches, "directions"
    )
    scores = np.vstack([np.zeros((0, Xt.shape[1])), *(scores for scores, _ in results)])
    return scores, np.concatenate([np.zeros(0), *(reached for _, reached in results)])
