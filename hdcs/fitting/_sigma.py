"""Estimates of the noise's standard deviation."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_training
from hdcs._runtime import Floats, serial_blas
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._noise_strengths import scaled_lasso
from hdcs.fitting._tuned_fit import fit_penalised, make_problem

METHODS = ("scaled", "rcv", "residual", "cv")
_OPTIONS: tuple[str, ...] = ("penalty", "lam", "gamma", "cv", "fit_intercept", "standardize")
_OPTIONS += ("backend", "n_jobs", "random_state")


def _refitted(X: Floats, y: Floats, options: FitOptions) -> float:
    if y.size < 10:
        raise ValueError(f"method='rcv' splits the rows and needs at least 10; got {y.size}.")
    halves = np.array_split(_options.generator(options.random_state).permutation(y.size), 2)
    variances = []
    for chooser, refitter in (halves, halves[::-1]):
        sample = Sample.of(X[chooser], y[chooser], options.fit_intercept)
        fit = fit_penalised(sample, options.for_rows(chooser, y.size)).chosen
        support = fit.columns[np.argsort(-np.abs(fit.values[0]))][: refitter.size // 2]
        other = Sample.of(X[np.ix_(refitter, support)], y[refitter], options.fit_intercept)
        coef, _, rank, _ = np.linalg.lstsq(other.Xt.T, other.y, rcond=1e-9)
        squares = np.sum((other.y - coef @ other.Xt) ** 2) * other.y_spread**2
        variances.append(squares / (refitter.size - rank - other.centre))
    return float(np.sqrt(np.mean(variances)))


def noise_estimate(X: Floats, y: Floats, method: str, options: FitOptions) -> float:
    """`estimate_sigma` for checked input."""
    if method == "rcv":
        return _refitted(X, y, options)
    sample = Sample.of(X, y, options.fit_intercept)
    if method == "scaled":
        with serial_blas:
            problem = make_problem(sample, replace(options, penalty="lasso", l1_ratio=1.0))
            return scaled_lasso(options.engine.path, problem)[1] * sample.y_spread
    fit = fit_penalised(sample, options, with_folds=method == "cv")
    if method == "cv":
        return float(np.sqrt(np.mean(fit.held_out**2)) * sample.y_spread)
    df = y.size - fit.chosen.columns.size - sample.centre
    if df < 1:
        raise ValueError(
            "The fit is saturated: it has as many coefficients as rows, so its residuals say "
            "nothing of sigma. Use a larger lam, or method='scaled'."
        )
    return float(np.sqrt(np.sum(fit.residual**2) / df) * sample.y_spread)


@documented
def estimate_sigma(X: Any, y: Any, method: str = "scaled", **options: Any) -> float:
    """Estimate the standard deviation of the noise.

    Parameters
    ----------
    method : {"scaled", "rcv", "residual", "cv"}
        ``"scaled"`` is the scaled lasso of Sun and Zhang; it runs high when many features
        matter. ``"rcv"`` is the refitted cross-validation of Fan, Guo and Hao: one half of the
        rows selects, and the other refits. ``"residual"`` is ``RSS / (n - coefficients fitted)``.
        ``"cv"`` is the cross-validated error, which includes the error of the fit.
    **options : dict
        Parameters of the penalised fit, as in `PenalizedRegression`: ``penalty``, ``lam``,
        ``gamma``, ``cv``, ``fit_intercept``, ``standardize``, ``backend``, ``n_jobs`` and
        ``random_state``.

    Returns
    -------
    float
        The estimate, in the units of ``y``.

    References
    ----------
    Sun and Zhang, "Scaled sparse linear regression".
    Fan, Guo and Hao, "Variance estimation using refitted cross-validation in ultrahigh dimensional
        regression".

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(400, sigma=2.0)
    >>> round(hdcs.estimate_sigma(sim.data, sim.target, "rcv"))
    2
    """
    method = _options.choice("method", method, METHODS)
    for name in options:
        _options.choice("An option of estimate_sigma", name, _OPTIONS)
    table, response = read_training(X, y)
    checked = FitOptions.read(options, Features(table.columns, table.named, "estimate_sigma"))
    return noise_estimate(table.values, response, method, checked)
