"""A ball for the coefficients whose size adapts to their sparsity, when p >> n."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning

from hdcs._inputs import _options
from hdcs._inputs._estimator import Estimator
from hdcs._inputs._features import Features
from hdcs._inputs._scaling import Sample
from hdcs._threads import serial_blas
from hdcs._typing import Floats, Ints
from hdcs._warnings import CoverageWarning, warn
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._noise_levels import scaled_lasso
from hdcs.fitting._tuned_fit import make_problem
from hdcs.sets._bodies import Body, Spheroid, StretchedBall
from hdcs.sets._confidence_set import Claim, ConfidenceSet
from hdcs.sets.sparsity._pursuit import pruned_refit, thresholding_pursuit
from hdcs.sets.sparsity._sensing import Sensing, read_sensing
from hdcs.sets.sparsity._sparsity_tests import CalibratedEvidence, PaperEvidence, SparsityTest
from hdcs.solvers import _matrix_free
from hdcs.solvers._paths import fit_at

# Theorem 4.1's kappa, for C = 32 and c = 1.
_KAPPA = 4 * 32 / 9
_ROWS = "the rows are independent and near-Gaussian with uncorrelated columns"


class SparsitySet(ConfidenceSet):
    """A `ConfidenceSet` from `SparsityAdaptiveBall`.

    Attributes
    ----------
    sparsity : int
        The smallest sparsity that passed; if none did, the largest.
    test : SparsityTest
        Both tests: of the smaller of a pair of sparsities, or else of ``sparsity``.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparsity_prior(2, 400, 1000, sparsities=(5, 200))
    >>> model = hdcs.SparsityAdaptiveBall((5, 200), sigma=1).fit(sim.data, sim.target)
    >>> ball = model.confidence_set()
    >>> ball.sparsity, ball.test.residual.rejected
    (200, True)
    """

    sparsity: int
    test: SparsityTest

    def least_contrast(self) -> pd.Series:
        """The point of the ball whose entries have the least standard deviation."""
        if not isinstance(self._body, Spheroid):
            raise ValueError("least_contrast needs a ball, and so columns of equal variance.")
        contrast = self._center - self._center.mean()
        share = self._body.outside / max(float(np.linalg.norm(contrast)), self._body.outside)
        return pd.Series(self._center - share * contrast, index=self._labels, name="least_contrast")


def _lasso(
    data: Sensing, rows: Ints, options: FitOptions, rate: float, sigma: float | None
) -> Floats:
    """The lasso at ``rate * sigma``; without ``sigma``, at ``rate`` times its residuals' RMS."""
    if not data.is_dense:
        coef, converged = _matrix_free.proximal_lasso(
            *data.rows(rows), lambda rms: rate * (sigma or rms)
        )
        if not converged:
            warn(
                "The lasso did not converge; the set is valid, but may be wide.", ConvergenceWarning
            )
        return coef
    sample = Sample.of(data.X[rows], data.y[rows], data.centre)
    problem, solver = make_problem(sample, options), options.engine.path
    lam = rate * sigma / sample.y_spread if sigma else scaled_lasso(solver, problem, rate)[0]
    return sample.original(fit_at(solver, problem, lam).dense(len(data.labels))[0])[0] * data.size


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

    def _calibrated_fit(
        self, data: Sensing, rows: Ints, options: FitOptions, sigma: float
    ) -> Floats:
        X, y = data.rows(rows)
        n, p = X.shape
        # A lenient first pass, which lets in about one noise column for a hundred rows.
        score = max(-special.ndtri(min(max(n / 100, 1) / (2 * p), 0.5)), 1.0)
        coef = np.zeros(p)
        if self.estimator == "lasso":
            coef = _lasso(data, rows, options, score / np.sqrt(n), None)
        coef = thresholding_pursuit(X, y, coef, score)
        return pruned_refit(X, y, coef, sigma)

    def _paper_fit(self, data: Sensing, rows: Ints, options: FitOptions, sigma: float) -> Floats:
        X, y = data.rows(rows)
        n, p = X.shape
        rate = _KAPPA / 2 * np.sqrt(np.log(p / 0.05) / n)
        if self.estimator == "lasso":
            return _lasso(data, rows, options, rate, sigma)
        coef = X.rmatvec(y) / n
        return np.where(np.abs(coef) > rate * sigma, coef, 0.0)

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to ``X``, which may be a ``scipy.sparse.linalg.LinearOperator``, and ``y``."""
        paper = _options.choice("recipe", self.recipe, _options.RECIPES) == "paper"
        _options.choice("estimator", self.estimator, ("lasso", "threshold"))
        sigma = None if self.sigma is None else _options.number("sigma", self.sigma, closed=True)
        rng = _options.generator(self.random_state)
        with serial_blas:
            data = read_sensing(X, y, _options.flag("fit_intercept", self.fit_intercept), rng)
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
                coef = self._calibrated_fit(data, first, options, sigma or 0.0)
            if paper:  # It allows any consistent estimate of sigma.
                sigma = sigma or float(np.std((data.y - data.X @ (coef / data.size))[first]))
                coef = self._paper_fit(data, first, options, sigma)
            residual = data.y - data.X @ (coef / data.size)
        self.coef_, self.intercept_ = coef / data.size, float(residual.mean() * data.centre)
        power = float(np.var(data.y[first]) if data.centre else np.mean(data.y[first] ** 2))
        held_out = residual[second] - residual[second].mean() * data.centre
        kind = PaperEvidence if paper else CalibratedEvidence
        self._evidence = kind(coef, first.size, power, held_out, data.centre, sigma or None)
        self._pair, self._size = pair, data.size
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

    def _claim(self, test: SparsityTest, sparsity: int, radius: float) -> Claim:
        evidence, warnings = self._evidence, self._warnings
        if isinstance(evidence, CalibratedEvidence):
            method, guarantee = (
                "sparsity-adaptive ball, calibrated",
                f"for any coefficients, if {_ROWS}",
            )
            if evidence.sigma is None:
                guarantee += ". Without sigma, the noise counts as error of the fit."
                if evidence.variance <= 1e-18 * evidence.power:
                    message = "The held-out rows are fitted exactly, so the ball has no width."
                    warnings += (warn(message, CoverageWarning),)
            else:
                guarantee += ", and the true sigma is at least the given one."
                if evidence.variance < evidence.sigma**2 * evidence.ratio(0.999):
                    message = "The residuals are smaller than sigma allows. Give a lower sigma."
                    warnings += (warn(message, CoverageWarning),)
        else:
            method = "sparsity-adaptive ball, with Carpentier's constants"
            guarantee = (
                "for approximately sparse, well separated coefficients and a near-isometric design."
            )
            if radius**2 > evidence.power:
                warnings += (
                    f"The paper's constants make this set useless: its radius is "
                    f"{radius / evidence.power**0.5:.0f} times the size of the whole response, and "
                    "its tests cannot reject. Use recipe='calibrated'.",
                )
        if not self._checked:
            guarantee += (
                " The columns of an operator are not checked for correlation or equal size."
            )
        return Claim(method, guarantee, {"Sparsity chosen": sparsity, **test.facts()}, warnings)

    def confidence_set(self, alpha: float = 0.05) -> SparsitySet:
        """The ball, with the sparsity chosen and both tests."""
        test, alpha = self.sparsity_test(alpha), _options.error_rate(alpha)
        sparsity = self._pair[1] if self._pair and test.rejected else test.sparsity
        radius, size = self._evidence.radius(sparsity, alpha, self._pair is not None), self._size
        body: Body = Spheroid.ball(self.coef_.size, radius / float(size.flat[0]))
        if size.size > 1:
            body = StretchedBall(radius, 1 / size)
        claim = self._claim(test, sparsity, radius)
        result = SparsitySet(self.coef_.copy(), body, self._features.labels, alpha, claim)
        result.sparsity, result.test = sparsity, test
        return result
