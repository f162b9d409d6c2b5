"""The ball's centre, fitted on the first half of the rows. Coefficients are for scaled columns."""

import numpy as np
from scipy import special

from hdcs._inputs._scaling import Sample
from hdcs._runtime import ConvergenceWarning, Floats, Ints, warn
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._noise_strengths import scaled_lasso
from hdcs.fitting._tuned_fit import make_problem
from hdcs.sets.sparsity._pursuit import pruned_refit, thresholding_pursuit
from hdcs.sets.sparsity._scaled_data import ScaledData
from hdcs.solvers._paths import fit_at
from hdcs.solvers.least_squares import _matrix_free

# Theorem 4.1's bound on kappa, 4 max(c, sqrt(C) / 3, c^2, C / 9), for Theorem 5.1's C = 32, c = 1.
_KAPPA = 4 * 32 / 9
# The delta in that theorem's penalty. The fit comes before any alpha, so it takes the default one.
_DELTA = 0.05
# The calibrated fit's lenient first pass lets in about one noise column for this many rows. It is
# chosen, to trade weak signals found against noise fitted; the radius is valid for any fit.
_ROWS_PER_NOISE_COLUMN = 100


def _lasso(
    data: ScaledData, rows: Ints, options: FitOptions, rate: float, sigma: float | None
) -> Floats:
    """The lasso at ``rate * sigma``; without ``sigma``, at ``rate`` times its residuals' RMS."""
    if not data.is_dense:
        coef, converged = _matrix_free.proximal_lasso(
            *data.rows(rows), lambda rms: rate * (sigma or rms)
        )
        if not converged:
            warn(
                "The lasso did not converge; the set is valid, but may be wide.", ConvergenceWarning
            )
        return coef
    sample = Sample.of(data.X[rows], data.y[rows], data.centre)
    problem, solver = make_problem(sample, options), options.engine.path
    lam = rate * sigma / sample.y_spread if sigma else scaled_lasso(solver, problem, rate)[0]
    coef = fit_at(solver, problem, lam).dense(len(data.labels))[0]
    return sample.original(coef)[0] * data.column_size


def calibrated_fit(
    data: ScaledData, rows: Ints, options: FitOptions, estimator: str, sigma: float
) -> Floats:
    """A lenient first pass at ``score`` standard errors, then pursuit, then pruning."""
    X, y = data.rows(rows)
    n, p = X.shape
    score = max(-special.ndtri(min(max(n / _ROWS_PER_NOISE_COLUMN, 1) / (2 * p), 0.5)), 1.0)
    coef = np.zeros(p)
    if estimator == "lasso":
        coef = _lasso(data, rows, options, score / np.sqrt(n), None)
    coef = thresholding_pursuit(X, y, coef, score)
    return pruned_refit(X, y, coef, sigma)


def paper_fit(
    data: ScaledData, rows: Ints, options: FitOptions, estimator: str, sigma: float
) -> Floats:
    """The lasso of Theorem 4.1 in units of sigma, or ``X'y / n`` thresholded at the same strength.

    With its objective divided by ``2n``, the strength is ``kappa / 2 sqrt(log(p / delta) / n)``.
    """
    X, y = data.rows(rows)
    n, p = X.shape
    rate = _KAPPA / 2 * np.sqrt(np.log(p / _DELTA) / n)
    if estimator == "lasso":
        return _lasso(data, rows, options, rate, sigma)
    coef = X.rmatvec(y) / n
    return np.where(np.abs(coef) > rate * sigma, coef, 0.0)
