"""Many convex fits of one stored design on one working set: every fold, at a few strengths.

Each step makes two passes over the working set for them all, one for the gradients and one for the
linear predictors. The Hessian only steers, so that of all rows serves every fold and strength, but
for a fit that it leaves far behind. The passes multiply changes, whose errors in single precision
shrink with them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, Workers
from hdcs._runtime._jit import kernel
from hdcs.solvers.least_squares._shared_gram import descend_on_gram
from hdcs.solvers.problem._links import IDENTITY, mean_and_slope, means_and_slopes
from hdcs.solvers.problem._problem import Problem
from hdcs.solvers.storage._growing_gram import GrowingGram

# A round has at most this many steps with one Hessian, and there are at most so many rounds.
_STEPS, _MOST_ROUNDS = 20, 20
# Single precision errs by up to this share of the change in a gradient.
_ROUNDING = 3e-7
# A step still descends if the loss bends along it up to twice as much as the Hessian says. With
# momentum it is stable only up to four thirds.
_MOST_BEND, _STABLE = 1.8, 1.25


@kernel
def _settle(
    link: int, y: Floats, weights: Floats, etas: Floats, levels: Floats, centre: bool
) -> tuple[Floats, Floats]:
    """Move each intercept to its best value. Returns the weighted residuals, and the mean
    curvatures."""
    left, curvatures = np.empty(etas.shape), np.zeros(len(etas))
    for v in range(len(etas)):
        eta, shift = etas[v], 0.0
        for _ in range(200):
            total, curvature = 0.0, 1e-300
            for i in range(y.size):
                mean, slope = mean_and_slope(link, eta[i] + shift)
                left[v, i] = weights[v, i] * (y[i] - mean)
                total, curvature = total + left[v, i], curvature + weights[v, i] * slope
            curvatures[v], step = curvature, total / curvature
            if not (centre and abs(step) > 1e-13):
                break
            shift += step if link == IDENTITY else min(max(step, -1.0), 1.0)
        levels[v] += shift
        for i in range(y.size):
            eta[i] += shift
    return left, curvatures


@dataclass
class Fits:
    """One fit to a row. ``coefs`` are those of the working set's columns times ``scales``, which
    standardise them on the fit's own rows. ``etas`` have the intercepts, ``levels``, and any
    offset. A fit that is ``exact`` starts in double precision."""

    folds: Ints
    weights: Floats
    exact: Bools
    scales: Floats
    strengths: Floats
    ridges: Floats
    coefs: Floats
    levels: Floats
    etas: Floats

    def residuals(self, problem: Problem) -> tuple[Floats, Floats]:
        link, y, centre = problem.link, problem.y, problem.centre
        return _settle(link, y, self.weights, self.etas, self.levels, centre)

    def violations(self, grads: Floats) -> Floats:
        """Each fit's largest, from the loss's negative gradients."""
        grads, signs = grads - self.ridges * self.coefs, np.sign(self.coefs)
        off = np.abs(grads - signs * self.strengths) - self.strengths * (signs == 0)
        return np.asarray(off.max(axis=1, initial=0.0))

    def some(self, rows: Ints, places: Any = slice(None)) -> "Fits":
        """A copy of some fits, on some of the columns."""
        first = self.folds[rows], self.weights[rows], self.exact[rows]
        few = (
            own[rows][:, places] for own in (self.scales, self.strengths, self.ridges, self.coefs)
        )
        return Fits(*first, *few, self.levels[rows], self.etas[rows])  # type: ignore[call-arg]


def _first_gradients(problem: Problem, columns: Ints, fits: Fits) -> Floats:
    Xt, exact, grads = problem.Xt, fits.exact, np.zeros(fits.coefs.shape)
    if exact.any():
        etas = Xt.combine(columns, (fits.coefs * fits.scales)[exact]) + fits.levels[exact, None]
        fits.etas[exact] = etas if problem.offset is None else etas + problem.offset
    left = fits.residuals(problem)[0]
    for rows, precision in ((exact, float), (~exact, np.float32)):
        if rows.any():
            grads[rows] = Xt.products(left[rows].T, precision, columns).T
    return np.asarray(grads * fits.scales)


def _take_steps(
    problem: Problem,
    columns: Ints,
    hessian: Floats,
    fits: Fits,
    grads: Floats,
    tolerances: Floats,
    workers: Workers,
) -> None:
    """Move the fits, and their ``grads``, towards their tolerances.

    A fit whose steps shrink slowly takes on momentum, and loses it when it overshoots: see
    O'Donoghue and Candès, "Adaptive restart for accelerated gradient schemes". A step is then taken
    from ``ahead`` of the point that the last one ``reached``.
    """
    Xt, count, reached = problem.Xt, len(fits.coefs), fits.coefs.copy()
    left, curvatures = fits.residuals(problem)
    ahead, caution = np.zeros(fits.etas.shape), np.ones(count)
    runs, before = np.zeros(count), np.full(count, np.inf)
    for step in range(_STEPS):
        worst = fits.violations(grads)
        if (rows := np.flatnonzero(worst > tolerances)).size == 0:
            return
        old, size = fits.coefs[rows], (curvatures * caution)[rows, None]
        goals = np.maximum(worst / 20, tolerances / 4)[rows] / size[:, 0]
        penalties = fits.strengths[rows] / size, fits.ridges[rows] / size
        new, foreseen = descend_on_gram(
            hessian, grads[rows] / size, old, *penalties, goals, fits.folds[rows], workers
        )
        moves = Xt.combine(columns, (new - old) * fits.scales[rows], np.float32)
        etas, levels = fits.etas[rows] + moves, fits.levels[rows]
        weights, common = fits.weights[rows], (problem.link, problem.y)
        after, bends = _settle(*common, weights, etas, levels, problem.centre)
        bent = np.einsum("vi,vi->v", left[rows] - after, moves) / (size[:, 0] * foreseen + 1e-300)
        excessive = bent > np.where(runs[rows] > 0, _STABLE, _MOST_BEND)
        caution[rows[excessive]] *= np.minimum(bent[excessive], 10)
        if (refused := ~(bent <= _MOST_BEND)).any():
            new[refused], etas[refused] = old[refused], fits.etas[rows[refused]]
            levels[refused], after[refused] = fits.levels[rows[refused]], left[rows[refused]]
            bends[refused] = curvatures[rows[refused]]
        onward = np.sum((new - old) * (new - reached[rows]), axis=1) > 0
        slow = (worst > before / 2)[rows] | (runs[rows] > 0)
        runs[rows] = np.where(onward & slow & (step + 1 < _STEPS), runs[rows] + 1, 0)
        shares = (runs / (runs + 3))[rows, None]
        fits.coefs[rows] = new + shares * (new - reached[rows])
        reached[rows], before = new, worst
        if runs.any() or ahead.any():
            moves = etas - fits.etas[rows] - (levels - fits.levels[rows])[:, None]
            ahead[rows] = shares * (moves + ahead[rows])
            etas += ahead[rows]
            after, bends = _settle(*common, weights, etas, levels, problem.centre)
        changes = Xt.products((after - left[rows]).T, np.float32, columns).T
        grads[rows] += changes * fits.scales[rows]
        fits.etas[rows], fits.levels[rows], left[rows], curvatures[rows] = (
            etas,
            levels,
            after,
            bends,
        )


def _by_its_own_hessian(
    problem: Problem, columns: Ints, fits: Fits, v: int, grad: Floats, tolerance: Floats
) -> None:
    """Where a few rows tell two columns apart, a fold's Hessian is unlike that of all rows."""
    places = np.flatnonzero((fits.coefs[v] != 0) | (np.abs(grad) > 0.99 * fits.strengths[v]))
    own, slopes = fits.some(np.array([v]), places), means_and_slopes(problem.link, fits.etas[v])[1]
    weights = fits.weights[v] * np.maximum(slopes, 1e-100)
    gram = GrowingGram(problem.Xt, weights / weights.sum(), float, problem.centre)
    gram.add(columns[places])
    hessian = gram.matrix * own.scales * own.scales.T
    _take_steps(problem, gram.columns, hessian, own, grad[None, places], tolerance, Workers())
    fits.coefs[v, places], fits.levels[v], fits.etas[v] = own.coefs[0], own.levels[0], own.etas[0]


