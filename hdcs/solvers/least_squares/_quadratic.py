"""Minimise ``b'Gb/2 - c'b + penalty(b)`` over a working set whose Gram matrix is at hand.

One description covers the lasso, SCAD and MCP: the penalty's derivative is ``strength`` up to
``|b| = inner``, falls linearly to zero at ``outer``, and stays there. The *face* is the set of
non-zero coefficients with their signs and pieces of the penalty; on it the objective is quadratic.
`minimise` repeats three steps until no KKT condition is off:

1. A sweep of coordinate descent finds which coefficients are non-zero (`_sweep`), as in Friedman,
   Hastie and Tibshirani, "Regularization paths for generalized linear models via coordinate
   descent".
2. The face's Cholesky factor is brought up to date (`_sync`).
3. A Newton step solves the face exactly, and sheds any coefficient that reaches its edge
   (`_newton`).
"""

from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats
from hdcs._runtime._jit import NO, YES, ZERO, add_row, helper
from hdcs.solvers.least_squares._face import Face, append, backward, forward, remove

SOLVED, STALLED, UNBOUNDED = 0, 1, 2

_MAX_SWEEPS = 20_000
# Which local minimum a non-convex fit reaches depends on the route. For this many sweeps the
# route is that of plain cyclic descent, and a Newton step may only jump to where that is heading.
_CAUTIOUS_SWEEPS = 200


class Quadratic(NamedTuple):
    """The problem and its iterate; ``grad`` is ``c - G coef`` throughout."""

    gram: Floats
    grad: Floats
    coef: Floats
    strength: Floats
    inner: Floats
    outer: Floats


@helper
def derivative(size: float, strength: float, inner: float, outer: float) -> float:
    if size <= inner:
        return strength
    return 0.0 if size >= outer else strength * (outer - size) / (outer - inner)


@helper
def _bend(size: float, strength: float, inner: float, outer: float) -> float:
    return strength / (outer - inner) if inner < size < outer else 0.0


@helper
def threshold(z: float, diagonal: float, strength: float, inner: float, outer: float) -> float:
    """The local minimum of ``diagonal b^2 / 2 - z b + penalty(b)`` nearest to zero.

    It solves ``diagonal |b| = |z| - derivative(|b|)``, on whichever of the three pieces it can.
    """
    excess = abs(z) - strength
    if excess <= 0.0:
        return 0.0
    if excess <= diagonal * inner:
        size = excess / diagonal
    elif abs(z) >= diagonal * outer:
        size = abs(z) / diagonal
    else:
        bend = strength / (outer - inner)
        size = (excess - bend * inner) / (diagonal - bend)
    return size if z > 0.0 else -size


@helper
def violation(grad: float, coef: float, strength: float, inner: float, outer: float) -> float:
    if coef == 0.0:
        return abs(grad) - strength
    return abs(grad - np.sign(coef) * derivative(abs(coef), strength, inner, outer))


@helper
def _sweep(problem: Quadratic, seen: Bools, which: bool, tol: float) -> tuple[int, int]:
    """Update the coordinates with ``seen == which`` that break the KKT conditions.

    Returns how many moved, and how many of those changed sign or piece of the penalty.
    """
    gram, grad, coef, strength, inner, outer = problem
    moved = switched = 0
    for j in range(coef.size):
        old = coef[j]
        if seen[j] != which or violation(grad[j], old, strength[j], inner[j], outer[j]) <= tol:
            continue
        new = threshold(grad[j] + gram[j, j] * old, gram[j, j], strength[j], inner[j], outer[j])
        add_row(old - new, gram, j, grad, ZERO, coef.size)
        coef[j] = new
        seen[j] = True
        moved += 1
        same_piece = (abs(old) <= inner[j]) == (abs(new) <= inner[j]) and (abs(old) < outer[j]) == (
            abs(new) < outer[j]
        )
        switched += old * new <= 0.0 or not same_piece
    return moved, switched


@helper
def _room(coef: float, step: float, inner: float, outer: float) -> tuple[float, float]:
    """How many steps take a penalised coefficient to the end of its piece, and that end."""
    size, sign = abs(coef), np.sign(coef)
    if step * sign < 0.0:
        end = 0.0 if size <= inner else (inner if size < outer else outer)
    else:
        end = inner if size <= inner else (outer if size < outer else np.inf)
    return (abs(end - size) / abs(step) if step != 0.0 else np.inf), sign * end


@helper
def _first_blocked(problem: Quadratic, face: Face, step: Floats) -> tuple[float, int, float]:
    """The longest move along ``step`` within the face: its length, who blocks it, and where."""
    length, position, target = np.inf, -1, 0.0
    for i in range(face.size[0]):
        j = face.members[i]
        if problem.strength[j] > 0.0:
            room, end = _room(problem.coef[j], step[i], problem.inner[j], problem.outer[j])
            if room < length:
                length, position, target = room, i, end
    return length, position, target


