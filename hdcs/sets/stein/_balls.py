"""The chi-square ball and the adaptive ball: two baselines of Zhou, Li and Zhou."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from hdcs._help._complete import documented_mean_set
from hdcs._runtime import Floats, chi2_upper
from hdcs.sets._bodies import Spheroid
from hdcs.sets._confidence_set import SetDescription
from hdcs.sets.stein._base import MeanSetEstimator
from hdcs.sets.stein._blocks import BlockFit, BlockSet, RowBlock


@dataclass(frozen=True)
class _AroundY:
    y: Floats
    sigma: float

    def set_at(self, alpha: float) -> BlockSet:
        n = self.y.size
        return BlockSet(self.y, Spheroid.ball(n, self.sigma * np.sqrt(chi2_upper(alpha, n))))


@documented_mean_set
class ChiSquareBall(MeanSetEstimator):
    """The ball of radius ``sigma sqrt(chi2_n(alpha))`` about ``y``. It ignores the features.

    References
    ----------
    Zhou

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_stein_design()
    >>> ball = hdcs.baselines.ChiSquareBall(1.0).fit(sim.data, sim.target).confidence_set()
    >>> round(ball.rms_radius, 2)
    1.08
    """

    _splits = False

    def __init__(self, sigma: float | str | None = None, *, fit_intercept: bool = True) -> None:
        self.sigma = sigma
        self.fit_intercept = fit_intercept

    def _uses_selection(self) -> bool:
        return False

    def _fit_block(self, block: RowBlock) -> BlockFit:
        return _AroundY(block.y, block.known_sigma)

    def _describe(self) -> SetDescription:
        return SetDescription(
            "chi-square ball (baseline)",
            "exact for every mean, if the noise is independent and Gaussian with the given sigma.",
        )


@dataclass(frozen=True)
class _AroundFit:
    fitted: Floats
    sigma: float
    excess: float  # R_n of Equation 3.4, over sigma^2.

    def set_at(self, alpha: float) -> BlockSet:
        """The larger root of Equation 3.5, a quadratic in the loss."""
        n, z = self.fitted.size, -special.ndtri(alpha)
        spread = np.sqrt(max(2 / n + 4 * self.excess / n + 4 * z * z / n**2, 0.0))
        loss = max(self.excess + 2 * z * z / n + z * spread, 0.0)
        return BlockSet(self.fitted, Spheroid.ball(n, self.sigma * np.sqrt(n * loss)))


@documented_mean_set
class AdaptiveBall(MeanSetEstimator):
    """The ball of Robins and van der Vaart, about the fit from the other rows.

    It is the baseline in Section 3.2 of Zhou, Li and Zhou.

    References
    ----------
    Zhou
    Robins and van der Vaart, "Adaptive nonparametric confidence sets".

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_stein_design()
    >>> model = hdcs.baselines.AdaptiveBall(1.0).fit(sim.data, sim.target, sim.selection)
    >>> model.confidence_set().contains(sim.mean)
    True
    """

    def __init__(
        self,
        sigma: float | str | None = None,
        *,
        penalty: str = "lasso",
        lam: str | float = "cv",
        cv: Any = 10,
        fit_intercept: bool = True,
        standardize: bool = True,
        backend: str = "native",
        n_jobs: int | None = -1,
        random_state: Any = 0,
    ) -> None:
        self.sigma = sigma
        self.penalty = penalty
        self.lam = lam
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit_block(self, block: RowBlock) -> BlockFit:
        fitted, sigma = block.predict(block.fit().coef), block.known_sigma
        return _AroundFit(fitted, sigma, float(np.mean((block.y - fitted) ** 2) / sigma**2 - 1))

    def _describe(self) -> SetDescription:
        return SetDescription(
            "adaptive ball (baseline)",
            "asymptotic, for every mean, if the noise is independent and Gaussian with the given "
            "sigma.",
        )
