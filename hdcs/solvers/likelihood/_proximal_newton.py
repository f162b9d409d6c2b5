"""Penalised likelihood, with an optional ridge, on a dense working set.

Each step minimises the penalty plus the loss's quadratic model: exactly on a Hessian, which is kept
while the fit moves little, or by coordinate descent where that is the cheaper. For SCAD and MCP the
penalty flattens in ``v_j b_j``, with ``v_j`` the Hessian's diagonal, so that ``gamma`` means what
it does in least squares (the adaptive rescaling of Breheny and Huang, "Coordinate descent
algorithms for nonconvex penalized regression").
"""

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs._runtime._jit import ZERO, add_row, dot_row, helper, kernel
from hdcs.solvers.least_squares._face import new_face
from hdcs.solvers.least_squares._quadratic import Quadratic, derivative, minimise, violation
from hdcs.solvers.likelihood._single_sweeps import single_copy, sweeps
from hdcs.solvers.problem._links import IDENTITY, LOGIT, mean_and_slope, safe_share
from hdcs.solvers.problem._loss import Loss
from hdcs.solvers.problem._penalties import Penalties

_MOST_STEPS, _CIRCLING = 5000, 12
# A concave penalty stops holding back a logistic fit whose mean weight is this small: it predicts
# nearly every row for sure, and would grow for ever. So the path stays where it is.
SATURATED = 0.002
# These affect only speed. A Hessian is rebuilt once eta has drifted this far; coordinate descent is
# tried first on more than so many columns, and is the only way on more than the last.
_DRIFT, _FEW, _MANY = 0.5, 160, 3000
# A Hessian also takes in the columns whose gradient is this share of their strength.
_NEARLY = 0.9
# Rows abound if there are this many for each column.
AMPLE = 50


@helper
def _hessian(A: Floats, used: Ints, curvature: Floats, ridge: Floats) -> Floats:
    scaled, root = np.empty((used.size, curvature.size)), np.sqrt(curvature)
    for a in range(used.size):
        for i in range(root.size):
            scaled[a, i] = A[used[a], i] * root[i]
    gram = np.dot(scaled, scaled.T)
    for a in range(used.size):
        gram[a, a] += ridge[used[a]] + 1e-14
    return gram


@helper
def _conditions(
    A: Floats, penalties: Penalties, lam: float, whole: Quadratic, left: Floats, curvature: Floats
) -> float:
    """Fill in ``whole``'s gradient and penalties; return the largest KKT violation."""
    _, grad, coef, strength, inner, outer = whole
    worst = 0.0
    for j in range(coef.size):
        grad[j] = dot_row(A, j, left, ZERO, left.size) - lam * penalties.ridge[j] * coef[j]
        strength[j], inner[j], outer[j] = lam * penalties.slope[j], np.inf, np.inf
        if penalties.inner < np.inf and strength[j] > 0.0:
            diagonal = 1e-14
            for i in range(left.size):
                diagonal += curvature[i] * A[j, i] ** 2
            knot = lam * penalties.knot_scale[j] / diagonal
            inner[j], outer[j] = penalties.inner * knot, penalties.outer * knot
        worst = max(worst, violation(grad[j], coef[j], strength[j], inner[j], outer[j]))
    return worst


@helper
def _part(whole: Quadratic, gram: Floats, used: Ints) -> Quadratic:
    parts = np.empty((5, used.size))
    for a in range(used.size):
        j = used[a]
        parts[0, a], parts[1, a], parts[2, a] = whole.grad[j], whole.coef[j], whole.strength[j]
        parts[3, a], parts[4, a] = whole.inner[j], whole.outer[j]
    return Quadratic(gram, parts[0], parts[1], parts[2], parts[3], parts[4])


