"""The two baselines of Zhou, Li and Zhou that are told the true sparsity."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdcs._help._complete import documented_mean_set
from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_vector
from hdcs._runtime import Floats, chi2_upper, chunks
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._tuned_fit import make_problem
from hdcs.sets._bodies import Spheroid
from hdcs.sets._confidence_set import SetDescription
from hdcs.sets.stein._base import MeanSetEstimator
from hdcs.sets.stein._blocks import BlockFit, BlockSet, RowBlock, theoretical_strength
from hdcs.sets.stein._candidates import THRESHOLDS, Candidate, Chain, factorise
from hdcs.sets.stein._radii import CRITERIA, PAPER_MAX_INFLATION, inflate_radii, smallest
from hdcs.solvers._paths import fit_at, native_path
from hdcs.solvers.least_squares._working_set import TOLERANCE, Objective, advance, start
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._problem import BLOCK, PathSolver, Problem, Solutions

# The two-step lasso's strengths are this share of the theoretical one (nu, as in Section 4.3).
_NU = 0.5
_GUARANTEE = "none in finite samples; it needs the true sparsity, and its constant is simulated."
# These affect only speed. Simulated lassos share a Gram matrix where it repays its cost and takes
# at most 128 MB, and reach their strength by dividing it by _STRIDE at each step.
_FEATURES_PER_RESPONSE, _MOST_FEATURES, _STRIDE = 40, 4000, 1.3


def _strongest_fit(fit: Solutions, Xt: Floats, keep: int) -> Floats:
    """The fitted values from the ``keep`` largest coefficients."""
    kept = np.argsort(-np.abs(fit.values[0]))[:keep]
    return fit.values[0, kept] @ Xt[fit.columns[kept]]


def _gram_lassos(problem: Problem, responses: Floats, strengths: Floats) -> Iterator[Solutions]:
    """The native lasso for each standardised response at its strength, on one Gram matrix."""
    Xt, n = problem.Xt, problem.y.size
    fold = Fold(problem, np.ones(n, bool))
    design, scales = fold.design._replace(gram=Xt @ Xt.T / n), fold.penalty_scales()
    for linear, lam in zip(responses @ Xt.T * design.scale / n, strengths, strict=True):
        steps = int(np.log(max(np.abs(linear).max() / lam, 1.0)) / np.log(_STRIDE))
        grid = lam * _STRIDE ** np.arange(steps, -1, -1)
        objective, state = Objective(linear, *scales, *problem.knots, np.zeros(0)), start(linear)
        for block in chunks(grid.size, BLOCK):
            state, _, _ = advance(design, objective, state, grid[block], TOLERANCE)
        yield fold.solutions(state.coef[None])


def _lasso_means(
    path: PathSolver, problem: Problem, responses: Floats, lam: float, keep: int
) -> Floats:
    """The fitted values for each row of ``responses``, from the ``keep`` largest coefficients."""
    means = responses.mean(axis=1, keepdims=True) * problem.centre
    sizes = np.sqrt(np.mean((responses - means) ** 2, axis=1, keepdims=True))
    scaled, strengths = (responses - means) / sizes, lam / sizes[:, 0]
    gram_pays = len(problem.Xt) <= min(_FEATURES_PER_RESPONSE * len(responses), _MOST_FEATURES)
    if path is native_path and lam > 0 and gram_pays:
        fits = _gram_lassos(problem, scaled, strengths)
    else:
        pairs = zip(scaled, strengths, strict=True)
        fits = (fit_at(path, replace(problem, y=y), strength) for y, strength in pairs)
    return means + sizes * np.array([_strongest_fit(fit, problem.Xt, keep) for fit in fits])


def _check_oracle(sparsity: Any, n_simulations: Any, p: int) -> None:
    sparsity = _options.whole("sparsity, the true number of non-zeros,", sparsity, 1)
    if sparsity > p:
        raise ValueError(f"sparsity is {sparsity}, but X has {p} feature(s).")
    _options.whole("n_simulations", n_simulations, 20)  # Fewer cannot resolve a 95% quantile.


def _signal_limits(selection: Sample, sparsity: int, signal: Any = None) -> Floats:
    """A bound on each non-zero coefficient: ``signal``, or else the largest simple-regression
    slope, which is the ``b`` of Section 3.4."""
    if signal is None:
        largest = np.abs(selection.Xt @ selection.y).max() / selection.y.size * selection.y_spread
        return np.full(sparsity, largest)
    given = np.full(sparsity, signal) if np.ndim(signal) == 0 else signal
    return np.abs(read_vector(given, "signal", sparsity))


def _simulated_losses(
    block: RowBlock, sample: Sample, lam: float, keep: int, limits: Floats, count: int
) -> Floats:
    """The lasso's squared errors on the block's rows, for random sparse coefficients.

    There are ``count`` draws, each uniform within ``limits`` of zero (Section 3.4).
    """
    rng = _options.generator(block.options.random_state)
    problem, (p, n) = make_problem(sample, block.options), sample.Xt.shape
    means, noise = np.empty((2, count, n))
    for i in range(count):
        means[i] = rng.uniform(-limits, limits) @ sample.Xt[rng.choice(p, limits.size, False)]
        noise[i] = block.known_sigma * rng.standard_normal(n)
    fitted = _lasso_means(block.options.engine.path, problem, means + noise, lam, keep)
    return np.sum((fitted - means)[:, : block.y.size] ** 2, axis=1)


@dataclass(frozen=True)
class _OracleBall:
    fitted: Floats
    losses: Floats

    def set_at(self, alpha: float) -> BlockSet:
        radius = np.sqrt(np.quantile(self.losses, 1 - alpha))
        return BlockSet(self.fitted, Spheroid.ball(self.fitted.size, radius))


@documented_mean_set
class OracleLasso(MeanSetEstimator):
    """A ball about the lasso on all the rows, ``selection`` included.

    It is the baseline in Section 3.3 of Zhou, Li and Zhou. Its radius is a quantile of the
    lasso's loss over random coefficient vectors with ``sparsity`` non-zeros.

    Parameters
    ----------
    signal : float or array
        The random coefficients are uniform within this distance of zero, per standard
        deviation of the feature: one number, or one for each. If it is not given it is
        estimated, as the paper's text says; its authors' runs used the true one.

    References
    ----------
    Zhou

    Examples
    --------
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
        self.sparsity: Any = sparsity
        self.signal = signal
        self.lam = lam
        self.n_simulations = n_simulations
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _check(self, features: Features) -> None:
        super()._check(features)
        _check_oracle(self.sparsity, self.n_simulations, len(features.labels))

    def _fit_block(self, block: RowBlock) -> BlockFit:
        sample = block.selection
        if block.given_selection is not None:
            X2, y2 = block.given_selection
            sample = Sample.of(np.vstack([block.X, X2]), np.append(block.y, y2), sample.centre)
        fit = block.fit(sample)
        limits = _signal_limits(block.selection, int(self.sparsity), self.signal)
        lam, count = fit.lam * sample.y_spread, int(self.n_simulations)
        losses = _simulated_losses(block, sample, lam, len(sample.Xt), limits, count)
        return _OracleBall(block.predict(fit.coef, sample), losses)

    def _describe(self) -> SetDescription:
        return SetDescription("oracle lasso (baseline)", _GUARANTEE)


