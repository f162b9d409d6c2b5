"""The background of a tall design that stays in its own storage: only ``p x p`` arrays are made."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hdcs._runtime import Bools, Floats, Ints, _memory
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._background import Spectrum, beyond, outsiders, scaled
from hdcs.solvers.storage._stored import Stored


@dataclass(frozen=True)
class _Basis:
    """Rows that are never formed. If ``X'X = Q L Q'``, the first are ``L^-1/2 Q' X'``, for the
    columns ``small``. Their ``coordinates`` are ``Q L^1/2``. The ``last`` rows follow."""

    source: Stored
    small: Ints
    coordinates: Floats
    values: Floats
    last: Floats
    __array_ufunc__ = None  # NumPy then leaves ``array @ basis`` to us.

    def __rmatmul__(self, vectors: Floats) -> Floats:
        first, last = np.hsplit(vectors, [self.values.size])
        coefs = (first / self.values @ self.coordinates.T)[:, self.small]
        return np.asarray(self.source.combine(self.small, coefs) + last @ self.last)


def tall_spectrum(sample: WorkingSample, small: Bools) -> Spectrum:
    """What `Spectrum.of` gives, with an implicit basis."""
    source, columns = sample.Xt, np.flatnonzero(small)
    p, n = source.shape
    _memory.require(
        3.2 * p * p + 400.0 * n,
        f"The background of {p} features",
        "Keep fewer features, such as every fifth marker.",
    )
    values, vectors = linalg.eigh(
        source.gram(columns).T, overwrite_a=True, check_finite=False, driver="evd"
    )
    first = np.count_nonzero(values <= 1e-11 * values[-1])
    values, vectors = values[first:], vectors[:, first:]
    places, others = outsiders(sample, small)
    along = (source @ others.T)[columns].T @ vectors / np.sqrt(values)
    last = beyond(others, source.combine(columns, along / np.sqrt(values) @ vectors.T))
    along = np.hstack([along, others @ last.T])
    vectors *= np.sqrt(values)
    Xt = np.zeros((p, along.shape[1]))
    Xt[columns, : values.size], Xt[places] = vectors, along[:-1]
    basis = _Basis(source, columns, Xt[:, : values.size], values, last)
    values, dimension = scaled(sample, values, along.shape[1])
    return Spectrum(basis, values, Xt, along[-1], dimension)
