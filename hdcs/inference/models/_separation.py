"""Separation: directions along which the likelihood rises for ever, so that no estimate is
finite."""

import numpy as np
import pandas as pd

from hdcs._runtime._jit import kernel
from hdcs._runtime._threads import chunks
from hdcs._runtime._typing import Bools, Floats
from hdcs._runtime._warnings import DesignWarning, listing, warn
from hdcs._runtime._wording import agreeing
from hdcs.fitting._families import BINOMIAL, COX, Family
from hdcs.solvers.problem._risk_sets import RiskSets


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


@kernel
def is_monotone(columns: Floats, sets: RiskSets) -> Bools:
    """The columns in which every event has the largest value of its risk set, or every one the
    smallest."""
    found = np.zeros(len(columns), np.bool_)
    for j in range(len(columns)):
        low, high, rises, falls = np.inf, -np.inf, True, True
        for g in range(sets.deaths.size):
            if sets.opens[g]:
                low, high = np.inf, -np.inf
            for i in sets.order[sets.starts[g] : sets.starts[g + 1]]:
                low, high = min(low, columns[j, i]), max(high, columns[j, i])
            for i in sets.order[sets.starts[g] : sets.starts[g + 1]]:
                rises &= sets.deaths[g] == 0 or columns[j, i] == high
                falls &= sets.deaths[g] == 0 or columns[j, i] == low
            if not (rises or falls):
                break
        found[j] = rises != falls
    return found


def warn_of_separation(labels: pd.Index, family: Family) -> str:
    if family is COX:
        return warn(
            f"Monotone likelihood: the rows with an event are always those with the most extreme "
            f"{listing(labels)} among the rows at risk, as when a level has no events. So the "
            "likelihood has no maximum. Estimates that depend on this get infinite intervals; the "
            "others hold. Merge a rare category with another, or leave the feature out.",
            DesignWarning,
        )
    what = "the two classes" if family is BINOMIAL else "some zero counts from the rest"
    return warn(
        f"Perfect separation: {listing(labels)} {agreeing(labels, 'separates', 'separate')} "
        f"{what}, so the likelihood has no maximum. Estimates that depend on this get infinite "
        "intervals; the others hold. Merge a rare category with another, or leave the feature out.",
        DesignWarning,
    )
