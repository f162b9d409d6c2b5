"""A factor whose fixed effects are absorbed: each of its levels loses its own mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._row_structure import RowStructure, read_labels
from hdcs._inputs._tables import Table
from hdcs._runtime import Bools, Floats, chunks, listing


@dataclass(frozen=True)
class FixedEffects:
    """Each level's label, and how far its means of the features and of ``y`` lie from the overall
    ones. ``swallowed`` marks the features that vary only between levels."""

    levels: pd.Index
    feature_shifts: Floats
    response_shifts: Floats
    swallowed: Bools

    def given(self, coef: Floats) -> pd.Series:
        """The effects that go with these coefficients. Over the rows, they average 0."""
        effects = self.response_shifts - coef @ self.feature_shifts
        return pd.Series(effects, self.levels, name="fixed effect")

    def of_rows(self, coef: Floats, absorb: Any, rows: Table) -> Floats:
        """The effect of each new row's level."""
        labels = read_labels(absorb, len(rows.rows), rows.rows if rows.indexed else None, "absorb")
        places = self.levels.get_indexer(labels)
        if (places < 0).any():
            raise ValueError(
                f"No training row has the level(s) {listing(labels[places < 0].unique())} of "
                "absorb, so their fixed effects are unknown. Without absorb, predict gives the "
                "average effect."
            )
        return np.asarray(self.given(coef).to_numpy()[places])


def _demeaned(values: Floats, rows: RowStructure) -> tuple[Floats, Floats, Bools]:
    """Each row of ``values`` within levels, with its overall mean put back; the levels' shifts;
    and whether nothing but rounding was left."""
    overall = np.average(values, axis=1, weights=rows.weights)[:, None]
    shifts = rows.level_means(values - overall)
    rest = values - overall - shifts[:, rows.absorbed]
    flat = np.ptp(rest, axis=1) <= 1e-10 * np.ptp(values, axis=1)
    return overall + rest * ~flat[:, None], shifts, flat


def absorb_effects(
    X: Floats, y: Floats, rows: RowStructure, levels: pd.Index
) -> tuple[Floats, Floats, FixedEffects]:
    """The within transform. The overall means stay, so the intercept is the average effect."""
    if rows.count(y.size) < 3:
        raise ValueError(
            f"absorb has {len(levels)} levels for {y.size} rows, which leaves nothing to compare "
            "within a level. Give a factor whose levels repeat, such as a panel's units."
        )
    (response,), (response_shifts,), (flat,) = _demeaned(y[None], rows)
    if flat:
        raise ValueError("y does not vary within the levels of absorb, so they explain all of it.")
    Xt, shifts = np.empty(X.T.shape), np.empty((X.shape[1], len(levels)))
    swallowed = np.ptp(X, axis=0) > 0
    for part in chunks(len(Xt), 256):
        Xt[part], shifts[part], flat = _demeaned(X.T[part], rows)
        swallowed[part] &= flat
    return Xt.T, response, FixedEffects(levels, shifts, response_shifts, swallowed)
