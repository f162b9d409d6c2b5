"""Estimate linear functionals ``x'beta`` of the standardised coefficients, in one batch.

A coefficient, a contrast and a mean differ only in the loading ``x``. Every method here gives
each loading row weights ``a``, so that the estimate's noise is ``a'epsilon``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from hdcs._inputs import _memory
from hdcs._inputs._scaling import Sample
from hdcs._threads import Workers, chunks
from hdcs._typing import Bools, Floats, Ints
from hdcs.inference._instrument import instrument_weights
from hdcs.solvers._design import NO_GRAM, gram_matrix, plain_design

# The Gram matrix is shared by the loadings if it has at most this many entries (1.2 GB).
_GRAM_LIMIT = 1.5e8
# The pilot's residuals understate the noise, as they were selected to be small, and the
# cross-validated error overstates it. The variance goes this far from the one to the other.
_CV_SHARE = 0.25


class Functionals(NamedTuple):
    """``exposure`` is the bias, in standard errors, that one overlooked feature could cause."""

    estimates: Floats
    weights: Floats
    exposure: Floats
    estimable: Bools


@dataclass(frozen=True)
class Noise:
    """Residuals with their leverages, and the variance to use with its degrees of freedom."""

    residual: Floats
    leverage: Floats
    variance: float
    df: float

    def scale(self, cov_type: str) -> Floats:
        """Each row's standard deviation, as that covariance estimator has it."""
        n = self.residual.size
        if cov_type == "nonrobust":
            return np.full(n, np.sqrt(self.variance))
        # HC1 has the nonrobust variance on average; the others share its allowance for selection.
        size = np.abs(self.residual) * np.sqrt(self.variance / np.mean(self.residual**2))
        if cov_type == "HC1":
            return size
        power = {"HC0": 0.0, "HC2": 0.5, "HC3": 1.0}[cov_type]
        return (
            size * np.sqrt(1 - self.leverage.mean()) / np.maximum(1 - self.leverage, 1e-8) ** power
        )


class LeastSquares:
    """Least squares on some columns. It is exact if they are all of them."""

    def __init__(self, sample: Sample, columns: Ints, cv_error: float = 0.0) -> None:
        n = sample.y.size
        left, values, right = np.zeros((n, 0)), np.zeros(0), np.zeros((0, 0))
        if columns.size:
            left, values, right = linalg.svd(sample.Xt[columns].T, full_matrices=False)
        keep = values > 1e-9 * values.max(initial=0.0)
        self.sample, self.columns = sample, columns
        self.basis, self._values, self._right = left[:, keep], values[keep], right[keep]
        self.coef = (sample.y @ self.basis / self._values) @ self._right
        residual = sample.y - self.basis @ (sample.y @ self.basis)
        df = n - self.basis.shape[1] - sample.centre
        if df < 1 or not residual.any():
            raise ValueError(
                "The fit is saturated: it leaves no residual to estimate the noise from. "
                "More rows or a larger lam are needed."
            )
        variance = residual @ residual / df
        variance += _CV_SHARE * max(cv_error - variance, 0.0)
        self.noise = Noise(residual, (self.basis**2).sum(axis=1) + sample.centre / n, variance, df)

    def estimate(self, loadings: Any, workers: Workers) -> Functionals:
        x = _dense(loadings[:, self.columns])
        within = x @ self._right.T
        outside = np.linalg.norm(x - within @ self._right, axis=1)
        estimable = outside <= 1e-6 * np.linalg.norm(x, axis=1)
        weights = within / self._values @ self.basis.T
        return Functionals(x @ self.coef, weights, np.where(estimable, 0.0, np.inf), estimable)


def _dense(rows: Any) -> Floats:
    return np.asarray(rows.toarray() if sparse.issparse(rows) else rows)


