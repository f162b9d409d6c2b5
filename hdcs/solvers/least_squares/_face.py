"""The Cholesky factor of the non-zero coefficients' Hessian, updated one variable at a time."""

from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs._runtime._jit import ZERO, add_row, dot_row, helper

# A pivot under this share of its column's size is rounding error: the column is dependent.
_DEPENDENT = 1e-11


class Face(NamedTuple):
    """``factor' factor = gram[members, members] - diag(bends)`` on the first ``size[0]`` rows."""

    factor: Floats
    members: Ints
    bends: Floats
    held: Bools
    size: Ints


@helper
def new_face(width: int, capacity: int) -> Face:
    """An empty face for ``width`` variables, at most ``capacity`` of them independent."""
    return Face(
        np.empty((capacity, capacity)),
        np.zeros(capacity, np.int64),
        np.zeros(capacity),
        np.zeros(width, np.bool_),
        np.zeros(1, np.int64),
    )


@helper
def forward(factor: Floats, size: int, vector: Floats) -> None:
    """Solve with the transposed factor, in place."""
    for i in range(size):
        vector[i] /= factor[i, i]
        add_row(-vector[i], factor, i, vector, i + 1, size)


@helper
def backward(factor: Floats, size: int, vector: Floats) -> None:
    """Solve with the factor, in place."""
    for i in range(size - 1, -1, -1):
        vector[i] = (vector[i] - dot_row(factor, i, vector, i + 1, size)) / factor[i, i]


@helper
def append(face: Face, gram: Floats, j: int, bend: float, work: Floats) -> bool:
    """Add variable ``j`` unless the Hessian would stop being positive definite.

    On refusal ``work`` holds the coefficients of its regression on the members.
    """
    factor, size = face.factor, face.size[0]
    for i in range(size):
        work[i] = gram[j, face.members[i]]
    forward(factor, size, work)
    pivot = gram[j, j] - bend
    for i in range(size):
        pivot -= work[i] * work[i]
    full = size == factor.shape[0]
    if not full:
        for i in range(size):
            factor[i, size] = work[i]
    if full or pivot <= 1e-5 * gram[j, j]:
        backward(factor, size, work)
        length = 1.0
        for i in range(size):
            length += work[i] * work[i]
        if full or pivot <= _DEPENDENT * length * gram[j, j]:
            return False
    factor[size, size] = np.sqrt(pivot)
    face.members[size] = j
    face.bends[size] = bend
    face.held[j] = True
    face.size[0] = size + 1
    return True


@helper
def remove(face: Face, position: int) -> None:
    """Drop the member at ``position`` and restore the triangle by Givens rotations."""
    factor, last = face.factor, face.size[0] - 1
    face.held[face.members[position]] = False
    one = np.uint64(1)
    for i in range(ZERO, last + 1):
        for c in range(np.uint64(max(position, i - 1)), np.uint64(last)):
            factor[i, c] = factor[i, c + one]
    for i in range(position, last):
        face.members[i] = face.members[i + 1]
        face.bends[i] = face.bends[i + 1]
        length = np.sqrt(factor[i, i] ** 2 + factor[i + 1, i] ** 2)
        cosine, sine = factor[i, i] / length, factor[i + 1, i] / length
        for c in range(np.uint64(i), np.uint64(last)):
            upper, lower = factor[i, c], factor[i + 1, c]
            factor[i, c] = cosine * upper + sine * lower
            factor[i + 1, c] = cosine * lower - sine * upper
    face.size[0] = last
