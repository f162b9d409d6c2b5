"""A stored matrix whose columns lie in several parts."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, cast

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs.solvers.storage._stored import ALL, Stored, as_slice

# Work on one part: it gets that part, the places in it of the wanted columns, and any arguments.
OfPart = Callable[..., Any]


def _products(part: Stored, own: Ints, vectors: Floats, precision: Any) -> Floats:
    whole = own.size == len(part) and isinstance(as_slice(own), slice)
    return part.products(vectors, precision, None if whole else own)


def _combine(part: Stored, own: Ints, coefs: Floats, precision: Any) -> Floats:
    return part.combine(own, coefs, precision)


def _tile(part: Stored, own: Ints, rows: slice, precision: Any) -> Floats:
    return part.tile(own, rows, precision)


def _moments(part: Stored, own: Ints, root: Floats, centre: bool) -> Floats:
    return np.column_stack(part.moments(root, centre))[own]


class Joined(Stored):
    """Each part has the places of some columns, and their own storage."""

    def __init__(self, parts: Sequence[tuple[Ints, Any]], n: int) -> None:
        super().__init__(sum(places.size for places, _ in parts), n)
        self._parts = [(as_slice(places), part) for places, part in parts]
        self._owner, self._place = np.empty((2, len(self)), np.int64)
        for k, (places, _) in enumerate(parts):
            self._owner[places], self._place[places] = k, np.arange(places.size)

    def _split(self, columns: Ints) -> list[tuple[int, Ints]]:
        """The parts that hold any of these columns, and which of them each holds."""
        owners = self._owner[columns]
        present = np.flatnonzero(np.bincount(owners)).tolist()
        return [(k, np.flatnonzero(owners == k)) for k in present]

    def _part(self, k: int) -> Stored:
        places, part = self._parts[k]
        part = part.scaled(self.mean[places], self.inverse[places])
        part.threads = self.threads
        return cast(Stored, part)

    def _on_parts(self, work: OfPart, columns: Ints, *shared: Any, each: Any = None) -> list[Any]:
        """``work`` on each part of `_split`. It first gets its own columns of ``each``, if that is
        given, and then what is ``shared``."""
        found = []
        for k, which in self._split(columns):
            own = [] if each is None else [each[:, which]]
            found.append(work(self._part(k), self._place[columns[which]], *own, *shared))
        return found

    def _stacked(self, work: OfPart, columns: Ints, empty: Floats, *shared: Any) -> Floats:
        """A row for each column. ``empty`` is the answer for none."""
        found = self._on_parts(work, columns, *shared)
        if len(found) == 1:
            return np.asarray(found[0])
        out = np.empty((columns.size, empty.shape[1]), empty.dtype)
        for (_, which), rows in zip(self._split(columns), found, strict=True):
            out[as_slice(which)] = rows
        return out

    def tile(self, columns: Ints, rows: slice = ALL, precision: Any = float) -> Floats:
        empty = np.zeros((0, len(range(self.shape[1])[rows])), precision)
        return self._stacked(_tile, columns, empty, rows, precision)

    def products(self, vectors: Floats, precision: Any = float, columns: Any = None) -> Floats:
        vectors, empty = np.asfortranarray(vectors, precision), np.zeros((0, vectors.shape[1]))
        return self._stacked(_products, self._positions(columns), empty, vectors, precision)

    def combine(self, columns: Ints, coefs: Floats, precision: Any = float) -> Floats:
        found = self._on_parts(_combine, self._positions(columns), precision, each=coefs)
        return np.asarray(sum(found, np.zeros((len(coefs), self.shape[1]))))

    def rough_correlations(self, left: Ints, right: Ints | None = None) -> Floats:
        other = left if right is None else right
        out = np.empty((left.size, other.size), np.float32)
        for (a, rows), (b, columns) in product(self._split(left), self._split(other)):
            if right is None and a > b:
                continue
            ours, theirs = left[rows], None if right is None and a == b else other[columns]
            places = self._place[ours], None if theirs is None else self._place[theirs]
            found = self._part(a).correlations_with(places[0], self._part(b), places[1])
            found = super().rough_correlations(ours, theirs) if found is None else found
            if found.shape == out.shape:
                return found
            out[np.ix_(rows, columns)] = found
            if right is None:
                out[np.ix_(columns, rows)] = found.T
        return out

    def moments(self, root: Floats, centre: bool) -> tuple[Floats, Floats]:
        found = self._stacked(_moments, np.arange(len(self)), np.zeros((0, 2)), root, centre)
        return found[:, 0].copy(), found[:, 1].copy()
