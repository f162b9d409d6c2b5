"""Double selection and partialling out, by the lasso with a plug-in penalty.

The penalty is that of Belloni, Chen, Chernozhukov and Hansen: each column's is 1.1 times the size
that its score would exceed by chance, with the probability ``0.1 / log(n)`` among all the columns.
The scores' spreads are estimated from the post-lasso's residuals, again and again. With clusters
they are those of the clusters' sums, as in Belloni, Chernozhukov, Hansen and Kozbur.
"""

import numpy as np

from hdcs._runtime import Floats, Ints, Workers, two_sided
from hdcs.inference._corrections import DOUBLE_SELECTION_SOURCE
from hdcs.inference.covariance._dependence import clustered_squares
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._scores import Account, picks
from hdcs.inference.models import WorkingProblem
from hdcs.inference.named._single import FeatureByFeature, Single, lasso

_SLACK, _MOST_ROUNDS = 1.1, 15
# The first residuals are those from this many of the most correlated columns. They overstate the
# noise, which could keep the rounds at too small a model. So, as in hdm, the first has half the
# penalty.
_FIRST_COLUMNS = 5
_PENALTY = (
    'Belloni, Chen, Chernozhukov and Hansen, "Sparse models and methods for optimal instruments '
    'with an application to eminent domain"'
)
_FOR_CLUSTERS = (
    'Belloni, Chernozhukov, Hansen and Kozbur, "Inference in high-dimensional panel models with an '
    'application to gun control"'
)


class _PlugIn(FeatureByFeature):
    def __init__(self, problem: WorkingProblem) -> None:
        super().__init__(problem)
        self._Xt = self.dense_columns(self.sample)
        self._squares = self._Xt**2 / self.residuals.repeats
        if self.sample.rows.clusters is not None:
            references = (*self.account.references, _FOR_CLUSTERS)
            self.account = self.account._replace(references=references)

    def _residual(self, y: Floats, columns: Ints) -> Floats:
        A = self._Xt[columns]
        return np.asarray(y - np.linalg.lstsq(A.T, y, rcond=1e-9)[0] @ A)

    def post_lasso(self, y: Floats, j: int) -> tuple[Ints, Floats]:
        """The columns other than ``j`` that predict ``y``, and what they leave of it."""
        Xt, sample, clusters = self._Xt, self.sample, self.sample.rows.clusters
        allowed = sample.scaling.live & (np.arange(len(Xt)) != j)
        penalised, kept = allowed & ~self.kept, np.flatnonzero(allowed & self.kept)
        chance = 0.1 / np.log(sample.count) / max(penalised.sum(), 1)
        level = _SLACK * two_sided(chance, np.inf) / y.size
        first = np.argsort(-np.abs(Xt @ y) * penalised, kind="stable")[:_FIRST_COLUMNS]
        columns = np.union1d(kept, first[penalised[first]])
        residual = self._residual(y, columns)
        for share in [0.5] + [1.0] * (_MOST_ROUNDS - 1):
            if residual @ residual < 1e-10 * y.size:
                break
            if clusters is None:
                spreads = np.sqrt(self._squares @ residual**2)
            else:
                spreads = np.sqrt(clustered_squares(Xt * residual, sample.rows))
            coef = lasso(Xt, y, np.where(allowed, share * level * spreads * penalised, np.inf))
            before, columns = columns, np.union1d(kept, np.flatnonzero(coef))
            if share == 1 and np.array_equal(before, columns):
                break
            residual = self._residual(y, columns)
        return columns, residual


class DoubleSelection(_PlugIn):
    name, cov_type = "post-double-selection", "HC1"
    account = Account(
        "double-selection",
        "Controls were selected by two lassos with plug-in penalties, of the response and of the "
        "feature under study. The estimate is that of least squares with both sets.",
        (DOUBLE_SELECTION_SOURCE, _PENALTY),
    )

    def single(self, j: int) -> Single:
        of_y, of_d = (self.post_lasso(y, j)[0] for y in (self.sample.y, self._Xt[j]))
        controls = np.union1d(of_y, of_d)
        fit = LeastSquares(self.sample, np.append(controls, j))
        found = fit.estimate(picks(np.array([j]), len(self._Xt)), Workers())
        return Single(
            found.estimates[0], found.weights[0] * found.estimable, fit.residuals, controls
        )


class PartiallingOut(_PlugIn):
    name, cov_type = "partialling out by the post-lasso", "HC0"
    account = Account(
        "partialling-out",
        "The response and the feature under study were each regressed on the other features, by a "
        "post-lasso with a plug-in penalty. The estimate is the slope between their residuals.",
        (
            'Chernozhukov, Hansen and Spindler, "Valid post-selection and post-regularization '
            'inference: an elementary, general approach"',
            _PENALTY,
        ),
    )

    def single(self, j: int) -> Single:
        (first, of_y), (second, of_d) = (
            self.post_lasso(y, j) for y in (self.sample.y, self._Xt[j])
        )
        return self.from_residuals(of_y, of_d, np.union1d(first, second))
