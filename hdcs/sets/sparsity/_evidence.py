"""What the two halves of the rows say about sparsity, whatever the thresholds.

Everything here is for a design scaled to entries of unit mean square.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs.sets._confidence_set import SetDescription
from hdcs.sets.sparsity._scaled_data import ScaledData
from hdcs.sets.sparsity._sparsity_test import Check, SparsityTest


@dataclass(frozen=True)
class Evidence(ABC):
    """The first half's fit and mean square response, and the second half's residuals."""

    coef: Floats
    fitted_rows: int
    y_mean_square: float
    residual: Floats
    centre: bool
    sigma: float | None

    @classmethod
    def of(
        cls,
        data: ScaledData,
        coef: Floats,
        residual: Floats,
        first: Ints,
        second: Ints,
        sigma: float | None,
    ) -> Self:
        """From a fit on the ``first`` rows, and its ``residual`` on all of them."""
        mean_square = float(np.var(data.y[first]) if data.centre else np.mean(data.y[first] ** 2))
        held_out = residual[second] - residual[second].mean() * data.centre
        return cls(coef, first.size, mean_square, held_out, data.centre, sigma)

    @cached_property
    def _tails(self) -> Floats:
        """The squared length of the fit beyond its 0, 1, 2, ... largest coefficients."""
        return np.append(np.cumsum(np.sort(self.coef[self.coef != 0] ** 2))[::-1], 0.0)

    @cached_property
    def variance(self) -> float:
        return float(self.residual @ self.residual / (self.residual.size - self.centre))

    @abstractmethod
    def thresholds(
        self, sparsities: Ints, alternatives: Ints, alpha: float
    ) -> tuple[Floats, Floats]:
        """For the residual and the tail statistic, at each sparsity against the next one tried."""

    @abstractmethod
    def radius(self, sparsity: int, alpha: float, pair: bool) -> float:
        """The ball's radius; ``pair`` says that ``sparsity`` was chosen from two."""

    @abstractmethod
    def describe(self, radius: float) -> SetDescription:
        """The method, its guarantee, and any warning about a ball of this radius."""

    def first_accepted(self, sparsities: Ints, alternatives: Ints, alpha: float) -> SparsityTest:
        """The test of the first sparsity that passes, or else of the last.

        ``excess`` is the paper's ``R_n``, taken per row, and ``tails`` its ``R'_n(S)``.
        """
        excess = self.variance - (self.sigma or 0.0) ** 2
        tails = self._tails[np.minimum(sparsities, self._tails.size - 1)]
        residual_limit, tail_limit = self.thresholds(sparsities, alternatives, alpha)
        passed = (excess <= residual_limit) & (tails <= tail_limit)
        i = int(np.argmax(passed)) if passed.any() else -1
        of_tail = Check(float(tails[i]), float(tail_limit[i]))
        checks = Check(excess, float(residual_limit[i])), of_tail
        return SparsityTest(int(sparsities[i]), *checks)