def descend_jointly(
    problem: Problem, hessian: GrowingGram, fits: Fits, tolerances: Floats, workers: Workers
) -> bool:
    """Move the fits until their KKT conditions hold on the working set; False if they do not."""
    columns, stubborn = hessian.columns, np.zeros(tolerances.size, bool)
    # Rounding gets half of the tolerance, where that is tight or the residuals have no fixed scale.
    spare = fits.exact | (problem.link != IDENTITY)
    for _ in range(_MOST_ROUNDS):
        grads = _first_gradients(problem, columns, fits)
        if not np.isfinite(first := fits.violations(grads)).all():
            return False
        goals = np.maximum(tolerances, _ROUNDING * first)
        shared = np.where(stubborn, np.inf, np.where(spare, goals / 2, goals))
        _take_steps(problem, columns, hessian.matrix, fits, grads, shared, workers)
        behind = ~((last := fits.violations(grads)) <= goals)
        if not behind.any() and (goals == tolerances).all():
            exact = fits.some(
                np.flatnonzero(fits.exact)
            )  # These are confirmed in double precision.
            off = exact.violations(_first_gradients(problem, columns, exact))
            if (off <= tolerances[fits.exact]).all():
                return True
        # A Hessian costs as much as this many steps of one fit.
        price = np.count_nonzero(fits.coefs, axis=1) ** 2 / 4 / max(columns.size, 1)
        pace = np.log(first / np.maximum(last, goals) + 1e-300) / _STEPS
        stubborn |= behind & (np.log(np.maximum(last / goals, 1)) > price * pace)
        for v in np.flatnonzero(behind & stubborn).tolist():
            _by_its_own_hessian(problem, columns, fits, v, grads[v], goals[[v]] / 2)
    return False