@kernel
def descend(
    A: Floats, loss: Loss, penalties: Penalties, coef: Floats, lams: Floats, tol: float
) -> tuple[Floats, Floats, bool]:
    """From ``coef``, the solution at each strength, its weighted residuals, and whether all
    converged."""
    width, n = A.shape
    eta, move, curvature = np.zeros(n), np.empty(n), np.empty(n)
    for j in range(width):
        add_row(coef[j], A, j, eta, ZERO, n)
    coefs, residuals, solved = np.empty((lams.size, width)), np.empty((lams.size, n)), True
    gram, face, used = np.empty((0, 0)), new_face(ZERO, ZERO), np.zeros(0, np.int64)
    whole = Quadratic(
        gram, np.empty(width), coef, np.empty(width), np.empty(width), np.empty(width)
    )
    convex = penalties.inner == np.inf
    held = np.zeros(width, np.bool_)
    places = np.empty(width, np.int64)
    drift, iterate, built = np.inf, True, np.zeros(n)
    single, rows = np.empty((0, 0), np.float32), np.flatnonzero(loss.weights)
    for v in range(lams.size):
        left, ridge, pace, last = residuals[v], lams[v] * penalties.ridge, 1.0, np.inf
        drift = np.inf if ridge.sum() > 0.0 else drift
        if convex and v >= 2 and lams[v - 2] - lams[v - 1] >= lams[v - 1] - lams[v]:
            for j in range(width):  # The path is nearly straight, so the last step is taken again.
                ahead = 2.0 * coef[j] - coefs[v - 2, j]
                if coef[j] != 0.0:
                    ahead = ahead if ahead * coef[j] > 0.0 else 0.0
                    add_row(ahead - coef[j], A, j, eta, ZERO, n)
                    coef[j] = ahead
        for step in range(_MOST_STEPS):
            for i in range(n):
                mean, slope = mean_and_slope(loss.link, loss.offset[i] + eta[i])
                left[i] = loss.weights[i] * (loss.y[i] - mean)
                curvature[i] = loss.weights[i] * slope
            worst = _conditions(A, penalties, lams[v], whole, left, curvature)
            if not convex and loss.link == LOGIT and curvature.sum() < SATURATED:
                break
            if worst <= tol or step == _MOST_STEPS - 1:
                solved = solved and worst <= tol
                break
            tangent = not convex and step >= _CIRCLING
            if tangent:
                # The model's minimum jumps with the weights, and may circle. That of the penalty's
                # tangent moves smoothly, and has the same fixed points.
                pace = max(0.9 * pace, 0.1) if worst > last else min(1.05 * pace, 1.0)
                for j in range(width):
                    whole.strength[j] = derivative(
                        abs(coef[j]), whole.strength[j], whole.inner[j], whole.outer[j]
                    )
                    whole.inner[j] = whole.outer[j] = np.inf
            for i in range(n if loss.link != IDENTITY else 0):
                drift = max(drift, abs(eta[i] - built[i]) * (loss.weights[i] > 0.0))
            # Which minimum a concave penalty reaches depends on the steps, unless rows abound.
            exact = not convex and step <= _CIRCLING and (n < AMPLE * width or drift > _DRIFT / 4)
            last, count, stale = worst, 0, drift > _DRIFT or exact
            for j in range(width):
                if coef[j] != 0.0 or abs(whole.grad[j]) > _NEARLY * whole.strength[j]:
                    places[count], count = j, count + 1
                    stale |= not held[j] and (
                        coef[j] != 0.0 or abs(whole.grad[j]) > whole.strength[j]
                    )
            done = False
            if stale:
                used, drift = places[:count].copy(), np.inf
                model = _part(whole, gram, used)
                many = count > _MANY or (count > max(_FEW, 2 * n) and ridge.sum() > 0.0)
                if many or (count > _FEW and iterate):
                    single = single if len(single) else single_copy(A, rows)
                    goal = max(0.1 * worst, tol / 2)
                    done = sweeps(single, rows, used, model, ridge, curvature, goal)
                    iterate, done = done, done or many
                if not done:
                    gram = _hessian(A, used, curvature, ridge)
                    face = new_face(count, count)
                    drift = 0.0
                    held[:] = False
                    for i in range(n):
                        built[i] = eta[i]
                    for a in range(count):
                        held[used[a]] = True
            if not done:
                model = _part(whole, gram, used)
                tolerance = max(1e-2 * worst, tol / 2)
                minimise(model, face, model.coef != 0.0, convex or tangent, tolerance, ZERO)
            move[:] = 0.0
            for a in range(used.size):
                if model.coef[a] != coef[used[a]]:
                    add_row(model.coef[a] - coef[used[a]], A, used[a], move, ZERO, n)
            largest = 0.0
            for i in range(n if loss.link != IDENTITY else 0):
                largest = max(largest, abs(move[i]) * (loss.weights[i] > 0.0))
            share = safe_share(largest) * pace
            for a in range(used.size):
                new = coef[used[a]] + share * (model.coef[a] - coef[used[a]])
                coef[used[a]] = 0.0 if model.coef[a] == 0.0 and abs(new) < 1e-13 else new
            for i in range(n):
                eta[i] += share * move[i]
        for j in range(width):
            coefs[v, j] = coef[j]
    return coefs, residuals, solved
