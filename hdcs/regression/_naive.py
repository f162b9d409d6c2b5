"""The baseline that ignores selection: least squares on whatever the lasso chose."""

from functools import cached_property
from typing import Any

import numpy as np

from hdcs._typing import Bools, Floats
from hdcs.inference._influence import LeastSquares, Method
from hdcs.inference._pipeline import Inference
from hdcs.regression._coefficient_methods import LinearEstimator
from hdcs.solvers._basis import independent


class _NaiveInference(Inference):
    @cached_property
    def method(self) -> Method:
        sample = self.state.sample
        return LeastSquares(sample, independent(sample.Xt, self.state.fit.chosen.columns))

    def describe(self, method: Method) -> tuple[str, str]:
        return (
            "naive post-lasso least squares (baseline)",
            "none; it ignores that the same data chose the features, and covers too seldom. "
            "Nothing is claimed about unselected features, and no exposure is computed.",
        )


class NaivePostLasso(LinearEstimator):
    """Textbook least-squares intervals on the lasso's support, as if it had been fixed.

    This is "Post-Lasso 2" of Chao, Ning and Liu. It is a baseline, not a method to use. Its
    parameters and methods are those of `DebiasedRegression`.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear()
    >>> naive = hdcs.baselines.NaivePostLasso().fit(sim.data, sim.target)
    >>> naive.infer_mean(sim.data[:2]).summary().title
    'Means: naive post-lasso least squares (baseline)'
    """

    _inference_type = _NaiveInference

    def __init__(
        self,
        lam: str | float = "cv",
        *,
        cv: Any = 10,
        fit_intercept: bool = True,
        standardize: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
    ) -> None:
        self.lam = lam
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _debiased(self, loadings: Floats, alpha: float) -> tuple[Floats, Floats]:
        return self._least_squares(loadings, alpha, None)

    def _without_claim(self, weights: Any) -> Bools:
        return np.asarray(abs(weights) @ (1.0 * (self.coef_ != 0)) == 0)
