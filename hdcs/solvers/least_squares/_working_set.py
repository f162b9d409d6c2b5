"""Follow a penalty path on a small working set of columns.

This is the pathwise descent of Friedman, Hastie and Tibshirani, "Regularization paths for
generalized linear models via coordinate descent", on working sets as in Massias, Gramfort and
Salmon, "Celer: a fast solver for the lasso with dual extrapolation". For each block of penalty
strengths, `advance`:

1. forecasts each column's gradient at the block's last strength, from its recent trend;
2. chooses the non-zero columns, and those whose forecast is nearest to entering (`_choose`);
3. updates that set's Gram matrix and Cholesky factor (`_regroup`);
4. solves on the set at every strength that remains (`_solve_on_working_set`);
5. checks every other column's KKT condition, ``|gradient| <= lam * slope``, in one matrix product;
6. accepts the solutions before the first breach, and returns to step 2 with the columns at fault.
"""

from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs._runtime._jit import ZERO, add_row, helper, kernel
from hdcs.solvers.least_squares._face import Face, new_face
from hdcs.solvers.least_squares._quadratic import SOLVED, UNBOUNDED, Quadratic, minimise
from hdcs.solvers.storage._design import Design, cross, gram_times

# The largest KKT violation accepted, for a response and columns of unit size.
TOLERANCE = 1e-10

# These are heuristics, and affect only speed: every solution passes the full KKT check.
# A working set takes in about as many new columns as it has non-zeros, plus _EXTRA: those whose
# gradient is forecast to pass _FORECAST_SHARE of the strength or, after a check fails, has passed
# _CHECKED_SHARE of it. They are ranked by a histogram of _BINS bins.
_EXTRA, _MOST_EXTRA, _FORECAST_SHARE, _CHECKED_SHARE, _BINS = 24, 500, 0.9, 0.9, 128
# An elastic net makes one sweep of descent for this many non-zeros, before it factors them. The
# factor then serves until the strength has fallen to this share.
_PATIENCE, _STALE = 16, 0.5
# An old factor is in use only if descent was too slow. A gradient then hides a larger error, so it
# must be this many times smaller.
_CLOSER = 30


class Objective(NamedTuple):
    """``b'Gb/2 - linear'b + penalty``.

    At strength ``lam`` the penalty on ``b[j]`` starts with slope ``lam * slope[j]``, and flattens
    between ``inner`` and ``outer`` times ``lam * knot_scale[j]``. Both are infinite for the
    lasso. An infinite slope keeps a column out. ``ridge`` is empty, or else the penalty also has
    ``lam * ridge[j] * b[j]^2 / 2``.
    """

    linear: Floats
    slope: Floats
    knot_scale: Floats
    inner: float
    outer: float
    ridge: Floats


class State(NamedTuple):
    """The last checked solution, with the working set's Gram matrix and factor.

    ``trend`` is the gradient's recent change per unit of the strength; the strength is its last
    entry.
    """

    coef: Floats
    grad: Floats
    trend: Floats
    seen: Bools
    columns: Ints
    gram: Floats
    face: Face


@kernel
def start(linear: Floats) -> State:
    """The state at zero."""
    p = linear.size
    grad = np.empty(p)
    for j in range(p):
        grad[j] = linear[j]
    none = np.zeros(0, np.int64)
    face = new_face(ZERO, ZERO)
    trend = np.zeros(p + 1)
    return State(np.zeros(p), grad, trend, np.zeros(p, np.bool_), none, np.empty((0, 0)), face)


@helper
def _choose(keep: Bools, score: Floats, floor: float, extra: int) -> Ints:
    """The columns in ``keep``, and about ``extra`` others with the highest scores over floor."""
    top = floor
    for j in range(score.size):
        if not keep[j] and score[j] > top:
            top = score[j]
    if floor < top < np.inf:
        counts = np.zeros(_BINS + 1, np.int64)
        width = (top - floor) / _BINS
        for j in range(score.size):
            if not keep[j] and score[j] > floor:
                counts[int((score[j] - floor) / width)] += 1
        for b in range(_BINS, 0, -1):
            extra -= counts[b]
            if extra <= 0:
                floor += (b - 0.01) * width
                break
    chosen, count = np.zeros(score.size, np.int64), 0
    for j in range(score.size):
        if keep[j] or score[j] > floor:
            chosen[count] = j
            count += 1
    return chosen[:count]


