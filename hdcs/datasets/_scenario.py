"""How an audit's rows are weighted and correlated, and what it takes from the real response."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hdcs._runtime import Floats, Ints


@dataclass(frozen=True)
class Scenario:
    """``use_groups`` says whether the fit is told the clusters. ``residual`` is that of the real
    ``response``, about the truth that the audit takes from it."""

    clusters: Ints | None = None
    use_groups: bool = True
    cluster_correlation: float = 0.5
    serial_correlation: float = 0.0
    weights: Floats | None = None
    response: Floats | None = None
    residual: Floats | None = None
    placebos: int = 0
    intercept: float = 0.0  # For classes and counts, the linear predictor at the columns' means.

    def by_row(self, rows: Any = slice(None)) -> dict[str, Any]:
        """The arguments of a fit on these rows."""
        groups = self.clusters if self.use_groups else None
        given = {"sample_weight": self.weights, "groups": groups}
        return {name: values[rows] for name, values in given.items() if values is not None}

    def correlate(self, shocks: Floats, rng: np.random.Generator) -> Floats:
        """Give independent shocks of variance 1 this scenario's correlations, at that variance."""
        if phi := self.serial_correlation:
            from scipy.signal import lfilter

            shocks = lfilter([1], [1, -phi], np.append(shocks[0], shocks[1:] * np.sqrt(1 - phi**2)))
        if self.clusters is not None:
            shared, share = rng.standard_normal(self.clusters.max() + 1), self.cluster_correlation
            shocks = np.sqrt(1 - share) * shocks + np.sqrt(share) * shared[self.clusters]
        return shocks

    def wild(self, rng: np.random.Generator, in_time_order: bool) -> Floats:
        """The real residuals with random signs, which whole clusters or blocks of time share."""
        assert self.residual is not None
        units = np.arange(self.residual.size)
        if self.clusters is not None:
            units = self.clusters
        elif in_time_order:  # Twice the gap between folds, at a random phase.
            length = 2 * round(units.size ** (1 / 3))
            units = (units + rng.integers(length)) // length
        return self.residual * rng.choice([-1.0, 1.0], units.max() + 1)[units]

    def placebo(self, n: int, rng: np.random.Generator) -> Floats:
        """A treatment for half of the clusters at random; or else noise, serial if asked for."""
        if self.clusters is None:
            return self.correlate(rng.standard_normal(n), rng)
        return 1.0 * (rng.permutation(self.clusters.max() + 1) % 2)[self.clusters]

    def split(self, n: int, rng: np.random.Generator, in_time_order: bool) -> tuple[Ints, Ints]:
        """Test and training rows: a tenth of the clusters, of the rows, or the last tenth."""
        count = max(n // 10, 1)
        if self.clusters is not None:
            order = rng.permutation(self.clusters.max() + 1)
            held = order[self.clusters] < max(order.size // 10, 1)
            return rng.permutation(np.flatnonzero(held)), np.flatnonzero(~held)
        if in_time_order or self.serial_correlation:
            return np.arange(n - count, n), np.arange(n - count)
        test, train = np.split(rng.permutation(n), [count])
        return test, train


class Truth(NamedTuple):
    """What a family draws a response from. ``driver`` draws a combination of the features."""

    mean: Floats
    scenario: Scenario
    noise: str
    sigma: float | Floats
    in_time_order: bool
    driver: Callable[[], Floats]

    def shocks(self, rng: np.random.Generator) -> Floats:
        """Standard normal, with the scenario's correlations."""
        return self.scenario.correlate(rng.standard_normal(self.mean.size), rng)
