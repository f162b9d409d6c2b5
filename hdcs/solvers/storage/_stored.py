"""Designs that stay in their own storage: sparse matrices, float32, bytes and two-bit genotypes.

A `Stored` matrix stands in for ``Xt``, the standardised columns as rows, wherever that would be too
large to hold in double precision. It has the few operations that the package uses: ``Xt[columns]``
gives some columns densely; ``Xt @ vectors``, ``coefs @ Xt``, ``vectors @ Xt.T`` and `Stored.gram`
work through it a tile at a time; and `Stored.map` takes any other work to the columns.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hdcs._runtime import Floats, Ints, chunks, progress, thread_pool
from hdcs.solvers.storage._design import moments, products

# Entries in a strip, which then stays in the cache.
_STRIP = 2**17
# Against many vectors, a tile has this many columns and rows. A Gram matrix is made in squares.
_TILE, _LONG, _SQUARE = 256, 1024, 1024
_MANY_COLUMNS, _MANY_ENTRIES = 300, 2_000_000
# Less work than this many entries is not worth a second thread.
_SHARED = 2**22
ALL = slice(None)
# A function of some columns' values and of their positions.
OfStrip = Callable[[Floats, Ints], Any]


def as_slice(places: Ints) -> Any:
    """A slice, which copies nothing, if the places are consecutive."""
    consecutive = places.size > 0 and (np.diff(places) == 1).all()
    return slice(int(places[0]), int(places[-1]) + 1) if consecutive else places


class Stored:
    """Column ``j`` is ``(raw[j] - mean[j]) inverse[j]``. A subclass gives the raw columns, which
    are the user's less ``origin``. How work is cut up does not depend on ``threads``."""

    __array_ufunc__ = None  # NumPy then leaves ``array @ stored`` to us.
    ndim, threads = 2, 1
    is_sparse = on_cluster = False

    def __init__(self, p: int, n: int) -> None:
        self.shape, self.size = (p, n), p * n
        self.mean, self.inverse = np.zeros(p), np.ones(p)
        self.origin: Floats | float = 0.0

    def _raw(self, columns: Ints, rows: slice = ALL) -> Any:
        """Numbers of any type, which must not be written to."""
        raise NotImplementedError

    def _some(self, columns: Ints) -> "Stored":
        """These raw columns alone, in the same storage."""
        raise NotImplementedError

    def only(self, columns: Ints) -> "Stored":
        """A copy of these columns, which can be sent elsewhere."""
        return self._some(columns).scaled(self.mean[columns], self.inverse[columns])

    def _positions(self, columns: Any) -> Ints:
        return np.arange(len(self)) if columns is None else np.ascontiguousarray(columns, np.int64)

    def _shared(self, function: Any, items: Sequence[Any], count: int, label: Any = None) -> Any:
        """``function`` of each item, for work on ``count`` columns."""
        with thread_pool(self.threads if count * self.shape[1] > _SHARED else 1) as workers:
            return workers.map(function, items, label)

    def tile(self, columns: Ints, rows: slice = ALL, precision: Any = float) -> Floats:
        """A new array of these columns on these rows."""
        values = np.subtract(self._raw(columns, rows), self.mean[columns, None], dtype=float)
        values *= self.inverse[columns, None]
        return np.ascontiguousarray(values, precision)

    def _tiles(self, count: int, vectors: int) -> tuple[list[slice], list[slice]]:
        """Against many vectors a tile is wide and short, so that they too stay in the cache."""
        n = self.shape[1]
        if vectors == 1:
            return chunks(count, max(_STRIP // n, 4)), [ALL]
        return chunks(count, _TILE), chunks(n, _LONG)

    def products(self, vectors: Floats, precision: Any = float, columns: Any = None) -> Floats:
        """``self[columns] @ vectors``, with the products in this precision."""
        columns, given = self._positions(columns), np.ascontiguousarray(vectors.T, precision)
        strips, pieces = self._tiles(columns.size, len(given))
        parts = [np.ascontiguousarray(given[:, rows]) for rows in pieces]
        out = np.zeros((columns.size, len(given)))

        def add(strip: slice) -> None:
            for rows, own in zip(pieces, parts, strict=True):
                tile = self.tile(columns[strip], rows, precision)
                few = 1 < len(own) <= 12 and tile.dtype == float
                out[strip] += products(tile, own).T if few else tile @ own.T

        self._shared(add, strips, columns.size, "pass")
        return out

    def _from_raw(self, raw: Floats, vectors: Floats, columns: Any = ALL) -> Floats:
        """The standardised columns' products with ``vectors``, from the ``raw`` ones'."""
        mean, totals = self.mean[columns], vectors.sum(axis=0)
        for part in chunks(len(raw), 4096):
            raw[part] -= np.outer(mean[part], totals)
        raw *= self.inverse[columns, None]
        return raw

    def combine(self, columns: Ints, coefs: Floats, precision: Any = float) -> Floats:
        """``coefs @ self[columns]``."""
        columns, coefs = self._positions(columns), np.asarray(coefs, precision)
        out, long = np.zeros((len(coefs), self.shape[1])), _LONG * (4 if len(coefs) <= 8 else 1)

        def add(rows: slice) -> None:
            for strip in chunks(columns.size, 2**18 // long // (2 if long > _LONG else 1)):
                out[:, rows] += coefs[:, strip] @ self.tile(columns[strip], rows, precision)

        self._shared(add, chunks(self.shape[1], long), columns.size)
        return out

    def gram(
        self, left: Any, right: Any = None, weights: Floats | None = None, precision: Any = float
    ) -> Floats:
        """``(self[left] * weights) @ self[right].T``. ``right`` is ``left`` if not given."""
        left, same = self._positions(left), right is None
        right, n = left if same else self._positions(right), self.shape[1]
        out = np.zeros((left.size, right.size), precision)
        root = None if weights is None else np.sqrt(weights).astype(precision)

        def rooted(columns: Ints, rows: slice) -> Floats:
            tile = self.tile(columns, rows, precision)
            return tile if root is None else np.multiply(tile, root[rows], out=tile)

        def add(square: tuple[slice, slice]) -> None:
            a, b = square
            for rows in chunks(n, 2 * _LONG):
                tile = rooted(left[a], rows)
                out[a, b] += tile @ (tile if same and a == b else rooted(right[b], rows)).T
            if same and a != b:
                out[b, a] = out[a, b].T

        side = int(np.clip(-(-max(left.size, right.size) // 2), _SQUARE // 8, _SQUARE))
        squares = [(a, b) for a in chunks(left.size, side) for b in chunks(right.size, side)]
        squares = [(a, b) for a, b in squares if not same or a.start <= b.start]
        self._shared(add, squares, left.size + right.size, "Gram matrix")
        return out

    def rough_correlations(self, left: Ints, right: Ints | None = None) -> Floats:
        """Those of centred columns of unit variance, near enough to steer a solver by."""
        return self.gram(left, right, np.full(self.shape[1], 1 / self.shape[1]), np.float32)

    def correlations_with(self, left: Ints, other: "Stored", right: Ints | None) -> Floats | None:
        """`rough_correlations` with the columns of another part, if there is a quick way to them.
        Without ``right``, they are those of ``left`` with itself."""
        return None

    def map(
        self,
        function: OfStrip,
        columns: Any = None,
        width: int | None = None,
        precision: Any = float,
        label: str | None = None,
    ) -> list[Any]:
        """``function(values, positions)`` for strips of at most ``width`` of the columns, in order.
        It runs where the data are, so it may be pickled."""
        columns = self._positions(columns)
        strips = chunks(columns.size, width or 1 + 2**19 // self.shape[1])

        def of_strip(strip: slice) -> Any:
            return function(self.tile(columns[strip], ALL, precision), columns[strip])

        return list(self._shared(of_strip, strips, columns.size, label or "pass"))

    def total(
        self,
        function: OfStrip,
        columns: Any = None,
        width: int | None = None,
        precision: Any = float,
        label: str | None = None,
    ) -> Any:
        """The sum of what `map` would give, in double precision."""
        columns, width = self._positions(columns), width or 1 + 2**19 // self.shape[1]
        total: Any = 0.0
        for part in progress(chunks(columns.size, width * self.threads), label):
            for found in self.map(function, columns[part], width, precision):
                total += found if np.ndim(total) else np.asarray(found, float)
        return total

    def _raw_moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        return self._dense_moments(np.arange(len(self)), root, centre)

    def _dense_moments(self, columns: Ints, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        mean, spread = np.empty((2, columns.size))

        def fill(part: slice) -> None:
            values = np.require(self._raw(columns[part]), float, ["C", "W"])
            mean[part], spread[part] = moments(values, root, centre)

        self._shared(fill, self.strips(columns.size), columns.size)
        return mean, spread

    def moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        """Each column's weighted mean (or zero) and its spread, as `moments` gives them."""
        mean, spread = self._raw_moments(root, centre)
        return (mean - self.mean) * self.inverse * centre, spread * self.inverse

    def strips(self, count: int) -> list[slice]:
        return chunks(count, max(_STRIP // self.shape[1], 2))

    @property
    def room(self) -> int:
        """How many columns a search may use, so that its copies do not outgrow the design."""
        return max(_MANY_COLUMNS, _MANY_ENTRIES // self.shape[1])

    def scaled(self, mean: Floats, inverse: Floats) -> Self:
        twin = copy.copy(self)
        twin.mean, twin.inverse = mean, inverse
        return twin

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Floats:
        key, rows = key if isinstance(key, tuple) else (key, ALL)
        columns = np.arange(len(self))[key]
        if isinstance(rows, slice):
            return self.tile(columns.ravel(), rows) if columns.ndim else self[[key], rows][0]
        found = self.map(lambda values, _: values[:, np.ravel(rows)], columns.ravel())
        return np.vstack([np.zeros((0, np.size(rows))), *found])

    def __matmul__(self, vectors: Floats) -> Floats:
        flat = np.asarray(vectors, float).reshape(self.shape[1], vectors.size // self.shape[1])
        out = self.products(flat) if flat.size else np.zeros(0)
        return out.reshape(len(self), *vectors.shape[1:])

    def __rmatmul__(self, coefs: Floats) -> Floats:
        flat = coefs.reshape(-1, len(self))
        used = np.flatnonzero(flat.any(axis=0))
        return self.combine(used, flat[:, used]).reshape(*coefs.shape[:-1], self.shape[1])

    def __mul__(self, factors: Floats) -> "Stored":
        """With each observation multiplied by its factor."""
        from hdcs.solvers.storage._transformed import ByRow, Transformed  # It builds on this class.

        return Transformed(self, ByRow(factors), ByRow(factors))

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


def by_strips(Xt: Any, function: Callable[[Floats], Any], columns: Ints | None = None) -> Any:
    """``function`` of each strip of the (chosen) columns of any ``Xt``, one after another. It may
    be sent to a cluster, so it must not refer to the design, or to anything that holds it."""
    count = len(Xt) if columns is None else columns.size
    if isinstance(Xt, Stored) and count:
        return np.concatenate(Xt.map(lambda values, _: function(values), columns))
    parts = chunks(count, 1 + 2**20 // Xt.shape[1]) or [slice(0)]
    return np.concatenate(
        [function(Xt[part if columns is None else columns[part]]) for part in parts]
    )


def sum_of_strips(Xt: Any, function: Callable[[Floats], Floats]) -> Any:
    """The sum of ``function`` over the strips of the columns of any ``Xt``."""
    if isinstance(Xt, Stored):
        return Xt.total(lambda values, _: function(values))
    return sum(function(Xt[part]) for part in chunks(len(Xt), 1 + 2**20 // Xt.shape[1]))


def combination(coefs: Floats, Xt: Any) -> Floats:
    """``coefs @ Xt`` for any ``Xt``, without reading the columns that have no weight."""
    used = np.flatnonzero(coefs.any(axis=0))
    few = isinstance(Xt, np.ndarray) and 2 * used.size < len(Xt)
    return np.asarray(coefs[:, used] @ Xt[used] if few else coefs @ Xt)