@helper
def _regroup(design: Design, state: State, columns: Ints, ridged: bool) -> State:
    """Move to a new working set, computing only the Gram entries that the old one lacks."""
    width, old = columns.size, state.columns
    was, now = np.zeros(width, np.int64), np.zeros(old.size, np.int64)
    fresh, places, count, cursor = np.zeros(width, np.int64), np.zeros(width, np.int64), 0, 0
    for a in range(width):
        while cursor < old.size and old[cursor] < columns[a]:
            cursor += 1
        if cursor < old.size and old[cursor] == columns[a]:
            was[a], now[cursor] = cursor, a
        else:
            fresh[count], places[count] = columns[a], a
            count += 1
            was[a] = -count
    block = cross(design, fresh[:count], columns) if count else state.gram
    gram = np.empty((width, width))
    for a in range(width):
        if was[a] < 0:
            for b in range(width):
                gram[a, b] = block[-was[a] - 1, b]
        else:  # A fresh column's entry is copied from anywhere, and then replaced.
            for b in range(width):
                gram[a, b] = state.gram[was[a], np.uint64(max(was[b], 0))]
            for k in range(count):
                gram[a, places[k]] = block[k, a]
    face = new_face(width, width if ridged else min(width, design.root.size))
    size = state.face.size[0]
    face.size[0] = size
    for i in range(size):
        face.members[i] = now[state.face.members[i]]
        face.bends[i] = state.face.bends[i]
        face.held[face.members[i]] = True
        for c in range(np.uint64(i), np.uint64(size)):
            face.factor[i, c] = state.face.factor[i, c]
    return State(state.coef, state.grad, state.trend, state.seen, columns, gram, face)


@helper
def _change_ridge(problem: Quadratic, state: State, ridge: Floats, change: float) -> int:
    """Add ``change`` times the ridge to the problem, and count its non-zeros."""
    count = 0
    for a in range(state.columns.size):
        problem.gram[a, a] += change * ridge[state.columns[a]]
        problem.grad[a] -= change * ridge[state.columns[a]] * problem.coef[a]
        count += problem.coef[a] != 0.0
    return count


@helper
def _empty(face: Face) -> None:
    for i in range(face.size[0]):
        face.held[face.members[i]] = False
    face.size[0] = 0


@helper
def _extrapolate(problem: Quadratic, older: Floats, pace: float) -> None:
    """The path is nearly straight, so the last step is taken again."""
    coef = problem.coef
    for a in range(coef.size):
        ahead = coef[a] + min(pace, 1.0) * (coef[a] - older[a])
        if coef[a] != 0.0:
            ahead = ahead if ahead * coef[a] > 0.0 else 0.0
            add_row(coef[a] - ahead, problem.gram, a, problem.grad, ZERO, coef.size)
            coef[a] = ahead


