"""The last steps: a covariance for the influence values, and `Estimates` on the user's scale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hdcs._typing import Bools, Floats
from hdcs._warnings import CoverageWarning, DesignWarning, listing, warn
from hdcs.inference._covariance import COVARIANCES
from hdcs.inference._estimates import Description, Estimates
from hdcs.inference._influence import Influence, Method
from hdcs.inference._least_squares import LeastSquares
from hdcs.inference._pipeline import DebiasedModel

# Above this exposure a 95% interval could cover less than 83% of the time.
_LARGE_EXPOSURE = 1.0


@dataclass(frozen=True)
class Target:
    """What is estimated. ``unidentified`` marks those that ``warnings`` already explains."""

    name: str
    labels: pd.Index
    penalized: Floats
    warnings: tuple[str, ...] = ()
    unidentified: Bools | bool = False
    with_intercept: bool = False
    curve: bool = False


def _identified(target: Target, influence: Influence) -> Bools:
    if target.with_intercept:  # `unidentified_means` has decided; the exposure only warns.
        return influence.estimable
    return influence.estimable & np.isfinite(influence.exposure) & ~np.asarray(target.unidentified)


def _warn(target: Target, identified: Bools, weights: Floats, exposure: Floats) -> tuple[str, ...]:
    labels, warnings = target.labels, []
    if (lost := ~(identified | target.unidentified)).any():
        message = (
            f"Not identified, so given an infinite interval: {listing(labels[lost])}. "
            "The columns involved are collinear with others."
        )
        warnings.append(warn(message, DesignWarning))
    if (exact := identified & ~weights.any(axis=1)).any():
        message = f"{listing(labels[exact])}: zero in this model whatever the data, so no width."
        warnings.append(warn(message, DesignWarning))
    if (exposed := identified & (exposure > _LARGE_EXPOSURE)).any():
        message = (
            f"{exposed.sum()} of {len(labels)} estimates could be biased by more than a "
            f"standard error if a weak, correlated feature was overlooked: "
            f"{listing(labels[exposed], 3)}. See bias_exposure."
        )
        warnings.append(warn(message, CoverageWarning))
    return tuple(warnings)


def _describe(
    model: DebiasedModel, method: Method, target: Target, warnings: tuple[str, ...]
) -> Description:
    sigma, cov_type, spread = model.intervals.sigma, model.intervals.cov_type, model.sample.y_spread
    guarantee = method.guarantee
    if cov_type != "nonrobust" and type(method) is LeastSquares:
        guarantee = "approximate coverage for any coefficients, if the rows are independent."
    estimated = method.residuals.variance**0.5 * spread
    facts = {
        **model.row_facts(),
        "Features": len(model.features.labels),
        "Penalised fit": f"{model.options.penalty}, lam = {model.fit.lam * spread:.4g}",
        "Sigma": f"{sigma:.4g} (given)" if sigma else f"{estimated:.4g}",
        "Covariance": cov_type,
    }
    return Description(
        f"{target.name}: {method.name}",
        guarantee,
        facts,
        model.warnings + target.warnings + warnings,
        isinstance(method, LeastSquares),
        target.curve,
    )


def assemble(
    model: DebiasedModel, method: Method, target: Target, influence: Influence
) -> Estimates:
    sample, sigma = model.sample, model.intervals.sigma
    level, spread, weights = 0.0, sample.y_spread, influence.weights
    if target.with_intercept and sample.centre:
        level, weights = sample.y_mean, weights + 1 / sample.y.size
    if sigma:
        factor, df = weights * sigma, np.inf
    else:
        factor, df = COVARIANCES[model.intervals.cov_type](weights, method.residuals)
        factor *= spread
    identified = _identified(target, influence)
    exposure = np.where(identified, influence.exposure, np.inf)
    return Estimates(
        target.labels,
        level + spread * np.where(identified, influence.estimates, target.penalized),
        level + spread * target.penalized,
        factor,
        identified,
        exposure,
        df,
        model.seed,
        _describe(model, method, target, _warn(target, identified, weights, exposure)),
    )
