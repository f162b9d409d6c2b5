"""Unpenalised likelihood on a few columns: Newton's method, Firth's correction, and separation."""

from typing import NamedTuple

import numpy as np

from hdcs._runtime import Bools, Floats
from hdcs.solvers.problem._links import LOGIT, means_and_slopes, safe_share
from hdcs.solvers.problem._loss import Loss

_MOST_STEPS = 100
# A fit that would only reach its maximum at infinity moves eta by about 1 in every step, for ever.
# So a row is separated if its eta still moves this much when the likelihood has stopped rising.
_STILL_MOVING = 0.05


class Maximum(NamedTuple):
    """``response`` is ``y`` with Firth's adjustment, if any: the fit is the plain one for that.

    ``separated`` marks the rows whose fitted mean is on its way to the end of its range. A partial
    likelihood has no response to adjust: added to the noise of its contrasts, Firth's ``pull``
    makes this their least-squares fit.
    """

    coef: Floats
    eta: Floats
    response: Floats
    separated: Bools
    converged: bool
    pull: Floats | None = None


def maximise(A: Floats, loss: Loss, count: float | None = None, start: float = 0.0) -> Maximum:
    """On the rows of ``A``, from the ``eta`` of ``start``; dependent ones get the shortest
    solution.

    With ``count``, the number of observations, the score is that of Firth's "Bias reduction of
    maximum likelihood estimates": ``y`` gains ``h (1/2 - mean)`` for the logit, and ``h / 2`` for
    the log, where ``h`` is one observation's leverage. That maximum is always finite.
    """
    values, vectors = np.linalg.eigh(A * loss.weights @ A.T)
    kept = values > 1e-13 * values.max(initial=0.0)
    turn = (vectors[:, kept] / np.sqrt(values[kept])).T
    B, present = turn @ A, loss.weights > 0
    coef, response = B @ loss.weights * start, loss.y
    least_gain = 1e-11 * (1.0 if loss.link == LOGIT else loss.weights @ loss.y)
    for _ in range(_MOST_STEPS):
        mean, slope = means_and_slopes(loss.link, loss.offset + coef @ B)
        hessian = B * (loss.weights * slope) @ B.T
        inverse = np.linalg.inv(hessian + (1e-15 * hessian.trace() + 1e-100) * np.eye(len(B)))
        if count is not None:
            leverage = slope * np.einsum("ji,ji->i", inverse @ B, B) / count
            response = loss.y + leverage * (0.5 - mean if loss.link == LOGIT else 0.5)
        score = B @ (loss.weights * (response - mean))
        step = inverse @ score
        move = np.abs(step @ B) * present
        coef = coef + safe_share(move.max()) * step
        if move.max() < 1e-7 or (score @ step < least_gain and move.max() > _STILL_MOVING):
            break
    separated = (move > _STILL_MOVING) & (count is None)
    converged = bool(move.max() < 1e-3 or separated.any())  # A separation is reported as such.
    return Maximum(coef @ turn, coef @ B, response, separated, converged)
