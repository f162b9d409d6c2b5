"""The background of a wide design that stays in its own storage: only ``n x n`` arrays are made."""

import threading
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from hdcs._inputs import _memory
from hdcs._progress import progress
from hdcs._threads import Workers, chunks, thread_pool
from hdcs._typing import Bools, Floats
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._background import THETAS, Spectrum, spanning
from hdcs.solvers.storage._stored import Rotated, Stored

# Columns that are made dense together, and rows of the kinship in one matrix product.
_STRIP, _ROWS = 1024, 512


def _kinship(Xt: Stored, small: Bools, workers: Workers) -> Floats:
    """The upper triangle of ``XX'``, for the ``small`` columns."""
    n, columns = Xt.shape[1], np.flatnonzero(small)
    kinship, strip = np.zeros((n, n)), np.empty((0, n))

    def add(rows: slice) -> None:
        kinship[rows, rows.start :] += strip[:, rows].T @ strip[:, rows.start :]

    for part in progress(chunks(columns.size, _STRIP), "kinship"):
        own = columns[part]
        strip = np.vstack(workers.map(Xt.__getitem__, [own[few] for few in chunks(own.size, 64)]))
        workers.map(add, chunks(n, _ROWS))
    return kinship


@dataclass(frozen=True)
class StoredSpectrum(Spectrum):
    """``Xt`` is `Rotated`."""

    threads: int
    _lengths: list[Floats] = field(default_factory=list)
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
        first = np.count_nonzero(values <= 1e-11 * values[-1])
        basis, values, dimension = spanning(sample, small, values[first:], vectors.T[first:])
        return cls(basis, values, Rotated(sample.Xt, basis), basis @ sample.y, dimension, threads)

    def lengths(self, theta: float) -> Floats:
        """One pass over the design gives them for every ``theta``."""
        source = self.Xt.source
        if theta == 0:
            return np.asarray(source.shape[1] * 1.0 * source.any(axis=1))
        precisions = 1 / (1 + np.outer(self.values, THETAS))

        def of_strip(part: slice) -> Floats:
            return np.asarray(np.square(self.Xt[part]) @ precisions)

        with self._lock, thread_pool(self.threads) as workers:
            if not self._lengths:
                parts = workers.map(of_strip, chunks(len(source), _STRIP), "background")
                self._lengths.extend(np.vstack(parts).T)
        return self._lengths[int(np.argmin(np.abs(THETAS - theta)))].copy()

    def unrotated(self, vectors: Floats) -> tuple[Stored, Floats]:
        return self.Xt.source, self.basis.T @ vectors
