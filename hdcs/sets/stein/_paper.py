"""The two-step Stein set as Zhou, Li and Zhou publish it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from hdcs._runtime import Floats, chi2_upper
from hdcs.sets._bodies import Spheroid
from hdcs.sets.stein._blocks import BlockSet
from hdcs.sets.stein._candidates import Candidate
from hdcs.sets.stein._radii import inflate_radii, smallest


@lru_cache(maxsize=256)
def sure_constant(alpha: float, n: int) -> float:
    """``c_s(alpha)``: the quantile of ``sqrt(n) (x - 1)_+ |2 - x| / x`` for ``x ~ chi2(n) / n``.

    This is Equation 2.34 with both parts of (2.33) truncated at zero (Remark 5). The paper
    simulates it; here the ends of the region beyond a height are roots of quadratics in ``x``.
    """

    def beyond(height: float) -> float:
        outer = (3 + height + np.sqrt((3 + height) ** 2 - 8)) / 2
        gap = np.sqrt(max((3 - height) ** 2 - 8, 0.0)) if height < 3 else 0.0
        ends = np.maximum([(3 - height - gap) / 2, (3 - height + gap) / 2, outer], 0.0)
        return float(special.chdtrc(n, n * ends) @ [1, -1, 1]) - alpha

    if beyond(0.0) <= 0:
        raise ValueError(
            "The paper's constant c_s is zero for so large an alpha. Use one under 0.5."
        )
    return float(np.sqrt(n) * optimize.brentq(beyond, 0.0, 1e4))


@dataclass(frozen=True)
class PaperStein:
    """Algorithm 1: a set for each candidate, of which the smallest is kept."""

    y: Floats
    sigma: float
    candidates: list[Candidate]
    criterion: str
    max_inflation: float
    adjust: bool

    def _shrinkage(self, candidate: Candidate) -> float:
        """``(1 - B)_+``, of (2.10): both the factor in (2.8) and the estimated risk (2.9)."""
        noise = (self.y.size - candidate.rank) * self.sigma**2
        return 1 - noise / candidate.rss if candidate.rss > noise > 0 else 0.0

    def _radii(self, k: int, risk: float, alpha: float) -> tuple[float, float]:
        """Squared Euclidean radii in units of sigma: (2.6) and (2.12), or (2.25) and (2.27)."""
        n, count = self.y.size, len(self.candidates)
        strong, constant = chi2_upper(alpha / 2, k), sure_constant(alpha / 2, n)
        if self.adjust:
            strong = k + 2 * np.sqrt(k * np.log(4 * count / alpha))
            constant = constant * count**0.25
        weak = (n - k) * risk + constant * np.sqrt(n - k)
        return inflate_radii(strong, weak, k, n, self.criterion, self.max_inflation)

    def _best(self, alpha: float) -> tuple[Candidate, tuple[float, float]]:
        radii = [self._radii(c.rank, self._shrinkage(c), alpha) for c in self.candidates]
        best = smallest(radii, [c.rank for c in self.candidates], self.y.size, self.criterion)
        return self.candidates[best], radii[best]

    def set_at(self, alpha: float) -> BlockSet:
        """The ellipsoid (2.4)."""
        candidate, radii = self._best(alpha)
        fitted = candidate.project(self.y)
        center = fitted + self._shrinkage(candidate) * (self.y - fitted)
        body = Spheroid(candidate.basis, *(self.sigma * np.sqrt(radii)))
        return BlockSet(center, body, candidate.features)

    def expected_squared_diameter(self, mean: Floats, alpha: float) -> float:
        """Equation 2.14, times ``n``, for the candidate in use."""
        candidate, _ = self._best(alpha)
        m = self.y.size - candidate.rank
        if m < 3:
            raise ValueError("The expected diameter needs at least 3 dimensions for weak signals.")
        rho = np.sum((mean - candidate.project(mean)) ** 2) / self.sigma**2
        # E[1 / chi2_m(rho)] = 1F1(1; m / 2; -rho / 2) / (m - 2).
        risk = 1 - m * special.hyp1f1(1, m / 2, -rho / 2) / (m - 2)
        return 4 * self.sigma**2 * max(self._radii(candidate.rank, risk, alpha))
