"""Where a penalised fit would have left a feature out.

A fit sees the response only through the columns' scores. Each moves with a feature's estimate, at
the rate of their covariance over the estimate's variance, and the rest of it is independent of the
estimate. So the scores are moved along that line, and the fit is solved again until the feature
leaves it, and then until it returns with the other sign. That is exact for least squares. A
likelihood is replaced by its quadratic approximation about the fit.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hdcs._runtime import Floats, Ints, progress, serial_blas
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.models import Estimation
from hdcs.solvers.least_squares._working_set import Objective, State, advance, start
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.storage._design import NO_GRAM, Design, reciprocal
from hdcs.solvers.storage._stored import Stored

# Ends are found to this accuracy, and are sought this far, in standard errors.
_ACCURACY, _FARTHEST = 1e-3, 32.0
_TOLERANCE = 1e-8
# Of the columns that are left out, this many of the nearest to entering take part.
_RIVALS = 300


class Quadratic(NamedTuple):
    """A penalised least-squares problem on ``columns``, whose values are the rows of ``form.Xt``.
    ``coef`` solves it at the last strength of the falling ``grid``, on the ``form``'s scale."""

    columns: Ints
    form: WorkingSample
    penalties: Penalties
    grid: Floats
    coef: Floats


class Rule(NamedTuple):
    """A penalised fit that selects. ``nearness`` is the size of each column's gradient over its
    penalty. ``pose`` gives the problem on some columns, and ``whitened`` says that its rows are
    those of the working sample."""

    coef: Floats
    nearness: Floats
    pose: Callable[[Ints], Quadratic]
    whitened: bool

    @property
    def ranking(self) -> Ints:
        """The columns in the fit, the largest first, and then the nearest to entering it."""
        return np.lexsort((-self.nearness, -np.abs(self.coef)))


class _Line:
    """The problem's solutions as its scores move."""

    def __init__(self, problem: Quadratic) -> None:
        Xt, n = problem.form.Xt, problem.form.y.size
        gram = (Xt.gram(None) if isinstance(Xt, Stored) else Xt @ Xt.T) / n
        self.problem, self.linear = problem, Xt @ problem.form.y / n
        root, ones, zeros = np.full(n, n**-0.5), np.ones(len(Xt)), np.zeros(len(Xt))
        self.design = Design(NO_GRAM, root, np.ones(n), zeros, ones, gram, zeros)
        self.state = start(self.linear)
        self.convex = problem.penalties.inner == np.inf

    def _solve(self, linear: Floats, state: State, grid: Floats) -> State:
        slope, knot_scale, ridge, inner, outer = self.problem.penalties
        objective = Objective(
            linear, slope, knot_scale, inner, outer, ridge[: ridge.size * ridge.any()]
        )
        return advance(self.design, objective, state, grid, _TOLERANCE)[0]

    @cached_property
    def _by_path(self) -> Floats:
        return self._solve(self.linear, start(self.linear), self.problem.grid).coef

    def strength_that_admits(self, leading: Ints | None) -> float:
        """The fit's own strength; or that which only the ``leading`` columns' pulls pass."""
        problem = self.problem
        if leading is None:
            return float(problem.grid[-1])
        pulls = problem.coef + self.linear - self.design.gram @ problem.coef
        others = ~np.isin(problem.columns, leading) & (problem.penalties.slope > 0)
        return float(np.max(np.abs(pulls[others]) / problem.penalties.slope[others], initial=0.0))

    def pull(self, j: int, move: Floats) -> float:
        """Column ``j``'s coefficient plus its gradient, which passes the penalty's slope if and
        only if the column is in the fit.

        SCAD and MCP have many minima, and the path decides among them, so it is followed again. If
        the approximation's own path misses this column, the search starts from the fit instead.
        """
        linear, grid = self.linear + move, self.problem.grid
        if self.convex:
            self.state = self._solve(linear, self.state, grid[-1:])
        elif self._by_path[j]:
            self.state = self._solve(linear, start(linear), grid)
        else:
            from_fit = start(linear)._replace(
                coef=self.problem.coef.copy(), seen=self.problem.coef != 0
            )
            self.state = self._solve(linear, from_fit, grid[-1:])
        return float(self.state.coef[j] + self.state.grad[j])


