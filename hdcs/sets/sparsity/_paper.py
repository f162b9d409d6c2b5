"""The thresholds and radii of Algorithms 1 and 2, with the constants that they print."""

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs.sets._confidence_set import SetDescription
from hdcs.sets.sparsity._evidence import Evidence

_TAU_NOISE, _TAU_SPARSITY = 14, 381  # The two terms of tau_n, which limits the residuals.
_TAU_TAIL = 330  # In tau'_n, which limits the fit's tail.
_RADIUS = 650  # In C_n.


class PaperEvidence(Evidence):
    """Algorithms 1 and 2. They assume noise of at most 1, so they are applied in units of sigma."""

    def thresholds(
        self, sparsities: Ints, alternatives: Ints, alpha: float
    ) -> tuple[Floats, Floats]:
        """``tau_n^2`` and ``tau'_n^2``. ``B2`` is the square of the paper's B-hat."""
        n, noise, log = self.fitted_rows, (self.sigma or 0.0) ** 2, np.log(1 / alpha)
        B2 = 1.5 * (self.y_mean_square * (1 + 2 * log) + 2 * log * noise)
        rate = np.log(self.coef.size / alpha) / n
        tau = _TAU_NOISE * np.sqrt(log / np.sqrt(n)) + _TAU_SPARSITY * np.sqrt(sparsities * rate)
        return B2 * tau**2, B2 * _TAU_TAIL**2 * alternatives * rate

    def radius(self, sparsity: int, alpha: float, pair: bool) -> float:
        """Algorithm 1, for a pair, has ``log(p)`` where Algorithm 2 has ``log(p / alpha)``."""
        log = np.log(max(self.coef.size, 2) / (1.0 if pair else alpha))
        return float(_RADIUS * (self.sigma or 0.0) * np.sqrt(sparsity * log / self.fitted_rows))

    def describe(self, radius: float) -> SetDescription:
        warnings: tuple[str, ...] = ()
        if radius**2 > self.y_mean_square:
            warnings = (
                f"The paper's constants make this set useless: its radius is "
                f"{radius / self.y_mean_square**0.5:.0f} times the size of the whole response, and "
                "its tests cannot reject. Use recipe='calibrated'.",
            )
        return SetDescription(
            "sparsity-adaptive ball, with Carpentier's constants",
            "for approximately sparse, well separated coefficients and a near-isometric design.",
            warnings=warnings,
        )
