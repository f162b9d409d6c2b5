"""Functions of the kinship ``K``, by products with the design alone.

The eigenvectors that stand out, as those of ancestry do, are found and treated exactly. On the rest
a function is replaced by its Chebyshev series. Unlike conjugate gradients, that is one symmetric
matrix whatever it is applied to, and one recurrence serves several functions. The products are in
single precision, whose errors are below those of the series.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np
from scipy import fft

from hdcs._runtime import Bools, Floats, Ints, progress
from hdcs.solvers.storage._stored import Stored

# The Lanczos method takes this many steps with this many vectors.
_STEPS, _BLOCK = 12, 16
# An eigenvector has been found once its residual is this share of its value.
_FOUND = 1e-4
# Those steps all but surely reach this share of the largest eigenvalue: see Kuczyński and
# Woźniakowski, "Estimating the largest eigenvalue by the power and Lanczos algorithms with a random
# start".
_REACHED = 0.9
Function = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Kinship:
    """``K = scale XX'``, for the columns ``small``. The rows of ``leading`` are eigenvectors with
    these ``values``, and no other eigenvalue exceeds ``bound``. Vectors are rows throughout."""

    Xt: Stored
    small: Ints
    scale: float
    leading: Floats
    values: Floats
    bound: float

    @classmethod
    def of(cls, Xt: Stored, small: Ints, trace: float, rng: np.random.Generator) -> Self:
        n = Xt.shape[1]
        whole = cls(Xt, small, trace / n / small.size, np.zeros((0, n)), np.zeros(0), np.inf)
        values, vectors, found = whole._ritz_pairs(rng)
        kinship = replace(whole, leading=vectors[found], values=values[found])
        if found.any():  # A fresh start, since a repeated eigenvalue may have more vectors.
            values = kinship._ritz_pairs(rng)[0]
        return replace(kinship, bound=max(values[-1] / _REACHED, 1.0))

    def rest(self, vectors: Floats) -> Floats:
        """Their parts outside the leading eigenvectors."""
        return np.asarray(vectors - vectors @ self.leading.T @ self.leading)

    def _times(self, vectors: Floats) -> Floats:
        """``K`` on the `rest`."""
        coefs = self.Xt.products(self.rest(vectors).T, np.float32)[self.small].T
        return self.rest(self.Xt.combine(self.small, coefs * self.scale, np.float32))

    def _ritz_pairs(self, rng: np.random.Generator) -> tuple[Floats, Floats, Bools]:
        """Rising estimates of eigenvalues on the `rest`, their vectors, and which are accurate."""
        n = self.Xt.shape[1]
        steps = min(_STEPS, n // _BLOCK)
        basis, images = np.empty((2, steps * _BLOCK, n))
        block = rng.standard_normal((_BLOCK, n))
        for step in progress(range(steps), "relatedness"):
            done, own = basis[: step * _BLOCK], slice(step * _BLOCK, (step + 1) * _BLOCK)
            for _ in range(2):
                block = np.linalg.qr((block - block @ done.T @ done).T)[0].T
            basis[own], images[own] = block, self._times(block)
            block = images[own]
        values, turn = np.linalg.eigh(basis @ images.T)
        squares = np.sum(turn * (images @ images.T @ turn), axis=0)
        # Rounding in single precision leaves the small values of a low rank uncertain.
        found = np.abs(squares - values**2) < (_FOUND * values) ** 2
        return values, turn.T @ basis, found & (values > 1)

    def series(self, function: Function, tolerance: float) -> Floats:
        """Chebyshev coefficients that give a monotone function to this share of its larger end."""
        count = 64
        while True:
            nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
            values = function(self.bound * (nodes + 1) / 2)
            coefs = fft.dct(values) / count
            coefs[0] /= 2
            left = np.cumsum(np.abs(coefs[::-1]))[::-1]
            if (needed := np.count_nonzero(left > tolerance * np.abs(values).max())) < count / 2:
                return np.asarray(coefs[: max(needed, 1)])
            count *= 2

    def terms(self, vectors: Floats) -> Iterator[Floats]:
        """The Chebyshev polynomials of ``2 K / bound - 1`` in turn, applied to the `rest`."""
        before = self.rest(vectors)
        yield before
        now = self._times(before) * (2 / self.bound) - before
        while True:
            yield now
            before, now = now, self._times(now) * (4 / self.bound) - 2 * now - before

    def apply(
        self, functions: Sequence[Function], vectors: Floats, tolerance: float
    ) -> list[Floats]:
        """Each of these falling, positive functions of ``K`` times the vectors. The ``tolerance``
        is relative, along every eigenvector."""
        ends = np.array([0.0, self.bound])
        series = [self.series(f, tolerance * f(ends)[1] / f(ends)[0]) for f in functions]
        along, count = vectors @ self.leading.T, max(map(len, series))
        totals = [along * f(self.values) @ self.leading for f in functions]
        terms = progress(islice(self.terms(vectors), count), "background", count)
        for degree, term in enumerate(terms):
            for total, coefs in zip(totals, series, strict=True):
                if degree < coefs.size:
                    total += coefs[degree] * term
        return totals


class Moments:
    """``A f(K) A'`` for any function, where ``A`` holds the vectors. Since ``2 T_s T_t`` is
    ``T_(s+t) + T_(s-t)``, each product with ``K`` gives two more terms of the series."""

    def __init__(self, kinship: Kinship, vectors: Floats) -> None:
        self._kinship, self._along = kinship, vectors @ kinship.leading.T
        self._terms = kinship.terms(vectors)
        self._last = next(self._terms)
        self._moments = [self._last @ self._last.T]

    def of_rest(self, function: Function, tolerance: float) -> Floats:
        """The part that lies outside the leading eigenvectors."""
        coefs, moments = self._kinship.series(function, tolerance), self._moments
        while len(moments) < coefs.size:
            term = next(self._terms)
            mixed = term @ self._last.T
            mixed = (mixed + mixed.T) / 2
            moments.append(2 * mixed - moments[1] if len(moments) > 1 else mixed)
            moments.append(2 * term @ term.T - moments[0])
            self._last = term
        return np.tensordot(coefs, moments[: coefs.size], 1)

    def of(self, function: Function, tolerance: float) -> Floats:
        leading = self._along * function(self._kinship.values) @ self._along.T
        return np.asarray(leading + self.of_rest(function, tolerance))
