"""The loss of a fold: its family's negative log-likelihood, on weighted rows."""

from typing import NamedTuple

import numpy as np
from scipy import special

from hdcs._runtime import Floats
from hdcs.solvers.problem._links import LOG, LOGIT


class Loss(NamedTuple):
    """``sum_i weights_i loss(y_i, offset_i + eta_i)``; the weights sum to 1."""

    link: int
    y: Floats
    weights: Floats
    offset: Floats


def starting_intercept(loss: Loss) -> float:
    """An intercept near the best one of the model without features."""
    mean = float(loss.weights @ loss.y)
    if loss.link == LOG:
        return float(np.log(mean) - special.logsumexp(loss.offset, b=loss.weights))
    return float((special.logit(mean) if loss.link == LOGIT else mean) - loss.weights @ loss.offset)
