"""Strata. The partial likelihood sees only differences within them, and so must the penalty."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdcs._inputs._absorption import Absorption
from hdcs._inputs._scaling import Sample, Scaling
from hdcs._inputs._training import Training
from hdcs._runtime import Floats, chunks
from hdcs.fitting._model import FittedRegression
from hdcs.solvers.storage._design import moments, reciprocal
from hdcs.solvers.storage._stored import Stored, Transformed


class Strata(NamedTuple):
    """Their labels, and each one's mean of the linear predictor, which the fit has left out."""

    labels: pd.Index
    means: Floats

    @classmethod
    def of(cls, data: Training, model: FittedRegression) -> "Strata":
        eta = model.linear_predictor(data.table) - model.fit.fitted
        return cls(data.levels, _levels(model.sample).effects(eta[None])[0][0])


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
