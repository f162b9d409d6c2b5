"""The shape of a set for the mean: one spheroid for each block of rows."""

from dataclasses import dataclass

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs.sets._bodies import Body, Spheroid


@dataclass(frozen=True)
class Product(Body):
    """Spheroids on disjoint coordinates: a point must lie in each."""

    parts: list[Spheroid]
    places: list[Ints]

    def _split(self, points: Floats) -> list[tuple[Spheroid, Floats]]:
        return [(part, points[..., at]) for part, at in zip(self.parts, self.places, strict=True)]

    def contains(self, points: Floats) -> Bools:
        return np.all([part.contains(own) for part, own in self._split(points)], axis=0)

    def support(self, directions: Floats) -> Floats:
        return np.sum([part.support(own) for part, own in self._split(directions)], axis=0)

    def join(self, values: list[Floats]) -> Floats:
        """The parts' coordinates, each in its place."""
        return np.concatenate(values, axis=-1)[..., np.argsort(np.concatenate(self.places))]

    def extents(self) -> Floats:
        return self.join([part.extents() for part in self.parts])

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.join([part.sample(count, rng) for part in self.parts])

    def log_volume(self) -> float:
        return sum(part.log_volume() for part in self.parts)

    def diameter(self) -> float:
        return float(np.linalg.norm([part.diameter() for part in self.parts]))

    def distance(self, point: Floats) -> float:
        return float(np.linalg.norm([part.distance(own) for part, own in self._split(point)]))
