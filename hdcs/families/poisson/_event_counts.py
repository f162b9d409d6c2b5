"""How much of ``y`` and of the weights is one event.

Firth's correction adds half an event for each coefficient, so it must know what an event is. A rate
can be written per person or per 100000, and with its exposure as a weight or as an offset. Here it
is always read as the counts behind it.
"""

from dataclasses import replace

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Floats
from hdcs.families.glm._likelihood import EventCounts

# A step is sought down to this fraction of the smallest value. Beyond it, half an event is nothing.
_FINEST = 1000


def common_step(values: Floats) -> float | None:
    """The largest number of which all are whole multiples, within rounding; or None."""
    values = np.unique(values[values > 0])
    if values[-1] < 2**53 and not (values % 1).any():
        return float(np.gcd.reduce(values.astype(np.int64)))

    def are_whole(multiples: Floats) -> Floats:
        errors = np.abs(multiples - multiples.round())
        return np.asarray((errors <= np.minimum(3e-7 * multiples, 1e-3)).all(axis=-1))

    ratios, parts = values / values[0], np.arange(1, _FINEST + 1)
    found = parts[are_whole(np.outer(parts, ratios[:100]))]
    return next((float(values[0] / k) for k in found if are_whole(k * ratios)), None)


def count_events(sample: Sample) -> EventCounts:
    y, rows, weights = sample.y, sample.rows, sample.rows.weights_if("precision")
    if weights is not None and np.ptp(weights) and (step := common_step(weights * y)):
        plain, logs = sample.unweighted(), np.log(weights / weights.mean())
        rows = replace(plain.rows, offset=logs if rows.offset is None else logs + rows.offset)
        counts = replace(plain, y=y * np.exp(logs), rows=rows)
        return EventCounts(counts, step / weights.mean(), logs)
    if step := common_step(y):
        return EventCounts(sample, step)
    # An event is no larger than the least value that was seen, or than the variance implies.
    mean = np.average(y, weights=sample.weights)
    dispersion = np.average((y - mean) ** 2, weights=sample.weights) / mean
    return EventCounts(sample, float(min(y[y > 0].min(), dispersion)))
