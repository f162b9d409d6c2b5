"""The two tests of sparsity, and the radius, with Carpentier's constants and calibrated.

Everything here is for a design scaled to entries of unit mean square.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdcs._quantiles import chi2_upper
from hdcs._typing import Floats, Ints
from hdcs.report._summary import Summary


@dataclass(frozen=True)
class Check:
    """One statistic against its threshold. An infinite threshold means it could not be tested.

    >>> Check(statistic=0.3, threshold=0.2).rejected
    True
    """

    statistic: float
    threshold: float

    @property
    def rejected(self) -> bool:
        return self.statistic > self.threshold


@dataclass(frozen=True)
class SparsityTest:
    """The test that the coefficients are close to having at most ``sparsity`` non-zeros.

    ``residual`` checks that the held-out residuals are no larger than the noise explains, and
    ``tail`` that the fit has little weight beyond its ``sparsity`` largest coefficients.

    >>> SparsityTest(5, Check(0.1, 0.2), Check(0.0, 0.1)).accepted
    True
    """

    sparsity: int
    residual: Check
    tail: Check

    @property
    def rejected(self) -> bool:
        return self.residual.rejected or self.tail.rejected

    @property
    def accepted(self) -> bool:
        return not self.rejected

    def facts(self) -> dict[str, str]:
        """The outcome in words, as summaries show it."""
        facts = {f"Sparsity {self.sparsity}": "rejected" if self.rejected else "accepted"}
        for name, check in (("Residual test", self.residual), ("Tail test", self.tail)):
            outcome = f"{check.statistic:.4g} against {check.threshold:.4g}"
            facts[name] = outcome if check.threshold < np.inf else "not possible without sigma"
        return facts

    def summary(self) -> Summary:
        """The outcome, and what it means."""
        guarantee = (
            "a rejection says that no vector this sparse is near the coefficients, or that the "
            "fit failed to find it; acceptance does not prove sparsity."
        )
        return Summary("Test of approximate sparsity", self.facts(), guarantee)


@dataclass(frozen=True)
class Evidence:
    """The first half's fit and mean square response, and the second half's residuals."""

    coef: Floats
    fitted_rows: int
    power: float
    residual: Floats
    centre: bool
    sigma: float | None

    @cached_property
    def _tails(self) -> Floats:
        """The squared length of the fit beyond its 0, 1, 2, ... largest coefficients."""
        return np.append(np.cumsum(np.sort(self.coef[self.coef != 0] ** 2))[::-1], 0.0)

    @cached_property
    def variance(self) -> float:
        return float(self.residual @ self.residual / (self.residual.size - self.centre))

    def thresholds(self, sparsities: Ints, next_: Ints, alpha: float) -> tuple[Floats, Floats]:
        """For the residual and the tail statistic, at each sparsity and the next one tried."""
        raise NotImplementedError

    def radius(self, sparsity: int, alpha: float, pair: bool) -> float:
        raise NotImplementedError

    def first_accepted(self, sparsities: Ints, next_: Ints, alpha: float) -> SparsityTest:
        """The test of the first sparsity that passes, or else of the last."""
        excess = self.variance - (self.sigma or 0.0) ** 2
        tails = self._tails[np.minimum(sparsities, self._tails.size - 1)]
        residual_limit, tail_limit = self.thresholds(sparsities, next_, alpha)
        passed = (excess <= residual_limit) & (tails <= tail_limit)
        i = int(np.argmax(passed)) if passed.any() else -1
        checks = (
            Check(excess, float(residual_limit[i])),
            Check(float(tails[i]), float(tail_limit[i])),
        )
        return SparsityTest(int(sparsities[i]), *checks)


class PaperEvidence(Evidence):
    """Algorithms 1 and 2. They assume noise of at most 1, so they are applied in units of sigma."""

    def thresholds(self, sparsities: Ints, next_: Ints, alpha: float) -> tuple[Floats, Floats]:
        n, noise, log = self.fitted_rows, (self.sigma or 0.0) ** 2, np.log(1 / alpha)
        B2 = 1.5 * (self.power * (1 + 2 * log) + 2 * log * noise)
        rate = np.log(self.coef.size / alpha) / n
        tau = 14 * np.sqrt(log / np.sqrt(n)) + 381 * np.sqrt(sparsities * rate)
        return B2 * tau**2, B2 * 330**2 * next_ * rate

    def radius(self, sparsity: int, alpha: float, pair: bool) -> float:
        log = np.log(max(self.coef.size, 2) / (1.0 if pair else alpha))
        return float(650 * (self.sigma or 0.0) * np.sqrt(sparsity * log / self.fitted_rows))


class CalibratedEvidence(Evidence):
    """For Gaussian rows, ``RSS / (sigma^2 + |error|^2)`` on the second half is chi-square."""

    @cached_property
    def _df(self) -> float:
        """Fewer than the rows if the residuals' tails are clearly heavier than Gaussian."""
        n, squares = self.residual.size, self.residual**2
        kurtosis = np.mean(squares**2) / np.mean(squares) ** 2 if squares.any() else 3.0
        heavy = kurtosis > 3 + 3 * np.sqrt(24 / n)
        return (n - self.centre) * (2 / (kurtosis - 1) if heavy else 1.0)

    def ratio(self, beyond: float) -> float:
        """What the residual variance, over its mean, exceeds with probability ``beyond``."""
        return chi2_upper(beyond, self._df) / self._df

    def thresholds(self, sparsities: Ints, next_: Ints, alpha: float) -> tuple[Floats, Floats]:
        noise = self.variance if self.sigma is None else self.sigma**2
        # The squared error that a good fit may make if the coefficients are this sparse.
        allowed = noise * sparsities * np.log(self.coef.size / alpha) / self.fitted_rows
        if self.sigma is None:
            return np.full(sparsities.size, np.inf), allowed
        return (noise + allowed) * self.ratio(alpha) - noise, allowed

    def radius(self, sparsity: int, alpha: float, pair: bool) -> float:
        noise = (self.sigma or 0.0) ** 2
        floor = noise * max(int(np.count_nonzero(self.coef)), 1) / self.fitted_rows
        floor += 1e-18 * (self.power or 1.0)  # The fit's own accuracy.
        return float(np.sqrt(max(self.variance / self.ratio(1 - alpha) - noise, floor)))