def _first_crossing(excess: Callable[[float], float], near: float, rate: float) -> float:
    """Where ``excess``, which falls at about this rate, reaches 0 past ``near``; or infinity."""
    if excess(near) <= 0:
        return near
    step, end = 1.1 * excess(near) / rate + _ACCURACY, near + _FARTHEST
    while excess(far := min(near + step, end)) > 0:
        if far == end:
            return np.inf
        near, step = far, 2 * step
    return float(optimize.brentq(excess, near, far, xtol=_ACCURACY))


def _gap(line: _Line, j: int, direction: Floats, bound: float) -> tuple[float, float]:
    """The ends of the interval in which the size of column ``j``'s pull is at most ``bound``."""
    rate = abs(direction[j])
    if not (0 < bound < np.inf and rate > 0):
        return 0.0, 0.0
    pull = cache(lambda distance: line.pull(j, distance * direction))

    def falls_to(level: float, sign: float, near: float) -> float:
        way = -sign * np.sign(direction[j])
        return float(way * _first_crossing(lambda at: sign * pull(way * at) - level, near, rate))

    if abs(pull(0.0)) < bound and line.problem.coef[j] == 0:
        ends = [falls_to(-bound, sign, 0.0) for sign in (-1, 1)]
        return min(ends), max(ends)
    sign = np.sign(line.problem.coef[j] or pull(0.0))
    if np.isinf(leaves := abs(falls_to(bound, sign, 0.0))):
        return 0.0, 0.0
    returns = min(abs(falls_to(-bound, sign, leaves)), leaves + _FARTHEST)
    ends = [-sign * np.sign(direction[j]) * (end + _ACCURACY) for end in (leaves, returns)]
    return min(ends), max(ends)


def _score_weights(found: Estimation, columns: Ints) -> Floats:
    """Weights on the working rows whose errors are those of the columns' scores in the fit, which
    does not whiten."""
    working, whitening = found.basis.sample, found.model.problem.whitening
    weights = working.Xt[columns] * working.scaling.spread[columns, None] / working.y.size
    if not working.decorrelated or whitening is None:
        return np.asarray(weights)
    weights, constant = whitening.colour(weights), whitening.colour(working.constant)
    weights -= np.outer(weights @ constant, constant) / (constant @ constant or 1.0)
    return whitening.colour(weights, adjoint=True)


def _covariances(found: Estimation, own: Floats, problem: Quadratic, whitened: bool) -> Floats:
    """Those of the problem's scores with the estimates that have these covariance factors."""
    form, working, columns = problem.form, found.basis.sample, problem.columns
    rows, uncertainty = working.rows, partial(found.model.problem.uncertainty, found.basis)
    by_row = not rows.dependent and rows.trials is None and rows.timing is None
    if isinstance(working.Xt, Stored) and by_row:  # Each row's weight is only scaled in a factor.
        vectors = own * uncertainty(np.ones((1, working.y.size))).factor / working.y.size
        units = 1.0 if whitened else working.scaling.spread[columns] * form.scaling.inverse
        return np.asarray(working.Xt.products(vectors.T, float, columns).T * units)
    if whitened:
        weights = form.Xt[:] / form.y.size
    else:
        weights = _score_weights(found, columns) * form.scaling.inverse[:, None]
    return np.asarray(own @ uncertainty(weights).factor.T)


def gaps(
    found: Estimation, rows: Ints, features: Ints, rule: Rule, leading: Ints | None = None
) -> Floats:
    """For these ``rows`` of the estimates, the ends of the interval in which the rule leaves their
    ``features`` out, or no longer ranks them among the ``leading`` ones. They are in standard
    errors from each estimate."""
    rivals = rule.ranking[: np.count_nonzero(rule.coef) + _RIVALS]
    rivals = rivals[(rule.coef[rivals] != 0) | (rule.nearness[rivals] > 0)]
    controls = [] if found.scores.controls is None else [found.scores.controls[i] for i in rows]
    problem = rule.pose(np.unique(np.concatenate([features, rivals, *controls])).astype(np.int64))
    with serial_blas:
        own = found.model.problem.uncertainty(found.basis, found.weights[rows]).factor
        own = own * reciprocal(np.linalg.norm(own, axis=1))[:, None]
        directions = _covariances(found, own, problem, rule.whitened) / problem.form.y_spread
        line, places = _Line(problem), np.searchsorted(problem.columns, features)
        bounds = problem.penalties.slope * line.strength_that_admits(leading)
        ends = [
            _gap(line, places[i], directions[i], bounds[places[i]])
            for i in progress(range(rows.size), "selection")
        ]
    return np.reshape(ends, (-1, 2)).T
