"""Orthonormal bases: in the order of the vectors, or along their principal axes."""

import numpy as np
from scipy import linalg

from hdcs._runtime import Bools, Floats, Ints, Workers
from hdcs.solvers.storage._design import gram_matrix


def ordered_basis(vectors: Floats, tolerance: float = 1e-8) -> tuple[Floats, Bools]:
    """A basis (as rows) whose first rows span the first vectors, and which vectors added to it.

    Every prefix of ``vectors`` is thus factorised at once.
    """
    count, n = vectors.shape
    basis, added, size = np.empty((min(count, n), n)), np.zeros(count, dtype=bool), 0
    for j, vector in enumerate(vectors):
        rest = vector - basis[:size] @ vector @ basis[:size]
        rest -= basis[:size] @ rest @ basis[:size]
        length = np.sqrt(rest @ rest)
        if size < n and length > tolerance * np.sqrt(vector @ vector):
            basis[size], added[j] = rest / length, True
            size += 1
    return basis[:size], added


def independent(Xt: Floats, columns: Ints) -> Ints:
    """A well-conditioned subset of ``columns`` with the same span; earlier ones are preferred."""
    return columns[ordered_basis(Xt[columns], 1e-5)[1]]


def eigenvectors(Xt: Floats, workers: Workers) -> tuple[Floats, Floats]:
    """The positive eigenvalues of ``Xt' Xt`` and its eigenvectors, from the smaller Gram matrix."""
    wide = len(Xt) > Xt.shape[1]
    values, vectors = linalg.eigh(gram_matrix(Xt.T if wide else Xt, workers), driver="evd")
    kept = values > 1e-11 * values.max(initial=0.0)
    basis = vectors[:, kept].T if wide else vectors[:, kept].T @ Xt
    return values[kept], basis / np.linalg.norm(basis, axis=1, keepdims=True)
