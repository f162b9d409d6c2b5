"""Intervals for cross-validated measures.

The usual variance treats each held-out row's influence as independent (Bayle, Bayle, Janson and
Mackey, "Cross-validation confidence intervals for test error"). That fails as far as the fit is
unstable: row i then moves the prediction for row j, and j that for i, and each such pair counts
twice. This covariance is the part of the influence's variance that comes from the training rows, so
a jackknife over the folds' models estimates it, and it is at most the usual variance. The model of
all the rows differs from the folds' too, which adds a third term.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Floats, Ints, two_sided
from hdcs.inference.covariance._dependence import cluster_sums
from hdcs.inference.models import Measure, Outcomes

# Calibration is shown for this many groups of rows, or for twice as many if each then has 50.
_GROUPS = 5


class Units(NamedTuple):
    """Each row's independent unit, and how many copies of itself each row is."""

    codes: Ints
    copies: Floats | float

    @classmethod
    def of(cls, rows: RowStructure, folds: Ints) -> "Units":
        """The units of a series are its folds' blocks of time."""
        if rows.dependent:
            return cls(folds if rows.clusters is None else rows.clusters, 1.0)
        counts = rows.weights_if("frequency")
        return cls(np.arange(folds.size), 1.0 if counts is None else counts)

    @property
    def df(self) -> float:
        return float(self.codes.max() if np.ndim(self.copies) == 0 else np.sum(self.copies) - 1)

    def df_of(self, influence: Floats) -> float:
        """Satterthwaite's, for its variance. Losses have heavy tails, which make that noisy."""
        squares = cluster_sums(influence / np.sqrt(self.copies), self.codes) ** 2
        total = squares.sum()
        excess = np.sum(squares**2 / self.copies) - total**2 / (self.df + 1)
        return float(min(2 * total**2 / excess, self.df)) if excess > 0 else self.df

    def variance(self, influence: Floats) -> float:
        """That of the sum over the rows, added up over any other axis."""
        sums = cluster_sums(influence / np.sqrt(self.copies), self.codes)
        return float(np.sum(sums**2) * (1 + 1 / self.df))


class Evidence(NamedTuple):
    """One measure of the ``held_out`` predictions; and the rows' influence on it for the
    predictions of each of the folds' ``models``, and for those of the ``whole``."""

    held_out: Measure
    models: Floats
    whole: Floats

    def interval(self, units: Units, trained: Floats, alpha: float) -> dict[str, float]:
        """``trained`` marks the rows that each fold's model was fitted to."""
        estimate, influence, ends, _ = self.held_out
        usual, folds = units.variance(influence), len(trained)
        mean = np.sum(self.models * trained, axis=0) / np.maximum(trained.sum(axis=0), 1)
        unstable = units.variance((self.models - mean) * trained) * (folds - 1) / max(folds - 2, 1)
        error = np.sqrt(usual + min(unstable, usual) + units.variance(self.whole - mean))
        lower, upper = ends(estimate, error * two_sided(alpha, units.df_of(influence)))
        error = error if np.isfinite(estimate) else np.inf
        return {"estimate": estimate, "std_err": error, "lower": lower, "upper": upper}


def _group(outcomes: Outcomes, members: Floats, units: Units, alpha: float) -> list[float]:
    """Chances get Wilson's interval, for the number of rows that the group is worth."""
    predicted, observed, weights = outcomes
    shares = weights * members / (weights @ members)
    mean, critical = float(shares @ observed), float(two_sided(alpha, units.df))
    variance = units.variance(shares * (observed - mean))
    lower, upper = mean - critical * variance**0.5, mean + critical * variance**0.5
    if observed.min() >= 0 and observed.max() <= 1:
        worth = (
            mean * (1 - mean) / variance
            if variance > 1e-20
            else 1 / np.sum(shares**2 / units.copies)
        )
        pull = special.ndtri(alpha / 2) ** 2 / worth
        half = np.sqrt(pull * max(mean * (1 - mean), 0.0) + pull**2 / 4)
        lower, upper = (mean + pull / 2 + np.array([-half, half])) / (1 + pull)
    return [float(shares @ predicted), mean, lower, upper]


def tabulate_calibration(curves: dict[str, Outcomes], units: Units, alpha: float) -> pd.DataFrame:
    table = []
    for name, outcomes in curves.items():
        known = outcomes.weights > 0
        count = _GROUPS * (1 + (outcomes.predicted.size >= 100 * _GROUPS))
        edges = np.quantile(outcomes.predicted, np.arange(1, count) / count)
        groups = np.searchsorted(edges, outcomes.predicted)
        for group in np.unique(groups[known]):
            table.append([name, *_group(outcomes, 1.0 * (groups == group), units, alpha)])
    return pd.DataFrame(table, columns=["curve", "predicted", "observed", "lower", "upper"])
