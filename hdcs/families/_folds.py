"""Folds for a response that may be rare: each must leave something to learn from."""

from typing import Any

import numpy as np

from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample
from hdcs.fitting._folds import Split, read_splits


def stratified_splits(
    sample: Sample, cv: Any, random_state: Any, tuned: bool, rare: str, binary: bool = False
) -> list[Split]:
    """Folds that are stratified by whether ``y`` is positive. They all need such rows, which the
    words ``rare`` describe; for a ``binary`` response they need the others too."""
    events = sample.y > 0
    needed = [events, ~events] if binary else [events]
    rarest = min(int(rows.sum()) for rows in needed)
    if _options.is_number(cv) and rarest < min(_options.whole("cv", cv, 2), events.size):
        # A row may count for many events: by its weight, or by a count above 1.
        each = sample.rows.weights_if("precision")
        each = sample.rows.repeats if each is None else each
        each = np.ones(events.size) if each is None else each
        each = each if binary else each * sample.y
        plenty = min(each[rows].sum() for rows in needed) >= cv
        if rarest < 2 or (tuned and not plenty):
            way_out = f"Use cv={rarest} or fewer." if rarest >= 2 else "At least 2 are needed."
            raise ValueError(
                f"There are only {rarest} row(s) {rare}: too few events for {cv:g} folds. {way_out}"
            )
        cv = rarest
    splits = read_splits(cv, sample, random_state, events)
    if not all(rows[train].any() for train, _ in splits for rows in needed):
        raise ValueError(
            f"A fold holds all {rarest} rows {rare}, so it has no events to train on. They must be "
            "spread over at least two folds, and so over two clusters or blocks of time."
        )
    return splits
