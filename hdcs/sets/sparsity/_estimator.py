"""A ball for the coefficients whose size adapts to their sparsity, when p >> n."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from hdcs._inputs import _options
from hdcs._inputs._estimator import Estimator
from hdcs._inputs._features import Features
from hdcs._threads import serial_blas
from hdcs._typing import Floats
from hdcs.fitting._fit_options import FitOptions
from hdcs.sets._confidence_set import SetDescription
from hdcs.sets.sparsity._calibrated import CalibratedEvidence
from hdcs.sets.sparsity._fits import calibrated_fit, paper_fit
from hdcs.sets.sparsity._paper import PaperEvidence
from hdcs.sets.sparsity._scaled_data import read_scaled_data
from hdcs.sets.sparsity._sparsity_set import SparsitySet, scaled_ball
from hdcs.sets.sparsity._sparsity_test import SparsityTest


class SparsityAdaptiveBall(RegressorMixin, Estimator):
    """A ball for the whole coefficient vector when ``p >> n``, and a test of its sparsity.

    After Carpentier, "Implementable confidence sets in high dimensional regression". One random
    half of the rows fits, and the other measures the fit's error. The design must be close to
    isotropic, as in compressed sensing. Columns that differ in variance stretch the ball.

    Parameters
    ----------
    sparsities : pair of int, optional
        The two sparsities to tell apart (Algorithm 1); None tries them all (Algorithm 2).
    sigma : float, optional
        The noise's standard deviation, or any lower bound on it: too large a value breaks the
        coverage. Without it the calibrated ball is still honest, but no smaller than the noise.
    recipe : {"calibrated", "paper"}
        The paper's constants come from its proofs, and give a ball too large to use.
    estimator : {"lasso", "threshold"}
        The fit: the lasso, or hard thresholding of ``X'y / n``. The calibrated recipe starts
        from it, and then refits by least squares and thresholds in turn.
    fit_intercept, backend, random_state
        As in `PenalizedRegression`; the seed splits the rows.

    Attributes
    ----------
    coef_, intercept_
        The fit on the first half, which is the ball's centre.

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
        recipe: str = "calibrated",
        estimator: str = "lasso",
        fit_intercept: bool = True,
        backend: str = "native",
        random_state: Any = 0,
    ) -> None:
        self.sparsities = sparsities
        self.sigma = sigma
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

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to ``X``, which may be a ``scipy.sparse.linalg.LinearOperator``, and ``y``."""
        paper = _options.choice("recipe", self.recipe, _options.RECIPES) == "paper"
        _options.choice("estimator", self.estimator, ("lasso", "threshold"))
        sigma = None if self.sigma is None else _options.number("sigma", self.sigma, closed=True)
        rng = _options.generator(self.random_state)
        with serial_blas:
            data = read_scaled_data(X, y, _options.flag("fit_intercept", self.fit_intercept), rng)
            features = Features(data.labels, data.named, type(self).__name__)
            options, pair = (
                FitOptions.read(self.get_params(), features),
                self._read_pair(len(data.labels)),
            )
            if options.backend != "native" and not data.is_dense:
                raise ValueError(
                    f"backend={options.backend!r} needs X as a matrix, not an operator."
                )
            first, second = map(np.sort, np.array_split(rng.permutation(data.y.size), 2))
            coef = np.zeros(len(data.labels))
            if not (paper and sigma):
                coef = calibrated_fit(data, first, options, self.estimator, sigma or 0.0)
            if paper:  # It allows any consistent estimate of sigma.
                sigma = sigma or float(np.std((data.y - data.X @ (coef / data.column_size))[first]))
                coef = paper_fit(data, first, options, self.estimator, sigma)
            residual = data.y - data.X @ (coef / data.column_size)
        self.coef_, self.intercept_ = coef / data.column_size, float(residual.mean() * data.centre)
        kind = PaperEvidence if paper else CalibratedEvidence
        self._evidence = kind.of(data, coef, residual, first, second, sigma or None)
        self._pair, self._column_size = pair, data.column_size
        self._warnings, self._checked = data.warnings, data.is_dense
        self._remember(features)
        return self

    def predict(self, X: Any) -> Floats:
        """The fit's prediction for each row of the matrix ``X``."""
        rows = self._fitted_features().read_rows(X, lone_row=False)
        return rows.values @ self.coef_ + self.intercept_

    def sparsity_test(self, alpha: float = 0.05, sparsity: int | None = None) -> SparsityTest:
        """Test ``sparsity``: by default the smaller of the pair, or the smallest that passes."""
        p, alpha = len(self._fitted_features().labels), _options.error_rate(alpha)
        if sparsity is not None:
            tried = np.array([_options.whole("sparsity", sparsity, 0)])
        elif self._pair is not None:
            low, high = np.array(self._pair)[:, None]
            return self._evidence.first_accepted(low, high, alpha)
        else:
            tried = np.arange(1, p + 1)
        return self._evidence.first_accepted(tried, tried + 1, alpha)

    def _describe(self, test: SparsityTest, sparsity: int, radius: float) -> SetDescription:
        own = self._evidence.describe(radius)
        guarantee = own.guarantee
        if not self._checked:
            guarantee += (
                " The columns of an operator are not checked for correlation or equal size."
            )
        facts = {"Sparsity chosen": sparsity, **test.facts()}
        return SetDescription(own.method, guarantee, facts, self._warnings + own.warnings)

    def confidence_set(self, alpha: float = 0.05) -> SparsitySet:
        """The ball, with the sparsity chosen and both tests."""
        test, alpha = self.sparsity_test(alpha), _options.error_rate(alpha)
        sparsity = self._pair[1] if self._pair and test.rejected else test.sparsity
        radius = self._evidence.radius(sparsity, alpha, self._pair is not None)
        body = scaled_ball(radius, self._column_size, self.coef_.size)
        description = self._describe(test, sparsity, radius)
        result = SparsitySet(self.coef_.copy(), body, self._features.labels, alpha, description)
        result.sparsity, result.test = sparsity, test
        return result
