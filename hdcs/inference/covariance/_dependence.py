"""Working models of how the rows' noise is correlated: a random intercept, or AR(1).

They make estimates efficient and keep the pilot from chasing shared noise. Standard errors do not
rest on them. Each acts on rows that are already multiplied by the roots of their weights.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal, sparse

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Floats, Ints

# Beyond this, the filter is nearly a first difference, and the intercept would drop out.
MOST_AUTOCORRELATION = 0.97


def cluster_sums(values: Floats, clusters: Ints) -> Floats:
    """Sums over each cluster, along the last axis."""
    n = clusters.size
    members = sparse.csr_array((np.ones(n), clusters, np.arange(n + 1)))
    return np.asarray(values @ members)


def clustered_squares(parts: Floats, rows: RowStructure) -> Floats:
    """A rough variance for the sum of each row of ``parts``: that of the clustering which gives the
    largest."""
    each = [np.sum(cluster_sums(parts, codes) ** 2, axis=1) for codes in rows.clusterings]
    return np.asarray(np.max(each, axis=0))


@dataclass(frozen=True)
class RandomIntercept:
    """Within a cluster the covariance is ``I + ratio * root root'``."""

    clusters: Ints
    root: Floats
    ratio: float

    @classmethod
    def learn(
        cls, residual: Floats, clusters: Ints, root: Floats, count: float
    ) -> "RandomIntercept":
        """Maximum likelihood: with ``t`` a cluster's residual along ``root``, and ``m = |root|^2``,
        minimise ``count log(within + sum t^2 / (1 + ratio m)) + sum log(1 + ratio m)``."""
        mass = np.bincount(clusters, root**2)
        between = np.bincount(clusters, root * residual) ** 2 / mass
        within = max(residual @ residual - between.sum(), 0.0)
        if count == mass.size:  # Every cluster is one row.
            return cls(clusters, root, 0.0)
        ratios = np.append(0.0, np.geomspace(1e-3, 1e3, 121)) * count / root.size
        costs = [
            count * np.log(within + np.sum(between / (1 + r * mass)) + 1e-300)
            + np.log1p(r * mass).sum()
            for r in ratios
        ]
        return cls(clusters, root, float(ratios[np.argmin(costs)]))

    @property
    def strength(self) -> float:
        return self.ratio

    def whiten(self, values: Floats) -> Floats:
        """Take from each cluster the share ``1 - 1 / sqrt(1 + ratio m)`` of its mean."""
        return self._times_power(values, -0.5)

    def colour(self, values: Floats, adjoint: bool = False) -> Floats:
        """The inverse of `whiten`, which is its own adjoint."""
        return self._times_power(values, 0.5)

    def _times_power(self, values: Floats, power: float) -> Floats:
        mass = np.bincount(self.clusters, self.root**2)
        share = (1 - (1 + self.ratio * mass) ** power) / mass
        shifts = cluster_sums(values * self.root, self.clusters) * share
        return values - shifts[..., self.clusters] * self.root

    def information(self, count: float) -> float:
        """How much these rows say of the noise's spread, as a share of what independent ones would:
        ``1 / (1 + (size - 1) rho^2)``."""
        per_row = count / self.root.size
        rho = self.ratio / (per_row + self.ratio)
        sizes = np.bincount(self.clusters, self.root**2) * per_row
        return float(1 / (1 + max(sizes @ sizes / sizes.sum() - 1, 0.0) * rho**2))


@dataclass(frozen=True)
class Autoregression:
    """Periods ``k`` apart have the correlation ``phi^k``. A period is a row or, with a ``merger``,
    the rows of its successes and its failures."""

    phi: float
    merger: Any = None

    @classmethod
    def learn(cls, residual: Floats, merger: Any = None) -> "Autoregression":
        residual = residual if merger is None else residual @ merger
        phi = residual[1:] @ residual[:-1] / max(residual @ residual, 1e-300)
        return cls(float(np.clip(phi, -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)), merger)

    @property
    def strength(self) -> float:
        return self.phi

    def whiten(self, values: Floats) -> Floats:
        """The transform of Prais and Winsten."""
        if self.merger is not None:
            merged = values @ self.merger
            return values + (Autoregression(self.phi).whiten(merged) - merged) @ self.merger.T
        out = values * np.sqrt(1 - self.phi**2)
        out[..., 1:] = values[..., 1:] - self.phi * values[..., :-1]
        return out

    def colour(self, values: Floats, adjoint: bool = False) -> Floats:
        """The inverse of `whiten`, or the adjoint of that."""
        if self.merger is not None:
            merged = values @ self.merger
            change = Autoregression(self.phi).colour(merged, adjoint) - merged
            return np.asarray(values + change @ self.merger.T)
        first = np.append(1 / np.sqrt(1 - self.phi**2), np.ones(values.shape[-1] - 1))
        if adjoint:
            return np.asarray(
                signal.lfilter([1], [1, -self.phi], values[..., ::-1])[..., ::-1] * first
            )
        return np.asarray(signal.lfilter([1], [1, -self.phi], values * first))

    def information(self, count: float) -> float:
        return (1 - self.phi**2) / (1 + self.phi**2)


Dependence = RandomIntercept | Autoregression


def learn_dependence(residual: Floats, root: Floats, rows: RowStructure) -> Dependence | None:
    if rows.clusters is not None:
        return RandomIntercept.learn(residual * root, rows.clusters, root, rows.count(root.size))
    if not rows.in_time_order:
        return None
    return Autoregression.learn(residual * root, None if rows.trials is None else rows.merger)


def persistence(series: Floats) -> Floats:
    """The lag-one autocorrelation of each row."""
    series = series - series.mean(axis=1, keepdims=True)
    products = np.sum(series[:, 1:] * series[:, :-1], axis=1)
    return np.asarray(products / np.maximum(np.sum(series**2, axis=1), 1e-300))


def chance_ratio(first: Any, second: Any) -> Any:
    """How many times larger chance correlations are between two AR(1) series with these
    autocorrelations than between independent draws. It is not taken below 1."""
    product = np.clip(first * second, 0.0, MOST_AUTOCORRELATION**2)
    return np.sqrt((1 + product) / (1 - product))
