"""Prediction intervals on the user's scale, by any method."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._row_structure import read_weights
from hdcs._inputs._tables import Table
from hdcs._runtime import CoverageWarning, Floats, code, listing, warn
from hdcs.inference.checks._extrapolation import flag_far_rows
from hdcs.inference.models import DebiasedModel
from hdcs.prediction._adaptive import adaptive_bounds
from hdcs.prediction._bounds import Request
from hdcs.prediction._conformal import conformal_bounds
from hdcs.prediction._debiased import debiased_bounds
from hdcs.prediction._held_out import warn_of_few_rows

_METHODS = {"debiased": debiased_bounds, "conformal": conformal_bounds, "adaptive": adaptive_bounds}


def _precision(model: DebiasedModel, rows: Table, sample_weight: Any) -> Floats | None:
    """The new rows' weights, if the fit had precision weights."""
    count, trained = len(rows.rows), model.sample.rows.weights_if("precision")
    if sample_weight is None:
        if trained is not None and (trained != 1).any():
            message = (
                "The fit had precision weights, and these new rows have none, so each is taken "
                f"to have weight 1. Pass {code('sample_weight')} to {code('prediction_interval')}."
            )
            warn(message, CoverageWarning)
        return None if trained is None else np.ones(count)
    if trained is None:
        raise ValueError(
            f"A new row's weight is its precision, so the fit needs {code('sample_weight')} with "
            "weight_type='precision'."
        )
    weights = read_weights(sample_weight, count, rows.rows if rows.indexed else None)
    if not weights.all():
        raise ValueError("A new row's weight must be positive: at 0 its noise is infinite.")
    return weights


def prediction_intervals(
    model: DebiasedModel, rows: Table, alpha: float, method: str, side: str, sample_weight: Any
) -> pd.DataFrame:
    alpha = _options.error_rate(alpha)
    bound = _METHODS[_options.choice("method", method, _METHODS)]
    side = _options.choice("side", side, ("both", "lower", "upper"))
    weights, parts, done = _precision(model, rows, sample_weight), [], 0
    for piece in rows.pieces():
        own, done = slice(done, done + len(piece.rows)), done + len(piece.rows)
        request = Request(
            piece, model.loadings(piece), None if weights is None else weights[own], alpha, side
        )
        parts.append(np.column_stack(bound(model, request)))
    warn_of_few_rows(model, has_own_tuning=method == "adaptive")
    values = model.sample.y_mean + model.sample.y_spread * np.vstack(parts)
    if np.isnan(values).any():
        raise FloatingPointError(
            f"The interval of row(s) {listing(rows.rows[np.isnan(values).any(axis=1)])} is not a "
            "number. Look for extreme values in these rows, and in the training data."
        )
    frame = pd.DataFrame(values, index=rows.rows, columns=["prediction", "lower", "upper"])
    if side != "both":
        frame["upper" if side == "lower" else "lower"] = np.inf if side == "lower" else -np.inf
    frame.attrs["outside"] = list(flag_far_rows(model, rows)[0])
    return frame
