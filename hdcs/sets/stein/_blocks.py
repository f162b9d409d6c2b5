"""The split of the rows (Section 2.5).

A block is the rows that one spheroid covers: a random half, or all of them if the features are
chosen on another sample, or not at all.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_response
from hdcs._runtime import Floats, Ints
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._tuned_fit import TunedFit, fit_penalised
from hdcs.sets._bodies import Spheroid

Rows = tuple[Floats, Floats]  # X and y.


def theoretical_strength(sigma: float, n: int, p: int) -> float:
    """The least ``lam`` that the bound of Bickel, Ritov and Tsybakov allows (Lemma 5)."""
    return float(sigma * np.sqrt(8 * np.log(max(p, 2)) / n))


@dataclass(frozen=True)
class RowBlock:
    """Rows whose mean is to be covered, and the independent rows that select for them."""

    X: Floats
    y: Floats
    selection: Sample
    options: FitOptions
    sigma: float | None
    given_selection: Rows | None  # The user's own selection sample, unscaled.

    @property
    def known_sigma(self) -> float:
        assert self.sigma is not None
        return self.sigma

    def fit(self, sample: Sample | None = None) -> TunedFit:
        """The penalised fit, on the selecting rows unless others are given."""
        sample, options = sample or self.selection, self.options
        if options.lam == "theoretical":
            p, n = sample.Xt.shape
            options = replace(options, lam=theoretical_strength(self.known_sigma, n, p))
        return fit_penalised(sample, options)

    def predict(self, coef: Floats, sample: Sample | None = None) -> Floats:
        """The fitted mean of these rows, from standardised coefficients."""
        sample, used = sample or self.selection, np.flatnonzero(coef)
        centred = self.X[:, used] - sample.scaling.mean[used]
        return sample.y_mean + centred @ sample.original(coef)[0][used]


@dataclass(frozen=True)
class BlockSet:
    """The set for one block, with the features that it treats as strong."""

    center: Floats
    body: Spheroid
    strong: Ints = field(default_factory=lambda: np.zeros(0, int))
    warnings: tuple[str, ...] = ()


class BlockFit(Protocol):
    """What a method keeps from one block: enough to give its set at any confidence level."""

    def set_at(self, alpha: float) -> BlockSet: ...


class Split(NamedTuple):
    """A block's places among all the rows, its ``(X, y)``, and the ``(X', y')`` that select for
    it, with the options for a fit on those."""

    places: Ints
    covered: Rows
    selecting: Rows
    options: FitOptions


def split_in_two(X: Floats, y: Floats, options: FitOptions) -> list[Split]:
    """Two random halves, each of which selects for the other."""
    order = _options.generator(options.random_state).permutation(y.size)
    places = [np.sort(rows) for rows in np.array_split(order, 2)]
    halves = [(X[rows], y[rows]) for rows in places]
    return [
        Split(places[own], halves[own], halves[other], options.for_rows(places[other], y.size))
        for own, other in ((0, 1), (1, 0))
    ]


def keep_whole(X: Floats, y: Floats, selection: Rows | None, options: FitOptions) -> list[Split]:
    """One block of all the rows. Without a ``selection`` they stand in for it."""
    covered = X, y.copy()
    return [Split(np.arange(y.size), covered, selection or covered, options)]


def read_selection(selection: Any, features: Features) -> Rows | None:
    if selection is None:
        return None
    if not isinstance(selection, tuple | list) or len(selection) != 2:
        raise ValueError("selection must be a pair (X2, y2) of further, independent rows.")
    table = features.read_rows(selection[0], "The selection's X")
    if len(table.values) < 3:
        raise ValueError(f"The selection has {len(table.values)} rows, and at least 3 are needed.")
    return table.values, read_response(
        selection[1], len(table.rows), table.rows if table.indexed else None
    )
