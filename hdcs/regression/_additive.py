"""The sparse additive model with intervals and bands."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample, standardise_columns
from hdcs._inputs._tables import Table, read_vector
from hdcs._threads import serial_blas
from hdcs._typing import Floats, Ints
from hdcs._warnings import DesignWarning, listing, warn
from hdcs.fitting._fit_options import PENALTIES, FitOptions
from hdcs.fitting._splines import Splines
from hdcs.inference._estimates import Estimates
from hdcs.inference._influence import Calibrated, Functionals, LeastSquares, Method
from hdcs.regression._prediction_methods import IntervalEstimator
from hdcs.regression._regression import FittedRegression
from hdcs.report._summary import Summary


class SparseAdditiveRegression(IntervalEstimator):
    """``y = intercept + sum_j f_j(x_j) + noise``, with few non-zero ``f_j``, by the group lasso.

    After Algorithm 2 of Chao, Ning and Liu, "On high dimensional post-regularization prediction
    intervals". Each ``f_j`` is a cubic spline, centred on the training rows. A feature with at
    most ``max(n_basis, 5)`` distinct values enters linearly. Outside the training range a spline
    keeps its value at the nearer end, with an `ExtrapolationWarning`.

    The other parameters are those of `DebiasedRegression`. The penalty applies to each
    component's standard deviation, times the root of its number of columns; there is no Dantzig
    selector.

    Parameters
    ----------
    n_basis : int, optional
        Columns for each feature, at least 2, like ``df`` in R's ``bs``. The default,
        ``2.4 n^(1/5)`` rounded, is the paper's 6 at 100 rows. Calibrated intervals for means and
        components use up to twice as many for the features that matter, so that smoothing does
        not bias them.

    Attributes
    ----------
    n_basis_ : int
    component_sizes_ : Series
        The standard deviation of each fitted component; 0 if it was not selected.
    coef_ : array
        The coefficients of the orthonormal spline columns, feature after feature.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_additive()
    >>> model = hdcs.SparseAdditiveRegression().fit(sim.data, sim.target)
    >>> model.component_sizes_.idxmax()
    'x2'
    >>> model.infer_component("x0", grid=[0.25, 0.75]).conf_int(simultaneous=True).shape
    (2, 2)
    """

    def __init__(
        self,
        n_basis: int | None = None,
        *,
        penalty: str = "lasso",
        lam: str | float = "cv",
        gamma: float | None = None,
        cv: Any = 10,
        fit_intercept: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
        lam_grid: Any = None,
        early_stop: bool = True,
        penalty_factor: Any = None,
        recipe: str = "calibrated",
        sigma: float | None = None,
        lam_prime: float | None = None,
        direction: str = "qp",
        cov_type: str = "nonrobust",
    ) -> None:
        self.n_basis = n_basis
        self.penalty = penalty
        self.lam = lam
        self.gamma = gamma
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.lam_grid = lam_grid
        self.early_stop = early_stop
        self.penalty_factor = penalty_factor
        self.recipe = recipe
        self.sigma = sigma
        self.lam_prime = lam_prime
        self.direction = direction
        self.cov_type = cov_type

    def _columns(self, table: Table, options: FitOptions) -> Splines:
        _options.choice(
            "penalty", options.penalty, [name for name in PENALTIES if name != "dantzig"]
        )
        usual = max(4, round(2.4 * len(table.values) ** 0.2))
        count = usual if self.n_basis is None else _options.whole("n_basis", self.n_basis, 2)
        return Splines.learn(table.values, count)

    def _adopt(self, state: FittedRegression) -> None:
        super()._adopt(state)
        self.n_basis_ = self._splines.n_basis
        sizes = self._splines.by_feature(self.coef_)
        self.component_sizes_ = pd.Series(sizes, index=state.features.labels, name="size")

    @property
    def _splines(self) -> Splines:
        assert isinstance(self._state.columns, Splines)
        return self._state.columns

    def _undersmoothed(self, studied: list[int]) -> tuple[Splines, Method]:
        """Finer splines for the pilot's features and the studied one, and the method on them."""
        inference, splines, base = self._inference, self._splines, self._state.sample
        if inference.options.recipe == "paper" or self._state.fit.lam == 0:
            return splines, inference.method
        selected, cv_error = inference.pilot
        features = list(dict.fromkeys([*studied, *selected]))
        budget = base.y.size // 2
        while len(features) > 1 and splines.columns_of(features).size > budget:
            features.pop()
        finer = splines.refined(features, budget)
        Xt, scaling = standardise_columns(finer.expand(finer.training), base.centre)
        sample = Sample(Xt, base.y, scaling, base.y_mean, base.y_spread, base.centre)
        with serial_blas:
            if inference.is_low_dimensional(sample):
                return finer, LeastSquares(sample, np.flatnonzero(scaling.live))
            return finer, Calibrated(sample, finer.columns_of(features), cv_error)

    def _mean_problem(self, table: Table, loadings: Floats) -> tuple[Method, Floats]:
        splines, method = self._undersmoothed([])
        return method, method.sample.scaling.apply(splines.expand(table.values))

    def infer_component(self, feature: Any, grid: Any = None) -> Estimates:
        """The component of ``feature`` at each value of ``grid``, centred on the training rows.

        The default grid has 50 points across the training range. ``conf_int()`` is the
        pointwise band, ``conf_int(simultaneous=True)`` covers the whole grid at once, and
        ``joint_test()`` asks whether the feature matters.
        """
        labels = self._fitted_features().labels
        j = self._features.locate_one(feature)
        if grid is None:
            points = self._splines.default_grid(j)
        else:
            grid = np.atleast_1d(grid)
            points = read_vector(grid, "grid", len(grid))
        warnings = self._splines.check_values(points[:, None], np.array([j]), labels)
        if (twins := self._splines.twins(j)).size:
            message = (
                f"{listing(labels[[j]])} repeats {listing(labels[twins])}, so their components "
                "cannot be told apart and the band is infinite. Keep only one of them."
            )
            warnings += (warn(message, DesignWarning),)
        splines, method = self._undersmoothed([j])
        own, basis = splines.columns_of([j]), splines.blocks[j](points)
        p, constant = method.sample.Xt.shape[0], not method.sample.scaling.live[own].all()
        if self._inference.options.recipe == "paper":
            solved = self._inference.solve(_spread_out(basis, own, p), method)
        else:
            parts = self._inference.solve(_spread_out(np.eye(own.size), own, p), method)
            solved = _combine(parts, basis, method, own)
        fitted = self._state.fit.coef[self._splines.columns_of([j])]
        return self._inference.estimates(
            f"Component of {labels[j]}",
            pd.Index(points, name=labels[j]),
            solved,
            self._splines.blocks[j](points) @ fitted,
            method=method,
            warnings=warnings,
            unidentified=np.full(points.size, constant or twins.size > 0),
            curve=True,
        )

    def plot_component(
        self, feature: Any, grid: Any = None, alpha: float = 0.05, ax: Any = None
    ) -> Any:
        """Plot a component with its pointwise and simultaneous bands; returns the axes."""
        return self.infer_component(feature, grid).plot(alpha, ax=ax)

    def summary(self, max_rows: int | None = 20) -> Summary:
        """The largest selected components, and the fit's settings."""
        labels, state = self._fitted_features().labels, self._state
        table = self.component_sizes_.to_frame("penalized s.d.")
        table["columns"] = np.diff(self._splines.starts)
        table = table[table["penalized s.d."] > 0].sort_values("penalized s.d.", ascending=False)
        facts = {
            "Rows": state.sample.y.size,
            "Features": f"{len(labels)} ({len(table)} selected)",
            "Columns per spline": self.n_basis_,
            "Penalised fit": f"group {state.options.penalty}, lam = {self.lam_:.4g}",
            "Prediction error": self.sigma_,
        }
        recipe = self._inference.options.recipe
        guarantee = {
            "calibrated": "prediction intervals cover on average over new rows from the training "
            "population; bands cover approximately, if few components matter and they are smooth.",
            "paper": "asymptotic only; at usual sizes intervals cover less often than stated.",
        }[recipe]
        if max_rows is not None:
            table = table.head(_options.whole("max_rows", max_rows, 1))
        notes = ("These sizes are shrunken. infer_component gives debiased curves and tests.",)
        title = f"Sparse additive model: {recipe} recipe"
        return Summary(title, facts, guarantee, table, notes, state.warnings)


def _spread_out(rows: Floats, columns: Ints, p: int) -> Floats:
    loadings = np.zeros((len(rows), p))
    loadings[:, columns] = rows
    return loadings


def _combine(parts: Functionals, basis: Floats, method: Method, own: Ints) -> Functionals:
    """A curve is linear in its few coefficients, so its band is smooth and cheap."""
    weights, estimable = basis @ parts.weights, bool(parts.estimable.all())
    exposure = np.zeros(len(basis))
    if isinstance(method, Calibrated):
        exposure = method.exposure(_spread_out(basis, own, method.sample.Xt.shape[0]), weights)
    return Functionals(basis @ parts.estimates, weights, exposure, np.full(len(basis), estimable))
