"""Folds for a response that may be rare: each must leave something to learn from."""

import numpy as np

from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample
from hdcs.fitting._families import BINOMIAL, COX, GAUSSIAN
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._folds import Split, read_splits


def family_splits(sample: Sample, options: FitOptions) -> list[Split]:
    """Folds are stratified by class, by event, or by whether a count is zero."""
    if options.family is GAUSSIAN:
        return read_splits(options.cv, sample, options.random_state)
    events, cv = sample.y > 0, options.cv
    needed = [events, ~events] if options.family is BINOMIAL else [events]
    what = {BINOMIAL: "of the rarer class", COX: "with an event"}.get(
        options.family, "with a positive count"
    )
    rarest = min(int(rows.sum()) for rows in needed)
    if _options.is_number(cv) and rarest < min(_options.whole("cv", cv, 2), events.size):
        # A row may count for many events: by its weight, or by a count above 1.
        each = sample.rows.weights_if("precision")
        each = sample.rows.repeats if each is None else each
        each = np.ones(events.size) if each is None else each
        each = each if options.family is BINOMIAL else each * sample.y
        plenty = min(each[rows].sum() for rows in needed) >= cv
        if rarest < 2 or (isinstance(options.lam, str) and not plenty):
            way_out = f"Use cv={rarest} or fewer." if rarest >= 2 else "At least 2 are needed."
            raise ValueError(
                f"There are only {rarest} row(s) {what}: too few events for {cv:g} folds. {way_out}"
            )
        cv = rarest
    splits = read_splits(cv, sample, options.random_state, events)
    if not all(rows[train].any() for train, _ in splits for rows in needed):
        raise ValueError(
            f"A fold holds all {rarest} rows {what}, so it has no events to train on. They must be "
            "spread over at least two folds, and so over two clusters or blocks of time."
        )
    return splits
