"""Cox's partial likelihood on a dense working set, with a penalty or without.

The steps are those of `_proximal_newton`, but the Hessian is not a weighted Gram matrix of the
columns: it is that of their contrasts. SCAD and MCP flatten in ``v_j b_j``, where ``v_j`` weighs a
column's squares by the expected events, as in ncvreg.
"""

from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs._runtime._jit import ZERO, add_row, helper, kernel
from hdcs.solvers.least_squares._face import new_face
from hdcs.solvers.least_squares._quadratic import Quadratic, derivative, minimise, violation
from hdcs.solvers.likelihood._proximal_newton import AMPLE
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._hazards import hazards
from hdcs.solvers.problem._links import safe_share
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.problem._risk_sets import LEAST_RISK, RiskSets, expected_events

_MOST_STEPS, _CIRCLING = 2000, 12
# Once log hazards span this much, the fit is on its way to ordering every event perfectly, and
# neither a concave penalty nor the likelihood would stop it.
SATURATED_SPAN = 100.0
# These affect only speed. A Hessian is rebuilt once eta has drifted over this range, and takes in
# the columns whose gradient is this share of their strength.
_DRIFT, _NEARLY = 0.5, 0.85


_SOLVED, _STOPPED, _STALE, _STALLED = range(4)


class _Fit(NamedTuple):
    """The iterate. ``scores`` and ``squares`` are the columns' products with its ``residual``, and
    their sums of squares under its expected events. ``moves`` holds eta's last two steps."""

    coef: Floats
    eta: Floats
    residual: Floats
    scores: Floats
    squares: Floats
    moves: Floats


class _Course(NamedTuple):
    """The steps taken at one strength, the share of each that is taken, the last violation, and
    how far eta has drifted from the Hessian's."""

    step: int
    pace: float
    last: float
    drift: float


