"""A convex penalised likelihood on a long working set, for a block of strengths at once.

With many rows for each column, reading the rows is nearly all the cost. So each step serves every
strength:

1. Their gradients come from one matrix product with the columns.
2. Their Hessians are interpolated between those at the two ends of the block.
3. Each quadratic model is minimised as a least-squares problem is, by `minimise`.

The gradients are exact, so the solutions are too.
"""

from collections.abc import Iterator

import numpy as np

from hdcs._runtime import Floats, chunks
from hdcs._runtime._jit import YES, kernel
from hdcs.solvers.least_squares._face import new_face
from hdcs.solvers.least_squares._quadratic import Quadratic, minimise, violation
from hdcs.solvers.likelihood._partial_likelihood import descend_hazards
from hdcs.solvers.likelihood._proximal_newton import descend
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._hazards import Hazards, hazards
from hdcs.solvers.problem._links import HAZARD, LOG, many_means, safe_share
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.problem._problem import BLOCK, Solutions
from hdcs.solvers.problem._risk_sets import expected_events
from hdcs.solvers.storage._design import combinations, products

_MOST_STEPS = 25
# These affect only speed. A working set is long with this many rows, and this many for each column.
# The Hessian at a block's end is rebuilt once eta has drifted this far, in root mean square; or
# twice as far in a Cox model, where it is dearer.
_ROWS, _ROWS_EACH, _DRIFT = 2000, 5, 0.05


def is_long(width: int, n: int) -> bool:
    return n >= max(_ROWS, _ROWS_EACH * width)


def descend_in_turn(
    A: Floats, fold: Fold, penalties: Penalties, coef: Floats, lams: Floats, tol: float
) -> tuple[Floats, Floats, bool]:
    """One strength after another: `descend`, or in a Cox model `descend_hazards`."""
    if fold.loss.link == HAZARD:
        return descend_hazards(A, fold, penalties, coef, lams, tol)
    return descend(A, fold.loss, penalties, coef, lams, tol)


