"""How much bias one overlooked feature could cause."""

import numpy as np

from hdcs._typing import Floats


def bias_exposure(Xt: Floats, x: Floats, weights: Floats, visible: Floats) -> Floats:
    """The largest bias, in standard errors, from one coefficient too small to be selected.

    Such a coefficient is up to ``sigma * sqrt(2 log p) / visible``, where ``visible`` is the
    length of the part of its column that the selected columns do not explain.
    """
    leak = np.abs(weights @ Xt.T - x)
    leak[leak < 1e-6 * np.abs(x).max(axis=1, keepdims=True, initial=0.0)] = 0.0
    size = np.linalg.norm(weights, axis=1)
    worst = (leak / np.maximum(visible, 1e-100)).max(axis=1) / np.maximum(size, 1e-100)
    return np.where(worst < 1e5, worst, np.inf) * np.sqrt(2 * np.log(max(Xt.shape[0], 2)))
