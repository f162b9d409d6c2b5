"""Posterior draws of every coefficient of a least-squares problem, from chains that agree."""

from dataclasses import dataclass, replace
from operator import methodcaller

import numpy as np
from scipy import linalg

from hdcs._runtime import Bools, Floats, Ints, Workers, _memory, progress
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._background import Spectrum
from hdcs.inference.models import Noise
from hdcs.inference.posterior._sweeps import Mixture, sweep
from hdcs.solvers.collinearity._basis import ordered_basis

# A chain records one draw in this many sweeps, and reports its progress after this many draws.
_THINNING, _STEP = 2, 25
# The draws that each chain keeps, and those of a rough one.
_DRAWS, _ROUGH = 500, 100
_MOST_JOINTLY = 300
# The chains agree if their split R-hat is under this. They are doubled at most this often.
AGREEMENT, _DOUBLINGS = 1.05, 3


@dataclass(frozen=True)
class Draws:
    """A row of ``coef`` for each draw, with its intercept and its ``sigma^2``, all on the scale of
    the working sample. ``explained`` is the mean square that the draw's penalised features explain.
    ``disagreement`` is the chains' split R-hat."""

    coef: Floats
    intercepts: Floats
    noise: Floats
    explained: Floats
    disagreement: float
    sweeps: int


class _Chain:
    """One chain's state, and the draws that it has recorded."""

    def __init__(self, mixture: Mixture, started: Bools, noise: float, seed: list[int]) -> None:
        self._mixture, self._rng = mixture, np.random.default_rng(seed)
        self._coef, self._scales = np.zeros(started.size), np.array([0.0, 0.0, noise])
        self._kinds = np.where(started, mixture.variances.size - 1, -1)
        # For each draw: the features with large effects, those effects, theta and sigma^2.
        self.recorded: list[tuple[Ints, Floats, float, float]] = []
        self._redraw_jointly(np.flatnonzero(started))

    def _redraw_jointly(self, chosen: Ints) -> None:
        """One at a time, the effects of correlated features would barely move."""
        if not 0 < chosen.size <= _MOST_JOINTLY:
            return
        mixture, (_, theta, noise) = self._mixture, self._scales
        columns = mixture.Xt[chosen]
        weighted = columns / (noise * (1 + theta * mixture.values))
        precision = weighted @ columns.T
        precision[np.diag_indices(chosen.size)] *= 1 + 1e-12
        precision[np.diag_indices(chosen.size)] += 1 / mixture.variances[self._kinds[chosen]]
        lower, _ = linalg.lapack.dpotrf(precision, lower=True)
        shock = lower @ self._rng.standard_normal(chosen.size)
        self._coef[chosen] = linalg.lapack.dpotrs(lower, weighted @ mixture.y + shock, True)[0]

    def advance(self, draws: int, thinning: int) -> None:
        for seed in self._rng.integers(2**31, size=draws):
            sweep(self._mixture, self._coef, self._kinds, self._scales, thinning, seed)
            chosen = np.flatnonzero(self._kinds >= 0)
            self._redraw_jointly(chosen)
            self.recorded.append((chosen, self._coef[chosen], self._scales[1], self._scales[2]))


