"""Widths of prediction intervals, on the standardised scale."""

import numpy as np

from hdcs._quantiles import two_sided
from hdcs._threads import chunks
from hdcs._typing import Bools, Floats
from hdcs.fitting._tuned_fit import TunedFit


def residual_quantile(held_out: Floats, n: int, alpha: float) -> float:
    """The size that a new row's error exceeds with probability ``alpha``.

    The held-out residuals' own quantile is right whatever their law, but noisy when few lie
    beyond it. So it is averaged with the t quantile, which counts as one more such residual.
    """
    parametric = two_sided(alpha, min(n, held_out.size) - 1) * np.sqrt(np.mean(held_out**2))
    empirical = np.quantile(np.abs(held_out), 1 - alpha, method="weibull")
    beyond = alpha * (min(n, held_out.size) + 1)
    if beyond < 1:  # The data do not reach this far into the tail.
        return float(max(parametric, (empirical + parametric) / 2))
    return float((beyond * empirical + parametric) / (beyond + 1))


def cv_plus(fit: TunedFit, loadings: Floats, alpha: float) -> tuple[Floats, Floats]:
    """CV+ bounds (Barber et al., "Predictive inference with the jackknife+")."""
    errors, count = np.abs(fit.held_out), len(loadings)
    rank = int(np.ceil((1 - alpha) * (errors.size + 1) - 1e-9)) - 1
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    if rank < errors.size:
        by_fold = np.vstack([solutions.predict(loadings.T) for solutions in fit.fold_solutions]).T
        sizes = [test.size for _, test in fit.splits]
        for rows in chunks(count, max(1, 2**20 // errors.size)):
            centres = np.repeat(by_fold[rows], sizes, axis=1)
            upper[rows] = np.partition(centres + errors, rank, axis=1)[:, rank]
            lower[rows] = -np.partition(errors - centres, rank, axis=1)[:, rank]
    return np.minimum(lower, upper), np.maximum(lower, upper)


def far_outside(Xt: Floats, coef: Floats, loadings: Floats) -> Bools:
    """Which new rows lie far from the training rows.

    A row is far if it is half as far again from the centre as the farthest training row, or if
    a feature in the model exceeds its training range by more than the width of that range.
    """
    reach = np.einsum("ji,ji->i", Xt, Xt).max()
    far = np.einsum("ij,ij->i", loadings, loadings) > 1.5**2 * reach
    used = np.flatnonzero(coef)
    low, high = Xt[used].min(axis=1), Xt[used].max(axis=1)
    beyond = np.abs(loadings[:, used] - (low + high) / 2) > 1.5 * (high - low) + 1e-9
    return far | beyond.any(axis=1)
