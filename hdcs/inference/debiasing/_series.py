"""What a series does to estimates that are not whitened: too small errors, and feedback's bias."""

import numpy as np

from hdcs._runtime import Floats, Ints, Workers, serial_blas
from hdcs.inference.covariance._dependence import persistence
from hdcs.inference.covariance._estimators import cosine_shortfall
from hdcs.inference.covariance._feedback import feedback_drift
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._scores import Basis, picks
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.solvers.storage._stored import by_strips

_EXAMINED = 8


def worst_shortfall(sample: WorkingSample, phi: float) -> float:
    """The largest `cosine_shortfall` of least squares, among the most persistent columns."""
    live = np.flatnonzero(sample.scaling.live)
    examined = live[np.argsort(-phi * by_strips(sample.Xt, persistence, live))[:_EXAMINED]]
    method = LeastSquares(sample, live)
    weights = method.estimate(picks(examined, len(sample.Xt)), Workers()).weights
    return float(cosine_shortfall(weights, method.residuals, phi).max(initial=1.0))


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
