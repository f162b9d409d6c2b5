"""A root of the information for any risk sets, as with late entry.

The information is ``D^(1/2) (I - BB') D^(1/2)``, where ``D`` holds the rows' expected events and
``B'`` takes each risk set's mean. A function of ``I - BB'`` is ``I + B f(B'B) B'``. The matrix
``B'B`` smooths over time, so it has few eigenvalues that are not small. Those are found, and a
short polynomial serves for the others.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import sparse

from hdcs._runtime import Floats, Ints, chunks
from hdcs.solvers.problem._risk_sets import RiskSets
from hdcs.solvers.storage._design import reciprocal

# Up to this eigenvalue, a polynomial of this degree is right to ten digits.
_SMALL, _DEGREE = 0.1, 6
# The eigenvectors come from this many steps on a subspace that reaches down to this eigenvalue.
_STEPS, _REACH = 10, 0.02
# A shift that no risk set sees has the eigenvalue 1, and rounding moves it by less than this.
_UNSEEN = 1e-11

Function = Callable[[Floats], Floats]


def _for_root(values: Floats) -> Floats:
    return -1 / (1 + np.sqrt(1 - values))


def _for_inverse_root(values: Floats) -> Floats:
    roots = np.sqrt(1 - values)
    return np.where(roots > 0, reciprocal(roots * (1 + roots)), -1.0)


@cache
def _polynomial(function: Function) -> Any:
    return Chebyshev.interpolate(function, _DEGREE, (0, _SMALL)).convert(kind=Polynomial)


class SpectralRoot:
    """The last three arguments are those of `Steps`. A batch has one column of ``B``, or two if
    Efron's method gives its events different risk sets."""

    def __init__(
        self,
        sets: RiskSets,
        risk: Floats,
        expected: Floats,
        residual: Floats,
        square: Floats,
        cross: Floats,
        own_square: Floats,
    ) -> None:
        self._sets, self._residual, self._size = sets, residual, np.sqrt(expected)
        self._scale, first = risk * reciprocal(self._size), np.sqrt(square)
        second = cross * reciprocal(first)
        third = np.sqrt(np.maximum(own_square - second**2, 0.0))
        present = np.column_stack([sets.deaths > 0, sets.deaths * sets.efron > 1])
        self._batches, kind = np.nonzero(present)
        self._of_rest = first[self._batches] * (kind == 0)
        self._of_own = np.where(kind == 0, second[self._batches], third[self._batches])

    def _means(self, values: Floats) -> Floats:
        rest, own = self._sets.at_risk(values * self._scale)
        return rest[:, self._batches] * self._of_rest + own[:, self._batches] * self._of_own

    def _spread(self, means: Floats) -> Floats:
        sums, second = np.zeros((2, len(means), self._sets.deaths.size)), self._of_rest == 0
        for out, values in zip(sums, (means * self._of_rest, means * self._of_own), strict=True):
            out[:, self._batches[~second]] = values[:, ~second]
            out[:, self._batches[second]] += values[:, second]
        return self._scale * self._sets.over_time(*sums)

    def _smoothed(self, means: Floats) -> Floats:
        parts = chunks(len(means), 1 + 2**16 // self._size.size)
        return np.vstack([self._means(self._spread(means[part])) for part in parts])

    def _blocks(self) -> list[Ints]:
        """The columns of ``B``, in runs of time that no row links to each other."""
        sets, batches = self._sets, self._batches
        if sets.leaving.size:
            last = np.zeros(sets.weights.size, int)
            last[sets.leaving] = sets.last
            reach = np.maximum.accumulate(last[sets.order])[sets.starts[batches + 1] - 1]
            apart = reach[:-1] < batches[1:]
        else:
            apart = np.diff(np.cumsum(sets.opens)[batches]) > 0
        return np.split(np.arange(batches.size), np.flatnonzero(apart) + 1)

    def _leading(self, blocks: list[Ints], width: int) -> list[tuple[Floats, Floats]]:
        """Each block's largest eigenvalues, with their vectors as rows. The blocks share each
        product of a subspace iteration, and one within the ``width`` needs none."""
        basis, rng = np.zeros((width, self._batches.size)), np.random.default_rng(0)
        large = [block for block in blocks if block.size > width]
        for block in blocks:
            basis[np.arange(block.size) % width, block] = 1.0
        image = rng.standard_normal(basis.shape)
        for _ in range(_STEPS if large else 1):
            for block in large:
                basis[:, block] = np.linalg.qr(image[:, block].T)[0].T
            image = self._smoothed(basis)
        pairs = (np.linalg.eigh(image[:, block] @ basis[:, block].T) for block in blocks)
        return [(own[0], own[1].T @ basis[:, b]) for own, b in zip(pairs, blocks, strict=True)]

    @cached_property
    def _spectrum(self) -> tuple[Floats, Any]:
        """The eigenvalues that are not small, and their vectors as sparse rows."""
        waiting, found = self._blocks(), list[tuple[Floats, Floats, Ints]]()
        largest = max(block.size for block in waiting)
        width = largest if largest <= 16 * _STEPS else 16
        while waiting:
            blocks, waiting = waiting, []
            for block, (values, vectors) in zip(blocks, self._leading(blocks, width), strict=True):
                if block.size > width and values[0] > _REACH:
                    waiting.append(block)
                else:
                    found.append((values[values > _SMALL], vectors[values > _SMALL], block))
            width = min(3 * width, largest)
        values = np.concatenate([own for own, _, _ in found])
        entries = np.concatenate([vectors.ravel() for _, vectors, _ in found])
        places = np.concatenate([np.tile(block, own.size) for own, _, block in found])
        ends = np.cumsum([0, *(block.size for own, _, block in found for _ in own)])
        vectors = sparse.csr_array((entries, places, ends), (values.size, self._batches.size))
        return np.where(values > 1 - _UNSEEN, 1.0, values), vectors

    def _applied(self, function: Function, values: Floats) -> Floats:
        (large, vectors), near, out = self._spectrum, _polynomial(function), values.copy()
        for part in chunks(len(values), 1 + 2**16 // self._size.size):
            means = self._means(values[part])
            total = near.coef[-1] * means
            for coefficient in near.coef[-2::-1]:
                total = self._smoothed(total) + coefficient * means
            total += (means @ vectors.T * (function(large) - near(large))) @ vectors
            out[part] += self._spread(total)
        return out

    def contrasts(self, values: Floats) -> Floats:
        return self._applied(_for_root, values * self._size)

    def adjoint(self, values: Floats) -> Floats:
        return self._applied(_for_root, values) * self._size

    def restored(self, contrasts: Floats) -> Floats:
        return self._applied(_for_inverse_root, contrasts) * reciprocal(self._size)

    @property
    def noise(self) -> Floats:
        """The vector ``r`` for which the score of a column ``x`` is ``(Lx)'r``."""
        standardised = self._residual * reciprocal(self._size)
        return np.asarray(self._applied(_for_inverse_root, standardised[None])[0])
