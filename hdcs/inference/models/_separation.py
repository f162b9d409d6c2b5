"""Separation: directions along which the likelihood rises for ever, so that no estimate is
finite."""

import numpy as np
import pandas as pd

from hdcs._threads import chunks
from hdcs._typing import Bools, Floats
from hdcs._warnings import DesignWarning, listing, warn
from hdcs._wording import agreeing
from hdcs.fitting._families import BINOMIAL, Family


def open_directions(A: Floats, separated: Bools) -> Floats:
    """The combinations of the rows of ``A`` that only the separated observations feel."""
    if not separated.any():
        return np.zeros((0, len(A)))
    values, vectors = np.linalg.eigh(A[:, ~separated] @ A[:, ~separated].T)
    return vectors[:, values <= 1e-11 * A.size].T


def separates_alone(Xt: Floats, y: Floats, family: Family, centre: bool) -> Bools:
    """The columns that have all events on one side of a value, and all other rows on the other.

    Positive counts must lie at that value. Without an intercept, the value is 0.
    """
    events = y > 0
    others = ~events if family is BINOMIAL else np.ones(y.size, bool)
    found = np.zeros(len(Xt), bool)
    for part in chunks(len(Xt), 1 + 2**20 // y.size):
        for values in (Xt[part], -Xt[part]):
            low, high = values[:, events].min(axis=1), values[:, others].max(axis=1)
            found[part] |= (
                (high <= low) & values.any(axis=1) & (centre | ((high <= 0) & (low >= 0)))
            )
    return found


def warn_of_separation(labels: pd.Index, family: Family) -> str:
    what = "the two classes" if family is BINOMIAL else "some zero counts from the rest"
    return warn(
        f"Perfect separation: {listing(labels)} {agreeing(labels, 'separates', 'separate')} "
        f"{what}, so the likelihood has no maximum. Estimates that depend on this get infinite "
        "intervals; the others hold. Merge a rare category with another, or leave the feature out.",
        DesignWarning,
    )
