"""The ridge's path, in any family and storage, on a subspace that grows.

A ridge has no zeros, so directions take the place of a working set's columns. For each block of
strengths:

1. Take a Newton step within the subspace, for all the strengths at once.
2. Compute every column's gradient, in one product with the design.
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
from hdcs.solvers.storage._stored import Map

_TOLERANCE, _MOST_ROUNDS = 1e-9, 3000
# These affect only speed. A direction is added if it is this share of the largest in the gradients.
# The Hessian is rebuilt once eta has drifted this far, in root mean square. A likelihood's subspace
# starts afresh from the last solutions once it has this many directions. Past the last count, the
# problem is ill-conditioned.
_SIGNIFICANT, _DRIFT, _CROWDED, _SLOW = 0.02, 0.05, 40, 150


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
        self.complete = False
        self.reweigh(partial(np.multiply, fold.loss.weights))

    def reweigh(self, curvature: Map) -> None:
        """``curvature`` multiplies rows by the loss's Hessian in ``eta``."""
        self._curvature, self.hessian = curvature, self.images @ curvature(self.images).T

    def extend(self, gradients: Floats) -> None:
        """Add what is new in these rows."""
        sizes = np.linalg.norm(gradients, axis=1)
        rest = gradients - gradients @ self.directions.T @ self.directions
        values, vectors = np.linalg.eigh(rest @ rest.T)
        kept = values > max(_SIGNIFICANT**2 * values[-1], 1e-6 * sizes.max() ** 2)
        if not kept.any():
            return
        new = (vectors[:, kept] / np.sqrt(values[kept])).T @ rest
        new -= new @ self.directions.T @ self.directions
        images = self.fold.combinations(new * self.root)
        self.directions = np.vstack([self.directions, new])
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


def _solve(space: _Subspace, coords: Floats, lams: Floats) -> tuple[Floats, bool]:
    """From a row of ``coords`` for each strength: the solutions, and whether they converged."""
    fold, loss, free = space.fold, space.fold.loss, space.free
    tol, eta, built = fold.tolerance(lams[-1], _TOLERANCE), coords @ space.images, None
    for _ in range(_MOST_ROUNDS):
        left, curvature = _linearise(fold, eta)
        gradients = fold.scores(left) * space.root
        gradients -= lams[:, None] * (coords[:, free:] @ space.directions)
        of_free = left @ space.images[:free].T
        if (np.abs(gradients) <= tol * space.root).all() and (np.abs(of_free) <= tol).all():
            return coords, True
        middle = eta[len(eta) // 2]
        if loss.link != IDENTITY and (
            built is None or loss.weights @ (middle - built) ** 2 > _DRIFT**2
        ):
            built = middle.copy()
            space.reweigh(curvature)
        space.extend(gradients)
        steps = space.newton_steps(np.hstack([of_free, gradients @ space.directions.T]), lams)
        moves = steps @ space.images
        if loss.link != IDENTITY:
            shares = [[safe_share(move)] for move in np.abs(moves * fold.train).max(axis=1)]
            steps, moves = steps * shares, moves * shares
        steps[:, : coords.shape[1]] += coords
        coords, eta = steps, eta + moves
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
