"""A penalised, weighted least-squares problem on sparse columns: one Newton step of a sparse path.

Coordinate descent solves it, as in Friedman, Hastie and Tibshirani, "Regularization paths for
generalized linear models via coordinate descent". That crawls where a few rows have much of the
weight, as large counts do. So for a convex penalty, conjugate gradients follow each sweep.

Centring the columns would fill them. So the weighted residuals ``left`` are kept without the
constants that centring adds, and their sum makes up for those; the intercept takes it at the end.
"""

from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs._runtime._jit import helper
from hdcs.solvers.least_squares._quadratic import threshold, violation
from hdcs.solvers.problem._penalties import Penalties

# Passes over the columns between two checks of them all, which is also when Ctrl-C is noticed.
PASSES = 1000


class Columns(NamedTuple):
    """Column ``j`` has the ``rows`` and ``values`` from ``starts[j]`` to ``starts[j + 1]``."""

    starts: Ints
    rows: Ints
    values: Floats


class _Model(NamedTuple):
    """``mass`` is the sum of the rows' ``curvature``. Under that the columns have these ``means``,
    and these sums of ``squares`` about them. The ``penalties`` are at the strength in hand."""

    X: Columns
    penalties: Penalties
    curvature: Floats
    mass: float
    means: Floats
    squares: Floats
    coef: Floats
    left: Floats


@helper
def add_column(X: Columns, j: int, factor: float, vector: Floats) -> None:
    for e in range(np.uint64(X.starts[j]), np.uint64(X.starts[j + 1])):
        vector[np.uint64(X.rows[e])] += factor * X.values[e]


@helper
def _dot_column(X: Columns, j: int, vector: Floats) -> float:
    total = 0.0
    for e in range(np.uint64(X.starts[j]), np.uint64(X.starts[j + 1])):
        total += X.values[e] * vector[np.uint64(X.rows[e])]
    return total


@helper
def sum_of(values: Floats) -> float:
    """Unlike NumPy's sum in a kernel, this one is vectorised."""
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@helper
def _moments(X: Columns, curvature: Floats, inverse_mass: float) -> tuple[Floats, Floats]:
    means, squares = np.empty(X.starts.size - 1), np.empty(X.starts.size - 1)
    for j in range(means.size):
        total, square = 0.0, 0.0
        for e in range(np.uint64(X.starts[j]), np.uint64(X.starts[j + 1])):
            weighted = X.values[e] * curvature[np.uint64(X.rows[e])]
            total += weighted
            square += weighted * X.values[e]
        means[j] = total * inverse_mass
        squares[j] = max(square - means[j] * total, 1e-12 * square) + 1e-14
    return means, squares


@helper
def _sweep(model: _Model, seen: Bools, admitting: bool, least: float) -> float:
    """Move each coefficient whose violation passes ``least``, and return the largest of those."""
    X, penalties, curvature, mass, means, squares, coef, left = model
    convex, total, worst = penalties.inner == np.inf, sum_of(left), 0.0
    for j in range(coef.size):
        if not convex and seen[j] == admitting:
            continue
        old, score = coef[j], _dot_column(X, j, left) - means[j] * total
        strength, ridge, knot = penalties.slope[j], penalties.ridge[j], penalties.knot_scale[j]
        inner = penalties.inner * knot if strength > 0.0 else np.inf
        outer = penalties.outer * knot if strength > 0.0 else np.inf
        off = violation(score - ridge * old, old, strength, inner, outer)
        if off > least:
            coef[j] = threshold(
                score + squares[j] * old, squares[j] + ridge, strength, inner, outer
            )
            worst, seen[j], step = max(worst, off), True, coef[j] - old
            for e in range(np.uint64(X.starts[j]), np.uint64(X.starts[j + 1])):
                i = np.uint64(X.rows[e])
                left[i] -= step * X.values[e] * curvature[i]
            total -= step * means[j] * mass
    return worst


class _Blocks(NamedTuple):
    """A preconditioner, which keeps the Hessian's diagonal and each column's heaviest row.

    The columns of one such row are a ``block``. Its Hessian is a diagonal plus the outer product of
    their ``peaks``, which Sherman and Morrison's formula inverts. ``inverse`` is that of the
    diagonal, and is zero for a column that is held still.
    """

    block: Ints
    peaks: Floats
    inverse: Floats


@helper
def _blocks(model: _Model, face: Ints) -> _Blocks:
    X, curvature = model.X, model.curvature
    block, peaks = np.empty(face.size, np.int64), np.empty(face.size)
    inverse, first = np.empty(face.size), np.full(curvature.size, -1)
    for a in range(face.size):
        j = face[a]
        top, place = 0.0, int(X.starts[j])
        for e in range(np.uint64(X.starts[j]), np.uint64(X.starts[j + 1])):
            square = X.values[e] ** 2 * curvature[np.uint64(X.rows[e])]
            place, top = int(np.int64(e)) if square > top else place, max(square, top)
        row, diagonal = X.rows[place], model.squares[j] + model.penalties.ridge[j]
        first[row] = a if first[row] < 0 else first[row]
        block[a], peaks[a] = first[row], np.copysign(np.sqrt(min(top, diagonal)), X.values[place])
        inverse[a] = 1.0 / max(diagonal - top, 0.01 * diagonal)
    return _Blocks(block, peaks, inverse)


