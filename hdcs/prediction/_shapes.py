"""The few curves that a second fit may use: lines and kinks in some variables."""

from dataclasses import dataclass, replace

import numpy as np

from hdcs._inputs._scaling import standardise_columns
from hdcs._runtime import Floats


@dataclass(frozen=True)
class Shapes:
    """Each variable has kinks at its mean and a standard deviation either side, and every curve is
    flat beyond the training range. ``trend`` holds each kink's regression on its own variable."""

    low: Floats
    high: Floats
    middle: Floats
    inverse: Floats
    trend: Floats

    @classmethod
    def learn(cls, variables: Floats, weights: Floats | None) -> "Shapes":
        _, scaling = standardise_columns(variables, True, weights)
        low, high = variables.min(axis=0), variables.max(axis=0)
        raw = cls(low, high, scaling.mean, scaling.inverse, np.zeros((2, 3, len(low))))
        lines, kinks = raw.lines(variables), raw.kinks(variables).reshape(len(variables), 3, -1)
        moments = [
            np.average(part, axis=0, weights=weights) for part in (kinks, kinks * lines[:, None])
        ]
        return replace(raw, trend=np.array(moments))

    def lines(self, variables: Floats) -> Floats:
        return (np.clip(variables, self.low, self.high) - self.middle) * self.inverse

    def kinks(self, variables: Floats) -> Floats:
        """Without their linear part: a feature was chosen because that part fits the response."""
        z = self.lines(variables)[:, None]
        kinks = np.abs(z - np.array([-1.0, 0.0, 1.0])[:, None]) - self.trend[0] - self.trend[1] * z
        return np.where(np.abs(kinks) < 1e-9, 0.0, kinks).reshape(len(z), 3 * z.shape[2])
