"""The group lasso, group SCAD and group MCP, by block coordinate descent.

As in Breheny and Huang, "Group descent algorithms for nonconvex penalized linear and logistic
regression models with grouped predictors":

1. Each group's columns are made orthonormal (`GroupFold`).
2. A group's update is then ``z = b + X'r``, shrunk by thresholding its length ``|z|`` (`_sweep`).
3. For the lasso, every few sweeps jump to the Anderson mixture of the last iterates
   (`_extrapolate`).
"""

from collections.abc import Iterator

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, chunks
from hdcs._runtime._jit import NO, YES, ZERO, add_row, dot_row, helper, kernel
from hdcs.solvers.least_squares._face import append, backward, forward, new_face
from hdcs.solvers.least_squares._quadratic import threshold
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._problem import BLOCK, Problem, Solutions
from hdcs.solvers.storage._design import gather

_TOLERANCE = 1e-9
_MAX_SWEEPS = 100_000
# Iterates in an Anderson mixture. It affects only speed.
_MEMORY = 6


def whitening(blocks: Floats) -> Floats:
    """For each block (columns as rows), ``T`` such that ``T @ block`` has orthonormal rows.

    A direction in which the block is null gets a row of zeros.
    """
    values, vectors = np.linalg.eigh(blocks @ blocks.swapaxes(-1, -2))
    keep = values > 1e-10 * values[..., -1:]
    return (vectors * (keep / np.sqrt(np.where(keep, values, 1.0)))[..., None, :]).swapaxes(-1, -2)


class GroupFold(Fold):
    """A fold whose groups are orthonormal: ``columns`` has them as rows."""

    def __init__(self, problem: Problem, train: Bools) -> None:
        super().__init__(problem, train)
        assert problem.starts is not None
        self.starts, sizes = problem.starts, np.diff(problem.starts)
        self.weights = problem.factor * np.sqrt(sizes)
        everything = np.arange(problem.Xt.shape[0])
        self.columns = np.ascontiguousarray(gather(self.design, everything)[:, train])
        self._rotations = []
        for size in np.unique(sizes):
            members = self.starts[:-1][sizes == size, None] + np.arange(size)
            rotation = whitening(self.columns[members])
            self.columns[members] = rotation @ self.columns[members]
            self._rotations.append((members, rotation))

    def rotated_solutions(self, coefs: Floats, converged: bool = True) -> Solutions:
        """Fits from coefficients on the orthonormal columns."""
        plain = np.empty(coefs.shape)
        for members, rotation in self._rotations:
            plain[:, members] = (coefs[:, members].swapaxes(0, 1) @ rotation).swapaxes(0, 1)
        return self.solutions(plain, converged)


@helper
def _sweep(
    columns: Floats,
    starts: Ints,
    strengths: Floats,
    knots: tuple[float, float],
    coef: Floats,
    residual: Floats,
    seen: Bools,
    which: bool,
    work: Floats,
) -> float:
    """Update the groups with ``seen == which``; return the largest change of a coefficient."""
    change, n = 0.0, residual.size
    for g in range(strengths.size):
        if seen[g] != which:
            continue
        norm = 0.0
        for j in range(starts[g], starts[g + 1]):
            work[j] = coef[j] + dot_row(columns, j, residual, ZERO, n)
            norm += work[j] * work[j]
        norm, strength, shrink = np.sqrt(norm), strengths[g], 0.0
        if strength == 0.0:
            shrink, seen[g] = 1.0, True
        elif norm > strength + _TOLERANCE:
            shrink = threshold(norm, 1.0, strength, knots[0] * strength, knots[1] * strength) / norm
            seen[g] = True
        for j in range(starts[g], starts[g + 1]):
            step = shrink * work[j] - coef[j]
            if step != 0.0:
                add_row(-step, columns, j, residual, ZERO, n)
                coef[j] = shrink * work[j]
                change = max(change, abs(step))
    return change


@helper
def _objective(starts: Ints, strengths: Floats, point: Floats) -> float:
    """The group lasso's objective at a point that holds the coefficients and then the residual."""
    total = 0.0
    for i in range(starts[strengths.size], point.size):
        total += 0.5 * point[i] * point[i]
    for g in range(strengths.size):
        norm = 0.0
        for j in range(starts[g], starts[g + 1]):
            norm += point[j] * point[j]
        total += strengths[g] * np.sqrt(norm)
    return total


@helper
def _extrapolate(history: Floats, starts: Ints, strengths: Floats, point: Floats) -> None:
    """Move to the Anderson mixture of the last iterates, if that is no worse."""
    p = starts[strengths.size]
    steps, gram = np.empty((_MEMORY, p)), np.empty((_MEMORY, _MEMORY))
    for a in range(_MEMORY):
        for j in range(p):
            steps[a, j] = history[_MEMORY - a, j] - history[_MEMORY - a - 1, j]
        for b in range(a + 1):
            gram[a, b] = gram[b, a] = dot_row(steps, b, steps[a], ZERO, p)
    face, mix = new_face(ZERO + _MEMORY, ZERO + _MEMORY), np.empty(_MEMORY)
    for a in range(_MEMORY):
        append(face, gram, a, 0.0, mix)
    size, total = face.size[0], 0.0
    for a in range(size):
        mix[a] = 1.0
    forward(face.factor, size, mix)
    backward(face.factor, size, mix)
    for a in range(size):
        total += mix[a]
    trial = np.zeros(point.size)
    for a in range(size):
        add_row(mix[a] / total, history, _MEMORY - face.members[a], trial, ZERO, point.size)
    if (
        size
        and _objective(starts, strengths, trial) <= _objective(starts, strengths, point) + 1e-15
    ):
        for i in range(point.size):
            point[i] = trial[i]


@kernel
def _descend(
    columns: Floats,
    starts: Ints,
    weights: Floats,
    knots: tuple[float, float],
    point: Floats,
    seen: Bools,
    lams: Floats,
) -> tuple[Floats, bool]:
    """Solutions at each strength, from the warm start in ``point``, and whether all converged."""
    p = columns.shape[0]
    coef, residual = point[:p], point[p:]
    out, history = np.empty((lams.size, p)), np.empty((_MEMORY + 1, point.size))
    strengths, work, converged = np.empty(weights.size), np.empty(p), True
    for v in range(lams.size):
        for g in range(weights.size):
            strengths[g] = lams[v] * weights[g]
        convex, solved = knots[0] == np.inf, False
        for sweep in range(_MAX_SWEEPS):
            change = _sweep(columns, starts, strengths, knots, coef, residual, seen, YES, work)
            if change <= _TOLERANCE or (convex and sweep == 1):
                change += _sweep(columns, starts, strengths, knots, coef, residual, seen, NO, work)
                solved = change <= _TOLERANCE
                if solved:
                    break
            if convex:
                slot = sweep % (_MEMORY + 1)
                for i in range(point.size):
                    history[slot, i] = point[i]
                if slot == _MEMORY:
                    _extrapolate(history, starts, strengths, point)
        converged = converged and solved
        for j in range(p):
            out[v, j] = coef[j]
    return out, converged


def group_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    """A `PathSolver` for ``lam * sqrt(group size) * ||X_g b_g|| / sqrt(n)`` and its relatives."""
    fold = GroupFold(problem, train)
    point = np.concatenate([np.zeros(fold.columns.shape[0]), fold.response[train]])
    seen = np.zeros(fold.weights.size, dtype=bool)
    for block in chunks(grid.size, BLOCK):
        groups = fold.columns, fold.starts, fold.weights
        yield fold.rotated_solutions(*_descend(*groups, problem.knots, point, seen, grid[block]))
