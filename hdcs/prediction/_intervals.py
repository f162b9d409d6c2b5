"""Prediction intervals on the user's scale, by any method."""

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._tables import Table
from hdcs.inference._extrapolation import flag_far_rows
from hdcs.inference._pipeline import DebiasedModel
from hdcs.prediction._conformal import conformal_bounds
from hdcs.prediction._debiased import debiased_bounds

_METHODS = {"debiased": debiased_bounds, "conformal": conformal_bounds}


def prediction_intervals(
    model: DebiasedModel, rows: Table, alpha: float, method: str
) -> pd.DataFrame:
    alpha = _options.error_rate(alpha)
    bound = _METHODS[_options.choice("method", method, _METHODS)]
    loadings, sample = model.loadings(rows), model.sample
    values = sample.y_mean + sample.y_spread * np.column_stack(bound(model, loadings, alpha))
    frame = pd.DataFrame(values, index=rows.rows, columns=["prediction", "lower", "upper"])
    frame.attrs["outside"] = list(flag_far_rows(model, rows, loadings)[0])
    return frame
