"""How much of ``y`` and of the weights is one event.

Firth's correction adds half an event for each coefficient, so it must know what an event is. A rate
can be written per person or per 100000, and with its exposure as a weight or as an offset. Here it
is always read as the counts behind it.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime._typing import Floats
from hdcs.fitting._families import BINOMIAL, Family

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


@dataclass(frozen=True)
class EventCounts:
    """``sample`` is the data as counts. It differs from the fit's only if that was a rate with its
    exposure for a weight, and its linear predictor is then higher by ``log_exposure``.

    ``size`` is the amount of ``y`` that is one event, in a row of average weight.
    """

    sample: Sample
    size: float = 1.0
    log_exposure: Floats | None = None

    @classmethod
    def of(cls, sample: Sample, family: Family) -> "EventCounts":
        y, rows, weights = sample.y, sample.rows, sample.rows.weights_if("precision")
        if family is BINOMIAL:
            in_a_table = weights is not None and rows.cells is not None
            return cls(sample, 1 / rows.unit_variance if in_a_table else 1.0)
        if weights is not None and np.ptp(weights) and (step := common_step(weights * y)):
            plain, logs = sample.unweighted(), np.log(weights / weights.mean())
            rows = replace(plain.rows, offset=logs if rows.offset is None else logs + rows.offset)
            counts = replace(plain, y=y * np.exp(logs), rows=rows)
            return cls(counts, step / weights.mean(), logs)
        if step := common_step(y):
            return cls(sample, step)
        # An event is no larger than the least value that was seen, or than the variance implies.
        mean = np.average(y, weights=sample.weights)
        dispersion = np.average((y - mean) ** 2, weights=sample.weights) / mean
        return cls(sample, float(min(y[y > 0].min(), dispersion)))

    @property
    def observations(self) -> float:
        """The number for Firth's correction, in which each observation's ``y`` counts events."""
        return self.sample.count / self.size

    def informative(self, family: Family) -> float:
        """The observations in the rarer class, or with a positive count."""
        share = float(np.average(self.sample.y > 0, weights=self.sample.weights))
        if family is BINOMIAL:
            return self.observations * min(share, 1 - share)
        return self.sample.count * share
