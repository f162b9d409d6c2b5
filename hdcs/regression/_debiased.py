"""The sparse linear model with intervals."""

from typing import Any

from hdcs._inputs._training import Training
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.models._linear import DebiasedModel, fit_debiased
from hdcs.regression._coefficient_methods import CoefficientMethods
from hdcs.regression._discovery_methods import DiscoveryMethods
from hdcs.regression._regression import Regression
from hdcs.regression._row_methods import RowMethods


class DebiasedRegression(CoefficientMethods, DiscoveryMethods, RowMethods, Regression):
    """A penalised regression with intervals for new responses, means and coefficients.

    After Chao, Ning and Liu, "On high dimensional post-regularization prediction intervals".
    It has every parameter and attribute of `PenalizedRegression`, and those below.

    In the calibrated recipe, ``penalty`` and ``lam`` govern ``coef_`` and the predictions. The
    ``infer_*`` methods tune themselves, and give the same answer for any penalty; with
    ``lam=0``, or at least two rows for each feature, they are least squares.

    Parameters
    ----------
    recipe : {"calibrated", "paper"}
        ``"paper"`` is the published procedure, which covers less often than it states.
    sigma : float, optional
        The noise's standard deviation, if it is known.
    lam_prime : float, optional
        The bound on ``||x - Gw||_inf`` for the paper's direction ``w``, as a fraction of
        ``||x||_inf``. An infeasible value is an error. By default it is 0.85, raised for any row
        where that is infeasible.
    direction : {"qp", "lp"}
        Minimise ``w'Gw`` or ``||w||_1`` under that bound.
    cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC", "CR2", "CR1"}
        Standard errors for the ``infer_*`` methods. The HC ones allow for unequal noise, and
        ``"HAC"`` says that the rows are in time order. The default becomes ``"CR2"`` if ``fit`` is
        given ``groups`` (``"CR1"`` is Stata's), or else ``"HC3"`` with sampling weights.
    lam_prime_constant : float, optional
        The paper's ``C``, in place of ``lam_prime`` and only with ``recipe="paper"``. The bound is
        then ``C lambda_max(G) sqrt(log(p) / n)`` for every row, on the columns in their own units
        (centred if there is an intercept), and cross-validation keeps to glmnet's usual grid. An
        infeasible value is an error.

    Attributes
    ----------
    sigma_ : float
        The typical prediction error: the root of the CV error (of ``RSS / n`` in the paper
        recipe), or ``sigma`` if given.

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
        self.recipe = recipe
        self.sigma = sigma
        self.lam_prime = lam_prime
        self.direction = direction
        self.cov_type = cov_type
        self.lam_prime_constant = lam_prime_constant
        self.weight_type = weight_type
        self.l1_ratio = l1_ratio

    def _learn(self, data: Training, options: FitOptions) -> DebiasedModel:
        intervals = IntervalOptions.read(self.get_params(deep=False))
        return fit_debiased(data, options, intervals, Columns())
