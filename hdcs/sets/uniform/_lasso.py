"""The lasso at a strength fixed beforehand, and the law of its error."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from hdcs._inputs._scaling import Sample
from hdcs._runtime import CoverageWarning, Floats, code, listing, serial_blas, warn
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._tuned_fit import make_problem
from hdcs.sets.uniform._laws import ErrorLaw
from hdcs.sets.uniform._shapes import Metric
from hdcs.solvers._paths import fit_at

# lambda_n / sqrt(n) in the example of Section 4. Any fixed strength is valid.
_DEFAULT_STRENGTH = 0.5
# A unit column this near the span of earlier ones leaves C singular to working precision.
_RANK_TOLERANCE = 1e-7
# Residuals this small, relative to y, are rounding error.
_LEAST_SIGMA = 1e-14


def _elsewhere() -> str:
    return (
        f"For a set of coefficients use {code('SparsityAdaptiveBall')}, for the mean "
        f"{code('TwoStepStein')}, and for single coefficients {code('DebiasedRegression')}."
    )


@dataclass(frozen=True)
class LassoFit:
    """The estimates, in the units of the data; ``ols`` is that of least squares."""

    coef: Floats
    intercept: float
    ols: Floats
    sigma: float
    lam: Floats
    law: ErrorLaw


def _correlation_root(sample: Sample, labels: pd.Index) -> Floats:
    """The triangular root of the columns' correlation matrix, which must have full rank."""
    p, n = sample.Xt.shape
    root = linalg.qr(sample.Xt.T, mode="r")[0][:p] / np.sqrt(n)
    if (dependent := np.abs(root.diagonal()) < _RANK_TOLERANCE).any():
        raise ValueError(
            f"X is rank-deficient: column(s) {listing(labels[dependent])} are constant, or "
            f"combinations of earlier ones. Drop them. {_elsewhere()}"
        )
    return np.ascontiguousarray(root * np.sign(root.diagonal())[:, None])


def _estimate_sigma(sample: Sample, ols: Floats, df: int) -> float:
    """From the least-squares residuals (Section 5.1)."""
    sigma = np.sqrt(np.sum((sample.y - ols @ sample.Xt) ** 2) / df) * sample.y_spread
    if sigma < _LEAST_SIGMA * sample.y_spread:
        sigma = _LEAST_SIGMA * sample.y_spread
        warn("y is an exact linear function of X, so the sets have no width.", CoverageWarning)
    return float(sigma)


def fit_lasso(
    X: Floats,
    y: Floats,
    labels: pd.Index,
    lam: Floats | None,
    known_sigma: float | None,
    options: FitOptions,
) -> LassoFit:
    """Without ``known_sigma``, ``lam`` is a multiple of its estimate (Corollary 7)."""
    n, p = X.shape
    df = n - p - options.fit_intercept
    if df < (known_sigma is None):
        raise ValueError(
            f"UniformLasso needs more rows than coefficients (as many, if sigma is given); "
            f"there are {n} rows and {p + options.fit_intercept} coefficients. {_elsewhere()}"
        )
    sample = Sample.of(X, y, options.fit_intercept)
    with serial_blas:
        root, spread = _correlation_root(sample, labels), sample.scaling.spread
        ols = np.linalg.lstsq(sample.Xt.T, sample.y, rcond=None)[0]
        sigma = known_sigma or _estimate_sigma(sample, ols, df)
        if lam is None:
            strengths = np.full(p, _DEFAULT_STRENGTH)
        else:
            strengths = lam * np.sqrt(n) / (spread * (known_sigma or 1))
        coef, top = ols, strengths.max()
        if top > 0:
            problem = make_problem(sample, replace(options, penalty_factor=strengths / top))
            strength = top * sigma / (np.sqrt(n) * sample.y_spread)
            coef = fit_at(options.engine.path, problem, strength).dense(p)[0]
    coef, intercept = sample.original(coef)
    metric = Metric.of(root, sigma / (np.sqrt(n) * spread))
    return LassoFit(
        coef=coef,
        intercept=float(intercept),
        ols=sample.original(ols)[0],
        sigma=float(sigma),
        lam=strengths * spread * sigma / np.sqrt(n),
        law=ErrorLaw(metric, strengths, np.inf if known_sigma else float(df)),
    )
