"""A background of many small effects, beside a few large ones.

If the small coefficients are independent draws, they add ``theta K`` to the noise's covariance,
with ``K = XX' / p``. Along the eigenvectors of ``K`` the rows are independent, with variances in
the ratios ``1 + theta k``. Everything here is in those coordinates.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, Workers, _memory, chunks
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._threshold import DRAWS, simulated_tests
from hdcs.inference.discovery._whitened import Whitened
from hdcs.solvers.collinearity._basis import eigenvectors, ordered_basis

# The background's possible shares of the variance are evenly spaced; these are their odds.
_SHARES = np.linspace(0, 0.98, 50)
THETAS = _SHARES / (1 - _SHARES)


class Likelihoods(NamedTuple):
    """What REML needs for the first few `THETAS`: the Gram matrices under ``V^-1`` of some
    independent ``columns`` and then the response, and each ``log det V``."""

    columns: Ints
    grams: Floats
    log_determinants: Floats
    dimension: float

    def without(self, j: int) -> "Likelihoods":
        kept = np.append(self.columns != j, True)
        return self._replace(columns=self.columns[kept[:-1]], grams=self.grams[:, kept][:, :, kept])

    def logs(self) -> Floats:
        """The REML log-likelihoods with the scale profiled out, for ``q`` columns ``F``:
        ``-(log det V + log det(F V^-1 F') + (dimension - q) log RSS) / 2``."""
        count = self.columns.size
        lower = np.linalg.cholesky(self.grams * (1 + 1e-12 * np.eye(count + 1)))
        # The Cholesky factor's squared pivots multiply to det(F V^-1 F'), and the last is the RSS.
        log_pivots = 2 * np.log(lower.diagonal(axis1=1, axis2=2))
        log_determinants = self.log_determinants + log_pivots[:, :-1].sum(axis=1)
        return np.asarray(-(log_determinants + (self.dimension - count) * log_pivots[:, -1]) / 2)

    def plausible(self, slack: float = 1e-6) -> Floats:
        """The values of ``theta`` whose log-likelihood is within ``slack`` of the greatest, in
        rising order."""
        logs = self.logs()
        return THETAS[: logs.size][logs >= logs.max() - slack]


def likelihoods(fixed: Floats, y: Floats, variances: Floats, dimension: float) -> Likelihoods:
    """Those of ``y`` given the rows of ``fixed``, for each row of ``variances``."""
    with_response = np.vstack([fixed, y])
    grams = np.array([(with_response / variance) @ with_response.T for variance in variances])
    return Likelihoods(np.arange(len(fixed)), grams, np.log(variances).sum(axis=1), dimension)


class Background(Protocol):
    """A way to hold ``K``. ``y`` is the response, in coordinates of its own choosing."""

    @property
    def y(self) -> Floats: ...

    def whitened(self, theta: float) -> Whitened: ...

    def likelihoods(self, columns: Ints, y: Floats) -> Likelihoods:
        """When these independent columns are the large effects."""


def outsiders(sample: WorkingSample, small: Bools) -> tuple[Ints, Floats]:
    """The columns that are not in the background; and their values, and then ``y``."""
    places = np.flatnonzero(~small & sample.Xt.any(axis=1))
    return places, np.vstack([sample.Xt[places], sample.y])


def beyond(vectors: Floats, projections: Floats) -> Floats:
    """A basis of what their projections leave of the vectors."""
    rest = vectors - projections
    outside = np.linalg.norm(rest, axis=1) > 1e-6 * np.linalg.norm(vectors, axis=1)
    return ordered_basis(rest[outside], 1e-6)[0]


def scaled(sample: WorkingSample, values: Floats, count: int) -> tuple[Floats, float]:
    """A `Spectrum`'s ``count`` values and its dimension, from the positive eigenvalues."""
    dimension = sample.count - sample.centre
    return np.pad(values * dimension / (values.sum() or 1.0), (0, count - values.size)), dimension


def spanning(
    sample: WorkingSample, small: Bools, values: Floats, basis: Floats
) -> tuple[Floats, Floats, float]:
    """A `Spectrum`'s basis, values and dimension, from the ``small`` columns' eigenvectors."""
    others = outsiders(sample, small)[1]
    if len(last := beyond(others, others @ basis.T @ basis)):
        basis = np.vstack([basis, last])
    return basis, *scaled(sample, values, len(basis))


@dataclass(frozen=True)
class Spectrum:
    """A working sample along the rows of ``basis``, which span all its columns and ``y``.

    ``values`` are the eigenvalues ``k``, which average 1 over all the ``dimension`` directions that
    the noise has. Directions outside ``basis`` have ``k = 0`` and hold no data.
    """

    basis: Any
    values: Floats
    Xt: Any
    y: Floats
    dimension: float

    @classmethod
    def of(cls, sample: WorkingSample, small: Bools, workers: Workers) -> "Spectrum":
        """``small`` marks the columns that make up the background."""
        p, n = sample.Xt.shape
        _memory.require(
            2.0 * n * p + 4.0 * min(n, p) ** 2,
            f"The background of {p} features on {n} rows",
            "Keep fewer features, such as every fifth marker.",
        )
        values, basis = eigenvectors(sample.Xt[small], workers)
        basis, values, dimension = spanning(sample, small, values, basis)
        Xt = np.empty((p, len(basis)))

        def rotate(rows: slice) -> None:
            Xt[rows] = sample.Xt[rows] @ basis.T

        workers.map(rotate, chunks(p, 512))
        return cls(basis, values, Xt, basis @ sample.y, dimension)

    def without(self, copies: float) -> Self:
        """With these observations no longer counted. They must lie outside ``basis``."""
        left = self.dimension - copies
        return replace(self, values=self.values * (left / self.dimension), dimension=left)

    def whitened(self, theta: float) -> Whitened:
        lengths = np.einsum("ji,ji,i->j", self.Xt, self.Xt, 1 / (1 + theta * self.values))
        return Diagonal(self, theta, lengths)

    def likelihoods(self, columns: Ints, y: Floats) -> Likelihoods:
        variances = 1 + np.outer(THETAS, self.values)
        return likelihoods(self.Xt[columns], y, variances, self.dimension)._replace(columns=columns)

    def regression(
        self, sample: WorkingSample, columns: Floats, variances: Floats
    ) -> tuple[Floats, Residuals]:
        """GLS of ``y`` on independent ``columns``: the first one's row weights, and the residuals.

        Both are on the rows of `Whitened.columns`.
        """
        root = np.sqrt(variances)
        span, upper = np.linalg.qr((columns[::-1] / root).T)
        y, df = self.y / root, self.dimension - len(columns)
        residual, span = (y - span @ (y @ span)) @ self.basis, self.basis.T @ span
        basis = np.column_stack([span, sample.constant]) if sample.centre else span
        found = Residuals(residual, basis, residual @ residual / df, df, sample.rows)
        return span[:, -1] / upper[-1, -1], found


class Diagonal(Whitened):
    """Along the eigenvectors, ``V^-1`` is the diagonal ``precision``."""

    def __init__(self, spectrum: Spectrum, theta: float, lengths: Floats) -> None:
        super().__init__(theta, spectrum.dimension, lengths)
        self.spectrum, self.precision = spectrum, 1 / (1 + theta * spectrum.values)

    def _find_rows(self, columns: list[int]) -> Floats:
        Xt = self.spectrum.Xt
        return np.asarray(Xt @ (Xt[columns] * self.precision).T).T

    def _on_rows(self, vectors: Floats) -> Floats:
        return np.asarray(vectors * np.sqrt(self.precision) @ self.spectrum.basis)

    def _find_columns(self, columns: list[int]) -> Floats:
        return self._on_rows(self.spectrum.Xt[columns])

    def scores(self, y: Floats) -> tuple[Floats, float]:
        weighted = y * self.precision
        return self.spectrum.Xt @ weighted, float(y @ weighted)

    @cached_property
    def response(self) -> Floats:
        return np.asarray(self._on_rows(self.spectrum.y[None])[0])

    def _largest(self, places: Ints, noise: Floats, workers: Workers) -> Floats:
        """For each draw of ``V^-1 y``, the largest z value among these columns."""

        def largest(part: slice) -> Floats:
            units = self.spectrum.Xt[places[part]] / np.sqrt(self.lengths[places[part], None])
            return np.asarray(np.abs(units.astype(np.float32) @ noise).max(axis=0), float)

        return np.asarray(np.max(workers.map(largest, chunks(places.size, 1024), "threshold"), 0))

    def tests(self, candidates: Bools, seed: int, workers: Workers) -> Callable[[float], float]:
        shape, places = (self.precision.size, DRAWS), np.flatnonzero(candidates)
        noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
        noise = (noise * np.sqrt(self.precision)[:, None]).astype(np.float32)
        return partial(simulated_tests, self._largest(places, noise, workers), float(places.size))