@dataclass(frozen=True)
class _ProjectedLasso:
    y: Floats
    Xt: Floats
    sigma: float
    options: FitOptions
    candidates: list[Candidate]
    constants: Floats  # The simulated c_j, whose quantile is c_l.
    sparsity: int
    criterion: str

    def _radii(self, candidate: Candidate, alpha: float) -> tuple[float, float]:
        """Squared Euclidean radii in units of sigma: (2.6) and (3.10)."""
        (p, n), size = self.Xt.shape, candidate.features.size
        constant = np.quantile(self.constants, 1 - alpha / 2)
        weak = constant * (self.sparsity - size) * np.log(max(p - size, 2))
        strong = chi2_upper(alpha / 2, candidate.rank)
        return inflate_radii(strong, weak, candidate.rank, n, self.criterion, PAPER_MAX_INFLATION)

    def _weak_fit(self, candidate: Candidate, rest: Floats) -> Floats:
        """The lasso (3.8) on what the projection leaves, at the strength of Section 4.3."""
        (p, n), k = self.Xt.shape, candidate.features.size
        Xt = self.Xt - self.Xt @ candidate.basis.T @ candidate.basis
        unit = np.sqrt(np.mean(Xt**2, axis=1))
        live = unit > 1e-6  # The others lie in the strong span, up to rounding.
        if candidate.rank == n or not rest.any() or not live.any():
            return np.zeros(n)
        Xt = Xt[live] / unit[live, None]
        problem = Problem(Xt, rest, False, "lasso", np.inf, np.ones(len(Xt)))
        lam = _NU * theoretical_strength(self.sigma, n - k, p - k)
        path = self.options.engine.path
        return _lasso_means(path, problem, rest[None], lam, self.sparsity - k)[0]

    def set_at(self, alpha: float) -> BlockSet:
        radii = [self._radii(candidate, alpha) for candidate in self.candidates]
        best = smallest(radii, [c.rank for c in self.candidates], self.y.size, self.criterion)
        candidate = self.candidates[best]
        fitted = candidate.project(self.y)
        body = Spheroid(candidate.basis, *(self.sigma * np.sqrt(radii[best])))
        return BlockSet(
            fitted + self._weak_fit(candidate, self.y - fitted), body, candidate.features
        )


