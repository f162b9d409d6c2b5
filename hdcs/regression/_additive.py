"""The sparse additive model with intervals and bands."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._inputs._training import Training
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._splines import Splines
from hdcs.inference._components import infer_component
from hdcs.inference._estimates import Estimates
from hdcs.regression import _methods as methods
from hdcs.regression._regression import Regression
from hdcs.report._summary import Summary


@documented
class SparseAdditiveRegression(Regression):
    """A regression on smooth curves of a few features, with bands for the curves.

    The model is ``y = intercept + sum_j f_j(x_j) + noise``, and the group lasso sets most
    components ``f_j`` to zero (Algorithm 2 of Chao, Ning and Liu). Each is a cubic spline,
    centred on the training rows. A feature with at most ``max(n_basis, 5)`` distinct values
    enters linearly. Outside the training range a spline keeps its value at the nearer end,
    with an `ExtrapolationWarning`.

    Parameters
    ----------
    n_basis : int
        Columns for each feature, at least 2, like ``df`` in R's ``bs``. If not given, it is
        ``2.4 n^(1/5)`` rounded, which is the paper's 6 at 100 rows. Calibrated intervals
        for means and components use up to twice as many for the features that matter, so
        that smoothing does not bias them.
    penalty : {"lasso", "scad", "mcp", "post-lasso"}
        The penalty on each component's standard deviation, times the root of its number of
        columns. ``"post-lasso"`` is least squares on the components that the lasso selects.
    lam_prime_constant : float
        The paper's ``C'``, in place of ``lam_prime`` and only with ``recipe="paper"``. The
        bound is then ``C' sqrt(log(columns) / n)``, on centred B-splines that are not
        rescaled.

    Attributes
    ----------
    n_basis_ : int
        The number of columns for each spline that was used.
    component_sizes_ : Series
        The standard deviation of each fitted component; 0 if it was not selected.
    coef_ : array
        The coefficients of the orthonormal spline columns, feature after feature.
    intercept_
    lam_
    lam_path_
    cv_mean_
    cv_se_
    sigma_

    References
    ----------
    Chao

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

    n_basis_: int
    component_sizes_: pd.Series
    sigma_: float
    prediction_interval = methods.prediction_interval
    infer_mean = methods.infer_mean
    explained_variance = methods.explained_variance
    plot_predictions = methods.plot_predictions
    diagnose = methods.diagnose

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
        lam_prime_constant: float | None = None,
        weight_type: str = "precision",
        keep: Any = None,
        whiten: bool = False,
    ) -> None:
        self._store(locals())

    def _keeps_storage(self) -> bool:
        return False

    def _columns(self, data: Training, options: FitOptions) -> Splines:
        _options.choice("penalty", options.penalty, ("lasso", "scad", "mcp", "post-lasso"))
        # The rate n^(1/5) suits twice-differentiable components; 2.4 gives the paper's 6 at 100.
        usual = max(4, round(2.4 * data.rows.count(data.y.size) ** 0.2))
        count = usual if self.n_basis is None else _options.whole("n_basis", self.n_basis, 2)
        return Splines.learn(data.table.values, count, data.rows.relative)

    def infer_component(self, feature: Any, grid: Any = None) -> Estimates:
        """Estimate the curve of one feature, centred on the training rows.

        Returns
        -------
        Estimates
            The curve at each value of ``grid``. ``conf_int()`` is the pointwise band,
            ``conf_int(simultaneous=True)`` covers the whole grid at once, and ``joint_test()``
            asks whether the feature matters.
        """
        return infer_component(self._fitted(), feature, grid)

    def plot_component(
        self, feature: Any, grid: Any = None, alpha: float = 0.05, ax: Any = None
    ) -> Any:
        """Plot the curve of one feature, with its pointwise and simultaneous bands.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        return self.infer_component(feature, grid).plot(alpha, ax=ax)

    def summary(self, max_rows: int | None = 20) -> Summary:
        """Describe the fit and its largest selected components.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        model = self._fitted()
        assert isinstance(model.columns, Splines)
        table = self.component_sizes_.to_frame("penalized s.d.")
        table["columns"] = np.diff(model.columns.starts)
        table = table[table["penalized s.d."] > 0].sort_values("penalized s.d.", ascending=False)
        facts = {
            **model.row_facts,
            "Features": f"{len(model.features.labels)} ({len(table)} selected)",
            "Columns per spline": self.n_basis_,
            "Penalised fit": f"group {model.options.penalty}, lam = {self.lam_:.4g}",
            "Prediction error": self.sigma_,
        }
        recipe = model.intervals.recipe
        guarantee = {
            "calibrated": "prediction intervals cover on average over new rows from the training "
            "population. Bands cover about as often as they state, if few components matter and "
            "they are smooth.",
            "paper": "there is none at usual sample sizes, where these intervals cover less often "
            "than they state.",
        }[recipe]
        if max_rows is not None:
            table = table.head(_options.whole("max_rows", max_rows, 1))
        notes = (
            "The table gives each fitted curve's standard deviation over the rows, which the "
            "penalty has shrunk. infer_component gives a curve without that bias, and its band.",
        )
        title = "Sparse additive model" + ", as in Chao, Ning and Liu" * (recipe == "paper")
        return Summary(title, facts, guarantee, table, notes, model.warnings)
