"""The ridge's path, in any family and storage, on a subspace that grows.

A ridge has no zeros, so directions take the place of a working set's columns. For each block of
strengths:

1. Take a Newton step within the subspace, for all the strengths at once.
2. Compute every column's gradient, in a product with the design.
3. Stop if that is small. Otherwise add its directions to the subspace, and return to step 1.

In least squares this is conjugate gradients, with one Krylov space for the whole path (Frommer and
Maass, "Fast CG-based methods for Tikhonov-Phillips regularization").
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy import linalg

from hdcs._runtime import Bools, Floats, Workers, chunks
from hdcs.solvers.collinearity._basis import eigenvectors
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._hazards import hazards
from hdcs.solvers.problem._links import HAZARD, IDENTITY, many_means, safe_share
from hdcs.solvers.problem._loss import starting_intercept
from hdcs.solvers.problem._problem import BLOCK, Problem, Solutions
from hdcs.solvers.problem._risk_sets import expected_events
from hdcs.solvers.storage._design import combinations, products
from hdcs.solvers.storage._transformed import Map

_TOLERANCE, _MOST_ROUNDS = 1e-9, 3000
# These affect only speed. A direction is added if it is this share of the largest in the gradients.
# The Hessian is rebuilt once eta has drifted this far, in root mean square. A likelihood's subspace
# starts afresh from the last solutions once it has this many directions. Past the last count, the
# problem is ill-conditioned.
_SIGNIFICANT, _DRIFT, _CROWDED, _SLOW = 0.02, 0.05, 40, 150
# Neighbouring strengths' gradients are alike, so for this many rounds half of them will do.
_HASTY = 12


class _Subspace:
    """The fit is ``coords @ images``. Its first ``free`` rows are the intercept and the unpenalised
    columns. The others are the design times ``directions``, which are orthonormal in the ridge's
    norm, so that the penalty is ``lam |coords[free:]|^2 / 2``."""

    def __init__(self, fold: Fold) -> None:
        ridge, live = fold.ridges(), fold.design.scale > 0
        self.fold, self.unpenalised = fold, np.flatnonzero(live & (ridge == 0))
        self.root = np.divide(1.0, np.sqrt(ridge), np.zeros(ridge.size), where=live & (ridge > 0))
        ones = np.ones((int(fold.problem.has_intercept), fold.train.size))
        self.images = np.vstack([ones, fold.standardised(self.unpenalised)])
        self.free, self.directions = len(self.images), np.zeros((0, ridge.size))
        self.complete, self._room = False, self.directions
        self.reweigh(partial(np.multiply, fold.loss.weights))

    def reweigh(self, curvature: Map) -> None:
        """``curvature`` multiplies rows by the loss's Hessian in ``eta``."""
        self._curvature, self.hessian = curvature, self.images @ curvature(self.images).T

    def extend(self, gradients: Floats) -> None:
        """Add what is new in these rows."""
        old, gram = self.directions, gradients @ gradients.T
        along = products(old, gradients)
        values, vectors = np.linalg.eigh(gram - along @ along.T)
        kept = values > max(_SIGNIFICANT**2 * values[-1], 1e-6 * gram.diagonal().max())
        if not kept.any():
            return
        turn = (vectors[:, kept] / np.sqrt(values[kept])).T
        new = turn @ gradients - combinations(turn @ along, old)
        new -= combinations(products(old, new), old)
        new = np.linalg.inv(np.linalg.cholesky(new @ new.T)) @ new  # Rounding would build up.
        images, count = self.fold.combinations(new * self.root), len(old) + len(new)
        if old.base is not self._room or count > len(self._room):  # Spare a copy in most rounds.
            self._room = np.empty((count + 2 * BLOCK, self.root.size))
            self._room[: len(old)] = old
        self._room[len(old) : count], self.directions = new, self._room[:count]
        self.images = np.vstack([self.images, images])
        edge = self.images @ self._curvature(images).T
        self.hessian = np.vstack([np.hstack([self.hessian, edge[: -len(new)]]), edge.T])

    def restart(self, coords: Floats) -> Floats:
        """Keep only the span of these solutions, and return their coordinates in it."""
        turn = linalg.block_diag(np.eye(self.free), np.linalg.qr(coords[:, self.free :].T)[0].T)
        self.directions = turn[self.free :, self.free :] @ self.directions
        self.images, self.hessian = turn @ self.images, turn @ self.hessian @ turn.T
        return np.asarray(coords @ turn.T)

    @property
    def is_slow(self) -> bool:
        """Whether so many directions were needed that it is quicker to take them all."""
        Xt = self.fold.problem.Xt
        many = len(self.directions) > max(_SLOW, min(Xt.shape) / 8)
        return many and not self.complete and isinstance(Xt, np.ndarray)

    def take_all(self, coords: Floats) -> Floats:
        """Take the columns' principal components, and return these solutions' coordinates."""
        coefs = coords[:, self.free :] @ self.directions
        A = self.fold.standardised(np.arange(self.root.size)) * self.root[:, None]
        self.directions = eigenvectors((A * self.fold.design.root).T, Workers())[1]
        self.images = np.vstack([self.images[: self.free], self.directions @ A])
        self.complete = True
        self.reweigh(self._curvature)
        return np.hstack([coords[:, : self.free], coefs @ self.directions.T])

    def slopes(self, coords: Floats, lams: Floats, left: Floats) -> Floats:
        """The gradients within the subspace, from the weighted residuals."""
        slopes = left @ self.images.T
        slopes[:, self.free : coords.shape[1]] -= lams[:, None] * coords[:, self.free :]
        return np.asarray(slopes)

    def newton_steps(self, slopes: Floats, lams: Floats) -> Floats:
        hessians, diagonal = np.tile(self.hessian, (lams.size, 1, 1)), np.arange(len(self.hessian))
        hessians[:, diagonal, diagonal] += np.outer(lams, diagonal >= self.free)
        hessians[:, diagonal, diagonal] += 1e-13 * (self.hessian.diagonal() + 1e-3)
        return np.asarray(np.linalg.solve(hessians, slopes[:, :, None])[:, :, 0])

    def solutions(self, coords: Floats, solved: bool) -> Solutions:
        coefs = coords[:, self.free :] @ self.directions * self.root
        centre = self.free - self.unpenalised.size
        coefs[:, self.unpenalised] = coords[:, centre : self.free]
        return self.fold.solutions(coefs, solved, None, coords[:, :centre].sum(axis=1))