@helper
def _precondition(blocks: _Blocks, slack: Floats, out: Floats) -> None:
    block, peaks, inverse = blocks
    along, length = np.zeros(out.size), np.ones(out.size)
    for a in range(out.size):
        along[np.uint64(block[a])] += peaks[a] * inverse[a] * slack[a]
        length[np.uint64(block[a])] += peaks[a] * inverse[a] * peaks[a]
    for a in range(out.size):
        along[a] /= length[a]
    for a in range(out.size):
        out[a] = inverse[a] * (slack[a] - peaks[a] * along[np.uint64(block[a])])


@helper
def _along(
    model: _Model, face: Ints, slack: Floats, step: Floats, image: Floats
) -> tuple[float, float]:
    """The objective's rate of descent and its second derivative along a ``step`` of the face, whose
    combination of the columns is ``image``."""
    descent, bend, mean = 0.0, 0.0, 0.0
    for a in range(face.size):
        j = face[a]
        descent += slack[a] * step[a]
        bend += model.penalties.ridge[j] * step[a] ** 2
        mean += model.means[j] * step[a]
    for i in range(image.size):
        bend += model.curvature[i] * (image[i] - mean) ** 2
    return descent, bend


@helper
def _conjugate_gradients(model: _Model, goal: float, most: int) -> int:
    """Descend on the non-zero coefficients until their KKT conditions hold to ``goal``, and return
    the count of passes. One that would change sign stays at zero from then on."""
    X, penalties, curvature, _, means, _, coef, left = model
    face = np.flatnonzero(coef)
    blocks, image = _blocks(model, face), np.empty(left.size)
    slack, guided = np.zeros(face.size), np.zeros(face.size)
    direction, step, size = np.zeros(face.size), np.empty(face.size), np.inf
    for count in range(most):
        total, worst, overlap = sum_of(left), 0.0, 0.0
        for a in range(face.size):
            j = face[a]
            pull = np.copysign(penalties.slope[j], coef[j]) + penalties.ridge[j] * coef[j]
            slack[a] = (_dot_column(X, j, left) - means[j] * total - pull) * (blocks.inverse[a] > 0)
            worst, overlap = max(worst, abs(slack[a])), overlap + slack[a] * guided[a]
        if worst <= goal:
            return count
        _precondition(blocks, slack, guided)
        before, size = size, 0.0
        for a in range(face.size):
            size += slack[a] * guided[a]
        kept = max(size - overlap, 0.0) / before  # Polak and Ribière's, which restarts by itself.
        for i in range(image.size):
            image[i] = 0.0
        for a in range(face.size):
            direction[a] = guided[a] + kept * direction[a] * (blocks.inverse[a] > 0)
            add_column(X, face[a], direction[a], image)
        descent, bend = _along(model, face, slack, direction, image)
        if not (descent > 0.0 and bend > 0.0):
            return count + 1
        length, share, stopped = descent / bend, 1.0, False
        for a in range(face.size):
            j, step[a] = face[a], length * direction[a]
            if (coef[j] + step[a]) * coef[j] < 0.0 and penalties.slope[j] > 0.0:
                add_column(X, j, -(coef[j] + step[a]) / length, image)
                step[a], stopped = -coef[j], True
        if stopped:  # The step is now bent, and may have to be shorter to descend.
            for i in range(image.size):
                image[i] *= length
            length, (descent, bend) = 1.0, _along(model, face, slack, step, image)
            share = 1.0 if 2 * descent > bend else descent / bend
            if not share > 0.0:
                return count + 1
        for a in range(face.size):
            j = face[a]
            coef[j] += share * step[a]
            blocks.inverse[a] *= coef[j] != 0.0
        for i in range(image.size):
            left[i] -= share * length * curvature[i] * image[i]
    return most


@helper
def minimise_model(
    X: Columns,
    centre: bool,
    penalties: Penalties,
    curvature: Floats,
    coef: Floats,
    left: Floats,
    seen: Bools,
    tol: float,
    progress: float,
) -> tuple[float, int]:
    """Move ``coef`` and ``left`` until the KKT conditions hold to ``tol``; or with ``progress``,
    until those of the non-zeros hold to that share of the first violation. Returns the intercept's
    step, and the count of passes that moved.

    ``seen`` marks the columns that have been non-zero. SCAD and MCP converge on those before each
    sweep of the others, as they do on a dense design, and so reach the same local minimum.
    """
    mass = sum_of(curvature)
    means, squares = _moments(X, curvature, centre / mass)
    model = _Model(X, penalties, curvature, mass, means, squares, coef, left)
    convex, admitting, goal, passes = penalties.inner == np.inf, False, tol, 0
    while passes < PASSES:
        worst = _sweep(model, seen, admitting, tol / 4 if progress else tol)
        goal = goal if passes else max(tol, progress * worst)
        passes += worst > tol
        if worst <= goal and (convex or admitting):
            break
        admitting = worst <= goal
        if convex:
            passes += _conjugate_gradients(model, goal, PASSES - passes)
            if progress:  # The next Newton step's sweep will admit any other columns.
                break
    return centre * sum_of(left) / mass, passes
