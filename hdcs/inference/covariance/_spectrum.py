"""The spectrum of a series' noise, under the working model of an AR(1) plus white noise.

Counts, classes and any response that is measured with error have that white part. It lowers the
correlation of neighbouring periods, so an AR(1) alone would take slow noise for brief noise.
"""

import numpy as np
from scipy import fft, special

from hdcs._runtime import Floats, chunks
from hdcs.inference.covariance._dependence import MOST_AUTOCORRELATION

# The models that are averaged: the AR(1)'s autocorrelations, which are evenly spaced in Fisher's z,
# and its shares of the variance.
_AUTOCORRELATIONS = np.tanh(np.linspace(-1, 1, 29) * np.arctanh(MOST_AUTOCORRELATION))
_SHARES = np.linspace(0.1, 1, 10)


def autoregressive_spectrum(phi: float, n: int) -> Floats:
    """The variance of each of the ``n`` cosine coefficients of an AR(1) with the variance 1."""
    return np.asarray((1 - phi**2) / (1 + phi**2 - 2 * phi * np.cos(np.pi * np.arange(n) / n)))


def noise_spectrum(residuals: Floats, basis: Floats) -> Floats:
    """The variance of each cosine coefficient of the noise, over that of one period, from what the
    orthonormal ``basis`` left of it.

    The basis takes the share ``h`` of a frequency, and puts in its place a mix of the frequencies
    that it spans. So for the spectrum ``f``, the residuals' coefficient has about the variance
    ``(1 - h) ((1 - h) f + h g)``, where ``g`` is the mean of ``f`` with the weights ``h (1 - h)``.
    The models are weighted by Whittle's likelihood, in which a coefficient counts ``1 - h``.
    """
    n, taken = residuals.size, np.zeros(residuals.size)
    for part in chunks(basis.shape[1], 1 + 2**22 // n):
        taken += np.sum(fft.dct(basis[:, part].T, norm="ortho") ** 2, axis=0)
    kept, power = 1 - taken, fft.dct(residuals, norm="ortho") ** 2
    mixed = kept * taken + 1e-9  # An intercept takes one frequency whole, and mixes none.

    def log_likelihoods(phi: float) -> Floats:
        slow = autoregressive_spectrum(phi, n)
        slow = kept * slow + taken * np.average(slow, weights=mixed)
        expected = 1 + np.outer(_SHARES, slow - 1)
        return np.asarray(np.log(expected) @ kept + kept.sum() * np.log(1 / expected @ power)) / -2

    weights = special.softmax([log_likelihoods(phi) for phi in _AUTOCORRELATIONS]) @ _SHARES
    parts = zip(weights, _AUTOCORRELATIONS, strict=True)
    return np.asarray(1 + sum(own * (autoregressive_spectrum(phi, n) - 1) for own, phi in parts))