@helper
def _move(problem: Quadratic, j: int, new: float) -> None:
    add_row(problem.coef[j] - new, problem.gram, j, problem.grad, ZERO, problem.coef.size)
    problem.coef[j] = new


@helper
def _slide(problem: Quadratic, face: Face, j: int, step: Floats, tol: float) -> bool:
    """Column ``j`` depends on the face: trade it against the members until one reaches zero.

    The loss is linear on that line. False means that it falls for ever.
    """
    coef, strength = problem.coef, problem.strength
    descent = problem.grad[j] - np.sign(coef[j]) * strength[j]
    weight = 1.0
    for i in range(face.size[0]):
        k = face.members[i]
        descent -= step[i] * (problem.grad[k] - np.sign(coef[k]) * strength[k])
        weight += abs(step[i])
    sign = np.sign(descent) if abs(descent) > 0.01 * tol else -np.sign(coef[j])
    for i in range(face.size[0]):
        step[i] = -sign * step[i] if abs(step[i]) > 1e-10 * weight else 0.0
    length, position, _ = _first_blocked(problem, face, step)
    if sign * coef[j] < 0.0 and abs(coef[j]) <= length:
        length, position = abs(coef[j]), -1
    if length == np.inf:
        return False
    _move(problem, j, coef[j] + sign * length)
    for i in range(face.size[0]):
        k = face.members[i]
        _move(problem, k, 0.0 if i == position else coef[k] + length * step[i])
    if position >= 0:
        remove(face, position)
    return True


@helper
def _sync(problem: Quadratic, face: Face, convex: bool, work: Floats, tol: float) -> bool:
    """Make the face hold the non-zero coefficients. False means the problem is unbounded."""
    gram, _, coef, strength, inner, outer = problem
    for i in range(face.size[0] - 1, -1, -1):
        j = face.members[i]
        bend = _bend(abs(coef[j]), strength[j], inner[j], outer[j])
        if coef[j] == 0.0 or abs(bend - face.bends[i]) > 1e-12 * bend:
            remove(face, i)
    for j in range(coef.size):
        while coef[j] != 0.0 and not face.held[j]:
            bend = _bend(abs(coef[j]), strength[j], inner[j], outer[j])
            if append(face, gram, j, bend, work) or not convex:
                break
            if not _slide(problem, face, j, work, tol):
                return False
    return True


@helper
def _newton(problem: Quadratic, face: Face, cautious: bool, work: Floats) -> bool:
    """Minimise over the face, shedding members that reach its edge. True if anything moved."""
    gram, grad, coef, strength, inner, outer = problem
    start, slack = np.empty(coef.size), np.empty(coef.size)
    for j in range(coef.size):
        start[j] = coef[j]
        slack[j] = grad[j] - np.sign(coef[j]) * derivative(
            abs(coef[j]), strength[j], inner[j], outer[j]
        )
    while True:
        size = face.size[0]
        for i in range(size):
            work[i] = slack[face.members[i]]
        forward(face.factor, size, work)
        backward(face.factor, size, work)
        length, position, target = _first_blocked(problem, face, work)
        if cautious and length < 1.0:
            return False
        for i in range(size):
            coef[face.members[i]] += min(length, 1.0) * work[i]
            slack[face.members[i]] *= 1.0 - min(length, 1.0)
        if length >= 1.0:
            break
        coef[face.members[position]] = target
        remove(face, position)
    for j in range(coef.size):
        if coef[j] != start[j]:
            add_row(start[j] - coef[j], gram, j, grad, ZERO, coef.size)
    return True


@helper
def minimise(
    problem: Quadratic, face: Face, seen: Bools, convex: bool, tol: float, patience: int
) -> int:
    """Iterate until no KKT condition is off by more than ``tol``; return the status.

    ``seen`` marks the variables that have been non-zero earlier on the path. A non-convex fit
    converges on those before it admits others (Breheny and Huang, "Coordinate descent
    algorithms for nonconvex penalized regression"). A convex one makes ``patience`` sweeps before
    its first Newton step.
    """
    work = np.empty(problem.coef.size)
    due, pause = patience if convex else 1, 1
    for sweep in range(_MAX_SWEEPS):
        if sweep >= due:
            if not _sync(problem, face, convex, work, tol):
                return UNBOUNDED
            cautious = not convex and sweep < _CAUTIOUS_SWEEPS
            pause = 1 if _newton(problem, face, cautious, work) and convex else min(2 * pause, 16)
            due = sweep + pause
        moved, switched = _sweep(problem, seen, YES, tol)
        if convex or moved == 0:
            entered, _ = _sweep(problem, seen, NO, tol)
            if moved + entered == 0:
                return SOLVED
            switched += entered
        if switched and not convex and sweep < _CAUTIOUS_SWEEPS:
            due, pause = sweep + 2, 1
    return STALLED
