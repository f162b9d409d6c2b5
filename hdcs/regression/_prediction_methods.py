"""Prediction intervals, which the linear and the additive model give in the same way."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._inputs._tables import Table, read_response
from hdcs._quantiles import two_sided
from hdcs._threads import thread_pool
from hdcs._typing import Floats
from hdcs._warnings import DesignWarning, ExtrapolationWarning, listing, warn
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._folds import is_partition
from hdcs.inference._estimates import Estimates
from hdcs.inference._influence import Method
from hdcs.inference._pipeline import Inference, IntervalOptions
from hdcs.prediction._widths import cv_plus, far_outside, residual_quantile
from hdcs.regression._regression import Columns, PathEstimator, fit_columns
from hdcs.report import _plots
from hdcs.report._summary import percent


class IntervalEstimator(PathEstimator):
    """A penalised fit with intervals."""

    _inference_type = Inference

    def _columns(self, table: Table, options: FitOptions) -> Columns:
        return Columns()

    def _fit(self, table: Table, y: Floats, features: Features, options: FitOptions) -> None:
        chosen = IntervalOptions.read(self.get_params(deep=False))
        as_lasso = chosen.recipe == "paper" and options.penalty == "post-lasso"
        columns = self._columns(table, options)
        state = fit_columns(
            table, y, features, options, columns, with_folds=True, tune_as_lasso=as_lasso
        )
        self._adopt(state)
        self._inference = self._inference_type(state, chosen)
        errors = state.fit.residual if chosen.recipe == "paper" else state.fit.held_out
        self.sigma_ = chosen.sigma or float(np.sqrt(np.mean(errors**2)) * state.sample.y_spread)

    def _flag(self, table: Table, loadings: Floats) -> tuple[pd.Index, tuple[str, ...]]:
        """The labels of the rows that lie far outside the training data, and the warning."""
        far = table.rows[far_outside(self._state.sample.Xt, self._state.fit.coef, loadings)]
        message = (
            f"{len(far)} new row(s) lie far outside the training data, where intervals may not "
            f"cover: {listing(far)}."
        )
        return far, (warn(message, ExtrapolationWarning),) if len(far) else ()

    def _debiased(self, loadings: Floats, alpha: float) -> tuple[Floats, Floats]:
        """Centres and half-widths on the standardised scale."""
        inference, fit, sample = self._inference, self._state.fit, self._state.sample
        n, paper = sample.y.size, inference.options.recipe == "paper"
        sigma = inference.options.sigma and inference.options.sigma / sample.y_spread
        if fit.lam == 0 and not paper:
            return self._least_squares(loadings, alpha, sigma)
        with thread_pool(self._state.options.threads) as workers:
            weights = inference.scores(loadings, workers) / n
            centre = loadings @ fit.coef + weights @ fit.residual
        spread, normal = np.linalg.norm(weights, axis=1), two_sided(alpha, np.inf)
        if paper:
            return centre, normal * self.sigma_ / sample.y_spread * (1 + spread)
        # The held-out errors include the fit's own, so a known sigma is only a floor for them.
        half = max(residual_quantile(fit.held_out, n, alpha), normal * (sigma or 0.0))
        return centre, half * np.sqrt(1 + spread**2)

    def _least_squares(
        self, loadings: Floats, alpha: float, sigma: float | None
    ) -> tuple[Floats, Floats]:
        solved, sample = self._inference.solve(loadings), self._state.sample
        noise = self._inference.method.noise
        half = two_sided(alpha, np.inf if sigma else noise.df) * (sigma or np.sqrt(noise.variance))
        leverage = (solved.weights**2).sum(axis=1) + sample.centre / sample.y.size
        return solved.estimates, half * np.sqrt(1 + leverage)

    def _conformal(self, loadings: Floats, alpha: float) -> tuple[Floats, Floats]:
        fit = self._state.fit
        if not is_partition(fit.splits):
            raise ValueError(
                "method='conformal' needs folds that hold out each row exactly once and train "
                "on all the others. Use a count, fold ids or KFold for cv."
            )
        lower, upper = cv_plus(fit, loadings, alpha)
        if np.isinf(upper).any():
            warn(
                f"Conformal intervals at alpha={alpha:g} need {np.ceil(1 / alpha - 1 - 1e-9):.0f} "
                f"training rows, and there are {fit.held_out.size}: the bounds are infinite.",
                DesignWarning,
            )
        return lower, upper

    def prediction_interval(
        self, X: Any, alpha: float = 0.05, method: str = "debiased"
    ) -> pd.DataFrame:
        """Intervals for the response of each new row: ``prediction``, ``lower`` and ``upper``.

        They cover ``1 - alpha`` of new rows from the training population on average, not row by
        row. Rows far outside the training data raise an `ExtrapolationWarning`, and are listed
        in the result's ``attrs["outside"]``.

        ``method="debiased"`` centres the interval on the debiased prediction. ``"conformal"`` is
        CV+, which needs no model to be true; it reuses the tuning folds, so ``lam`` has seen
        every row, which its proof does not allow for.
        """
        alpha = _options.error_rate(alpha)
        method = _options.choice("method", method, ("debiased", "conformal"))
        table, _ = self._new_rows(X)
        loadings, sample = self._loadings(table), self._state.sample
        if method == "conformal":
            centre = loadings @ self._state.fit.coef
            lower, upper = self._conformal(loadings, alpha)
        else:
            centre, half = self._debiased(loadings, alpha)
            lower, upper = centre - half, centre + half
        values = sample.y_mean + sample.y_spread * np.column_stack([centre, lower, upper])
        frame = pd.DataFrame(values, index=table.rows, columns=["prediction", "lower", "upper"])
        frame.attrs["outside"] = list(self._flag(table, loadings)[0])
        return frame

    def infer_mean(self, X: Any) -> Estimates:
        """The mean response at each row of ``X``, intercept included."""
        table, warnings = self._new_rows(X)
        loadings = self._loadings(table)
        warnings += self._flag(table, loadings)[1]
        method, used = self._mean_problem(table, loadings)
        return self._inference.estimates(
            "Means",
            table.rows,
            self._inference.solve(used, method),
            loadings @ self._state.fit.coef,
            method=method,
            warnings=warnings,
            of_mean=True,
        )

    def _mean_problem(self, table: Table, loadings: Floats) -> tuple[Method, Floats]:
        return self._inference.method, loadings

    def plot_predictions(
        self, X: Any, y: Any, alpha: float = 0.05, method: str = "debiased", ax: Any = None
    ) -> Any:
        """Plot observed responses against their predictions and intervals; returns the axes."""
        intervals = self.prediction_interval(X, alpha, method)
        rows = intervals.index if isinstance(X, pd.DataFrame) else None
        observed = read_response(y, len(intervals), rows)
        return _plots.predictions(intervals, observed, percent(alpha), ax)
