"""CV+ (Barber, Candès, Ramdas and Tibshirani, "Predictive inference with the jackknife+")."""

import numpy as np

from hdcs._threads import chunks
from hdcs._typing import Floats
from hdcs._warnings import DesignWarning, warn
from hdcs.fitting._folds import is_partition
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.inference._pipeline import DebiasedModel
from hdcs.prediction._bounds import Bounds


def _cv_plus(fit: TunedFit, loadings: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Order statistics of ``prediction_fold(i)(x) +- |r_i|`` over the training rows ``i``."""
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


def conformal_bounds(model: DebiasedModel, loadings: Floats, alpha: float) -> Bounds:
    fit = model.fit
    if not is_partition(fit.splits):
        raise ValueError(
            "method='conformal' needs folds that hold out each row exactly once and train "
            "on all the others. Use a count, fold ids or KFold for cv."
        )
    lower, upper = _cv_plus(fit, loadings, alpha)
    if np.isinf(upper).any():
        warn(
            f"Conformal intervals at alpha={alpha:g} need {np.ceil(1 / alpha - 1 - 1e-9):.0f} "
            f"training rows, and there are {fit.held_out.size}: the bounds are infinite.",
            DesignWarning,
        )
    return Bounds(loadings @ fit.coef, lower, upper)
