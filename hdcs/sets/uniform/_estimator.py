"""Confidence sets around the lasso that hold uniformly, when p <= n."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._inputs._copies import find_copies, warn_of_copies
from hdcs._inputs._features import Features
from hdcs._inputs._tables import read_points, read_training
from hdcs._runtime import Bools, Floats
from hdcs.fitting._fit_options import FitOptions
from hdcs.sets._set_estimator import SetEstimator
from hdcs.sets.uniform import _regions
from hdcs.sets.uniform._component import half_length
from hdcs.sets.uniform._condition_a import Closure, Region
from hdcs.sets.uniform._lasso import fit_lasso
from hdcs.sets.uniform._uniform_set import UniformSet, uniform_set


@documented
class UniformLasso(RegressorMixin, SetEstimator):
    """The lasso for ``p <= n``, with confidence sets that hold for every coefficient vector.

    It minimises ``||y - Xb||^2 / (2n) + sum_j lam_j |b_j|`` on the columns as they are; the
    paper's ``lambda_n`` is ``n * lam``. The sets are for the slopes, without the intercept.

    Parameters
    ----------
    lam : float, or one for each feature
        The penalty's strength, which must not depend on ``y``. Zeros leave features
        unpenalised. With ``sigma=None`` it is a multiple of the estimated sigma. If it is
        not given, it is that of the paper's example: ``sigma`` times the column's standard
        deviation over ``2 sqrt(n)``.
    sigma : float
        The noise's standard deviation. If it is not given, it is estimated from the
        least-squares residuals.

    Attributes
    ----------
    coef_
    intercept_
    sigma_ : float
        The noise's standard deviation, as given or estimated.
    lam_ : array
        Each coefficient's penalty strength, in the units of the objective.

    References
    ----------
    Ewald

    Examples
    --------
    >>> import hdcs
    >>> boston = hdcs.datasets.load_boston(drop_black=True)
    >>> model = hdcs.UniformLasso().fit(boston.data, boston.target)
    >>> model.confidence_set().exact
    True
    >>> lower, upper = model.component_interval("rm")
    >>> 0 < lower < upper
    True
    """

    def __init__(
        self,
        lam: Any = None,
        *,
        sigma: float | None = None,
        fit_intercept: bool = True,
        backend: str = "native",
    ) -> None:
        self.lam = lam
        self.sigma = sigma
        self.fit_intercept = fit_intercept
        self.backend = backend

    def _read_lam(self, features: Features) -> Floats | None:
        if isinstance(self.lam, str):
            raise ValueError(
                f"lam must be a number, or one for each feature; got {self.lam!r}. A lam chosen "
                "from the data, as by cross-validation, voids the guarantee."
            )
        if _options.is_number(self.lam):
            return np.full(len(features.labels), _options.number("lam", self.lam, closed=True))
        return None if self.lam is None else features.read_each(self.lam, "lam")

    def fit(self, X: Any, y: Any, **unsupported: Any) -> Self:
        """Fit the lasso. The columns of ``X`` must be linearly independent.

        Returns
        -------
        self
            The fitted model.
        """
        self._refuse(unsupported)
        table, response = read_training(X, y, 2)
        features = Features.of(table, self)
        options = FitOptions.read(self.get_params() | {"lam": 0.0}, features)
        lam, known = self._read_lam(features), _options.noise_sd(self.sigma)
        self._fit = fit = fit_lasso(table.values, response, features.labels, lam, known, options)
        warn_of_copies(find_copies(table.values, response))
        self.coef_, self.intercept_ = fit.coef, fit.intercept
        self.sigma_, self.lam_ = fit.sigma, fit.lam
        self._remember(features)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the response from the lasso.

        Returns
        -------
        array
            The prediction for each row.
        """
        rows = self._fitted_features().read_rows(X, lone_row=False)
        return rows.values @ self.coef_ + self.intercept_

    def confidence_set(
        self, alpha: float = 0.05, shape: str = "ellipse", *, inflation: float | None = None
    ) -> UniformSet:
        """Give a confidence set for all the coefficients, centred on the lasso.

        Parameters
        ----------
        shape : {"ellipse", "hull", "parallelotope", "least-squares"}
            The ellipse is exact for up to 25 penalised coefficients, and conservative beyond.
            The hull of the shifted ellipses is exact, and then usually smaller, for p = 2 with
            ``lam`` in proportion to the columns' standard deviations, as by default, and for some
            designs up to p = 4; otherwise, and for ``alpha`` under 0.001, it is conservative. The
            parallelotope suits a ``lam`` well above ``sigma / sqrt(n)``. ``"least-squares"`` is
            the usual ellipse around the unpenalised fit, for comparison.
        inflation : float
            The parallelotope's factor, above 1. Any such factor is valid asymptotically; the
            default is one that is valid at this ``n``.

        Returns
        -------
        UniformSet
            The set, which also says whether its coverage is exact.
        """
        labels, alpha = self._fitted_features().labels, _options.error_rate(alpha)
        return uniform_set(self._fit, labels, alpha, shape, inflation)

    def component_interval(self, feature: Any, alpha: float = 0.05) -> tuple[float, float]:
        """Give an interval for one coefficient, centred on the lasso and valid for all.

        For p = 2 it is the paper's optimal interval. For larger p it is the least-squares
        interval widened by the most that the lasso can shift (Proposition 16).

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        j, alpha = self._fitted_features().locate_one(feature), _options.error_rate(alpha)
        law = self._fit.law
        half = half_length(law, j, alpha) * law.metric.unit[j]
        return float(self.coef_[j] - half), float(self.coef_[j] + half)

    def _read_region(self, region: Any) -> Region:
        self._fitted_features()
        return _regions.read_region(region, self.coef_, self._fit.law.metric.unit)

    def minimal_coverage(self, region: Any) -> float:
        """Find the least coverage, over all coefficients, of a set of your own (Theorem 1).

        With an estimated sigma the set is taken to scale with ``sigma_``. It must be centred on
        ``coef_``, or be this fit's least-squares ellipse, which is judged under the law of least
        squares.

        Returns
        -------
        float
            The coverage, to about 0.002. If the set fails `satisfies_condition_a` it is only an
            upper bound, and a `CoverageWarning` says so.
        """
        self._fitted_features()
        ols, law = self._fit.ols, self._fit.law
        unit = law.metric.unit
        unpenalised = isinstance(region, UniformSet) and region._shape == "least-squares"
        if unpenalised and _regions.is_centred(region, ols, unit):
            law = replace(law, strengths=np.zeros_like(law.strengths))
            return _regions.least_coverage(_regions.read_region(region, ols, unit), law)
        return _regions.least_coverage(self._read_region(region), self._fit.law)

    def satisfies_condition_a(self, region: Any) -> bool:
        """Search for a breach of the paper's Condition A.

        A set with that condition covers least when the coefficients are infinitely large, which
        is where `minimal_coverage` looks.

        Returns
        -------
        bool
            False is certain; True means that no breach was found.
        """
        return _regions.has_condition_a(self._read_region(region), self._fit.law)

    def closure(self, region: Any) -> Callable[[Floats], Bools]:
        """Give the smallest set of errors with Condition A that holds ``region`` (Proposition 6).

        Parameters
        ----------
        region : ConfidenceSet, callable or array
            A set as `minimal_coverage` takes it, or a matrix with an error in each row.

        Returns
        -------
        callable
            A function that says which errors the closure allows. For a matrix it is exact. For
            a function or a set it is built on some thousands of its points, and so lies
            slightly inside the true closure.
        """
        labels, law = self._fitted_features().labels, self._fit.law
        if _regions.is_region(region):
            return _regions.sampled_closure(self._read_region(region), law)
        points = read_points(region, "region", labels).values / law.metric.unit
        return Closure(None, law.metric.C, points, law.metric.unit)