@documented_mean_set
class TwoStepLasso(MeanSetEstimator):
    """The two-step set with a lasso, in place of Stein's estimate, for weak signals.

    It is the baseline in Section 3.4 of Zhou, Li and Zhou. As in the authors' runs, that
    lasso keeps only as many coefficients as the sparsity allows.

    References
    ----------
    Zhou

    Examples
    --------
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
        self.sparsity: Any = sparsity
        self.criterion = criterion
        self.lam = lam
        self.n_simulations = n_simulations
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _check(self, features: Features) -> None:
        super()._check(features)
        _check_oracle(self.sparsity, self.n_simulations, len(features.labels))

    def _constants(self, block: RowBlock, sample: Sample) -> Floats:
        """The simulated ``c_j`` of Section 3.4. Neither ``lam`` nor the criterion enters."""
        sparsity, sigma, (n, p) = int(self.sparsity), block.known_sigma, block.X.shape
        lam = _NU * theoretical_strength(sigma, n, p)
        limits = _signal_limits(block.selection, sparsity)
        losses = _simulated_losses(block, sample, lam, sparsity, limits, int(self.n_simulations))
        return losses / (sigma**2 * sparsity * np.log(max(p, 2)))

    def _fit_block(self, block: RowBlock) -> BlockFit:
        criterion = _options.choice("criterion", self.criterion, CRITERIA)
        sparsity, sigma, centre = int(self.sparsity), block.known_sigma, block.options.fit_intercept
        chain = Chain.thresholded(block.fit(), THRESHOLDS)
        chain = replace(chain, sizes=np.unique(np.minimum(chain.sizes, sparsity - 1)))
        sample = Sample.of(block.X, block.y, centre)
        constants = self._constants(block, sample)
        candidates = factorise(block.X, block.y, [chain], centre)
        return _ProjectedLasso(
            block.y, sample.Xt, sigma, block.options, candidates, constants, sparsity, criterion
        )

    def _describe(self) -> SetDescription:
        return SetDescription("two-step lasso (baseline)", _GUARANTEE)
