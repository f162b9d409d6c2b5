"""Whether columns whose variances might all be equal still call for a stretched ball.

The radius bounds ``sum_j v_j d_j^2``, for the fit's error ``d`` and the columns' variances ``v``. A
round ball puts the mean variance in place of each ``v_j``. That fails if the error lies along the
columns of less variance, by margins too small for any test of the variances alone.
"""

import numpy as np

from hdcs._runtime import Floats
from hdcs.sets.sparsity._scaled_data import ScaledData

# Both are in standard errors of the squared radius, and are chosen so that the round ball costs at
# most about one point of 95% coverage, by the normal approximation. They limit the estimated gap
# between the two sums, and that estimate's own standard error.
_MOST_GAP, _MOST_DOUBT = 0.15, 0.3


def needs_stretching(data: ScaledData, residual: Floats, held_out: int) -> bool:
    """Each ``v_j d_j^2`` is estimated by the residuals' squared covariance with the standardised
    column, less what noise adds to it."""
    if data.column_spread is None:
        return False
    residual = residual - residual.mean() * data.centre
    free, total = residual.size - data.centre, float(residual @ residual)
    if total == 0:
        return False
    shares = (residual @ data.X / data.column_spread) ** 2 / (free * total) - 1 / free
    weights = (data.column_size / data.column_spread) ** 2 - 1
    gap, doubt = weights @ shares, np.sqrt(2 * weights @ weights) / free
    error = np.sqrt(2 / held_out)
    return bool(gap > _MOST_GAP * error or doubt > _MOST_DOUBT * error)
