"""A problem on some of its rows."""

from functools import cached_property

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs.solvers.problem._links import IDENTITY, LOG
from hdcs.solvers.problem._loss import Loss
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.problem._problem import Problem, Solutions
from hdcs.solvers.problem._risk_sets import RiskSets
from hdcs.solvers.storage._design import Design, correlate, fold_design, gather, reciprocal
from hdcs.solvers.storage._stored import Stored
from hdcs.solvers.storage._tall import FoldSums


class Fold:
    """The problem on some of its rows, centred and scaled on those rows alone."""

    def __init__(self, problem: Problem, train: Bools) -> None:
        self.problem, self.train = problem, train
        self.design: Design = fold_design(problem.Xt, train, problem.centre, problem.weights)
        weights = None if problem.weights is None else problem.weights[train]
        self.intercept = (
            float(np.average(problem.y[train], weights=weights)) if problem.centre else 0.0
        )
        self.response = (problem.y - self.intercept) * self.design.root
        self.spread = float(np.linalg.norm(self.response))

    def penalty_scales(self) -> tuple[Floats, Floats]:
        """Each standardised column's ``slope`` and ``knot_scale``, as `Objective` defines them."""
        scale, factor, unit = self.design.scale, self.problem.factor, self.problem.unit
        size = 1.0 * (scale > 0) if unit is None else unit * reciprocal(scale)
        return np.where(size > 0, factor * reciprocal(size), np.inf), factor * size

    @cached_property
    def loss(self) -> Loss:
        problem = self.problem
        offset = np.zeros(self.train.size) if problem.offset is None else problem.offset
        return Loss(problem.link, problem.y, self.design.root**2, offset)

    @cached_property
    def risk_sets(self) -> RiskSets:
        assert self.problem.follow_up is not None
        return self.problem.follow_up.risk_sets(self.loss.weights)

    def tolerance(self, lam: float, whole: float) -> float:
        """Where an iterative solver stops. ``whole`` is for the fit on all rows. A fold's is only
        scored, and 1e-7 gives the CV error six digits; a tiny strength needs more."""
        usual = whole if self.train.all() else 1e-7
        size = float(np.abs(self.problem.y).mean())
        size = size if self.problem.link == LOG else max(size, 1.0)  # A rate may be in any units.
        return max(min(usual, 1e-5 * lam / min(size, 1.0)), 1e-12) * size

    def ridges(self) -> Floats:
        """Each standardised column's ridge at strength 1.

        In least squares it is divided by the fold's spread of ``y``, as in glmnet. The fit then
        does not depend on the units of ``y``.
        """
        problem = self.problem
        spread = self.spread if problem.link == IDENTITY else 1.0
        inverse = self.design.scale * reciprocal(problem.unit) if problem.unit is not None else 1.0
        return (1 - problem.l1_ratio) * problem.factor * inverse**2 / (spread or 1.0)

    def penalties(self) -> Penalties:
        """A column that is constant in the fold has an infinite slope."""
        slope, knot_scale = self.penalty_scales()
        np.multiply(slope, self.problem.l1_ratio, out=slope, where=np.isfinite(slope))
        return Penalties(slope, knot_scale, self.ridges(), *self.problem.knots)

    def standardised(self, columns: Ints) -> Floats:
        """The chosen columns on all rows, one to a row, without the rows' weights."""
        if not isinstance(self.problem.Xt, Stored):
            return gather(self._unweighted, columns)
        values = self.problem.Xt[columns]
        values -= self.design.shift[columns, None]
        values *= self.design.scale[columns, None]
        return values

    @cached_property
    def _unweighted(self) -> Design:
        return self.design._replace(root=np.ones(self.train.size))

    def gathered(self, columns: Ints) -> Floats:
        """The `standardised` columns, times the roots of the rows' weights."""
        if isinstance(self.problem.Xt, Stored):
            return self.standardised(columns) * self.design.root
        return gather(self.design, columns)

    def scores(self, vectors: Floats) -> Floats:
        """The inner products of each row of ``vectors`` with every standardised column."""
        if isinstance(Xt := self.problem.Xt, Stored):
            along = np.outer(vectors.sum(axis=1), self.design.shift)
            return np.asarray((vectors @ Xt.T - along) * self.design.scale)
        return correlate(self._unweighted, vectors)

    def combinations(self, coefs: Floats) -> Floats:
        """For each row of ``coefs``, that combination of all the standardised columns."""
        scaled = coefs * self.design.scale
        return np.asarray(scaled @ self.problem.Xt - (scaled @ self.design.shift)[:, None])

    def arrays(self, columns: Ints) -> tuple[Floats, Floats]:
        """The chosen standardised columns and the centred response, on the training rows.

        Each row is multiplied by the root of its weight.
        """
        root = np.sqrt(np.count_nonzero(self.train))
        X = gather(self.design, columns)[:, self.train].T
        return X * root, self.response[self.train] * root

    def solutions(
        self,
        coefs: Floats,
        converged: bool = True,
        columns: Ints | None = None,
        intercepts: Floats | None = None,
    ) -> Solutions:
        """Undo the fold's standardisation. ``columns`` names those of ``coefs`` if not all, and
        ``intercepts`` are the fits' intercepts if those are not the response's mean."""
        used = np.logical_or.reduce(coefs != 0).nonzero()[0]
        columns = used if columns is None else columns[used]
        values = coefs.take(used, axis=1) * self.design.scale[columns]
        at_the_means = self.intercept if intercepts is None else intercepts
        at_zero = at_the_means - values @ self.design.shift[columns]
        return Solutions(columns, values, at_zero, converged)


class GramFold(Fold):
    """A fold that is known by its Gram matrix alone."""

    def __init__(self, problem: Problem, train: Bools, sums: FoldSums) -> None:
        self.problem, self.train = problem, train
        self.design, _, self.intercept, self.spread = sums
