"""Standardise the data once, and remember how to undo it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hdcs._inputs._row_structure import INDEPENDENT, RowStructure
from hdcs._inputs._tables import is_compact
from hdcs._runtime import Bools, Floats, Ints, chunks
from hdcs.solvers.storage._chosen import Chosen
from hdcs.solvers.storage._design import fold_design, moments, reciprocal
from hdcs.solvers.storage._kinds import store
from hdcs.solvers.storage._stored import Stored


@dataclass(frozen=True)
class Scaling:
    """Each column's mean (zero without an intercept) and spread (zero if it is constant)."""

    mean: Floats
    spread: Floats

    @property
    def live(self) -> Bools:
        return self.spread > 0

    @property
    def inverse(self) -> Floats:
        return reciprocal(self.spread)

    def apply(self, values: Floats) -> Floats:
        out = values - self.mean
        out *= self.inverse
        return out


def standardise_columns(
    values: Any, centre: bool, weights: Floats | None = None
) -> tuple[Any, Scaling]:
    """A copy with the columns as rows of unit mean square; constant ones become zero.

    ``weights`` average 1. Data that is not dense float64 stays in its own storage.
    """
    n, p = values.shape
    root = np.full(n, n**-0.5) if weights is None else np.sqrt(weights / n)
    if is_compact(values):
        stored = store(values, centre)
        mean, spread = stored.moments(root, centre)
        return stored.scaled(mean, reciprocal(spread)), Scaling(mean + stored.origin, spread)
    Xt = np.empty((p, n))
    for rows in chunks(n, n if values.flags.f_contiguous else 256):  # Strips stay in the cache.
        Xt[:, rows] = values[rows].T
    mean, spread = np.empty(p), np.empty(p)
    for part in chunks(p, 1 + 2**16 // n):
        mean[part], spread[part] = moments(Xt[part], root, centre)
        Xt[part] -= mean[part, None]
        Xt[part] *= reciprocal(spread[part])[:, None]
    return Xt, Scaling(mean, spread)


def standardise_response(
    y: Floats, centre: bool, weights: Floats | None = None
) -> tuple[Floats, float, float]:
    """The response with unit mean square, its mean (or zero) and its spread.

    A part of the rows may have a constant response: it becomes zero, with spread 1.
    """
    (scaled,), scaling = standardise_columns(y[:, None], centre, weights)
    return scaled, float(scaling.mean[0]), float(scaling.spread[0]) or 1.0


@dataclass(frozen=True)
class Sample:
    """Standardised training data: the columns are the rows of ``Xt``."""

    Xt: Any  # An array, or `Stored`.
    y: Floats
    scaling: Scaling
    y_mean: float
    y_spread: float
    centre: bool
    rows: RowStructure = INDEPENDENT

    @classmethod
    def of(cls, X: Any, y: Floats, centre: bool, rows: RowStructure = INDEPENDENT) -> "Sample":
        scaled, y_mean, y_spread = standardise_response(y, centre, rows.relative)
        Xt, scaling = standardise_columns(X, centre, rows.relative)
        return cls(Xt, scaled, scaling, y_mean, y_spread, centre, rows)

    @classmethod
    def unscaled(cls, X: Floats, y: Floats, centre: bool, rows: RowStructure) -> "Sample":
        """A sample whose ``y`` is left as it is, as classes and counts must be."""
        Xt, scaling = standardise_columns(X, centre, rows.relative)
        return cls(Xt, y.copy(), scaling, 0.0, 1.0, centre, rows)

    @property
    def weights(self) -> Floats | None:
        """The weights that a fit must give the rows; they average 1."""
        return self.rows.relative

    @property
    def roots(self) -> Floats:
        """The square roots of the weights."""
        return np.ones(self.y.size) if self.weights is None else np.sqrt(self.weights)

    @property
    def count(self) -> float:
        """The number of observations."""
        return self.rows.count(self.y.size)

    @property
    def width(self) -> int:
        """The number of columns that are not constant. The others must not move any threshold."""
        return int(np.count_nonzero(self.scaling.live))

    def only(self, columns: Ints, copy: bool = True) -> Self:
        """With these columns alone. Without ``copy``, a stored design's stay where they are."""
        scaling = Scaling(self.scaling.mean[columns], self.scaling.spread[columns])
        stay = isinstance(self.Xt, Stored) and not copy
        return replace(
            self, Xt=Chosen(self.Xt, columns) if stay else self.Xt[columns], scaling=scaling
        )

    def unweighted(self) -> "Sample":
        """Without the weights, and with the columns standardised afresh. ``y`` is left as it is."""
        old, everything = self.scaling, np.ones(self.y.size, bool)
        design = fold_design(self.Xt, everything, self.centre, None)
        if isinstance(Xt := self.Xt, Stored):
            Xt = Xt.scaled(Xt.mean + design.shift * old.spread, Xt.inverse * design.scale)
        else:
            Xt = (Xt - design.shift[:, None]) * design.scale[:, None]
        scaling = Scaling(
            old.mean + old.spread * design.shift, old.spread * reciprocal(design.scale)
        )
        return replace(self, Xt=Xt, scaling=scaling, rows=replace(self.rows, weights=None))

    def original(self, coefs: Floats) -> tuple[Floats, Floats]:
        """Coefficients (one fit to a row) and intercepts on the user's scale."""
        slopes = coefs * (self.y_spread * self.scaling.inverse)
        return slopes, self.y_mean - slopes @ self.scaling.mean
