"""New rows that lie far from the training rows."""

import numpy as np
import pandas as pd

from hdcs._inputs._tables import Table, densely
from hdcs._runtime import Bools, ExtrapolationWarning, Floats, agreeing, counted, listing, warn
from hdcs.inference.models import DebiasedModel

# A judgement, not a quantile: it decides only who is warned of, and no interval uses it.
_FAR = 1.5


def _far_outside(model: DebiasedModel, loadings: Floats) -> Bools:
    """Which new rows lie far from the training rows.

    A row is far if it is half as far again from the centre as the farthest training row, or if
    a feature in the model exceeds its training range by more than the width of that range.
    """
    farthest, used, low, high = model.extent
    far = np.einsum("ij,ij->i", loadings, loadings) > _FAR**2 * farthest
    beyond = np.abs(loadings[:, used] - (low + high) / 2) > 1.5 * (high - low) + 1e-9
    return far | beyond.any(axis=1)


def off_constants(model: DebiasedModel, rows: Table) -> Bools:
    """The rows in which a feature that was constant has another value."""
    scaling = model.feature_sample.scaling
    same = np.isclose(densely(rows.values[:, ~scaling.live]), scaling.mean[~scaling.live], 1e-9, 0)
    return np.asarray(~same.all(axis=1))


def _outside(model: DebiasedModel, rows: Table) -> Bools:
    outside = _far_outside(model, model.loadings(rows))
    # Among many features, some are constant by chance.
    return outside | off_constants(model, rows) if model.problem.fits_all else outside


def flag_far_rows(model: DebiasedModel, rows: Table) -> tuple[pd.Index, tuple[str, ...]]:
    """The labels of the rows that lie far outside the training data, and the warnings."""
    warnings = model.columns.check_range(rows, model.features.labels)
    far = rows.rows[np.concatenate([_outside(model, piece) for piece in rows.pieces()])]
    if len(far):
        message = (
            f"{counted(len(far), 'new row')} {agreeing(far, 'lies', 'lie')} far outside the "
            f"training data, where intervals may not cover: {listing(far)}. Check the values and "
            "their units."
        )
        warnings += (warn(message, ExtrapolationWarning),)
    return far, warnings