def _in_batches(
    solve: Callable[[Floats], Functionals], loadings: Any, size: int, workers: Workers
) -> Functionals:
    batches = chunks(loadings.shape[0], size) or [slice(0)]
    parts = workers.map(lambda rows: solve(_dense(loadings[rows])), batches, "intervals")
    return Functionals(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _exposure(Xt: Floats, x: Floats, weights: Floats, visible: Floats) -> Floats:
    """The largest bias, in standard errors, from one coefficient too small to be selected.

    Such a coefficient is up to ``sigma * sqrt(2 log p) / visible``, where ``visible`` is the
    length of the part of its column that the selected columns do not explain.
    """
    leak = np.abs(weights @ Xt.T - x)
    leak[leak < 1e-6 * np.abs(x).max(axis=1, keepdims=True, initial=0.0)] = 0.0
    size = np.linalg.norm(weights, axis=1)
    worst = (leak / np.maximum(visible, 1e-100)).max(axis=1) / np.maximum(size, 1e-100)
    return np.where(worst < 1e5, worst, np.inf) * np.sqrt(2 * np.log(max(Xt.shape[0], 2)))


class Calibrated:
    """The pilot's least-squares refit, corrected along each loading's instrument."""

    def __init__(self, sample: Sample, support: Ints, cv_error: float) -> None:
        self._pilot = LeastSquares(sample, support, cv_error)
        self.sample, self.noise = sample, self._pilot.noise
        explained = ((sample.Xt @ self._pilot.basis) ** 2).sum(axis=1)
        self._visible = np.sqrt(np.maximum(sample.y.size - explained, 0.0))

    def exposure(self, x: Floats, weights: Floats) -> Floats:
        return _exposure(self.sample.Xt, x, weights, self._visible)

    def estimate(self, loadings: Any, workers: Workers) -> Functionals:
        Xt, support, count = self.sample.Xt, self._pilot.columns, loadings.shape[0]
        p, n = Xt.shape
        _memory.require(3.0 * count * n, f"Inference on {count} loadings", "Ask for fewer at once.")
        shared = p * p <= min(_GRAM_LIMIT, _memory.capacity() / 32) and 200 * count > p
        design = plain_design(Xt, gram_matrix(Xt, workers) if shared else NO_GRAM)
        noise = np.sqrt(2 * np.log(max(self.sample.scaling.live.sum(), 2)) / n)

        def solve(x: Floats) -> Functionals:
            sizes, weights = np.linalg.norm(x, axis=1), np.zeros((len(x), n))
            for i in np.flatnonzero(sizes):
                weights[i] = sizes[i] * instrument_weights(design, x[i] / sizes[i], support, noise)
            estimates = x[:, support] @ self._pilot.coef + weights @ self.noise.residual
            estimable = weights.any(axis=1) | (sizes == 0)
            return Functionals(estimates, weights, self.exposure(x, weights), estimable)

        # A batch must be short enough to be interrupted; dense loadings take far longer.
        work = n * p if sparse.issparse(loadings) and shared else 16 * n * p
        return _in_batches(solve, loadings, int(np.clip(2e8 // work, 1, 16)), workers)


class Published:
    """The estimator of Chao, Ning and Liu: the penalised fit, corrected along ``Xw``."""

    def __init__(
        self, sample: Sample, coef: Floats, scores: Callable[[Floats, Workers], Floats]
    ) -> None:
        self.sample, self._coef, self._scores = sample, coef, scores
        residual = sample.y - coef @ sample.Xt
        self.noise = Noise(residual, np.zeros(residual.size), float(np.mean(residual**2)), np.inf)

    def estimate(self, loadings: Any, workers: Workers) -> Functionals:
        Xt = self.sample.Xt
        p, n = Xt.shape

        def solve(x: Floats) -> Functionals:
            weights = self._scores(x, workers) / n
            estimates = x @ self._coef + weights @ self.noise.residual
            exposure = _exposure(Xt, x, weights, np.full(p, np.sqrt(n)))
            return Functionals(estimates, weights, exposure, np.ones(len(x), bool))

        return _in_batches(solve, loadings, max(1, 2**23 // p), Workers())


Method = LeastSquares | Calibrated | Published
