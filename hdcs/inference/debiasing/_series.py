"""The bias that feedback causes in a series, and weights that are free of it."""

import numpy as np
from scipy import fft, ndimage, special

from hdcs._runtime import Floats, Ints, Workers, serial_blas
from hdcs.inference.covariance._estimators import cosine_count
from hdcs.inference.covariance._feedback import feedback_drift
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._pilot import prune
from hdcs.inference.debiasing._scores import Basis, picks
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.solvers.collinearity._basis import independent
from hdcs.solvers.storage._stored import combination

# No frequency is scaled up more than this share would ask.
_LEAST_KEPT = 0.25
# Shares are averaged over this many frequencies, so that the lowest stand in for the one that the
# intercept takes whole.
_NEIGHBOURS = 5
# A control's effect is beyond doubt if the best unrelated column matches it only this often.
_BY_CHANCE = 0.01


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


def shift_by_doubtful_controls(
    sample: WorkingSample, x: Floats, controls: Ints, fixed: Ints
) -> float:
    """How far the least-squares estimate of the loading ``x`` is moved by those ``controls`` whose
    effects could be chance. The ``fixed`` ones are never in doubt.

    A persistent column can be selected as a stand-in for the feature, and then takes part of its
    effect. One that was selected for matching the noise also matches a feature that follows the
    noise. `without_feedback` takes the controls as given, and corrects neither.
    """
    size = float(np.linalg.norm(x))
    own = combination(x[None] / size, sample.Xt)
    A = np.vstack([own, sample.Xt[controls] - x[controls, None] / size * own])
    A[np.linalg.norm(A, axis=1) < 1e-8 * np.linalg.norm(own)] = 0.0  # The loading's own column.
    rows, exempt = independent(A, np.arange(len(A))), np.append(True, np.isin(controls, fixed))
    least, known = special.chdtri(1, _BY_CHANCE / sample.width), sample.known_variance
    clear = prune(A, sample.y, rows, rows, np.flatnonzero(exempt), sample.count, least, known)
    if clear.size == rows.size:
        return 0.0
    with_all, without = (np.linalg.lstsq(A[kept].T, sample.y)[0][0] for kept in (rows, clear))
    return size * float(with_all - without)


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
