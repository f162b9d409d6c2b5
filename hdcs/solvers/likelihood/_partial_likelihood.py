"""Cox's partial likelihood on a dense working set, with a penalty or without.

The steps are those of `_proximal_newton`, but the Hessian is not a weighted Gram matrix of the
columns: it is that of their contrasts. SCAD and MCP flatten in ``v_j b_j``, where ``v_j`` weighs a
column's squares by the expected events, as in ncvreg.
"""

import numpy as np

from hdcs._runtime import Floats
from hdcs._runtime._jit import kernel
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


@kernel
def _worst(model: Quadratic) -> float:
    worst = 0.0
    for j in range(model.coef.size):
        off = violation(
            model.grad[j], model.coef[j], model.strength[j], model.inner[j], model.outer[j]
        )
        worst = max(worst, off)
    return worst


@kernel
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


@kernel
def _linearise(
    A: Floats, residual: Floats, expected: Floats, penalties: Penalties, coef: Floats, lam: float
) -> tuple[Floats, Floats, Floats]:
    """The gradient, and each penalty's two knots."""
    grad, inner, outer = np.empty(len(A)), np.full(len(A), np.inf), np.full(len(A), np.inf)
    for j in range(len(A)):
        score, curvature = 0.0, 1e-14
        for i in range(A.shape[1]):
            score += A[j, i] * residual[i]
            curvature += A[j, i] * A[j, i] * expected[i]
        grad[j] = score - lam * penalties.ridge[j] * coef[j]
        if penalties.inner < np.inf and penalties.slope[j] > 0.0:
            knot = lam * penalties.knot_scale[j] / curvature
            inner[j], outer[j] = penalties.inner * knot, penalties.outer * knot
    return grad, inner, outer


@kernel
def _span(sets: RiskSets, values: Floats) -> float:
    """The range of the values on the rows that have weight."""
    low, high = np.inf, -np.inf
    for i in range(values.size):
        if sets.weights[i] > 0.0:
            low, high = min(low, values[i]), max(high, values[i])
    return high - low


@kernel
def _is_saturated(sets: RiskSets, observed: Floats, eta: Floats, convex: bool) -> bool:
    """A convex penalty does hold the fit. But once an event has the least risk that is
    represented, the likelihood no longer responds, and the path stays where it is."""
    if not convex:
        return _span(sets, eta) > SATURATED_SPAN
    low, high = np.inf, -np.inf
    for i in sets.order:
        low, high = min(low, eta[i] if observed[i] > 0.0 else np.inf), max(high, eta[i])
    return low - high < LEAST_RISK


def _keeps_course(move: Floats, before: Floats) -> bool:
    return bool(move @ before > 0.999 * np.sqrt((move @ move) * (before @ before)))


def descend_hazards(
    A: Floats, fold: Fold, penalties: Penalties, coef: Floats, lams: Floats, tol: float
) -> tuple[Floats, Floats, bool]:
    """As `descend`."""
    coefs, residuals = np.empty((lams.size, len(A))), np.empty((lams.size, A.shape[1]))
    convex, solved, drift = penalties.inner == np.inf, True, np.inf
    held, gram = np.zeros(len(A), bool), np.empty((0, 0))
    # Where rows abound, a Hessian is too dear to rebuild whenever a column enters.
    nearly = _NEARLY * (A.shape[1] < AMPLE * len(A))
    sets, observed = fold.risk_sets, fold.loss.weights * fold.loss.y
    stopped = False
    for v, lam in enumerate(lams):
        if convex and not stopped and v >= 2 and lams[v - 2] - lams[v - 1] >= lams[v - 1] - lam:
            ahead = 2 * coef - coefs[v - 2]  # The path is nearly straight.
            coef = ahead * (ahead * coef > 0)
        strength, ridge, eta = lam * penalties.slope, lam * penalties.ridge, coef @ A
        pace, last, move, before = 1.0, np.inf, eta, eta
        if drift < np.inf:
            drift += _span(sets, (coef - coefs[v - 1]) @ A)
        for step in range(_MOST_STEPS):
            expected = expected_events(sets, eta)
            grad, *knots = _linearise(
                A, residual := observed - expected, expected, penalties, coef, lam
            )
            worst = _worst(Quadratic(gram, grad, coef, strength, *knots))
            if worst <= tol or (stopped := _is_saturated(sets, observed, eta, convex)):
                break
            if step >= _CIRCLING:
                # Circling steps are shortened. The violation also rises on the straight way out of
                # a minimum that has just vanished, and there short steps would never arrive.
                circles = worst > last and not _keeps_course(move, before)
                pace = max(0.9 * pace, 0.1) if circles else min(1.05 * pace, 1.0)
            if drift > _DRIFT or (~held & ((coef != 0) | (np.abs(grad) > strength))).any():
                held, drift = (coef != 0) | (np.abs(grad) > nearly * strength), 0.0
                gram = hazards(sets, eta).information(part := A[held])
                diagonal = np.abs(gram.diagonal()) + 1e-14
            np.fill_diagonal(gram, diagonal + ridge[held])
            model = Quadratic(gram, *(each[held] for each in (grad, coef, strength, *knots)))
            _minimise(model, bool(convex or step >= _CIRCLING), max(1e-2 * worst, tol / 2))
            move, before = (model.coef - coef[held]) @ part, move
            span = _span(sets, move)
            share, last = safe_share(span / 2) * pace, worst
            moved = model.coef - (1 - share) * (model.coef - coef[held])
            coef[held] = moved * ((model.coef != 0) | (np.abs(moved) > 1e-13))
            eta, drift = eta + share * move, drift + share * span
        else:
            solved = False
        coefs[v], residuals[v] = coef, residual
    return coefs, residuals, solved


def maximise_partial(A: Floats, sets: RiskSets, ridge: float = 0.0) -> Maximum:
    """Newton's method on the rows of ``A``; dependent ones get the shortest solution.

    The ``response`` has a row for each direction along which the likelihood rises for ever, and
    ``separated`` marks the columns that take part in one.
    """
    values, vectors = np.linalg.eigh(hazards(sets, np.zeros(A.shape[1])).information(A))
    kept = values > 1e-13 * values.max(initial=0.0)
    turn = (vectors[:, kept] / np.sqrt(values[kept])).T
    B, prior, coef = turn @ A, ridge / values[kept], np.zeros(kept.sum())
    for _ in range(200):
        now = hazards(sets, eta := coef @ B)
        hessian = now.information(B) + np.diag(prior + 1e-14)
        step = np.linalg.solve(hessian, score := B @ now.residual - prior * coef)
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
