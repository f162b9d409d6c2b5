"""HAC errors of a series that was not whitened: they are enlarged, or else warned of."""

import numpy as np
import pandas as pd

from hdcs._runtime._typing import Floats
from hdcs._runtime._warnings import CoverageWarning, listing, warn
from hdcs.inference.covariance._dependence import Autoregression
from hdcs.inference.covariance._estimators import cosine_shortfall
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.debiasing._influence import Basis
from hdcs.inference.models._linear import DebiasedModel
from hdcs.solvers.storage._design import reciprocal

# A true variance this many times the stated one brings a 95% interval down to 90%.
_HARMFUL_SHORTFALL = 1.4
# The correction for feedback is of the first order, so this share of it counts as an error.
_DOUBT = 1 / 3
# Where the typical control is more persistent than this, that correction can fall far short.
_MOST_PERSISTENT = 0.7


def allow_for_series(
    model: DebiasedModel, method: Basis, labels: pd.Index, weights: Floats, law: Uncertainty
) -> tuple[Uncertainty, tuple[str, ...]]:
    """The law to use, and any warning. Least squares that the user asked for is left as it is."""
    dependence = model.dependence if model.sample.rows.in_time_order else None
    if not isinstance(dependence, Autoregression):
        return law, ()
    if not model.is_textbook and model.feature_persistence is None:
        return law, ()
    shortfall = cosine_shortfall(weights, method.residuals, dependence.phi)
    if model.is_textbook:
        short = shortfall > _HARMFUL_SHORTFALL
        message = (
            "The features and the noise are so persistent that plain HAC errors are too small for "
            f"{listing(labels[short], 3)}. Leave lam at its default, which allows for that."
        )
        return law, (warn(message, CoverageWarning),) if short.any() else ()
    shifts = np.zeros(len(labels))  # The corrections, in standard errors.
    if model.corrects_feedback and method is model.method:
        errors = np.linalg.norm(law.factor, axis=1) / method.sample.y_spread
        shifts = weights @ model.feedback_bias * reciprocal(errors)
    scale = np.sqrt(np.maximum(shortfall, 1.0) + (_DOUBT * shifts) ** 2)
    return law._replace(factor=law.factor * scale[:, None]), _warn_of_persistence(model)


def _warn_of_persistence(model: DebiasedModel) -> tuple[str, ...]:
    assert model.feature_persistence is not None
    typical = np.median(model.feature_persistence[model.feature_sample.scaling.live])
    if model.is_low_dimensional(model.sample) or typical <= _MOST_PERSISTENT:
        return ()
    message = (
        "There is feedback from the noise to "
        f"{listing(model.features.labels[model.feedback.features], 3)}, as to a lagged response, "
        f"and the many controls are very persistent (autocorrelation {typical:.2f}). Its bias "
        "cannot then be fully corrected, so intervals may cover too seldom. Take the controls' "
        "differences, or use fewer of them."
    )
    return (warn(message, CoverageWarning),)