@helper
def _solve_on_working_set(
    objective: Objective, state: State, lams: Floats, tol: float
) -> tuple[Floats, int]:
    """Solutions on the working set at each strength, and the worst status. Stops if unbounded."""
    columns, width = state.columns, state.columns.size
    grad, coef, seen = np.empty(width), np.empty(width), np.zeros(width, np.bool_)
    strength, inner, outer = np.empty(width), np.empty(width), np.empty(width)
    problem = Quadratic(state.gram, grad, coef, strength, inner, outer)
    for a in range(width):
        j = columns[a]
        grad[a], coef[a], seen[a] = objective.linear[j], state.coef[j], state.seen[j]
    for a in range(width):
        if coef[a] != 0.0:
            add_row(-coef[a], state.gram, a, grad, ZERO, width)
    out, worst = np.empty((lams.size, width)), SOLVED
    convex, added, factored_at, patience = objective.inner == np.inf, 0.0, 0.0, ZERO
    for v in range(lams.size):
        if objective.ridge.size:
            # The ridge is in the Gram matrix. A factor from an earlier strength has more of it, so
            # its Newton steps are short but safe. Before there is one, descent is tried.
            if lams[v] < _STALE * factored_at:
                _empty(state.face)
            factored_at = factored_at if state.face.size[0] else lams[v]
            count, added = _change_ridge(problem, state, objective.ridge, lams[v] - added), lams[v]
            patience = ZERO if state.face.size[0] else count // _PATIENCE
            if v >= 2:
                _extrapolate(
                    problem, out[v - 2], (lams[v] - lams[v - 1]) / (lams[v - 1] - lams[v - 2])
                )
        for a in range(width):
            strength[a] = lams[v] * objective.slope[columns[a]]
            knot = lams[v] * objective.knot_scale[columns[a]]
            inner[a] = objective.inner * knot if strength[a] > 0.0 else np.inf
            outer[a] = objective.outer * knot if strength[a] > 0.0 else np.inf
        aim = min(tol, max(tol / _CLOSER, 1e-12)) if lams[v] < factored_at else tol
        worst = max(worst, minimise(problem, state.face, seen, convex, aim, patience))
        if worst == UNBOUNDED:
            break
        for a in range(width):
            out[v, a] = coef[a]
    if objective.ridge.size:
        _change_ridge(problem, state, objective.ridge, -added)
        _empty(state.face)
    return out, worst


@helper
def _score_breaches(
    objective: Objective, products: Floats, lams: Floats, tol: float, score: Floats
) -> None:
    """Each column's largest gradient over these strengths, as a share of its KKT bound."""
    linear, slope = objective.linear, objective.slope
    for j in range(score.size):
        score[j] = 0.0
    for v in range(lams.size):
        for j in range(score.size):
            score[j] = max(score[j], abs(linear[j] - products[v, j]) / (lams[v] * slope[j] + tol))


@kernel
def advance(
    design: Design, objective: Objective, state: State, lams: Floats, tol: float
) -> tuple[State, Floats, int]:
    """Solve at each of the falling strengths ``lams``: the new state, the solutions, the status."""
    linear, slope = objective.linear, objective.slope
    p = linear.size
    out = np.zeros((lams.size, p))
    keep, score = np.zeros(p, np.bool_), np.zeros(p)
    done, worst, extra, last = 0, SOLVED, ZERO + _EXTRA, lams[lams.size - 1]
    for j in range(p):  # Step 1.
        keep[j] = state.coef[j] != 0.0 or slope[j] == 0.0
        extra += keep[j]
        score[j] = abs(state.grad[j] + state.trend[j] * (last - state.trend[p])) / slope[j]
    floor, extra = _FORECAST_SHARE * last, min(extra, _MOST_EXTRA)
    while done < lams.size:
        for i in range(state.face.size[0]):
            keep[state.columns[state.face.members[i]]] = True
        # Steps 2 to 4.
        state = _regroup(
            design, state, _choose(keep, score, floor, extra), objective.ridge.size > 0
        )
        columns = state.columns
        coefs, status = _solve_on_working_set(objective, state, lams[done:], tol)
        if status == UNBOUNDED:
            return state, out, status
        worst = max(worst, status)
        products = gram_times(design, columns, coefs)  # Step 5: the gradient is linear - products.
        for a in range(columns.size):
            keep[columns[a]] = True
        first, floor = done, _CHECKED_SHARE
        for v in range(coefs.shape[0]):  # Step 6.
            lam, violations = lams[done], 0
            for j in range(p):
                size = abs(linear[j] - products[v, j])
                violations += (size > lam * slope[j] + tol) & (not keep[j])
            if violations:
                _score_breaches(objective, products, lams[first:], tol, score)
                break
            for a in range(columns.size):
                out[done, columns[a]] = state.coef[columns[a]] = coefs[v, a]
                state.seen[columns[a]] |= coefs[v, a] != 0.0
            pace = 0.5 / (lam - state.trend[p]) if state.trend[p] > lam else 0.0
            for j in range(p):
                new = linear[j] - products[v, j]
                state.trend[j] = 0.5 * state.trend[j] + pace * (new - state.grad[j])
                state.grad[j] = new
            state.trend[p] = lam
            done += 1
    return state, out, worst