def split_r_hat(values: Floats, chains: int) -> float:
    """Gelman and Rubin's statistic, with the variances summed over the columns of ``values``. Its
    rows are the draws, chain after chain."""
    halves = values.reshape(2 * chains, len(values) // (2 * chains), -1)
    within = halves.var(axis=1).sum(axis=1).mean()
    between = halves.mean(axis=1).var(0, ddof=1).sum()
    return float(np.sqrt(1 + between / within)) if within > 0 else 1.0


def _recorded(mixture: Mixture, chains: list[_Chain]) -> tuple[Floats, Floats, Floats]:
    """Each draw's residuals from its large effects, its ``theta`` and its ``sigma^2``."""
    draws = [draw for chain in chains for draw in chain.recorded]
    residuals = np.array([mixture.y - values @ mixture.Xt[chosen] for chosen, values, *_ in draws])
    thetas, noises = np.array([draw[2:] for draw in draws]).T
    return residuals, thetas, noises


def _disagreement(mixture: Mixture, chains: list[_Chain]) -> float:
    """The larger split R-hat of the fitted means and of the noise."""
    residuals, thetas, noises = _recorded(mixture, chains)
    shrinkage = 1 / (1 + np.outer(thetas, mixture.values))
    # The background's own spread about its conditional mean is part of each chain's variance.
    shocks = np.random.default_rng(0).standard_normal(residuals.shape)
    fitted = residuals * shrinkage + shocks * np.sqrt(noises[:, None] * (1 - shrinkage))
    return max(split_r_hat(values, len(chains)) for values in (fitted, np.sqrt(noises / noises[0])))


def _run(
    mixture: Mixture, chains: list[_Chain], draws: int, doublings: int, workers: Workers
) -> tuple[float, int]:
    """Leave each chain with ``draws`` draws. Returns their disagreement and each one's sweeps."""
    burn_in, sweeps = draws // 4, 0
    for thinning in _THINNING * 2 ** np.arange(doublings + 1):
        for _ in progress(range(-(-(burn_in + draws) // _STEP)), "sampling"):
            workers.map(methodcaller("advance", _STEP, thinning), chains)
            sweeps += _STEP * int(thinning)
        for chain in chains:
            del chain.recorded[:-draws]
        burn_in, disagreement = 0, _disagreement(mixture, chains)
        if disagreement < AGREEMENT:
            break
    return disagreement, sweeps


def _with_background(
    mixture: Mixture, basis: Floats, chains: list[_Chain], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each draw's whole coefficients, and its ``sigma^2``.

    The small effects have the prior variance ``c theta sigma^2``, where ``c XX' = K``. A draw ``u``
    from that prior becomes one from the posterior as ``u + c theta X' (I + theta K)^-1 (r - Xu -
    e)``, for fresh noise ``e``: Bhattacharya, Chakraborty and Mallick, "Fast sampling with Gaussian
    scale mixture priors in high-dimensional regression".
    """
    Xt, (residuals, thetas, noises) = mixture.Xt, _recorded(mixture, chains)
    c = mixture.values.sum() / (np.vdot(Xt, Xt) or 1.0)
    coef = rng.standard_normal((thetas.size, len(Xt))) * np.sqrt(c * thetas * noises)[:, None]
    shocks = _noise_along(basis, thetas.size, rng) * np.sqrt(noises)[:, None]
    rest = (residuals - coef @ Xt - shocks) / (1 + np.outer(thetas, mixture.values))
    coef += (c * thetas[:, None] * rest) @ Xt.T
    draws = (draw for chain in chains for draw in chain.recorded)
    for row, (chosen, values, *_) in zip(coef, draws, strict=True):
        row[chosen] += values
    return coef, noises


def _noise_along(basis: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Standard normal draws that turn with the basis, so that no result depends on the arbitrary
    signs of eigenvectors."""
    signs = np.sign(basis @ np.cos(np.arange(basis.shape[1]) ** 2.0))
    return rng.standard_normal((count, len(basis))) * np.where(signs == 0, 1.0, signs)


def _beyond(sample: WorkingSample, span: Floats, kept: Bools) -> tuple[Ints, WorkingSample]:
    """The other columns that ``span`` does not explain, and the sample of what it leaves."""
    free = np.flatnonzero(sample.scaling.live & ~kept)
    Xt = sample.Xt[free]
    if span.size:
        Xt -= Xt @ span.T @ span
        varies = np.einsum("ij,ij->i", Xt, Xt) > 1e-10 * sample.y.size
        free, Xt = free[varies], Xt[varies]
    return free, replace(sample, Xt=Xt, y=sample.y - span @ sample.y @ span)


def _mixture(spectrum: Spectrum, covariates: int, noise: Noise) -> Mixture:
    """The large effects' standard deviations double, from about three standard errors to that of
    ``y``."""
    smallest = min(8 * noise.guess / spectrum.basis.shape[1], 0.1)
    sizes = int(np.clip(np.log(1 / smallest) / np.log(4) + 1.5, 2, 8))
    dimension = float(spectrum.dimension - covariates)
    return Mixture(
        spectrum.Xt,
        spectrum.y,
        spectrum.values * dimension / spectrum.dimension,
        dimension,
        np.geomspace(smallest, 1.0, sizes),
        float(noise.unit),
        noise.no_background,
        float(noise.least),
        noise.known,
    )


def sample_posterior(
    sample: WorkingSample,
    kept: Bools,
    started: Bools,
    noise: Noise,
    seed: int,
    workers: Workers,
    rough: bool = False,
) -> Draws:
    """Draws from two chains. One starts with large effects for the columns that are ``started``,
    and the other with none. The ``kept`` columns and the intercept have a flat prior. ``rough``
    chains are short, and are not continued if they disagree."""
    (p, n), rng, draws = sample.Xt.shape, np.random.default_rng(seed), _ROUGH if rough else _DRAWS
    _memory.require(
        3.0 * n * p + 4.0 * min(n, p) ** 2 + 8.0 * _DRAWS * p,
        f"Sampling the posterior of {p} features on {n} rows",
        "Keep fewer features, such as every fifth marker.",
    )
    kept = kept & sample.scaling.live
    covariates = sample.Xt[np.flatnonzero(kept)]
    span = ordered_basis(covariates, 1e-6)[0]
    free, rest = _beyond(sample, span, kept)
    spectrum = Spectrum.of(rest, np.ones(free.size, bool), workers)
    mixture = _mixture(spectrum, len(span), noise)
    chains = [
        _Chain(mixture, first, max(noise.guess, noise.least), [seed, k])
        for k, first in enumerate([started[free], np.zeros(free.size, bool)])
    ]
    disagreement, sweeps = _run(mixture, chains, draws, 0 if rough else _DOUBLINGS, workers)
    coef = np.zeros((len(chains) * draws, p))
    coef[:, free], noises = _with_background(mixture, spectrum.basis, chains, rng)
    if span.size:  # Given the rest, these are least squares on the residuals, with its error.
        along = sample.y @ span.T - coef @ (sample.Xt @ span.T)
        along += rng.standard_normal(along.shape) * np.sqrt(noises)[:, None]
        coef[:, kept] = along @ np.linalg.pinv(covariates @ span.T)
    errors = np.sqrt(noises) * np.linalg.norm(sample.intercept_weights)
    intercepts = errors * rng.standard_normal(noises.size)
    # The free columns' part of the fit, beyond what the kept ones could explain.
    explained = np.sum((coef[:, free] @ spectrum.Xt) ** 2, axis=1) / n
    return Draws(coef, intercepts, noises, explained, disagreement, sweeps)
