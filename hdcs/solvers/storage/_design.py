"""A view of one shared matrix as the design of a fold, or of a loading's auxiliary regression."""

from typing import Any, NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, Workers, chunks
from hdcs._runtime._jit import ZERO, add_row, dot_row, helper, kernel

NO_GRAM = np.empty((0, 0))
# `products` sums this many rows at a time. The vectors then stay in the cache, and the error of
# single precision does not grow with the rows.
_STRIP = 4096


class Design(NamedTuple):
    """Column ``j`` is ``scale[j] * root * (Xt[j] - shift[j] * anchor)``; it is never stored.

    ``root`` holds the square roots of the row weights, so that inner products of columns are
    entries of the Gram matrix. A fold gives its held-out rows no weight and has a constant
    anchor. Where ``gram`` (that of ``Xt``, equally weighted) is given, products come from it and
    from ``anchored = Xt @ anchor / n``. With ``mass = |root * anchor|^2`` they are

        G[j, k] = scale[j] scale[k] (gram[j, k] - shift[j] anchored[k] - net[j] shift[k]),

    where ``net = anchored - mass * shift``. Columns with scale zero take no part.
    """

    Xt: Floats
    root: Floats
    anchor: Floats
    shift: Floats
    scale: Floats
    gram: Floats
    anchored: Floats


@kernel
def moments(Xt: Floats, root: Floats, centre: bool) -> tuple[Floats, Floats]:
    """Each column's weighted mean (or zero) and its spread about that; 0 within rounding.

    The mean is summed as differences from one row that has weight. Those of a constant column are
    exactly zero, so it has no spread however many rows there are.
    """
    p, n = Xt.shape
    weight, mean, spread, first = np.empty(n), np.zeros(p), np.zeros(p), 0
    for i in range(n):
        weight[i] = root[i] * root[i]
        first = i if root[i] > root[first] else first
    for j in range(p):
        origin, offset, total = Xt[j, first] * centre, 0.0, 0.0
        for i in range(n if centre else 0):
            offset += weight[i] * (Xt[j, i] - origin)
        middle = origin + offset
        for i in range(n):
            total += weight[i] * (Xt[j, i] - middle) ** 2
        mean[j] = middle
        if np.sqrt(total) > 1e-14 * abs(middle):
            spread[j] = np.sqrt(total)
    return mean, spread


def reciprocal(values: Floats) -> Floats:
    """``1 / values``, and 0 at 0."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values != 0)


def row_roots(train: Bools, weights: Floats | None) -> Floats:
    """The ``root`` of a design on the rows in ``train``."""
    if weights is None:
        return train / np.sqrt(np.count_nonzero(train))
    return np.sqrt(train * weights / weights[train].sum())


def plain_design(Xt: Floats, gram: Floats = NO_GRAM) -> Design:
    """All rows of ``Xt``, as they are."""
    p, n = Xt.shape
    return Design(Xt, np.full(n, n**-0.5), np.ones(n), np.zeros(p), np.ones(p), gram, np.zeros(p))


def fold_design(Xt: Any, train: Bools, centre: bool, weights: Floats | None) -> Design:
    """The rows in ``train``, standardised afresh. Of a stored ``Xt``, it has only the scaling."""
    root, dense = row_roots(train, weights), isinstance(Xt, np.ndarray)
    mean, spread = moments(Xt, root, centre) if dense else Xt.moments(root, centre)
    Xt = Xt if dense else NO_GRAM
    return Design(Xt, root, np.ones(train.size), mean, reciprocal(spread), NO_GRAM, mean)


@kernel
def gather(design: Design, columns: Ints) -> Floats:
    """The chosen columns, one to a row."""
    Xt, root, anchor, shift, scale, _, _ = design
    out = np.empty((columns.size, root.size))
    for a in range(columns.size):
        j = columns[a]
        for i in range(root.size):
            out[a, i] = scale[j] * root[i] * (Xt[j, i] - shift[j] * anchor[i])
    return out


@kernel
def gather_rows(design: Design, columns: Ints, rows: Ints) -> Floats:
    """`gather`, on some of the rows."""
    Xt, root, _, shift, scale, _, _ = design
    out, roots = np.empty((columns.size, rows.size)), root[rows]
    for a in range(columns.size):
        j = columns[a]
        for i in range(rows.size):
            out[a, i] = scale[j] * roots[i] * (Xt[j, np.uint64(rows[i])] - shift[j])
    return out


@helper
def _anchor_mass(design: Design) -> float:
    total = 0.0
    for i in range(design.root.size):
        total += (design.root[i] * design.anchor[i]) ** 2
    return total


@helper
def cross(design: Design, left: Ints, right: Ints) -> Floats:
    """The block ``G[left, right]`` of the design's Gram matrix."""
    _, _, _, shift, scale, gram, anchored = design
    if gram.size == 0:
        return np.dot(gather(design, left), gather(design, right).T)
    mass = _anchor_mass(design)
    out = np.empty((left.size, right.size))
    for a in range(left.size):
        j = left[a]
        net = anchored[j] - mass * shift[j]
        for b in range(right.size):
            k = right[b]
            out[a, b] = scale[j] * scale[k] * (gram[j, k] - shift[j] * anchored[k] - net * shift[k])
    return out


