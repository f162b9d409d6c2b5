"""A background of many small effects, beside a few large ones.

If the small coefficients are independent draws, they add ``theta K`` to the noise's covariance,
with ``K = XX' / p``. Along the eigenvectors of ``K`` the rows are independent, with variances in
the ratios ``1 + theta k``. Everything here is in those coordinates.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hdcs._inputs import _memory
from hdcs._runtime import Bools, Floats, Ints, Workers, chunks
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.solvers.collinearity._basis import eigenvectors, independent, ordered_basis

# The background's possible shares of the variance are evenly spaced; these are their odds.
_SHARES = np.linspace(0, 0.98, 50)
THETAS = _SHARES / (1 - _SHARES)


def spanning(
    sample: WorkingSample, small: Bools, values: Floats, basis: Floats
) -> tuple[Floats, Floats, float]:
    """A `Spectrum`'s basis, values and dimension, from the ``small`` columns' eigenvectors."""
    others = np.vstack([sample.Xt[~small & sample.Xt.any(axis=1)], sample.y])
    rest = others - others @ basis.T @ basis
    outside = np.linalg.norm(rest, axis=1) > 1e-6 * np.linalg.norm(others, axis=1)
    if outside.any():
        basis = np.vstack([basis, ordered_basis(rest[outside], 1e-6)[0]])
    dimension = sample.count - sample.centre
    values = np.pad(values * dimension / (values.sum() or 1.0), (0, len(basis) - values.size))
    return basis, values, dimension


@dataclass(frozen=True)
class Spectrum:
    """A working sample along the rows of ``basis``, which span all its columns and ``y``.

    ``values`` are the eigenvalues ``k``, which average 1 over all the ``dimension`` directions that
    the noise has. Directions outside ``basis`` have ``k = 0`` and hold no data.
    """

    basis: Floats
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

    def lengths(self, theta: float) -> Floats:
        """Each column's ``x' V^-1 x``, for ``V = 1 + theta k``."""
        return np.asarray(np.einsum("ji,ji,i->j", self.Xt, self.Xt, 1 / (1 + theta * self.values)))

    def unrotated(self, vectors: Floats) -> tuple[Any, Floats]:
        """Two factors of ``Xt @ vectors``, the first of which is cheap to read in strips."""
        return self.Xt, vectors

    def regression(
        self, sample: WorkingSample, columns: Floats, variances: Floats
    ) -> tuple[Floats, Residuals]:
        """GLS of ``y`` on independent ``columns``: the first one's row weights, and the residuals.

        Both are on rows that the symmetric root of the covariance has whitened. It moves each row
        as little as any root can, so that a sandwich still knows which rows are kin.
        """
        root = np.sqrt(variances)
        span, upper = np.linalg.qr((columns[::-1] / root).T)
        y, df = self.y / root, self.dimension - len(columns)
        residual, span = (y - span @ (y @ span)) @ self.basis, self.basis.T @ span
        basis = np.column_stack([span, sample.constant]) if sample.centre else span
        found = Residuals(residual, basis, residual @ residual / df, df, sample.rows)
        return span[:, -1] / upper[-1, -1], found


def restricted_likelihood(fixed: Floats, y: Floats, variances: Floats, dimension: float) -> Floats:
    """The REML log-likelihood of ``y`` for each row of ``variances``, with the scale profiled out:

    ``-(sum log v + log det(F V^-1 F') + (dimension - q) log RSS) / 2``, for ``q`` rows of
    ``fixed``.
    """
    with_response, count = np.vstack([fixed, y]), len(fixed)
    grams = np.array([(with_response / variance) @ with_response.T for variance in variances])
    grams[:, np.arange(count + 1), np.arange(count + 1)] *= 1 + 1e-12
    # The Cholesky factor's squared pivots multiply to det(F V^-1 F'), and the last is the RSS.
    log_pivots = 2 * np.log(np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2))
    log_determinants = np.log(variances).sum(axis=1) + log_pivots[:, :-1].sum(axis=1)
    return np.asarray(-(log_determinants + (dimension - count) * log_pivots[:, -1]) / 2)


def plausible_thetas(spectrum: Spectrum, columns: Ints, y: Floats, slack: float = 1e-6) -> Floats:
    """The values of ``theta`` whose REML log-likelihood is within ``slack`` of the greatest, in
    rising order, when ``columns`` are the large effects."""
    fixed = spectrum.Xt[independent(spectrum.Xt, columns)]
    variances = 1 + np.outer(THETAS, spectrum.values)
    log_likelihoods = restricted_likelihood(fixed, y, variances, spectrum.dimension)
    return THETAS[log_likelihoods >= log_likelihoods.max() - slack]
