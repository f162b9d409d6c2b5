"""Strata. The partial likelihood sees only differences within them, and so must the penalty."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdcs._inputs._absorption import Absorption
from hdcs._inputs._scaling import Sample, Scaling
from hdcs._inputs._tables import Table
from hdcs._inputs._training import Training
from hdcs._runtime import Floats, Ints, chunks
from hdcs.solvers.storage._design import moments, reciprocal
from hdcs.solvers.storage._stored import Stored
from hdcs.solvers.storage._transformed import Transformed


class Strata(NamedTuple):
    """Each one's label, and a training row in it: its place, and its features as they were given.
    The fit has centred each stratum, so a new row is placed by how it differs from that one."""

    labels: pd.Index
    places: Ints
    rows: Table

    @classmethod
    def of(cls, data: Training) -> "Strata | None":
        if data.rows.strata is None:
            return None
        places = np.unique(data.rows.strata, return_index=True)[1]
        return cls(data.levels.strata, places, data.take(places).table)


def _levels(sample: Sample) -> Absorption:
    assert sample.rows.strata is not None
    return Absorption((sample.rows.strata,), sample.roots**2, np.ones(sample.y.size, bool))


def _centred(levels: Absorption, values: Floats) -> Floats:
    return levels.without(values, levels.effects(values))


def _adjoint(levels: Absorption, values: Floats) -> Floats:
    return levels.weights * _centred(levels, values / levels.weights)


def within_strata(sample: Sample) -> Sample:
    """With the columns centred within each stratum, and then standardised. Dense ones are changed
    in place."""
    if sample.rows.strata is None:
        return sample
    levels, Xt, root = _levels(sample), sample.Xt, sample.roots / np.sqrt(sample.y.size)
    if isinstance(Xt, Stored):
        Xt = Transformed(Xt, partial(_centred, levels), partial(_adjoint, levels))
        spread = Xt.moments(root, False)[1]
        Xt = Xt.scaled(Xt.mean, reciprocal(spread))
    else:
        spread = np.empty(len(Xt))
        for part in chunks(len(Xt), 1 + 2**20 // root.size):
            Xt[part] = _centred(levels, Xt[part])
            spread[part] = moments(Xt[part], root, False)[1]
            Xt[part] *= reciprocal(spread[part])[:, None]
    scaling = Scaling(sample.scaling.mean, sample.scaling.spread * spread)
    return replace(sample, Xt=Xt, scaling=scaling)
