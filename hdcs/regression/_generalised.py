"""What the logistic and the Poisson estimator share."""

from typing import Any, ClassVar, Self

from hdcs._help._complete import documented_methods
from hdcs._inputs._tables import Table
from hdcs._runtime import Floats
from hdcs.families.glm._family import Generalised
from hdcs.inference._estimates import Estimates
from hdcs.regression import _methods as methods
from hdcs.regression._path_estimator import PathEstimator


@documented_methods
class GeneralisedRegression(PathEstimator):
    _family: ClassVar[Generalised]
    infer_coef = methods.infer_coef
    infer_selected = methods.infer_selected
    selection_frequencies = methods.selection_frequencies
    infer_contrast = methods.infer_contrast
    test_terms = methods.test_terms
    summary = methods.summary
    discover = methods.discover
    infer_effect = methods.infer_effect
    diagnose = methods.diagnose

    def __init__(
        self,
        penalty: str = "lasso",
        lam: str | float = "cv",
        *,
        gamma: float | None = None,
        l1_ratio: float | None = None,
        cv: Any = 10,
        fit_intercept: bool = True,
        standardize: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
        lam_grid: Any = None,
        early_stop: bool = True,
        penalty_factor: Any = None,
        recipe: str = "calibrated",
        cov_type: str | None = None,
        weight_type: str = "precision",
        keep: Any = None,
        whiten: bool = False,
    ) -> None:
        self._store(locals())

    def fit(
        self,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        absorb: Any = None,
    ) -> Self:
        """Fit the model.

        A model from `from_formula` needs neither ``X`` nor ``y``.

        Parameters
        ----------
        absorb : None
            Fixed effects are refused, with a way out: only the linear model can absorb them.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit(
            X, y, sample_weight=sample_weight, groups=groups, offset=offset, absorb=absorb
        )

    def _linear_predictor(
        self, X: Any, offset: Any, lone_row: bool = False
    ) -> tuple[Table, Floats]:
        rows, offset = self._new_rows_and_offset(X, offset, lone_row)
        return rows, self._fitted().linear_predictor(rows) + offset

    def infer_mean(self, X: Any, method: str = "each", *, offset: Any = None) -> Estimates:
        """Estimate the probability of the event, or the mean count, at each row of ``X``.

        Intervals are made for the linear predictor, and p-values test that it is 0.

        Parameters
        ----------
        method : {"each", "average"}
            With ``"each"``, every interval covers for its own row; with more features than rows
            that makes it long. With ``"average"``, ``1 - alpha`` of the intervals cover among rows
            drawn like the training rows, and they are several times shorter. That runs a sampler,
            seeded by ``random_state``, once for each fit. It takes no sampling weights.

        Returns
        -------
        Estimates
            One for each row, with standard errors, intervals and tests.
        """
        return methods.means_by(method)(self._fitted(), *self._new_rows_and_offset(X, offset))
