"""The background of a wide design that stays in its own storage: only ``n x n`` arrays are made."""

import threading
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from hdcs._inputs import _memory
from hdcs._runtime import Bools, Floats, Workers, chunks, progress, thread_pool
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._background import THETAS, Spectrum, spanning
from hdcs.solvers.storage._stored import Rotated, Stored

# Columns that are made dense together, and rows of the kinship in one matrix product.
_STRIP, _ROWS = 1024, 512
_LEADING = 32


def _kinship(Xt: Stored, small: Bools, workers: Workers) -> Floats:
    """The upper triangle of ``XX'``, for the ``small`` columns.

    Each strip's share is computed in single precision. That is ample for a model of the background,
    and the basis that comes from it is orthonormal all the same.
    """
    n, columns = Xt.shape[1], np.flatnonzero(small)
    kinship, strip = np.zeros((n, n)), np.empty((0, n), np.float32)

    def add(rows: slice) -> None:
        kinship[rows, rows.start :] += strip[:, rows].T @ strip[:, rows.start :]

    for part in progress(chunks(columns.size, _STRIP), "kinship"):
        own = columns[part]
        pieces = workers.map(Xt.__getitem__, [own[few] for few in chunks(own.size, 64)])
        strip = np.vstack(pieces, dtype=np.float32)
        workers.map(add, chunks(n, _ROWS))
    return kinship


@dataclass(frozen=True)
class StoredSpectrum(Spectrum):
    """``Xt`` is `Rotated`."""

    threads: int
    _losses: list[Floats] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def of_stored(cls, sample: WorkingSample, small: Bools, threads: int) -> "StoredSpectrum":
        p, n = sample.Xt.shape
        _memory.require(
            4.5 * n * n + 100.0 * p,
            f"The kinship of {n} rows",
            "Use fewer rows, such as one cohort at a time.",
        )
        with thread_pool(threads) as workers:
            kinship = _kinship(sample.Xt, small, workers)
        values, vectors = linalg.eigh(kinship.T, overwrite_a=True, check_finite=False, driver="evd")
        first = np.count_nonzero(values <= 1e-7 * values[-1])
        basis, values, dimension = spanning(sample, small, values[first:], vectors.T[first:])
        return cls(basis, values, Rotated(sample.Xt, basis), basis @ sample.y, dimension, threads)

    def lengths(self, theta: float) -> Floats:
        """One pass over the design gives them for every ``theta``."""
        source = self.Xt.source
        plain: Floats = source.shape[1] * 1.0 * source.any(axis=1)
        if theta == 0:
            return plain
        with self._lock:
            if not self._losses:
                self._losses.extend(self._all_losses().T)
        return np.asarray(plain - self._losses[int(np.argmin(np.abs(THETAS - theta)))])

    def _all_losses(self) -> Floats:
        """``x' (I - V^-1) x`` for each column and ``theta``.

        The leading directions can hold most of a column, so they are taken out exactly. The rest is
        rotated in single precision, whose errors average out over its many small parts.
        """
        source, single = self.Xt.source, self.basis.astype(np.float32)
        shares = 1 - 1 / (1 + np.outer(self.values, THETAS))
        leading = np.argsort(-self.values)[:_LEADING]

        def of_strip(part: slice) -> Floats:
            columns = source[part]
            along = columns @ self.basis[leading].T
            columns -= along @ self.basis[leading]
            rest = np.square(columns.astype(np.float32) @ single.T, dtype=float)
            return np.asarray(along**2 @ shares[leading] + rest @ shares)

        with thread_pool(self.threads) as workers:
            return np.vstack(workers.map(of_strip, chunks(len(source), _STRIP), "background"))

    def unrotated(self, vectors: Floats) -> tuple[Stored, Floats]:
        """The second is in single precision."""
        return self.Xt.source, self.basis.T.astype(np.float32) @ vectors.astype(np.float32)
