"""The paths of all the folds of a long stored design, together and with no dense columns.

The folds share a working set and its Gram matrix, and `descend_jointly` solves on it. One pass over
the design then checks the other columns' KKT conditions for every fold and several strengths, as in
Qian and others, "A fast and scalable framework for large-scale and ultrahigh-dimensional sparse
regression with application to the UK Biobank". Those passes are all that a cluster has to do.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, Workers, _memory, chunks, progress
from hdcs.solvers.likelihood._joint_steps import Fits, descend_jointly
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._links import HAZARD, IDENTITY, means_and_slopes
from hdcs.solvers.problem._loss import starting_intercept
from hdcs.solvers.problem._penalties import PENALTIES
from hdcs.solvers.problem._problem import BLOCK, Problem, Solutions
from hdcs.solvers.storage._design import reciprocal
from hdcs.solvers.storage._growing_gram import GrowingGram
from hdcs.solvers.storage._stored import Stored

_TOLERANCE = 1e-9
# The check is in single precision. A column that it finds within this share of its bound joins the
# working set, where it is checked exactly.
_DOUBTFUL = 1e-3
# These affect only speed. With this many rows the folds' Hessians are alike. The strengths within
# this ratio are solved together. The Hessian is rebuilt once the logs of the rows' curvatures have
# moved apart by this standard deviation.
_ROWS, _SPAN, _DRIFT = 2000, 0.8, 0.4
# A column is taken in once its gradient is this share of its bound, before and after a check: the
# nearest first, and at most this many at a time, plus half of the set.
_NEAR, _CHECKED, _EXTRA = 0.9, 0.97, 200
_SPARING = 40  # About the number of vectors in a check.


def suits_jointly(problem: Problem) -> bool:
    Xt = problem.Xt
    if not isinstance(Xt, Stored) or Xt.is_sparse or problem.moments is not None:
        return False
    convex = not PENALTIES[problem.penalty].concave and problem.penalty != "dantzig"
    by_rows = problem.link != HAZARD and problem.starts is None and problem.l1_ratio > 0
    return convex and by_rows and (problem.y.size >= _ROWS or Xt.on_cluster)


def _repeats(problem: Problem) -> Bools:
    """The columns that repeat an earlier one with the same penalty, by two random projections. A
    lasso needs only the first, and an elastic net needs them all."""
    p, n = problem.Xt.shape
    if problem.l1_ratio < 1:
        return np.zeros(p, bool)
    probes = np.abs(problem.Xt @ np.random.default_rng(0).standard_normal((n, 2))) / np.sqrt(n)
    penalty = problem.factor if problem.unit is None else problem.factor * reciprocal(problem.unit)
    keys = np.column_stack([probes.round(9), (penalty / (penalty.max() or 1.0)).round(12)])
    return ~np.isin(np.arange(p), np.unique(keys, axis=0, return_index=True)[1])


def _require_memory(p: int, n: int, folds: int) -> None:
    """A fold has about five fits at a time, each with twelve vectors of length ``n``, and four of
    length ``p``. The working set's size is not known ahead, so it is checked as it grows."""
    width, more = min(p, 10_000), ""
    if n * p > 1e8:
        more = f", plus {4e-9 * width**2:.1f} GB if the working set reaches {width} columns"
    numbers = folds * (12.0 * 5 * n + 4.0 * p) + 2**24
    _memory.require(numbers, f"Beside its data, the fit of {n} x {p}", "Use fewer folds.", more)


