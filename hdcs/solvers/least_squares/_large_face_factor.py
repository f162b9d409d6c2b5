"""A large face's columns, and their Cholesky factor, updated many columns at a time."""

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, chunks
from hdcs._runtime._jit import ZERO, add_row, kernel

# Rows of the factor in one matrix product.
_STRIP = 48


@kernel
def _solve_strip(upper: Floats, start: int, stop: int, Y: Floats, transposed: bool) -> None:
    """Substitution within the rows ``start:stop``: forward if ``transposed``, and else backward."""
    for step in range(stop - start):
        i = start + step if transposed else stop - 1 - step
        row = Y[i]
        for k in range(start if transposed else i + 1, i if transposed else stop):
            add_row(-upper[k, i] if transposed else -upper[i, k], Y, k, row, ZERO, row.size)
        inverse = 1.0 / upper[i, i]
        for c in range(row.size):
            row[c] *= inverse


@kernel
def _delete(upper: Floats, places: Ints, gone: Ints) -> None:
    """Keep the rows and columns ``places``, and fold the rows ``gone`` into them by reflections."""
    count, one = places.size, np.uint64(1)
    rest, total = np.zeros((gone.size, count)), np.empty(count)
    for b in range(gone.size):
        for c in range(count):
            rest[b, c] = upper[gone[b], places[c]] if places[c] > gone[b] else 0.0
    active, first = 0, gone[0]
    for i in range(count):
        source, row = upper[places[i]], upper[i]
        for c in range(np.uint64(max(i, first)), np.uint64(count)):
            row[c] = source[np.uint64(places[c])]
        while active < gone.size and gone[active] < places[i]:
            active += 1
        below = 0.0
        for b in range(active):
            below += rest[b, i] ** 2
        if below > 0.0:
            # The reflection takes (row[i], rest[:, i]) to (length, 0), with v = (head, rest[:, i]).
            length = np.sqrt(row[i] ** 2 + below)
            head = -below / (row[i] + length) if row[i] > 0.0 else row[i] - length
            scale = 2.0 / (head * head + below)
            for c in range(np.uint64(i) + one, np.uint64(count)):
                total[c] = head * row[c]
            for b in range(active):
                add_row(rest[b, i], rest, b, total, i + 1, count)
            for c in range(np.uint64(i) + one, np.uint64(count)):
                total[c] *= scale
                row[c] -= head * total[c]
            for b in range(active):
                own, weight = rest[b], rest[b, i]
                for c in range(np.uint64(i) + one, np.uint64(count)):
                    own[c] -= weight * total[c]
            row[i] = length


class Factor:
    """``R`` with ``R'R = ZZ'``, where the rows of ``Z`` are the face's columns.

    Both live in buffers with room to grow. ``Z`` keeps any order, and ``_slots`` says where each
    is.
    """

    def __init__(self, upper: Floats, columns: Floats, count: int) -> None:
        """Of each column, the first ``count`` entries are the fold's, and any others are held
        out."""
        self._upper, self._Z, self._slots = upper, columns, np.arange(len(columns))
        self._count = count
        self._reserve(len(columns) + 1)

    def _reserve(self, count: int) -> None:
        size = self._slots.size
        if count > len(self._Z):
            room = max(min(6 * count + 512, self._Z.shape[1]), count + 128)
            upper, Z = np.zeros((room, room)), np.empty((room, self._Z.shape[1]))
            for rows in chunks(size, 256):  # The lower triangle's pages stay untouched.
                upper[rows, rows.start : size] = self._upper[rows, rows.start : size]
            Z[:size] = self._Z[:size]
            self._upper, self._Z = upper, Z

    def combine(self, coefs: Floats) -> Floats:
        """``Z' coefs``, with one result to a row."""
        placed = np.empty(coefs.shape[::-1])
        placed[:, self._slots] = coefs.T
        return np.asarray(placed @ self._Z[: len(coefs), : self._count])

    def correlate(self, vectors: Floats, held_out: bool = False) -> Floats:
        """``Z vectors``, on the fold's rows or else the ``held_out`` ones."""
        Z = self._Z[: self._slots.size]
        return np.asarray((Z[:, self._count :] if held_out else Z[:, : self._count]) @ vectors)[
            self._slots
        ]

    def half_solve(self, Y: Floats) -> Floats:
        """``R'^-1 Y``, in place."""
        for rows in chunks(len(Y) if Y.size else 0, _STRIP):
            Y[rows] -= self._upper[: rows.start, rows].T @ Y[: rows.start]
            _solve_strip(self._upper, rows.start, rows.stop, Y, True)
        return Y

    def back_solve(self, Y: Floats) -> Floats:
        """``R^-1 Y``, in place."""
        for rows in chunks(len(Y), _STRIP)[::-1]:
            Y[rows] -= self._upper[rows, rows.stop : len(Y)] @ Y[rows.stop :]
            _solve_strip(self._upper, rows.start, rows.stop, Y, False)
        return Y

    def exchange(self, kept: Bools, columns: Floats, Y: Floats, rest: Floats) -> bool:
        """Drop those not ``kept``, and add ``columns``, whose ``R'^-1 Z columns'`` is ``Y``.

        ``rest`` is their Gram matrix less ``Y'Y``. False if the new face is dependent.
        """
        size, count = kept.size, len(columns)
        self._reserve(size + count)
        # What the old face leaves of the new columns may be singular: they can replace members.
        try:
            corner = np.linalg.cholesky(rest).T
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(rest)
            corner = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0.0))).T).R
        self._upper[:size, size : size + count] = Y
        self._upper[size : size + count, size : size + count] = corner
        stays = np.append(kept, np.ones(count, bool))
        if not kept.all():
            _delete(self._upper, np.flatnonzero(stays), np.flatnonzero(~stays))
        slots, total = self._slots[kept], np.count_nonzero(stays)
        free = np.flatnonzero(np.bincount(slots, minlength=total)[:total] == 0)
        stranded = np.flatnonzero(slots >= total)
        self._Z[free[count:]] = self._Z[slots[stranded]]
        slots[stranded], self._Z[free[:count]] = free[count:], columns
        self._slots = np.append(slots, free[:count])
        return bool(np.abs(self._upper.diagonal()[:total]).min(initial=1.0) > 1e-6)
