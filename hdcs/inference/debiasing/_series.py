"""The bias that feedback causes in a series, and weights that are free of it."""

import numpy as np
from scipy import fft, ndimage

from hdcs._runtime import Floats, Ints, Workers, serial_blas
from hdcs.inference.covariance._estimators import cosine_count
from hdcs.inference.covariance._feedback import feedback_drift
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._scores import Basis, picks

# No frequency is scaled up more than this share would ask.
_LEAST_KEPT = 0.25
# Shares are averaged over this many frequencies, so that the lowest stand in for the one that the
# intercept takes whole.
_NEIGHBOURS = 5


def without_feedback(a: Floats, basis: Floats) -> tuple[Floats, float]:
    """The row weights ``a`` of least squares, with every frequency given its due; and the share of
    the slow ones that the controls had left, over that of all. ``basis`` is orthonormal, and spans
    the controls and ``a``.

    That a feature is uncorrelated with its own period's noise says that their cross-spectrum sums
    to zero over the frequencies. Controls leave only the share ``m`` of each, and persistent ones
    little of the slow ones, so with feedback what remains does not sum to zero. Dividing by ``m``
    restores the sum, whatever the feedback is. To first order this is the correction of Mikusheva
    and Sølvsten, "Linear regression with weak exogeneity".
    """
    along, taken = (fft.dct(part, norm="ortho") for part in (a, basis.T))
    kept = 1 - np.sum(taken**2, axis=0) + along**2 / (a @ a)
    kept = ndimage.uniform_filter1d(kept, _NEIGHBOURS) / kept.mean()
    restored = fft.idct(along / np.maximum(kept, _LEAST_KEPT), norm="ortho")
    added = (restored - basis @ (restored @ basis)) * (a @ a) / (a @ restored)
    return a + added, float(kept[1 : cosine_count(a.size) + 1].mean())


def feedback_bias(method: Basis, features: Ints) -> Floats:
    """The vector whose inner product with any estimate's row weights is that estimate's bias.

    Least squares errs by ``(X'X)^-1 X'e``, and only the entries of ``X'e`` for these ``features``
    drift. With ``a_j`` the row weights of coefficient ``j``, the vector is ``sum_j drift_j a_j``.
    """
    assert isinstance(method, LeastSquares | Calibrated)
    Xt = method.sample.Xt
    with serial_blas:
        weights = method.estimate(picks(features, len(Xt)), Workers()).weights
        drifts = [
            feedback_drift(Xt[[j]][0], method.controls(j), method.residuals) for j in features
        ]
    return np.asarray(drifts @ weights)
