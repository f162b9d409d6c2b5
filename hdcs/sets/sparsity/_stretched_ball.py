"""The ball's shape when the columns differ in variance."""

from dataclasses import dataclass

import numpy as np

from hdcs._typing import Bools, Floats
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
