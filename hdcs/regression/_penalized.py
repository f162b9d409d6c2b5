"""Penalised least squares."""

from typing import Any

from hdcs._help._complete import documented
from hdcs._inputs._training import Training
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import FittedRegression, fit_regression
from hdcs.regression._regression import Regression


@documented
class PenalizedRegression(Regression):
    """Penalised least squares, with the strength chosen by cross-validation.

    It minimises ``||y - Xb||^2 / (2n) + sum_j pen(lam, b_j)``, and gives no intervals.
    `DebiasedRegression` makes the same fit, and does.

    Attributes
    ----------
    coef_
    intercept_
    lam_
    lam_path_
    cv_mean_
    cv_se_
    fixed_effects_

    References
    ----------
    Friedman

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(signal=2.0)
    >>> model = hdcs.PenalizedRegression("mcp", lam="1se").fit(sim.data, sim.target)
    >>> model.coef_.nonzero()[0]
    array([0, 1, 2])
    """

    def __init__(
        self,
        penalty: str = "lasso",
        lam: str | float = "cv",
        *,
        gamma: float | None = None,
        cv: Any = 10,
        fit_intercept: bool = True,
        standardize: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
        lam_grid: Any = None,
        early_stop: bool = True,
        penalty_factor: Any = None,
        weight_type: str = "precision",
        l1_ratio: float | None = None,
        keep: Any = None,
    ) -> None:
        self._store(locals())

    def _learn(self, data: Training, options: FitOptions) -> FittedRegression:
        return fit_regression(data, options, Columns())
