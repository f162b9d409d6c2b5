"""Stored matrices whose observations are those of another, reweighted, mixed or rotated."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hdcs._runtime import Floats, Ints, chunks
from hdcs.solvers.storage._design import moments
from hdcs.solvers.storage._stored import ALL, OfStrip, Stored

# A linear map of the observations, which lie along the last axis.
Map = Callable[[Floats], Floats]
# At most this many columns are dense at a time.
_DENSE = 256


@dataclass(frozen=True)
class ByRow:
    """The `Map` that multiplies each observation by its factor."""

    factors: Floats

    def __call__(self, values: Floats) -> Floats:
        return values * self.factors


@dataclass(frozen=True)
class _Finish:
    """From a source's columns to those of a `Transformed` matrix, and ``then`` a function."""

    transform: Map
    mean: Floats
    inverse: Floats
    anchor: Floats
    precision: Any
    then: OfStrip

    def __call__(self, values: Floats, columns: Ints) -> Any:
        values = self.transform(values) - np.outer(self.mean[columns], self.anchor)
        values *= self.inverse[columns, None]
        return self.then(np.ascontiguousarray(values, self.precision), columns)


class Transformed(Stored):
    """Another stored matrix, with a linear map of the observations applied to each column. The
    multiple ``mean`` of ``anchor`` is then taken from it.

    Given the map's ``adjoint``, products go through the source's own, which are far quicker.
    """

    def __init__(self, source: Stored, transform: Map, adjoint: Map | None = None) -> None:
        super().__init__(*source.shape)
        self._source, self._transform, self._adjoint = source, transform, adjoint
        self.inverse, self.anchor = 1.0 * source.any(axis=1), np.ones(source.shape[1])
        self.threads, self.is_sparse = source.threads, source.is_sparse
        self.on_cluster = source.on_cluster

    def _finish(self, precision: Any, then: OfStrip) -> _Finish:
        return _Finish(self._transform, self.mean, self.inverse, self.anchor, precision, then)

    def tile(self, columns: Ints, rows: slice = ALL, precision: Any = float) -> Floats:
        finish = self._finish(precision, lambda values, _: np.ascontiguousarray(values[:, rows]))
        parts = [ALL] if rows == ALL else self.strips(columns.size) or [ALL]
        found = [finish(self._source.tile(columns[part]), columns[part]) for part in parts]
        return np.asarray(found[0]) if len(found) == 1 else np.vstack(found)

    def map(
        self,
        function: OfStrip,
        columns: Any = None,
        width: int | None = None,
        precision: Any = float,
        label: str | None = None,
    ) -> list[Any]:
        return self._source.map(self._finish(precision, function), columns, width, float, label)

    def total(
        self,
        function: OfStrip,
        columns: Any = None,
        width: int | None = None,
        precision: Any = float,
        label: str | None = None,
    ) -> Any:
        return self._source.total(self._finish(precision, function), columns, width, float, label)

    def products(self, vectors: Floats, precision: Any = float, columns: Any = None) -> Floats:
        if self._adjoint is None:
            width = max(min(2 * vectors.shape[1], _DENSE), 1 + 2**17 // self.shape[1])
            found = self.map(lambda values, _: values @ vectors, columns, width)
            return np.vstack([np.zeros((0, vectors.shape[1])), *found])
        out = self._source.products(self._adjoint(vectors.T).T, precision, columns)
        anchored = (self.anchor @ vectors)[None]
        return self._from_raw(out, anchored, ALL if columns is None else columns)

    def combine(self, columns: Ints, coefs: Floats, precision: Any = float) -> Floats:
        coefs = coefs * self.inverse[columns]
        mapped = self._transform(self._source.combine(columns, coefs, precision))
        return np.asarray(mapped - np.outer(coefs @ self.mean[columns], self.anchor))

    def gram(
        self, left: Any, right: Any = None, weights: Floats | None = None, precision: Any = float
    ) -> Floats:
        """Unless each observation is only multiplied, some columns at a time are made dense."""
        left, weights = (
            self._positions(left),
            np.ones(self.shape[1]) if weights is None else weights,
        )
        other = left if right is None else self._positions(right)
        if not isinstance(self._transform, ByRow):
            out = np.empty((left.size, other.size), precision)
            for part in chunks(left.size, _DENSE):
                out[part] = self.products((self[left[part]] * weights).T, precision, other).T
            return out
        factors, mass = self._transform.factors, weights @ self.anchor**2
        out = self._source.gram(left, right, weights * factors**2, precision)
        both = np.append(left, other)
        along = self._source.products((weights * factors * self.anchor)[:, None], float, both)[:, 0]
        net = along[left.size :] - mass * self.mean[other]
        for part in chunks(left.size, 64):
            own = left[part]
            less = np.outer(along[part], self.mean[other]) + np.outer(self.mean[own], net)
            out[part] = (out[part] - less) * np.outer(self.inverse[own], self.inverse[other])
        return out

    def moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        mean, spread = np.hstack(self.map(lambda values, _: moments(values, root, centre)))
        return mean, spread

    @property
    def room(self) -> int:
        return self._source.room

    def anchored(self, anchor: Floats) -> Self:
        twin = copy.copy(self)
        twin.anchor = anchor
        return twin


class Rotated(Stored):
    """Another stored matrix, with each column's coordinates along the rows of ``basis``."""

    def __init__(self, source: Stored, basis: Floats) -> None:
        super().__init__(len(source), len(basis))
        self.source, self.basis = source, basis
        self._known: dict[int, Floats] = {}

    def _raw(self, columns: Ints, rows: slice = ALL) -> Floats:
        """A search asks for the same few columns many times, and each time would read the basis."""
        wanted = columns.tolist()
        if len(self._known) + len(wanted) > self.room:
            self._known = {}
        known = self._known
        if new := [j for j in wanted if j not in known]:
            known.update(zip(new, self.source[new] @ self.basis.T, strict=True))
        return np.array([known[j] for j in wanted]).reshape(len(wanted), self.shape[1])[:, rows]

    def products(self, vectors: Floats, precision: Any = float, columns: Any = None) -> Floats:
        return self.source.products(self.basis.T @ vectors, precision, columns)
