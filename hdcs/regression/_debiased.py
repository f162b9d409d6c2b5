"""The sparse linear model with intervals."""

from typing import Any

from hdcs._help._complete import documented
from hdcs.regression import _methods as methods
from hdcs.regression._regression import Regression


@documented
class DebiasedRegression(Regression):
    """A penalised regression with intervals for new responses, means and coefficients.

    A penalty shrinks the coefficients towards zero. The ``infer_*`` methods remove that
    bias, so that their intervals cover. In the calibrated recipe, ``penalty`` and ``lam``
    govern only ``coef_`` and the predictions: the ``infer_*`` methods tune themselves, and
    give the same answer for any penalty. With ``lam=0``, or at least two rows for each
    feature, they are least squares.

    Parameters
    ----------
    lam_prime_constant : float
        The paper's ``C``, in place of ``lam_prime`` and only with ``recipe="paper"``. The
        bound is then ``C lambda_max(G) sqrt(log(p) / n)`` for every row, on the columns in
        their own units (centred if there is an intercept), and cross-validation keeps to
        glmnet's usual grid. An infeasible value is an error.

    Attributes
    ----------
    coef_
    intercept_
    lam_
    lam_path_
    cv_mean_
    cv_se_
    fixed_effects_
    sigma_

    References
    ----------
    Chao
    Zhang

    Examples
    --------
    >>> import hdcs
    >>> boston = hdcs.datasets.load_boston(n_features=400)
    >>> model = hdcs.DebiasedRegression().fit(boston.data[::2], boston.target[::2])
    >>> list(model.prediction_interval(boston.data[1::2]))
    ['prediction', 'lower', 'upper']
    >>> bool(model.infer_coef("lstat").conf_int().loc["lstat", "upper"] < 0)
    True
    """

    sigma_: float
    infer_coef = methods.infer_coef
    infer_selected = methods.infer_selected
    selection_frequencies = methods.selection_frequencies
    infer_contrast = methods.infer_contrast
    test_terms = methods.test_terms
    summary = methods.summary
    discover = methods.discover
    infer_effect = methods.infer_effect
    prediction_interval = methods.prediction_interval
    infer_mean = methods.infer_mean
    explained_variance = methods.explained_variance
    plot_predictions = methods.plot_predictions
    diagnose = methods.diagnose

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
        recipe: str = "calibrated",
        sigma: float | None = None,
        lam_prime: float | None = None,
        direction: str = "qp",
        cov_type: str = "nonrobust",
        lam_prime_constant: float | None = None,
        weight_type: str = "precision",
        l1_ratio: float | None = None,
        keep: Any = None,
        whiten: bool = False,
    ) -> None:
        self._store(locals())
