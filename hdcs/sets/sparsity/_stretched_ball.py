"""The ball's shape when the columns differ in variance."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from hdcs._runtime import Bools, Floats
from hdcs.sets._bodies import SLACK, Body, in_unit_ball, log_unit_ball


@dataclass(frozen=True)
class StretchedBall(Body):
    """A ball with coordinate ``j`` multiplied by ``scale[j]``."""

    radius: float
    scale: Floats

    def contains(self, points: Floats) -> Bools:
        return np.linalg.norm(points / self.scale, axis=1) <= self.radius * SLACK

    def support(self, directions: Floats) -> Floats:
        return self.radius * np.linalg.norm(directions * self.scale, axis=1)

    def extents(self) -> Floats:
        return self.radius * self.scale

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return in_unit_ball(count, self.scale.size, rng) * (self.radius * self.scale)

    def log_volume(self) -> float:
        return float(log_unit_ball(self.scale.size) + np.log(self.radius * self.scale).sum())

    def diameter(self) -> float:
        return float(2 * self.radius * self.scale.max())

    def least_contrast(self, center: Floats) -> Floats:
        """The point of the body about ``center`` that is nearest to a constant vector.

        For a Lagrange multiplier ``t``, each entry moves the share ``w = s^2 / (s^2 + t)`` of the
        way to the entries' mean under the weights ``1 - w``. ``t`` puts that on the boundary.
        """
        squares = (self.scale / self.scale.max()) ** 2

        def step(t: float) -> Floats:
            flat = np.average(center, weights=1 / (squares + t))
            return (flat - center) * squares / (squares + t)

        def overshoot(t: float) -> float:
            return float(np.linalg.norm(step(t) / self.scale) - self.radius)

        if overshoot(0.0) <= 0:
            return center + step(0.0)
        ceiling = 2 * np.ptp(center) * np.sqrt(center.size) / (self.radius * self.scale.max())
        return center + step(optimize.brentq(overshoot, 0.0, ceiling, xtol=1e-300, maxiter=2000))
