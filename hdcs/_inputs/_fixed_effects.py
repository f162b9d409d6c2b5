"""Factors whose fixed effects are absorbed: the data lose them, and predictions get them back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._absorption import Absorption
from hdcs._inputs._labels import in_training_order, places_among, read_factors
from hdcs._inputs._row_structure import RowStructure
from hdcs._inputs._tables import Table
from hdcs._runtime import Bools, Floats, chunks, listing


@dataclass(frozen=True)
class FixedEffects:
    """Each factor's labels, and the effects of all their levels on the features and on ``y``.
    ``swallowed`` marks the features that those effects explain. ``idle`` is a random set of effects
    that adds up to 0 in every training row."""

    levels: list[pd.Index]
    feature_shifts: Floats
    response_shifts: Floats
    swallowed: Bools
    idle: Floats

    def _effects(self, coef: Floats) -> Floats:
        return self.response_shifts - coef @ self.feature_shifts

    def given(self, coef: Floats) -> pd.Series:
        """The effects that go with these coefficients. Over the rows, each factor's average 0."""
        index = self.levels[0].rename(None)
        if len(self.levels) > 1:
            factors = np.repeat([own.name for own in self.levels], list(map(len, self.levels)))
            labels = np.concatenate([own.to_numpy(object) for own in self.levels])
            index = pd.MultiIndex.from_arrays([factors, labels], names=["factor", "level"])
        return pd.Series(self._effects(coef), index, name="fixed effect")

    def of_rows(self, coef: Floats, absorb: Any, rows: Table) -> Floats:
        """The sum of the effects of each new row's levels."""
        given = read_factors(absorb, len(rows.rows), rows.rows if rows.indexed else None, "absorb")
        given = in_training_order(given, [own.name for own in self.levels], "absorb")
        places, start = [], 0
        for levels, labels in zip(self.levels, given, strict=True):
            if (unknown := (own := places_among(levels, labels)) < 0).any():
                raise ValueError(
                    f"No training row has the level(s) {listing(labels[unknown].unique())} of "
                    "absorb, so their fixed effects are unknown. Without absorb, predict gives the "
                    "average effect."
                )
            places.append(start + own)
            start += len(levels)
        if (apart := np.abs(self.idle[places].sum(axis=0)) > 1e-7).any():
            raise ValueError(
                f"No chain of training rows links the levels of absorb in the row(s) "
                f"{listing(rows.rows[apart])}, so the sum of their fixed effects is unknown."
            )
        return np.asarray(self._effects(coef)[places].sum(axis=0))


def _demeaned(values: Floats, absorption: Absorption) -> tuple[Floats, Floats, Bools]:
    """Each row of ``values`` within levels, with its overall mean put back; the levels' effects;
    and whether nothing but rounding was left."""
    weights = absorption.weights / absorption.weights.sum()
    overall = (values @ weights)[:, None]
    effects = absorption.effects(rest := np.subtract(values, overall, order="C"))
    spread, rest = np.ptp(rest, axis=1), absorption.without(rest, effects)
    flat = np.ptp(rest, axis=1) <= (1e-10 if len(effects) == 1 else 1e-8) * spread
    rest[flat] = 0.0
    pairs = zip(effects, absorption.factors, strict=True)
    centred = [own - (own @ np.bincount(codes, weights))[:, None] for own, codes in pairs]
    return np.add(rest, overall, out=rest), np.hstack(centred), flat


def _idle_effects(absorption: Absorption) -> Floats:
    """Random effects, less those that are recovered from their sums."""
    rng = np.random.default_rng(0)
    drawn = [rng.standard_normal((1, size)) for size in absorption.sizes]
    sums = absorption.without(np.zeros((1, absorption.weights.size)), drawn)
    return np.asarray((np.hstack(drawn) + np.hstack(absorption.effects(sums)))[0])


def absorb_effects(
    X: Floats, y: Floats, rows: RowStructure, levels: list[pd.Index]
) -> tuple[Floats, Floats, FixedEffects]:
    """The within transform. The overall means stay, so the intercept is the average effect."""
    absorption, count = rows.absorption, sum(map(len, levels))
    assert absorption is not None
    if absorption.singletons.all() or rows.count(y.size) < 3:
        raise ValueError(
            f"absorb has {count} levels for {y.size} rows, which leaves nothing to compare "
            "within a level. Give a factor whose levels repeat, such as a panel's units."
        )
    if any(absorption.levels_of(clusters) < 2 for clusters in rows.clusterings):
        raise ValueError(
            "Every cluster but one has only rows that are alone in a level of absorb. Those say "
            "nothing of any coefficient, and at least 2 clusters are needed."
        )
    (response,), (response_shifts,), (flat,) = _demeaned(y[None], absorption)
    if flat:
        raise ValueError("y does not vary within the levels of absorb, so they explain all of it.")
    Xt, shifts = np.empty(X.T.shape), np.empty((X.shape[1], count))
    swallowed = np.ptp(X, axis=0) > 0
    for part in chunks(len(Xt), min(256, 1 + 2**23 // y.size)):
        Xt[part], shifts[part], flat = _demeaned(X.T[part], absorption)
        swallowed[part] &= flat
    idle = _idle_effects(absorption)
    return Xt.T, response, FixedEffects(levels, shifts, response_shifts, swallowed, idle)