@kernel
def _newton_step(hessian: Floats, grad: Floats, coef: Floats, strength: Floats, tol: float) -> bool:
    """Move ``coef`` to the model's minimum; or return True if it meets the KKT conditions."""
    size, worst = coef.size, 0.0
    for j in range(size):
        worst = max(worst, violation(grad[j], coef[j], strength[j], np.inf, np.inf))
    if worst > tol:
        never = np.full(size, np.inf)
        model, face = Quadratic(hessian, grad, coef, strength, never, never), new_face(size, size)
        minimise(model, face, coef != 0.0, YES, max(1e-3 * worst, tol / 4), size // 4)
    return worst <= tol


def _hessian(A: Floats, curvature: Floats) -> Floats:
    """It only steers, so single precision will do. Its diagonal is raised by more than that
    loses."""
    total, root = np.zeros((len(A), len(A))), np.sqrt(curvature / curvature.max(), dtype=np.float32)
    for rows in chunks(root.size, max(2**17 // max(len(A), 1), 512)):  # Each stays in the cache.
        scaled = np.multiply(A[:, rows], root[rows], dtype=np.float32)
        total += scaled @ scaled.T
    total[np.diag_indices(len(A))] *= 1 + 3e-6
    return np.asarray(total * curvature.max())


def _hessian_of_hazards(A: Floats, about: Hazards) -> Floats:
    if not about.sets.are_nested:
        return about.information(A)
    contrasts = np.empty((len(A), about.sets.order.size), np.float32)
    for part in chunks(len(A), 16):
        contrasts[part] = about.helmert.ordered(np.asarray(A[part], float))
    return _hessian(contrasts, np.ones(contrasts.shape[1]))


def descend_together(
    A: Floats,
    fold: Fold,
    penalties: Penalties,
    coef: Floats,
    lams: Floats,
    tol: float,
    known: list[Floats],
) -> tuple[Floats, Floats, bool]:
    """As `descend_in_turn`, which takes over if these steps do not converge, as near a separation.

    ``known`` is empty, or holds an earlier ``eta`` and the Hessian of these columns at it. It is
    left with the latest.
    """
    waiting, loss = np.arange(lams.size), fold.loss
    y, weights, offset = (values.astype(A.dtype) for values in loss[1:])
    start = offset + combinations(coef[None].astype(A.dtype), A)[0]
    coefs, etas = np.tile(coef, (lams.size, 1)), np.tile(start, (lams.size, 1))
    left, diagonal = np.empty(etas.shape, A.dtype), np.diag_indices(len(A))
    total = float(loss.weights @ loss.y) if loss.link == LOG and fold.problem.has_intercept else 0.0
    for step in range(_MOST_STEPS):
        # Every strength starts at the same point, so the first step needs only one's residuals.
        for v in waiting if step else waiting[-1:]:
            if loss.link == HAZARD:
                left[v] = weights * y - expected_events(fold.risk_sets, np.asarray(etas[v], float))
            else:
                means, slopes = many_means(loss.link, etas[v])
                np.multiply(weights, y - means, out=left[v])
                # Most of a step's error is in the total count, and an intercept mends that exactly.
                if step and tol < abs(lack := float(left[v].sum())) < total / 2:
                    shift = -np.log1p(-lack / total).item()
                    coefs[v, -1] += shift
                    etas[v] += shift
                    left[v] -= lack / (total - lack) * weights * means
        drift = weights @ (etas[-1] - known[0]) ** 2 if known else np.inf
        if waiting[-1] == lams.size - 1 and drift > (_DRIFT * (1 + (loss.link == HAZARD))) ** 2:
            if loss.link == HAZARD:
                hessian = _hessian_of_hazards(
                    A, hazards(fold.risk_sets, np.asarray(etas[-1], float))
                )
            else:
                hessian = _hessian(A, loss.weights * slopes)
            known[:] = etas[-1].copy(), hessian
        if step == 0:
            left[:], near = left[-1], known[1]
        grads = products(A, left[waiting] if step else left[:1])
        before, solved = coefs[waiting], np.zeros(waiting.size, bool)
        grads = grads - np.outer(lams[waiting], penalties.ridge) * before
        for k, v in enumerate(waiting):
            hessian = near + (known[1] - near) * ((v + 1) / lams.size)
            hessian[diagonal] += lams[v] * penalties.ridge + 1e-14
            solved[k] = _newton_step(hessian, grads[k], coefs[v], lams[v] * penalties.slope, tol)
        if solved.all():
            return coefs, left, True
        waiting = waiting[~solved]
        steps = coefs[waiting] - before[~solved]
        for v, own, move in zip(
            waiting, steps, combinations(steps.astype(A.dtype), A), strict=True
        ):
            largest = max(move.max(), -move.min())
            share = 1.0 if largest < 2 else safe_share(np.abs(move[loss.weights > 0]).max() / 2)
            coefs[v] -= (1 - share) * own
            etas[v] += move if share == 1 else share * move
    return descend_in_turn(np.asarray(A, float), fold, penalties, coef.copy(), lams, tol)


def tall_path(fold: Fold, start: Floats, grid: Floats, whole: float) -> Iterator[Solutions]:
    """The rest of a path on every column, from the fold's coefficients and then its intercept.

    It works on the problem's own columns, which the folds share, and moves their standardisation
    into the penalties. A fold is only scored, so single precision will do for it. ``whole`` is the
    tolerance on all rows.
    """
    problem, scale, p = fold.problem, fold.design.scale, start.size - 1
    A = problem.with_ones(float) if fold.train.all() else problem.single_with_ones
    slope, _, ridge, inner, outer = fold.penalties()
    spread = 1 / np.where(scale > 0, scale, 1.0)
    own = np.pad([slope * spread, ridge * spread**2], ((0, 0), (0, len(A) - p)))
    penalties, known = Penalties(own[0], own[0], own[1], inner, outer), list[Floats]()
    coef = np.append(start[:p] * scale, start[p] - start[:p] * scale @ fold.design.shift)[: len(A)]
    for block in chunks(grid.size, BLOCK):
        # So many rows leave a fold's solution well determined, however small the strength is.
        tol = fold.tolerance(grid[block][-1] if A.dtype == float else np.inf, whole)
        found, _, solved = descend_together(A, fold, penalties, coef, grid[block], tol, known)
        coef = found[-1].copy()
        # A Cox model's fit is centred, as the other routes leave it.
        level = found[:, p] if len(A) > p else -found @ fold.design.shift
        yield Solutions(np.arange(p), found[:, :p], level, solved).take(slice(None))
