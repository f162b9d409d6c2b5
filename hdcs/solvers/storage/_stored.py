"""Designs that stay in their own storage: sparse matrices, float32, bytes and two-bit genotypes.

A `Stored` matrix stands in for ``Xt``, the standardised columns as rows, wherever that would be too
large to hold in double precision. It has the few operations that the package uses: ``Xt[columns]``
gives some columns densely, and ``Xt @ vectors``, ``coefs @ Xt`` and ``vectors @ Xt.T`` work through
it a strip at a time. Anything else makes it dense.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from hdcs._runtime import Floats, Ints, chunks
from hdcs.solvers.storage._design import moments, products

# Entries in a strip, which then stays in the cache.
_STRIP = 2**17
_MANY_COLUMNS, _MANY_ENTRIES = 300, 2_000_000
# A linear map of the observations, which lie along the last axis.
Map = Callable[[Floats], Floats]


class Stored:
    """Column ``j`` is ``(raw[j] - mean[j] anchor) inverse[j]``. A subclass gives the raw
    columns, which are the user's less ``origin``."""

    __array_ufunc__ = None  # NumPy then leaves ``array @ stored`` to us.
    ndim = 2

    def __init__(self, p: int, n: int) -> None:
        self.shape, self.size = (p, n), p * n
        self.mean, self.inverse, self.anchor = np.zeros(p), np.ones(p), np.ones(n)
        self.origin: Floats | float = 0.0

    def _raw(self, columns: Any) -> Floats:
        """A new array, for a slice or some positions."""
        raise NotImplementedError

    def _raw_products(self, vectors: Floats) -> Floats:
        """``raw @ vectors``."""
        out = np.empty((len(self), vectors.shape[1]))
        strips = self.strips(len(self), vectors.shape[1])
        rows = np.ascontiguousarray(vectors.T)
        for part in strips:
            raw = self._raw(part)
            few = 1 < len(rows) <= 16
            out[part] = products(raw, rows).T if few else raw @ vectors
        return out

    def _raw_combination(self, columns: Ints, coefs: Floats) -> Floats:
        out = np.zeros((len(coefs), self.shape[1]))
        for part in self.strips(columns.size, len(coefs)):
            out += coefs[:, part] @ self._raw(columns[part])
        return out

    def _raw_moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        return self._dense_moments(np.arange(len(self)), root, centre)

    def _dense_moments(self, columns: Ints, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        mean, spread = np.empty((2, columns.size))
        for part in self.strips(columns.size):
            mean[part], spread[part] = moments(self._raw(columns[part]), root, centre)
        return mean, spread

    def strips(self, count: int, vectors: int = 1) -> list[slice]:
        """Against many vectors a strip is wider, so that it is not they that are read again."""
        return chunks(count, max(_STRIP // self.shape[1], min(2 * vectors, 256), 2))

    @property
    def room(self) -> int:
        """How many dense columns a search may use, so that its copies do not outgrow the design."""
        return max(_MANY_COLUMNS, _MANY_ENTRIES // self.shape[1])

    def scaled(self, mean: Floats, inverse: Floats, anchor: Floats | None = None) -> Self:
        twin = copy.copy(self)
        twin.mean = mean
        twin.inverse = inverse
        twin.anchor = self.anchor if anchor is None else anchor
        return twin

    def moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        """Each column's weighted mean (or zero) and its spread, as `moments` gives them."""
        mean, spread = self._raw_moments(root, centre)
        return (mean - self.mean) * self.inverse * centre, spread * self.inverse

    def combine(self, columns: Ints, coefs: Floats) -> Floats:
        """``coefs @ self[columns]``."""
        coefs = coefs * self.inverse[columns]
        return self._raw_combination(columns, coefs) - np.outer(
            coefs @ self.mean[columns], self.anchor
        )

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Floats:
        if isinstance(key, tuple):
            columns, rows = np.arange(len(self))[key[0]].ravel(), key[1]
            rows = rows if isinstance(rows, slice) else np.ravel(rows)
            parts = self.strips(columns.size) or [slice(0)]
            return np.vstack([self[columns[part]][:, rows] for part in parts])
        if not isinstance(key, slice) and np.ndim(key) == 0:
            return np.asarray(self[np.array([key])][0])
        key = key if isinstance(key, slice) else np.arange(len(self))[key]
        values = self._raw(key)
        flat = (self.anchor == 1).all()
        values -= self.mean[key, None] if flat else np.outer(self.mean[key], self.anchor)
        values *= self.inverse[key, None]
        return values

    def __matmul__(self, vectors: Floats) -> Floats:
        flat = np.asarray(vectors, float).reshape(self.shape[1], vectors.size // self.shape[1])
        out = self._raw_products(flat)
        for part in chunks(len(out), 4096):
            out[part] -= np.outer(self.mean[part], self.anchor @ flat)
        out *= self.inverse[:, None]
        return out.reshape(len(self), *vectors.shape[1:])

    def __rmatmul__(self, coefs: Floats) -> Floats:
        flat = coefs.reshape(-1, len(self))
        used = np.flatnonzero(flat.any(axis=0))
        return self.combine(used, flat[:, used]).reshape(*coefs.shape[:-1], self.shape[1])

    def __mul__(self, factors: Floats) -> "Stored":
        """With each observation multiplied by its factor."""
        return Transformed(self, *[partial(np.multiply, factors)] * 2)

    @property
    def T(self) -> "Transposed":
        return Transposed(self)

    def any(self, axis: int | None = None) -> Any:
        return self.inverse > 0 if axis == 1 else self.inverse.any()

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self[:]


@dataclass(frozen=True)
class Transposed:
    T: Stored
    __array_ufunc__ = None

    def __rmatmul__(self, vectors: Floats) -> Floats:
        return (self.T @ vectors.T).T


class Transformed(Stored):
    """Another stored matrix, with a linear map of the observations applied to each column.

    Given the map's ``adjoint``, products go through the source's own, which are far quicker.
    """

    def __init__(self, source: Stored, transform: Map, adjoint: Map | None = None) -> None:
        super().__init__(*source.shape)
        self._source, self._transform, self._adjoint = source, transform, adjoint
        self.inverse = 1.0 * source.any(axis=1)

    def _raw(self, columns: Any) -> Floats:
        return np.ascontiguousarray(self._transform(self._source[columns]))

    def _raw_products(self, vectors: Floats) -> Floats:
        if self._adjoint is None:
            return super()._raw_products(vectors)
        return self._source @ self._adjoint(vectors.T).T

    def moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        parts = [moments(self[part], root, centre) for part in self.strips(len(self))]
        return np.concatenate([m for m, _ in parts]), np.concatenate([s for _, s in parts])


class Rotated(Stored):
    """Another stored matrix, with each column's coordinates along the rows of ``basis``."""

    def __init__(self, source: Stored, basis: Floats) -> None:
        super().__init__(len(source), len(basis))
        self.source, self.basis = source, basis
        self._known: dict[int, Floats] = {}

    def _raw(self, columns: Any) -> Floats:
        """A search asks for the same few columns many times, and each time would read the basis."""
        columns = np.arange(len(self))[columns].tolist()
        if len(self._known) + len(columns) > self.room:
            self._known = {}
        known = self._known
        if new := [j for j in columns if j not in known]:
            known.update(zip(new, self.source[new] @ self.basis.T, strict=True))
        return np.array([known[j] for j in columns]).reshape(len(columns), self.shape[1])

    def _raw_products(self, vectors: Floats) -> Floats:
        return self.source @ (self.basis.T @ vectors)


def by_strips(Xt: Any, function: Callable[[Floats], Any], columns: Ints | None = None) -> Any:
    """``function`` of each strip of the (chosen) columns of any ``Xt``, one after another."""
    count = len(Xt) if columns is None else columns.size
    parts = chunks(count, 1 + 2**20 // Xt.shape[1]) or [slice(0)]
    return np.concatenate(
        [function(Xt[part if columns is None else columns[part]]) for part in parts]
    )


def combination(coefs: Floats, Xt: Any) -> Floats:
    """``coefs @ Xt`` for any ``Xt``, without reading the columns that have no weight."""
    used = np.flatnonzero(coefs.any(axis=0))
    few = isinstance(Xt, np.ndarray) and 2 * used.size < len(Xt)
    return np.asarray(coefs[:, used] @ Xt[used] if few else coefs @ Xt)