def _linearise(fold: Fold, eta: Floats) -> tuple[Floats, Map]:
    """The weighted residuals at each row of ``eta``, and one curvature to steer them all."""
    loss = fold.loss
    if loss.link == HAZARD:
        expected = np.array([expected_events(fold.risk_sets, row) for row in eta])
        middle = cache(partial(hazards, fold.risk_sets, eta[len(eta) // 2].copy()))
        return loss.weights * loss.y - expected, lambda x: middle().product(x)
    means, slopes = many_means(loss.link, eta + loss.offset)

    @cache
    def weights() -> Floats:
        """With each row's largest curvature, the step is too long for none of the strengths."""
        return np.asarray(loss.weights * np.maximum(slopes.mean(axis=0), slopes.max(axis=0) / 1.5))

    return loss.weights * (loss.y - means), lambda x: x * weights()


def _gradients(
    space: _Subspace, coords: Floats, lams: Floats, left: Floats, tol: float, stride: int
) -> tuple[Floats, bool]:
    """Those of one strength in every ``stride``, which break the KKT conditions if any strength's
    do; and whether none do."""
    for skipped in range(min(lams.size, stride)):
        some = slice((lams.size - 1 - skipped) % stride, None, stride)
        gradients = np.multiply(space.fold.scores(left[some].copy()), space.root, order="C")
        gradients -= combinations(lams[some, None] * coords[some, space.free :], space.directions)
        if not (np.abs(gradients) <= tol * space.root).all():
            return gradients, False
    return gradients, bool((np.abs(left @ space.images[: space.free].T) <= tol).all())


def _step(
    space: _Subspace, coords: Floats, eta: Floats, lams: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """The ``coords`` and ``eta`` after a Newton step within the subspace."""
    steps = space.newton_steps(slopes, lams)
    moves = steps @ space.images
    if space.fold.loss.link != IDENTITY:
        shares = [[safe_share(move)] for move in np.abs(moves * space.fold.train).max(axis=1)]
        steps, moves = steps * shares, moves * shares
    steps[:, : coords.shape[1]] += coords
    return steps, eta + moves


def _solve(space: _Subspace, coords: Floats, lams: Floats) -> tuple[Floats, bool]:
    """From a row of ``coords`` for each strength: the solutions, and whether they converged."""
    fold, loss = space.fold, space.fold.loss
    tol, eta, built = fold.tolerance(lams[-1], _TOLERANCE), coords @ space.images, None
    for count in range(_MOST_ROUNDS):
        (left, curvature), hasty = _linearise(fold, eta), count < _HASTY
        gradients, solved = _gradients(space, coords, lams, left, tol, 2 if hasty else 1)
        if solved:
            return coords, True
        middle = eta[len(eta) // 2]
        if loss.link != IDENTITY and (
            built is None or loss.weights @ (middle - built) ** 2 > _DRIFT**2
        ):
            built = middle.copy()
            space.reweigh(curvature)
        space.extend(gradients)
        slopes = space.slopes(coords, lams, left)
        if not hasty:  # These survive rounding where the columns' units are far apart.
            slopes[:, space.free :] = gradients @ space.directions.T
        coords, eta = _step(space, coords, eta, lams, slopes)
        # One Hessian leaves the steps short, and on a wide design they are cheap beside a gradient.
        if hasty and loss.link != IDENTITY and space.root.size > fold.train.size:
            slopes = space.slopes(coords, lams, _linearise(fold, eta)[0])
            coords, eta = _step(space, coords, eta, lams, slopes)
        if space.is_slow:
            coords = space.take_all(coords)
            eta = coords @ space.images
    return coords, False


def _ahead(coords: Floats, past: Floats, lams: Floats) -> Floats:
    """A start at each strength: the parabola in ``log(lam)`` through the last block's solutions."""
    if len(coords) < BLOCK or past[-1] / lams[-1] > 1.5 * past[-BLOCK] / past[-1]:
        return np.tile(coords[-1], (lams.size, 1))
    known, wanted = (np.vander(np.log(x / past[-1]), 3) for x in (past[-5::2], lams))
    return np.asarray(wanted @ np.linalg.solve(known, coords[-5::2]))


def ridge_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    """A `PathSolver`."""
    space = _Subspace(Fold(problem, train))
    coords = np.zeros((1, space.free))
    coords[:, : int(problem.has_intercept)] = starting_intercept(space.fold.loss)
    for block in chunks(grid.size, BLOCK):
        lams = grid[block]
        if problem.link != IDENTITY and len(space.directions) > _CROWDED and not space.complete:
            coords = space.restart(coords)
        coords, solved = _solve(space, _ahead(coords, grid[: block.start], lams), lams)
        yield space.solutions(coords, solved)
