"""Double selection and partialling out, by the lasso with a plug-in penalty."""

import numpy as np

from hdcs._runtime import Floats, Ints, Workers
from hdcs.inference._corrections import DOUBLE_SELECTION_SOURCE
from hdcs.inference._plug_in_lasso import ORTHOGONAL_SOURCE, PLUG_IN_SOURCE, PlugInLasso
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._scores import Account, picks
from hdcs.inference.models import WorkingProblem
from hdcs.inference.named._single import FeatureByFeature, Single

_FOR_CLUSTERS = (
    'Belloni, Chernozhukov, Hansen and Kozbur, "Inference in high-dimensional panel models with an '
    'application to gun control"'
)


class _PlugIn(FeatureByFeature):
    def __init__(self, problem: WorkingProblem) -> None:
        super().__init__(problem)
        self._Xt = self.dense_columns(self.sample)
        self._lasso = PlugInLasso(self._Xt, self.sample.rows)
        if self.sample.rows.clusters is not None:
            references = (*self.account.references, _FOR_CLUSTERS)
            self.account = self.account._replace(references=references)

    def post_lasso(self, y: Floats, j: int) -> tuple[Ints, Floats]:
        """The columns other than ``j`` that predict ``y``, and what they leave of it."""
        allowed = self.sample.scaling.live & (np.arange(len(self._Xt)) != j)
        return self._lasso.select(y, allowed & ~self.kept, np.flatnonzero(allowed & self.kept))


class DoubleSelection(_PlugIn):
    name, cov_type = "post-double-selection", "HC1"
    account = Account(
        "double-selection",
        "Controls were selected by two lassos with plug-in penalties, of the response and of the "
        "feature under study. The estimate is that of least squares with both sets.",
        (DOUBLE_SELECTION_SOURCE, PLUG_IN_SOURCE),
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
        (ORTHOGONAL_SOURCE, PLUG_IN_SOURCE),
    )

    def single(self, j: int) -> Single:
        (first, of_y), (second, of_d) = (
            self.post_lasso(y, j) for y in (self.sample.y, self._Xt[j])
        )
        return self.from_residuals(of_y, of_d, np.union1d(first, second))
