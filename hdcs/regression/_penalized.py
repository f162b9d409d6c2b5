"""Penalised least squares."""

from typing import Any

from hdcs.regression._regression import Regression


class PenalizedRegression(Regression):
    """Minimises ``||y - Xb||^2 / (2n) + sum_j pen(lam, b_j)``.

    Parameters
    ----------
    penalty : {"lasso", "scad", "mcp", "elastic-net", "post-lasso", "dantzig"}
        ``"post-lasso"`` is least squares on the lasso's support. ``"dantzig"`` minimises
        ``||b||_1`` subject to ``||X'(y - Xb)||_inf / n <= lam``.
    lam : {"cv", "1se", "scaled"} or float
        The level of least cross-validated error, the largest within a standard error of that,
        the scaled lasso's, or a number in the units of ``y``. 0 gives least squares.
    gamma : float, optional
        The concavity of SCAD (above 2; 3.7 by default) or MCP (above 1; 3 by default).
    cv : int, splitter, fold ids or (train, test) pairs
        A count assigns rows to folds at random; above the number of rows, it leaves one out.
    fit_intercept : bool
        The intercept is never penalised.
    standardize : bool
        Penalise the coefficients of columns scaled to unit variance (unit mean square without
        an intercept). ``coef_`` is on the original scale either way.
    backend : {"native", "r", "glmnet"}
        Who fits the path: this package, R packages, or python-glmnet.
    n_jobs : int or None
        Threads; -1 uses every core. No result depends on it.
    random_state : int, Generator or None
        Seeds the folds.
    lam_grid : array, optional
        The levels to try, in place of the standard grid.
    early_stop : bool
        Stop the path once the CV error is a standard error above its minimum, ten or more
        levels after it.
    penalty_factor : array, Series or dict, optional
        Multiplies each feature's ``lam``; 0 leaves the feature unpenalised.
    weight_type : {"precision", "frequency", "sampling"}
        What ``sample_weight`` means: the inverse of the row's noise variance, as in ``lm`` and
        WLS; how often the row was observed; or how many of the population it stands for.
    l1_ratio : float, optional
        The lasso's share of the elastic net, which is glmnet's ``alpha``: 0.5 by default, and 0 for
        ridge. As in glmnet, the ridge is divided by the standard deviation of ``y``.

    Attributes
    ----------
    coef_, intercept_, lam_
        The fit, and its penalty level.
    lam_path_, coef_path_, intercept_path_
        The falling levels that were visited, and the fit at each.
    cv_mean_, cv_se_
        The CV mean squared error along the path and its standard error; None without folds.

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
    ) -> None:
        self.penalty = penalty
        self.lam = lam
        self.gamma = gamma
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.lam_grid = lam_grid
        self.early_stop = early_stop
        self.penalty_factor = penalty_factor
        self.weight_type = weight_type
        self.l1_ratio = l1_ratio