@helper
def _tile(Xt: Floats, j: int, k: int, vectors: Floats, v: int, start: int, out: Floats) -> None:
    """Two columns against four vectors on a strip of rows, with all eight sums in registers."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = out.dtype.type(0)
    for i in range(np.uint64(start), np.uint64(min(start + _STRIP, Xt.shape[1]))):
        a, b = Xt[j, i], Xt[k, i]
        w0, w1, w2, w3 = vectors[v, i], vectors[v + 1, i], vectors[v + 2, i], vectors[v + 3, i]
        a0, a1, a2, a3 = a0 + a * w0, a1 + a * w1, a2 + a * w2, a3 + a * w3
        b0, b1, b2, b3 = b0 + b * w0, b1 + b * w1, b2 + b * w2, b3 + b * w3
    if start:
        a0, a1, a2, a3 = a0 + out[v, j], a1 + out[v + 1, j], a2 + out[v + 2, j], a3 + out[v + 3, j]
        b0, b1, b2, b3 = b0 + out[v, k], b1 + out[v + 1, k], b2 + out[v + 2, k], b3 + out[v + 3, k]
    out[v, j], out[v + 1, j], out[v + 2, j], out[v + 3, j] = a0, a1, a2, a3
    out[v, k], out[v + 1, k], out[v + 2, k], out[v + 3, k] = b0, b1, b2, b3


@kernel
def products(Xt: Floats, vectors: Floats) -> Floats:
    """``vectors @ Xt.T``, in the precision of ``Xt``. For so few vectors, BLAS would spend longer
    repacking the matrix than multiplying by it."""
    count, (p, n) = vectors.shape[0], Xt.shape
    padded, out = np.zeros((count + 3, n), Xt.dtype), np.zeros((count + 3, p), Xt.dtype)
    for v in range(count):
        for i in range(n):
            padded[v, i] = vectors[v, i]
    # A lone last vector needs no tile, and meets each column while that is in the cache.
    tiled, last = count - (count % 4 == 1), padded[count - 1]
    for start in range(0, n, _STRIP):
        for j in range(0, p, 2):
            for v in range(0, tiled, 4):
                _tile(Xt, j, min(j + 1, p - 1), padded, v, start, out)
            for k in range(j, min(j + 2, p) if tiled < count else j):
                out[tiled, k] += dot_row(Xt, k, last, start, min(start + _STRIP, n))
    return out[:count]


@kernel
def combinations(coefs: Floats, Xt: Floats) -> Floats:
    """``coefs @ Xt`` for a few rows of ``coefs``, four columns at a time; see `products`."""
    p, n = Xt.shape
    out = np.zeros((len(coefs), n), Xt.dtype)
    for start in range(0, n, 1024):
        first, stop = np.uint64(start), np.uint64(min(start + 1024, n))
        for j in range(0, p - 3, 4):
            for v in range(len(coefs)):
                a, b, c, d = coefs[v, j], coefs[v, j + 1], coefs[v, j + 2], coefs[v, j + 3]
                for i in range(first, stop):
                    out[v, i] += (
                        a * Xt[j, i] + b * Xt[j + 1, i] + c * Xt[j + 2, i] + d * Xt[j + 3, i]
                    )
        for j in range(p - p % 4, p):
            for v in range(len(coefs)):
                for i in range(first, stop):
                    out[v, i] += coefs[v, j] * Xt[j, i]
    return out


@kernel
def correlate(design: Design, vectors: Floats) -> Floats:
    """The inner products of each row of ``vectors`` with every column."""
    Xt, root, anchor, shift, scale, _, _ = design
    weighted = np.empty(vectors.shape)
    for v in range(len(vectors)):
        for i in range(root.size):
            weighted[v, i] = root[i] * vectors[v, i]
    out = products(Xt, weighted)
    for v in range(len(vectors)):
        along = dot_row(weighted, v, anchor, ZERO, root.size)
        for j in range(scale.size):
            out[v, j] = scale[j] * (out[v, j] - shift[j] * along)
    return out


@kernel
def combine(design: Design, columns: Ints, coefs: Floats) -> Floats:
    """For each row of ``coefs``, that combination of the chosen columns."""
    Xt, root, anchor, shift, scale, _, _ = design
    out = np.zeros((coefs.shape[0], root.size))
    for v in range(coefs.shape[0]):
        row, along = out[v], 0.0
        for a in range(columns.size):
            j = columns[a]
            if coefs[v, a] != 0.0:
                add_row(scale[j] * coefs[v, a], Xt, j, row, ZERO, root.size)
                along += scale[j] * coefs[v, a] * shift[j]
        for i in range(root.size):
            row[i] = root[i] * (row[i] - along * anchor[i])
    return out


@helper
def gram_times(design: Design, columns: Ints, coefs: Floats) -> Floats:
    """``coefs @ G[columns, :]``."""
    _, _, _, shift, scale, gram, anchored = design
    if gram.size == 0:
        return correlate(design, combine(design, columns, coefs))
    mass, p = _anchor_mass(design), scale.size
    out = np.zeros((coefs.shape[0], p))
    for v in range(coefs.shape[0]):
        row, along, net = out[v], 0.0, 0.0
        for a in range(columns.size):
            j = columns[a]
            value = scale[j] * coefs[v, a]
            if value != 0.0:
                add_row(value, gram, j, row, ZERO, p)
                along += value * shift[j]
                net += value * (anchored[j] - mass * shift[j])
        for k in range(p):
            row[k] = scale[k] * (row[k] - along * anchored[k] - net * shift[k])
    return out


def gram_matrix(Xt: Floats, workers: Workers) -> Floats:
    """``Xt @ Xt.T / n``, in strips so that the pool shares it and an interrupt can stop it."""
    p, n = Xt.shape
    gram = np.empty((p, p))

    def fill(rows: slice) -> None:
        strip = Xt[rows] @ Xt[rows.start :].T
        strip /= n
        gram[rows, rows.start :] = strip
        gram[rows.stop :, rows] = strip[:, rows.stop - rows.start :].T

    workers.map(fill, chunks(p, 256))
    return gram
