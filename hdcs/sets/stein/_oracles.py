"""The two baselines of Zhou, Li and Zhou that are told the true sparsity."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_vector
from hdcs._quantiles import chi2_upper
from hdcs._typing import Floats
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._tuned_fit import make_problem
from hdcs.sets._bodies import Spheroid
from hdcs.sets._confidence_set import Claim
from hdcs.sets.stein._candidates import (
    THRESHOLDS,
    Candidate,
    Chain,
    factorise,
    smallest,
    split_radii,
)
from hdcs.sets.stein._estimator import CRITERIA
from hdcs.sets.stein._mean_set import Half, MeanSetEstimator, Part, Piece, theoretical_level
from hdcs.solvers._paths import fit_at
from hdcs.solvers._problem import PathSolver, Problem

# The two-step lasso's levels are this share of the theoretical one (the paper's nu).
_SHARE = 0.5
_GUARANTEE = "none in finite samples; it needs the true sparsity, and its constant is simulated."


def _lasso_mean(path: PathSolver, problem: Problem, y: Floats, lam: float, keep: int) -> Floats:
    """The fitted values for the response ``y``, from the ``keep`` largest coefficients."""
    level = y.mean() * problem.centre
    size = np.sqrt(np.mean((y - level) ** 2))
    fit = fit_at(path, replace(problem, y=(y - level) / size), lam / size)
    kept = np.argsort(-np.abs(fit.values[0]))[:keep]
    return level + size * fit.values[0, kept] @ problem.Xt[fit.columns[kept]]


class _Oracle(MeanSetEstimator):
    sparsity: Any
    n_simulations: Any

    def _check(self, features: Features) -> None:
        super()._check(features)
        sparsity = _options.whole("sparsity, the true number of non-zeros,", self.sparsity, 1)
        if sparsity > len(features.labels):
            raise ValueError(
                f"sparsity is {sparsity}, but X has {len(features.labels)} feature(s)."
            )
        _options.whole("n_simulations", self.n_simulations, 20)

    def _losses(
        self, half: Half, sample: Sample, lam: float, keep: int, limits: Floats | None = None
    ) -> Floats:
        """The lasso's squared errors on the half's rows, for random sparse coefficients.

        These are uniform within ``limits``: by default, the largest simple-regression slope.
        """
        rng, chooser = _options.generator(half.options.random_state), half.selection
        if limits is None:
            largest = np.abs(chooser.Xt @ chooser.y).max() / chooser.y.size * chooser.y_spread
            limits = np.full(int(self.sparsity), largest)
        problem, (p, n) = make_problem(sample, half.options), sample.Xt.shape
        losses = np.empty(int(self.n_simulations))
        for i in range(losses.size):
            mean = rng.uniform(-limits, limits) @ sample.Xt[rng.choice(p, limits.size, False)]
            y = mean + half.known_sigma * rng.standard_normal(n)
            fitted = _lasso_mean(half.options.engine.path, problem, y, lam, keep)
            losses[i] = np.sum((fitted - mean)[: half.y.size] ** 2)
        return losses


@dataclass(frozen=True)
class _OracleBall:
    fitted: Floats
    losses: Floats

    def piece(self, alpha: float) -> Piece:
        radius = np.sqrt(np.quantile(self.losses, 1 - alpha))
        return Piece(self.fitted, Spheroid.ball(self.fitted.size, radius))


class OracleLasso(_Oracle):
    """A ball about the lasso on all the rows, ``selection`` included (Section 3.3).

    Its radius is a quantile of the lasso's loss over ``n_simulations`` random coefficient vectors
    with ``sparsity`` non-zeros. Each is uniform within ``signal`` of zero (a number, or one for
    each, per standard deviation of the feature). The paper's text estimates that bound, as the
    default does; its authors' runs used the true one. The rest is as in `TwoStepStein`.

    >>> import hdcs
    >>> sim = hdcs.datasets.make_stein_design(50, 100, n_nonzero=2)
    >>> model = hdcs.baselines.OracleLasso(1.0, sparsity=2).fit(sim.data, sim.target)
    >>> model.confidence_set().center.shape
    (50,)
    """

    _splits = False

    def __init__(
        self,
        sigma: float | str | None = None,
        *,
        sparsity: int | None = None,
        signal: Any = None,
        lam: str | float = "theoretical",
        n_simulations: int = 100,
        cv: Any = 10,
        fit_intercept: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
    ) -> None:
        self.sigma = sigma
        self.sparsity = sparsity
        self.signal = signal
        self.lam = lam
        self.n_simulations = n_simulations
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _prepare(self, half: Half) -> Part:
        sample = half.selection
        if half.extra is not None:
            X2, y2 = half.extra
            sample = Sample.of(np.vstack([half.X, X2]), np.append(half.y, y2), sample.centre)
        fit = half.fit(sample)
        limits = None
        if self.signal is not None:
            given = (
                np.full(int(self.sparsity), self.signal)
                if np.ndim(self.signal) == 0
                else self.signal
            )
            limits = np.abs(read_vector(given, "signal", int(self.sparsity)))
        losses = self._losses(half, sample, fit.lam * sample.y_spread, len(sample.Xt), limits)
        return _OracleBall(half.predict(fit.coef, sample), losses)

    def _claim(self) -> Claim:
        return Claim("oracle lasso (baseline)", _GUARANTEE)


@dataclass(frozen=True)
class _ProjectedLasso:
    y: Floats
    Xt: Floats
    sigma: float
    options: FitOptions
    candidates: list[Candidate]
    constants: Floats
    sparsity: int
    criterion: str

    def _radii(self, candidate: Candidate, alpha: float) -> tuple[float, float]:
        (p, n), size = self.Xt.shape, candidate.features.size
        constant = np.quantile(self.constants, 1 - alpha / 2)
        weak = constant * (self.sparsity - size) * np.log(max(p - size, 2))
        strong = chi2_upper(alpha / 2, candidate.rank)
        return split_radii(strong, weak, candidate.rank, n, self.criterion, 10.0)

    def _weak_fit(self, candidate: Candidate, rest: Floats) -> Floats:
        (p, n), k = self.Xt.shape, candidate.features.size
        Xt = self.Xt - self.Xt @ candidate.basis.T @ candidate.basis
        unit = np.sqrt(np.mean(Xt**2, axis=1))
        live = unit > 1e-6
        if candidate.rank == n or not rest.any() or not live.any():
            return np.zeros(n)
        Xt = Xt[live] / unit[live, None]
        problem = Problem(Xt, rest, False, "lasso", np.inf, np.ones(len(Xt)))
        lam = _SHARE * theoretical_level(self.sigma, n - k, p - k)
        return _lasso_mean(self.options.engine.path, problem, rest, lam, self.sparsity - k)

    def piece(self, alpha: float) -> Piece:
        radii = [self._radii(candidate, alpha) for candidate in self.candidates]
        best = smallest(radii, [c.rank for c in self.candidates], self.y.size, self.criterion)
        candidate = self.candidates[best]
        fitted = candidate.project(self.y)
        body = Spheroid(candidate.basis, *(self.sigma * np.sqrt(radii[best])))
        return Piece(fitted + self._weak_fit(candidate, self.y - fitted), body, candidate.features)


class TwoStepLasso(_Oracle):
    """The two-step set with a lasso, in place of Stein's estimate, for weak signals (Section 3.4).

    As in the authors' runs, that lasso keeps only as many coefficients as the sparsity allows.
    ``sparsity`` and ``n_simulations`` are as in `OracleLasso`, and the rest as in `TwoStepStein`.

    >>> import hdcs
    >>> sim = hdcs.datasets.make_stein_design(50, 100, n_nonzero=2)
    >>> model = hdcs.baselines.TwoStepLasso(1.0, sparsity=2, criterion="diameter")
    >>> len(model.fit(sim.data, sim.target).confidence_set().parts)
    2
    """

    def __init__(
        self,
        sigma: float | str | None = None,
        *,
        sparsity: int | None = None,
        criterion: str = "volume",
        lam: str | float = "cv",
        n_simulations: int = 100,
        cv: Any = 10,
        fit_intercept: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
    ) -> None:
        self.sigma = sigma
        self.sparsity = sparsity
        self.criterion = criterion
        self.lam = lam
        self.n_simulations = n_simulations
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _prepare(self, half: Half) -> Part:
        criterion = _options.choice("criterion", self.criterion, CRITERIA)
        sparsity, sigma, centre = int(self.sparsity), half.known_sigma, half.options.fit_intercept
        chain = Chain.thresholded(half.fit(), THRESHOLDS)
        chain = replace(chain, sizes=np.unique(np.minimum(chain.sizes, sparsity - 1)))
        sample, (n, p) = Sample.of(half.X, half.y, centre), half.X.shape
        losses = self._losses(half, sample, _SHARE * theoretical_level(sigma, n, p), sparsity)
        constants = losses / (sigma**2 * sparsity * np.log(max(p, 2)))
        candidates = factorise(half.X, half.y, [chain], centre)
        return _ProjectedLasso(
            half.y, sample.Xt, sigma, half.options, candidates, constants, sparsity, criterion
        )

    def _claim(self) -> Claim:
        return Claim("two-step lasso (baseline)", _GUARANTEE)
