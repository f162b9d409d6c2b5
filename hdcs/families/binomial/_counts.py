"""Binomial counts, however they were written, as one row for each outcome with its count.

They may come as successes out of trials, or as a table in which each combination of the features (a
cell) has a row for each outcome. Either way they are then fitted as the 0/1 rows that they count.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._copies import row_codes
from hdcs._inputs._training import Training
from hdcs._runtime import Floats, Ints
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._folds import cv_for_cells

# With fewer cells than this, holding one out is an extrapolation, so the trials are held out.
_FEW_CELLS = 50
# A row is dealt to the folds in at most this many equal pieces.
_MOST_PIECES = 100_000
# In data with one row a person, at most half of the rows lie in balanced cells by chance.
_MOSTLY = 0.6


def _take(data: Training, places: Ints, shares: Floats) -> Training:
    """Some rows, which may repeat, each with a share of its count."""
    rows = data.rows.take(places)
    assert rows.weights is not None
    trials = None if rows.trials is None else (rows.trials * shares).round(9)
    weights = rows.weights * shares
    # A count must not be left a rounding error away from its whole number.
    weights = np.where(np.isclose(weights, weights.round(), 1e-12, 0), weights.round(), weights)
    table = replace(data.table, values=data.table.values[places], rows=data.table.rows[places])
    rows = replace(rows, weights=weights, trials=trials)
    return replace(data, table=table, y=data.y[places], rows=rows)


def _split_outcomes(data: Training, trials: Floats) -> Training:
    """Each row as its failures and its successes. As in glm, weights multiply the trials."""
    n, given = trials.size, data.rows
    sampled = given.weights_if("sampling") is not None
    rows = replace(
        given,
        weights=trials if given.weights is None else trials * given.weights,
        weight_type="sampling" if sampled else "frequency",
        cells=np.arange(n),
        trials=trials,
    )
    shares = np.column_stack([1 - data.y, data.y])
    places, outcomes = np.nonzero(shares)
    split = _take(replace(data, rows=rows, trials=None), places, shares[places, outcomes])
    return replace(split, y=1.0 * outcomes)


def _table_cells(data: Training, declared: bool) -> Ints | None:
    """Each row's cell, if the rows are a table whose weights are counts.

    Unless the options have ``declared`` that weights are counts, the layout must show it: but for
    counts of 0, cells then have as many rows of one outcome as of the other.
    """
    weights, clusters = data.rows.weights, data.rows.clusters
    if weights is None or data.rows.weight_type == "sampling" or weights.mean() <= 1:
        return None
    cells = row_codes(data.table.values)
    successes, failures = np.bincount(cells, data.y), np.bincount(cells, 1 - data.y)
    mixed = (successes > 0) & (failures > 0)
    if mixed.sum() < min(3, mixed.size / 2):
        return None
    if declared or (successes == failures)[mixed].all():
        return cells
    within = cells if clusters is None else pd.factorize(cells * cells.size + clusters)[0]
    balanced = np.bincount(within, 2 * data.y - 1)[within] == 0
    return cells if balanced.mean() >= _MOSTLY else None


def _deal_trials(data: Training, folds: int, random_state: Any) -> tuple[Training, Ints]:
    """Split each row between the folds as stratified folds would split its trials; and the folds'
    ids."""
    counts, rng = data.rows.repeats, _options.generator(random_state)
    assert counts is not None
    pieces = np.minimum(np.ceil(counts), _MOST_PIECES).astype(int)
    left, dealt = pieces.copy(), np.zeros((counts.size, folds), int)
    for fold in range(folds):
        for own in (data.y == 0, data.y == 1):
            dealt[own, fold] = rng.multivariate_hypergeometric(
                left[own], left[own].sum() // (folds - fold)
            )
        left -= dealt[:, fold]
    places, ids = np.nonzero(dealt)
    return _take(data, places, dealt[places, ids] / pieces[places]), ids


def lay_out_counts(
    data: Training, options: FitOptions, cov_type: str
) -> tuple[Training, FitOptions]:
    """The data and the folds to fit. Rows that are not counts come back as they were.

    A fold that held out a cell's successes and trained on its failures would be misled, so the
    folds take whole cells or, if those are few, a random share of each one's trials.
    """
    by_row = cov_type.startswith("HC") or cov_type == "HAC"
    model_based = cov_type == "nonrobust"
    if data.trials is not None:
        given, data = data, _split_outcomes(data, data.trials)
        options = replace(options, cv=cv_for_cells(options.cv, given.y, given.rows, data.rows))
        independent = model_based
    else:
        frequencies = data.rows.weight_type == "frequency"
        if (cells := _table_cells(data, model_based or frequencies)) is None:
            return data, options
        # A sandwich with precision weights takes each row for one draw, as R's does for glm.
        independent = frequencies or not by_row
        weight_type = "frequency" if independent else "precision"
        data = replace(data, rows=replace(data.rows, cells=cells, weight_type=weight_type))
    rows = data.rows
    assert rows.cells is not None and rows.weights is not None
    few = rows.cells.max() + 1 < _FEW_CELLS and rows.cells.size <= 100 * _FEW_CELLS
    if not (few and independent and not rows.dependent and _options.is_number(options.cv)):
        return data, options
    folds = _options.whole("cv", options.cv, 2)
    if min(rows.weights @ data.y, rows.weights @ (1 - data.y)) < folds:
        return data, options  # There are too few events to deal.
    data, ids = _deal_trials(data, folds, options.random_state)
    return data, replace(options, cv=ids)