class _JointPath:
    """``_fits`` holds each fold's last solutions, one strength after another."""

    def __init__(self, problem: Problem, trains: Sequence[Bools], workers: Workers) -> None:
        self._problem, self._workers, (p, n) = problem, workers, problem.Xt.shape
        _require_memory(p, n, len(trains))
        self._folds = [Fold(problem, train) for train in progress(trains, "folds")]
        self._slopes = np.array([fold.penalties().slope for fold in self._folds])
        self._slopes[:, _repeats(problem)] = np.inf
        self._weights = np.array([fold.loss.weights for fold in self._folds])
        self._offset, count = self._folds[0].loss.offset, len(trains)
        self._exact = np.array([train.all() for train in trains])
        self._levels = np.array([starting_intercept(f.loss) * problem.centre for f in self._folds])
        self._etas = self._levels[:, None] + self._offset
        # The last two solutions, and their strengths.
        self._coefs, self._lams = np.zeros((2, count, 0)), [np.inf, np.inf]
        self._hessian = GrowingGram(problem.Xt, np.full(n, 1 / n), np.float32)
        self._update_hessian()
        self._admit(np.flatnonzero((self._slopes == 0).any(axis=0)))
        self._pulls = np.zeros(p)

    def _update_hessian(self) -> None:
        """It is that of all rows, at the first fold's last solution."""
        problem, columns = self._problem, self._hessian.columns
        curvature = np.maximum(means_and_slopes(problem.link, self._etas[0])[1], 1e-100)
        weights = problem.weighted(curvature)
        weights = weights / weights.sum()
        logs = np.log(weights / self._hessian.weights)
        if columns.size == 0 or weights @ (logs - weights @ logs) ** 2 > _DRIFT**2:
            rough = problem.centre and problem.weights is None and bool(np.ptp(weights) == 0)
            centre = problem.centre and problem.link != IDENTITY and not rough
            self._hessian = GrowingGram(problem.Xt, weights, np.float32, centre, rough)
            self._hessian.add(columns)

    def _admit(self, columns: Ints, *others: Floats) -> list[Floats]:
        """Returns the ``others``, which have an entry for each column of the set, with zeros for
        the new ones."""
        places, widened = self._hessian.add(columns), []
        for old in (self._coefs, *others):
            widened.append(np.zeros((*old.shape[:-1], self._hessian.columns.size)))
            widened[-1][..., places] = old
        self._coefs = widened[0]
        return widened[1:]

    def _nearest(self, ratios: Floats, floor: float) -> Ints:
        inside = self._hessian.columns
        wanted = np.setdiff1d(np.flatnonzero(ratios > floor), inside, assume_unique=True)
        return wanted[np.argsort(-ratios[wanted], kind="stable")[: _EXTRA + inside.size // 2]]

    def _posed(self, lams: Floats, coefs: Floats, levels: Floats, etas: Floats) -> Fits:
        columns, count = self._hessian.columns, lams.size
        slopes, each = self._slopes[:, columns], np.tile(lams, len(self._folds))[:, None]
        live = np.isfinite(slopes)
        scales = np.array([fold.design.scale[columns] for fold in self._folds]) * live
        ridges = np.array([fold.ridges()[columns] for fold in self._folds])
        # A column that is constant in a fold has no gradient there, and is held at zero.
        slopes = np.where(live, slopes, 1e30)
        folds, weights, exact, scales, slopes, ridges = (
            np.repeat(own, count, axis=0)
            for own in (np.arange(len(slopes)), self._weights, self._exact, scales, slopes, ridges)
        )
        return Fits(
            folds, weights, exact, scales, each * slopes, each * ridges, coefs, levels, etas
        )

    def _forecast(self, lams: Floats) -> Fits:
        """The path is nearly straight, so each fit starts on the line through the last two."""
        (older, last), (first, second), count = self._coefs, self._lams, lams.size
        paces = (second - lams) / (first - second) if first < np.inf else np.zeros(count)
        paces = np.minimum(paces, 2 * BLOCK)[:, None]
        coefs = last[:, None] + paces * (last - older)[:, None]
        coefs = (coefs * (coefs * last[:, None] > 0)).reshape(len(last) * count, last.shape[1])
        levels, etas, last = (np.repeat(own, count, 0) for own in (self._levels, self._etas, last))
        fits, columns = self._posed(lams, coefs, levels, etas), self._hessian.columns
        Xt, exact = self._problem.Xt, fits.exact
        if not exact.all():  # The others' are found afresh.
            etas[~exact] += Xt.combine(columns, ((coefs - last) * fits.scales)[~exact], np.float32)
        return fits

    def _ratios(self, fits: Fits, lams: Floats) -> Floats:
        """Each column's largest gradient over its bound. That at the last strength is kept."""
        Xt, left = self._problem.Xt, fits.residuals(self._problem)[0]
        ratios, vectors = np.empty(len(Xt)), np.asfortranarray(left.T, np.float32)
        # A part of the columns would leave some of a cluster's workers idle.
        for part in chunks(len(Xt), len(Xt) if Xt.on_cluster else max(2**23 // len(left), 1)):
            columns = np.arange(part.start, part.stop)
            sizes = np.abs(Xt.products(vectors, np.float32, columns))
            sizes = sizes.reshape(columns.size, -1, lams.size)
            scales = np.array([fold.design.scale[part] for fold in self._folds])
            sizes *= (scales * reciprocal(self._slopes[:, part])).T[:, :, None]
            pulls = sizes.max(axis=1)
            ratios[part], self._pulls[part] = (pulls / lams).max(axis=1), pulls[:, -1]
        return ratios

    def advance(self, lams: Floats) -> list[Solutions] | None:
        """Each fold's solutions; None if they were not reached."""
        self._update_hessian()
        # Once the Gram matrix costs more than a check, columns join only on better evidence: rough
        # solutions show which are lacking.
        sparing = self._hessian.columns.size**2 > _SPARING * len(self._pulls)
        self._admit(self._nearest(self._pulls / lams[-1], 1 / _NEAR if sparing else _NEAR))
        fits, folds, rough = self._forecast(lams), self._folds, sparing or self._lams[1] == np.inf
        tolerances = np.array([fold.tolerance(lam, _TOLERANCE) for fold in folds for lam in lams])
        while True:
            goals = np.maximum(tolerances, 0.02 * lams[-1] * self._problem.l1_ratio * rough)
            if not descend_jointly(self._problem, self._hessian, fits, goals, self._workers):
                return None
            ratios = self._ratios(fits, lams)
            if not (rough or self._nearest(ratios, 1 - _DOUBTFUL).size):
                break
            size, wanted = self._hessian.columns.size, self._nearest(ratios, _CHECKED)
            rough = bool(np.count_nonzero(ratios[wanted] > 1) > size // 10)
            fits = self._posed(lams, self._admit(wanted, fits.coefs)[0], fits.levels, fits.etas)
        return self._keep(fits, lams)

    def _keep(self, fits: Fits, lams: Floats) -> list[Solutions]:
        count, columns, found = lams.size, self._hessian.columns, []
        for rows in chunks(len(fits.coefs), count):
            values, eta = fits.coefs[rows] * fits.scales[rows], fits.etas[rows] - self._offset
            own = Solutions(columns, values, fits.levels[rows]).take(slice(None))
            found.append(own._replace(predictions=eta))
        coefs = fits.coefs.reshape(len(found), count, columns.size).swapaxes(0, 1)
        self._coefs, self._lams = (
            np.concatenate([self._coefs, coefs])[-2:],
            [*self._lams, *lams][-2:],
        )
        self._levels, self._etas = fits.levels[count - 1 :: count], fits.etas[count - 1 :: count]
        return found


def joint_path(
    problem: Problem, trains: Sequence[Bools], grid: Floats, workers: Workers
) -> Iterator[list[Solutions]]:
    """The solutions on each set of rows, a few strengths at a time, within blocks of `BLOCK`. It
    ends early if the steps do not converge, as near a separation."""
    path = _JointPath(problem, trains, workers)
    for block in chunks(grid.size, BLOCK):
        lams = grid[block]
        pieces = np.log(lams[-1] / lams[0]) / np.log(_SPAN)
        for some in np.array_split(lams, int(np.clip(np.ceil(pieces), 1, lams.size))):
            if (found := path.advance(some)) is None:
                return
            yield found
