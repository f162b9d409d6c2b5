"""Offsets, weights and responses that are on another scale than a likelihood takes them to be."""

import numpy as np
from scipy import special

from hdcs._inputs._training import Training
from hdcs._runtime._typing import Floats
from hdcs._runtime._warnings import CoverageWarning, DesignWarning, ExtrapolationWarning, warn
from hdcs._runtime._wording import code
from hdcs.fitting._families import BINOMIAL, POISSON, Family

# Offsets this far apart say that one row's odds or exposure is over 10^21 times another's.
_ABSURD = 50.0


def _take_the_log() -> str:
    example = code("offset=np.log(days)", "offset=log(days)")
    return f"An offset is the logarithm of the exposure, as in {example}."


def _null_deviance(y: Floats, offset: Floats, weights: Floats) -> float:
    """Of the Poisson model with an intercept and this offset."""
    eta = offset + np.log(weights @ y) - special.logsumexp(offset, b=weights)
    return float(2 * weights @ (special.xlogy(y, y) - y * eta))


def _check_offset(data: Training, family: Family) -> tuple[str, ...]:
    offset = data.rows.offset
    if offset is None:
        return ()
    span = f"The offset runs from {offset.min():.4g} to {offset.max():.4g}"
    if np.ptp(offset) > _ABSURD:
        what = "odds" if family is BINOMIAL else "exposure"
        advice = "An offset is added to the log odds." if family is BINOMIAL else _take_the_log()
        raise ValueError(
            f"{span}, which makes one row's {what} 10^{np.ptp(offset) / np.log(10):.0f} times "
            f"another's. {advice}"
        )
    if family is not POISSON or offset.min() <= 0:
        return ()
    weights = np.ones(offset.size) if data.rows.relative is None else data.rows.relative
    given, logged = (_null_deviance(data.y, part, weights) for part in (offset, np.log(offset)))
    # The excess is measured against the deviance of 20 rows, so that it allows for any dispersion.
    if given - logged <= logged * max(20 / offset.size, 0.1):
        return ()
    message = f"{span}, and its logarithm fits the counts far better. {_take_the_log()}"
    return (warn(message, DesignWarning),)


def _check_counts(data: Training, family: Family, cov_type: str) -> tuple[str, ...]:
    """The model's own standard errors depend on the units of ``y`` and of the weights."""
    weights = data.rows.weights_if("precision")
    if cov_type != "nonrobust":
        return ()
    if family is BINOMIAL and weights is not None and (weights % 1).any():
        message = (
            "The weights are not whole numbers, but as in glm the standard errors take them for "
            "counts of trials. For survey or inverse-probability weights, use "
            "weight_type='sampling'."
        )
        return (warn(message, CoverageWarning),)
    counts = data.y if weights is None else data.y * weights
    if (
        family is POISSON
        and (data.y % 1).any()
        and not np.allclose(counts, counts.round(), 1e-6, 0)
    ):
        message = (
            "y is not a whole count, but cov_type='nonrobust' takes it for one, so the standard "
            "errors depend on its units. Use cov_type='HC3', or give the exposure as "
            f"{code('sample_weight')}."
        )
        return (warn(message, CoverageWarning),)
    return ()


def check_scales(data: Training, family: Family, cov_type: str) -> tuple[str, ...]:
    """Refuse what cannot be meant, and warn of what probably is not."""
    return _check_offset(data, family) + _check_counts(data, family, cov_type)


def check_new_offset(new: Floats, trained: Floats | None, family: Family) -> None:
    """Warn if new rows' exposures are over 20000 times the largest in the fit."""
    if trained is not None and family is POISSON and new.max(initial=-np.inf) > trained.max() + 10:
        message = (
            f"The new rows' offset reaches {new.max():.4g}, and the fit's only "
            f"{trained.max():.4g}. {_take_the_log()}"
        )
        warn(message, ExtrapolationWarning)
