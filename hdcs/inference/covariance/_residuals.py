"""What a covariance is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Floats, Ints
from hdcs.inference.covariance._spectrum import noise_spectrum


@dataclass(frozen=True)
class Residuals:
    """The residuals of a working sample from its projection on the orthonormal ``basis``.

    ``variance`` is the one to use, on ``df`` degrees of freedom. It may allow for selection.
    """

    values: Floats
    basis: Floats
    variance: float
    df: float
    rows: RowStructure

    @property
    def count(self) -> float:
        return self.rows.count(self.values.size)

    @property
    def observations(self) -> float:
        """Their number before any effects were absorbed, but without singletons."""
        return self.count + self.rows.effects - self.rows.singletons

    @property
    def repeats(self) -> Floats:
        """How many observations each row is."""
        return np.ones(self.values.size) if self.rows.repeats is None else self.rows.repeats

    @property
    def rank(self) -> int:
        """The number of coefficients that were fitted."""
        return self.basis.shape[1]

    def outside(self, values: Floats) -> Floats:
        """What the same fit would leave of each row of ``values``."""
        return np.asarray(values - values @ self.basis @ self.basis.T)

    @cached_property
    def merged(self) -> "Residuals":
        """For successes out of trials, those of the rows that the user gave; otherwise the same."""
        if self.rows.trials is None:
            return self
        merger, clusters = self.rows.merger, self.rows.clusters
        values, basis = self.values @ merger, merger.T @ self.basis
        if clusters is not None:
            clusters = clusters[np.unique(merger.indices, return_index=True)[1]]
        df = max(values.size - basis.shape[1], 1)
        rows = RowStructure(clusters=clusters, in_time_order=self.rows.in_time_order)
        return Residuals(values, basis, values @ values / df, df, rows)

    @cached_property
    def leverage(self) -> Floats:
        """The leverage of one observation in each row."""
        own = np.einsum("ij,ij->i", self.basis, self.basis)
        if effects := self.rows.absorption:  # They span the intercept, which is in the basis too.
            own = own + effects.leverage - effects.weights / effects.weights.sum()
        return np.asarray(own / self.repeats)

    @cached_property
    def spectrum(self) -> Floats:
        """That of the noise of a series. The residuals' own is too flat, since the fit has taken
        slow noise."""
        return noise_spectrum(self.values, self.basis)

    @property
    def inflation(self) -> float:
        """How far the residuals understate the noise: ``sqrt(n / df)`` for least squares."""
        return float(np.sqrt(self.variance * self.observations / (self.values @ self.values)))


class Uncertainty(NamedTuple):
    """The estimates' covariance is ``factor @ factor.T``, with ``df`` for all or for each.

    ``joint_df`` gives the degrees of freedom of some estimates' covariance matrix, for Hotelling's
    test. ``unseen`` is the share of each variance that the residuals cannot reveal.
    """

    factor: Floats
    df: float | Floats
    joint_df: Callable[[Ints], float] | None = None
    unseen: float | Floats = 0.0


def stacked(parts: list[Uncertainty], scales: Floats) -> Uncertainty:
    """That of estimates which each have residuals of their own, with their errors scaled."""
    dfs, unseen = np.hstack([part.df for part in parts]), np.hstack([part.unseen for part in parts])
    factor = np.vstack([part.factor for part in parts]) * scales[:, None]
    joint_df = None if parts[0].joint_df is None else lambda chosen: dfs[chosen].min()
    return Uncertainty(factor, dfs if np.ndim(parts[0].df) else dfs.min(), joint_df, unseen)
