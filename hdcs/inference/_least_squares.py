"""Least squares: the exact method when there are rows to spare, and the pilot's refit."""

from typing import Any

import numpy as np
from scipy import linalg

from hdcs._threads import Workers
from hdcs._typing import Ints
from hdcs.inference._influence import Influence, dense
from hdcs.inference._residuals import Residuals
from hdcs.inference._rows import WorkingSample

# The pilot's residuals understate the noise, as they were selected to be small, and the
# cross-validated error overstates it. The variance goes this far from the one to the other. The
# share has no derivation: the coverage tables of docs/inference.md are the evidence for it.
_CV_SHARE = 0.25


class LeastSquares:
    """Least squares on some columns. It is exact if they are all of them."""

    name = "least squares"
    guarantee = (
        "exact coverage for any coefficients, if the model holds with independent Gaussian noise."
    )

    def __init__(self, sample: WorkingSample, columns: Ints, cv_error: float = 0.0) -> None:
        n = sample.y.size
        left, values, right = np.zeros((n, 0)), np.zeros(0), np.zeros((0, 0))
        if columns.size:
            left, values, right = linalg.svd(sample.Xt[columns].T, full_matrices=False)
        keep = values > 1e-9 * values.max(initial=0.0)
        self.sample, self.columns = sample, columns
        self.basis, self._values, self._right = left[:, keep], values[keep], right[keep]
        self.coef = (sample.y @ self.basis / self._values) @ self._right
        residual = sample.y - self.basis @ (sample.y @ self.basis)
        df = sample.count - self.basis.shape[1] - sample.centre
        if df < 1 or not residual.any():
            raise ValueError(
                "The fit is saturated: it leaves no residual to estimate the noise from. "
                "More rows or a larger lam are needed."
            )
        variance = residual @ residual / df
        variance += _CV_SHARE * max(cv_error * n / sample.count - variance, 0.0)
        basis = np.column_stack([self.basis, sample.constant]) if sample.centre else self.basis
        self.residuals = Residuals(residual, basis, variance, df, sample.rows)

    def estimate(self, loadings: Any, workers: Workers) -> Influence:
        """``a = X (X'X)^+ x``, if ``x`` lies in the row space of ``X``."""
        x = dense(loadings[:, self.columns])
        within = x @ self._right.T
        outside = np.linalg.norm(x - within @ self._right, axis=1)
        estimable = outside <= 1e-6 * np.linalg.norm(x, axis=1)
        weights = within / self._values @ self.basis.T
        exposure = np.where(estimable, 0.0, np.inf)
        return Influence(x @ self.coef, weights, exposure, estimable, np.zeros(len(x)))


class AfterSelection(LeastSquares):
    """Least squares on the columns that the same data selected, as if they had been fixed."""

    name = "naive post-lasso least squares (baseline)"
    guarantee = (
        "none; it ignores that the same data chose the features, and covers too seldom. "
        "Nothing is claimed about unselected features, and no exposure is computed."
    )
