"""A ball for the coefficients whose size adapts to their sparsity, when p >> n."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._runtime import CoverageWarning, Floats, Ints, serial_blas, warn
from hdcs.fitting._fit_options import FitOptions
from hdcs.sets._confidence_set import FIXED_COLUMNS, SetDescription
from hdcs.sets._set_estimator import SetEstimator
from hdcs.sets.sparsity._calibrated import CalibratedEvidence
from hdcs.sets.sparsity._correlation import looks_correlated
from hdcs.sets.sparsity._design_norm import Cylinder
from hdcs.sets.sparsity._fits import calibrated_fit, paper_fit
from hdcs.sets.sparsity._paper import PaperEvidence
from hdcs.sets.sparsity._scaled_data import ScaledData, read_scaled_data
from hdcs.sets.sparsity._sparsity_set import SparsitySet, scaled_ball
from hdcs.sets.sparsity._sparsity_test import SparsityTest
from hdcs.sets.sparsity._stretch import needs_stretching

_CORRELATED = (
    "The columns are correlated, and this ball assumes that they are not: the coefficients may lie "
    "outside it. Its prediction_radius still holds, and norm='design' gives a set that covers."
)


@documented
class SparsityAdaptiveBall(RegressorMixin, SetEstimator):
    """A ball for the whole coefficient vector when ``p >> n``, and a test of its sparsity.

    One random half of the rows fits, and the other measures the fit's error. The design must
    be close to isotropic, as in compressed sensing. Columns that differ in variance stretch
    the ball. For any other design there is ``norm="design"``.

    Parameters
    ----------
    sparsities : pair of int
        The two sparsities to tell apart (Algorithm 1); None tries them all (Algorithm 2).
    sigma : float
        The noise's standard deviation, or any lower bound on it: too large a value breaks the
        coverage. Without it the calibrated ball is still honest, but no smaller than the noise,
        and no sparsity can be accepted.
    norm : {"euclidean", "design"}
        ``"design"`` gives the coefficients whose predictions on the held-out rows are near the
        fit's. That set covers for any matrix ``X``, but is unbounded across those rows' span.
    recipe : {"calibrated", "paper"}
        The version of the method. The published constants come from proofs, and give a ball too
        large to use.
    estimator : {"lasso", "threshold"}
        The fit: the lasso, or hard thresholding of ``X'y / n``. The calibrated recipe starts
        from it, and then refits by least squares and thresholds in turn.

    Attributes
    ----------
    coef_ : array
        The coefficients fitted on the first half, which are the ball's centre.
    intercept_ : float
        The intercept of that fit.

    References
    ----------
    Carpentier

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparsity_prior(1, 1000, 2000)
    >>> model = hdcs.SparsityAdaptiveBall((5, 1000), sigma=1.0).fit(sim.data, sim.target)
    >>> model.sparsity_test().accepted, model.confidence_set().radius < 0.7
    (True, True)
    """

    def __init__(
        self,
        sparsities: tuple[int, int] | None = None,
        *,
        sigma: float | None = None,
        norm: str = "euclidean",
        recipe: str = "calibrated",
        estimator: str = "lasso",
        fit_intercept: bool = True,
        backend: str = "native",
        random_state: Any = 0,
    ) -> None:
        self.sparsities = sparsities
        self.sigma = sigma
        self.norm = norm
        self.recipe = recipe
        self.estimator = estimator
        self.fit_intercept = fit_intercept
        self.backend = backend
        self.random_state = random_state

    def _read_pair(self, p: int) -> tuple[int, int] | None:
        if self.sparsities is None:
            return None
        if np.shape(self.sparsities) == (2,):
            low, high = (_options.whole("Each of sparsities", s, 1) for s in self.sparsities)
            if low < high <= p:
                return low, high
        raise ValueError(
            f"sparsities must be None, or an increasing pair of at most {p}, the number of "
            f"features; got {self.sparsities!r}."
        )

    def fit(self, X: Any, y: Any, **unsupported: Any) -> Self:
        """Fit on half of the rows, and measure the fit's error on the others.

        Parameters
        ----------
        X : array, DataFrame or LinearOperator
            A row for each observation, and a column for each feature. SciPy's
            ``LinearOperator`` serves for a design too large to store.

        Returns
        -------
        self
            The fitted model.
        """
        self._refuse(unsupported)
        paper = _options.choice("recipe", self.recipe, _options.RECIPES) == "paper"
        _options.choice("estimator", self.estimator, ("lasso", "threshold"))
        own_norm = _options.choice("norm", self.norm, ("euclidean", "design")) == "design"
        if own_norm and paper:
            raise ValueError("The paper has only the Euclidean ball. Use recipe='calibrated'.")
        sigma = None if self.sigma is None else _options.number("sigma", self.sigma, closed=True)
        rng = _options.generator(self.random_state)
        with serial_blas:
            data = read_scaled_data(X, y, _options.flag("fit_intercept", self.fit_intercept), rng)
            features = Features(data.labels, data.named, type(self).__name__)
            options = FitOptions.read(self.get_params(), features)
            pair = self._read_pair(len(data.labels))
            if options.backend != "native" and not data.is_dense:
                raise ValueError(
                    f"backend={options.backend!r} needs X as a matrix, not an operator."
                )
            if own_norm and not data.is_dense:
                raise ValueError("norm='design' needs X as a matrix, not an operator.")
            first, second = map(np.sort, np.array_split(rng.permutation(data.y.size), 2))
            coef = np.zeros(len(data.labels))
            if not (paper and sigma):
                coef = calibrated_fit(data, first, options, self.estimator, sigma or 0.0)
            if paper:  # It allows any consistent estimate of sigma.
                sigma = sigma or float(np.std((data.y - data.X @ (coef / data.column_size))[first]))
                coef = paper_fit(data, first, options, self.estimator, sigma)
            residual = data.y - data.X @ (coef / data.column_size)
            self._learn_shape(data, residual, second, own_norm, paper)
        self.coef_, self.intercept_ = coef / data.column_size, float(residual.mean() * data.centre)
        kind = PaperEvidence if paper else CalibratedEvidence
        self._evidence = kind.of(data, coef, residual, first, second, sigma or None)
        self._pair, self._testable = pair, bool(self.sigma)
        self._remember(features)
        return self

    def _learn_shape(
        self, data: ScaledData, residual: Floats, held_out: Ints, own_norm: bool, paper: bool
    ) -> None:
        """What the set's shape needs of the design, and any doubt about it."""
        self._held_out, self._column_size, self._rows = held_out, data.column_size, None
        self._warnings, self._checked = data.warnings, data.is_dense
        if data.column_spread is None:
            return
        if own_norm:
            rows = data.X[held_out]
            rows = rows - rows.mean(axis=0) * data.centre
            self._rows = rows / np.sqrt(held_out.size - data.centre)
            return
        if not paper and needs_stretching(data, residual, held_out.size):
            self._column_size = data.column_spread
        if looks_correlated(data.X, data.y, data.centre):
            self._warnings += (warn(_CORRELATED, CoverageWarning),)

    def predict(self, X: Any) -> Floats:
        """Predict the response from the fit.

        Returns
        -------
        array
            The prediction for each row.
        """
        rows = self._fitted_features().read_rows(X, lone_row=False)
        return rows.values @ self.coef_ + self.intercept_

    def sparsity_test(self, alpha: float = 0.05, sparsity: int | None = None) -> SparsityTest:
        """Test whether the coefficients are close to having few non-zeros.

        Parameters
        ----------
        sparsity : int
            The number of non-zeros to test. If it is not given, it is the smaller of
            ``sparsities``, or else the smallest that passes.

        Returns
        -------
        SparsityTest
            The outcome, with both of its checks.
        """
        p, alpha = len(self._fitted_features().labels), _options.error_rate(alpha)
        if sparsity is None and self._pair is not None:
            tried, against = np.array(self._pair)[:, None]
        else:
            tried = np.arange(1, p + 1)
            if sparsity is not None:
                tried = np.array([_options.whole("sparsity", sparsity, 0)])
            against = tried + 1
        return replace(
            self._evidence.first_accepted(tried, against, alpha), testable=self._testable
        )

    def _describe(self, own: SetDescription, facts: dict[str, Any]) -> SetDescription:
        guarantee = f"{own.guarantee} {FIXED_COLUMNS}"
        if not self._checked:
            guarantee += (
                " The columns of an operator are not checked for correlation or equal size."
            )
        return SetDescription(own.method, guarantee, facts, self._warnings + own.warnings)

    def confidence_set(self, alpha: float = 0.05) -> SparsitySet:
        """Give the confidence set for all the coefficients.

        Returns
        -------
        SparsitySet
            The set, with the sparsity that was chosen and its test.
        """
        test = self.sparsity_test(alpha)
        alpha = _options.error_rate(alpha)
        evidence = self._evidence
        sparsity = self._pair[1] if self._pair and test.rejected else test.sparsity
        if self._rows is None:
            radius = evidence.radius(sparsity, alpha, self._pair is not None)
            body = scaled_ball(radius, self._column_size, self.coef_.size)
            own = evidence.describe(radius)
        else:
            assert isinstance(evidence, CalibratedEvidence)
            radius, own = evidence.design_radius(alpha), evidence.describe_design_norm()
            body = Cylinder(
                self._rows, np.broadcast_to(self._column_size, self.coef_.shape), radius
            )
        facts: dict[str, Any] = {"Prediction radius": radius}
        if test.testable:
            facts["Sparsity chosen"] = sparsity
        description = self._describe(own, facts | test.facts())
        result = SparsitySet(self.coef_.copy(), body, self._features.labels, alpha, description)
        result.sparsity, result.test = sparsity, test
        result.prediction_radius, result.held_out = radius, self._held_out.copy()
        return result