@helper
def _minimise(model: Quadratic, tangent: bool, tol: float) -> None:
    """The penalty is replaced by its tangent if that is asked for, or if it bends more than the
    loss does along some column."""
    gram, _, coef, strength, inner, outer = model
    for j in range(coef.size):
        tangent |= inner[j] < np.inf and strength[j] >= 0.99 * gram[j, j] * (outer[j] - inner[j])
    for j in range(coef.size if tangent else 0):
        strength[j] = derivative(abs(coef[j]), strength[j], inner[j], outer[j])
        inner[j] = outer[j] = np.inf
    minimise(model, new_face(coef.size, coef.size), coef != 0.0, tangent, tol, coef.size // 4)


@helper
def _span(sets: RiskSets, values: Floats) -> float:
    """The range of the values on the rows that have weight."""
    low, high = np.inf, -np.inf
    for i in range(values.size):
        low = min(low, values[i] if sets.weights[i] > 0.0 else np.inf)
        high = max(high, values[i] if sets.weights[i] > 0.0 else -np.inf)
    return high - low


@helper
def _is_saturated(sets: RiskSets, observed: Floats, eta: Floats, convex: bool) -> bool:
    """A convex penalty does hold the fit. But once an event has the least risk that is
    represented, the likelihood no longer responds, and the path stays where it is."""
    if not convex:
        return _span(sets, eta) > SATURATED_SPAN
    low, high = np.inf, -np.inf
    for i in sets.order:
        low, high = min(low, eta[i] if observed[i] > 0.0 else np.inf), max(high, eta[i])
    return low - high < LEAST_RISK


@helper
def _keeps_course(moves: Floats) -> bool:
    cross, first, second = 0.0, 0.0, 0.0
    for i in range(moves.shape[1]):
        cross += moves[0, i] * moves[1, i]
        first, second = first + moves[0, i] ** 2, second + moves[1, i] ** 2
    return bool(cross > 0.999 * np.sqrt(first * second))


@kernel
def _advance(
    A: Floats, sets: RiskSets, observed: Floats, fit: _Fit, move: Floats, share: float
) -> None:
    """Add a share of ``move`` to eta, and bring what depends on that up to date."""
    for i in range(move.size):
        fit.eta[i] += share * move[i]
    expected, residual = expected_events(sets, fit.eta), fit.residual
    for i in range(move.size):
        residual[i] = observed[i] - expected[i]
    for j in range(len(A)):
        score, square = 0.0, 1e-14
        for i in range(move.size):
            score += A[j, i] * residual[i]
            square += A[j, i] * A[j, i] * expected[i]
        fit.scores[j], fit.squares[j] = score, square


@helper
def _model(gram: Floats, columns: Ints, fit: _Fit, penalties: Penalties, lam: float) -> Quadratic:
    parts = np.full((5, columns.size), np.inf)
    for a in range(columns.size):
        j = columns[a]
        parts[0, a] = fit.scores[j] - lam * penalties.ridge[j] * fit.coef[j]
        parts[1, a], parts[2, a] = fit.coef[j], lam * penalties.slope[j]
        if penalties.inner < np.inf and penalties.slope[j] > 0.0:
            knot = lam * penalties.knot_scale[j] / fit.squares[j]
            parts[3, a], parts[4, a] = penalties.inner * knot, penalties.outer * knot
    return Quadratic(gram, parts[0], parts[1], parts[2], parts[3], parts[4])


@kernel
def _newton_steps(
    A: Floats,
    sets: RiskSets,
    observed: Floats,
    penalties: Penalties,
    lam: float,
    tol: float,
    gram: Floats,
    held: Bools,
    fit: _Fit,
    course: _Course,
) -> tuple[int, _Course]:
    """Descend for as long as ``gram`` will serve, which is the Hessian of the ``held`` columns."""
    (step, pace, last, drift), convex = course, penalties.inner == np.inf
    every, used, status = np.arange(len(A)), np.flatnonzero(held), _STALLED
    while step < _MOST_STEPS:
        _, grad, coef, strength, inner, outer = _model(gram, every, fit, penalties, lam)
        worst, stale = 0.0, drift > _DRIFT
        for j in range(len(A)):
            worst = max(worst, violation(grad[j], coef[j], strength[j], inner[j], outer[j]))
            stale |= not held[j] and (coef[j] != 0.0 or abs(fit.scores[j]) > strength[j])
        stopped = worst > tol and _is_saturated(sets, observed, fit.eta, convex)
        if worst <= tol or stopped or stale:
            status = _SOLVED if worst <= tol else _STOPPED if stopped else _STALE
            break
        if step >= _CIRCLING:
            # Circling steps are shortened. The violation also rises on the straight way out of a
            # minimum that has just vanished, and there short steps would never arrive.
            circles = worst > last and not _keeps_course(fit.moves)
            pace = max(0.9 * pace, 0.1) if circles else min(1.05 * pace, 1.0)
        model, move = _model(gram, used, fit, penalties, lam), fit.moves[step % 2]
        _minimise(model, convex or step >= _CIRCLING, max(1e-2 * worst, tol / 2))
        move[:] = 0.0
        for a in range(used.size):
            if model.coef[a] != coef[used[a]]:
                add_row(model.coef[a] - coef[used[a]], A, used[a], move, ZERO, move.size)
        span = _span(sets, move)
        share = safe_share(span / 2) * pace
        for a in range(used.size):
            new = model.coef[a] - (1 - share) * (model.coef[a] - coef[used[a]])
            fit.coef[used[a]] = new if model.coef[a] != 0.0 or abs(new) > 1e-13 else 0.0
        _advance(A, sets, observed, fit, move, share)
        step, last, drift = step + 1, worst, drift + share * span
    return status, _Course(step, pace, last, drift)


def descend_hazards(
    A: Floats, fold: Fold, penalties: Penalties, coef: Floats, lams: Floats, tol: float
) -> tuple[Floats, Floats, bool]:
    """As `descend`."""
    (width, n), sets, observed = A.shape, fold.risk_sets, fold.loss.weights * fold.loss.y
    coefs, residuals = np.empty((lams.size, width)), np.empty((lams.size, n))
    convex, solved, drift, status = penalties.inner == np.inf, True, np.inf, _SOLVED
    held, gram, diagonal = np.zeros(width, bool), np.empty((0, 0)), np.empty(0)
    # Where rows abound, a Hessian is too dear to rebuild whenever a column enters.
    nearly = _NEARLY * (n < AMPLE * width)
    fit = _Fit(coef, np.zeros(n), np.empty(n), np.empty(width), np.empty(width), np.empty((2, n)))
    _advance(A, sets, observed, fit, coef @ A, 1.0)
    for v, lam in enumerate(lams):
        straight = convex and v >= 2 and lams[v - 2] - lams[v - 1] >= lams[v - 1] - lam
        if straight and status != _STOPPED:  # The last step is taken again.
            ahead = 2 * coef - coefs[v - 2]
            coef[:] = ahead * (ahead * coef > 0)
            _advance(A, sets, observed, fit, move := (coef - coefs[v - 1]) @ A, 1.0)
            drift += np.ptp(move[sets.order])
        course = _Course(0, 1.0, np.inf, float(drift))
        while True:
            np.fill_diagonal(gram, diagonal + lam * penalties.ridge[held])
            status, course = _newton_steps(
                A, sets, observed, penalties, lam, tol, gram, held, fit, course
            )
            if status != _STALE:
                break
            held = (coef != 0) | (np.abs(fit.scores) > nearly * lam * penalties.slope)
            gram = hazards(sets, fit.eta).information(A if held.all() else A[held])
            diagonal, course = np.abs(gram.diagonal()) + 1e-14, course._replace(drift=0.0)
        solved, drift = solved and status != _STALLED, course.drift
        coefs[v], residuals[v] = coef, fit.residual
    return coefs, residuals, solved


def maximise_partial(A: Floats, sets: RiskSets, ridge: float = 0.0) -> Maximum:
    """Newton's method on the rows of ``A``; dependent ones get the shortest solution.

    The ``ridge`` is on the mean square of the log hazards, so it does not depend on how the columns
    are coded. One on the coefficients would flatten a year and its square, which need large ones.

    The ``response`` has a row for each direction along which the likelihood rises for ever, and
    ``separated`` marks the columns that take part in one.
    """
    values, vectors = np.linalg.eigh(hazards(sets, np.zeros(A.shape[1])).information(A))
    kept = values > 1e-13 * values.max(initial=0.0)
    turn = (vectors[:, kept] / np.sqrt(values[kept])).T
    B, coef = turn @ A, np.zeros(kept.sum())
    prior = ridge * (B * sets.weights @ B.T) / sets.weights.sum()
    for _ in range(200):
        now = hazards(sets, eta := coef @ B)
        hessian = now.information(B) + prior + 1e-14 * np.eye(coef.size)
        step = np.linalg.solve(hessian, score := B @ now.residual - prior @ coef)
        span, saturated = np.ptp((step @ B)[sets.order]), np.ptp(eta[sets.order]) > SATURATED_SPAN
        # Towards a maximum at infinity the steps stay long, while the likelihood stops rising.
        drifting = span > 0.05 and score @ step < 1e-11 * sets.weights.sum()
        if saturated or drifting:
            break
        coef = coef + safe_share(span / 2) * step
        if span < 1e-7:
            break
    values, vectors = np.linalg.eigh(hessian)
    directions = vectors[:, (saturated | (values < 1e-6)) & (saturated or drifting)].T @ turn
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    separated = (np.abs(directions) > 1e-4).any(axis=0)
    return Maximum(
        coef @ turn, coef @ B, directions, separated, bool(span < 1e-3 or separated.any())
    )
