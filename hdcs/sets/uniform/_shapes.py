"""The ellipse (Proposition 3) and the parallelotope (Proposition 13)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hdcs._runtime import Bools, Floats
from hdcs.sets._bodies import SLACK, Body, in_unit_ball, log_unit_ball
from hdcs.sets.uniform._signs import largest_form


@dataclass(frozen=True)
class Metric:
    """A correlation matrix ``C`` with its inverse, for coordinates ``z = point / unit``.

    Keeping the units apart lets columns differ in size by any factor.
    """

    C: Floats
    inverse: Floats
    root: Floats  # C = root' root
    unit: Floats

    @classmethod
    def of(cls, root: Floats, unit: Floats) -> "Metric":
        back = linalg.solve_triangular(root, np.eye(len(root)))
        return cls(root.T @ root, back @ back.T, root, unit)

    @property
    def log_det(self) -> float:
        return float(2 * np.log(np.abs(self.root.diagonal())).sum())

    def edges(self, widths: Floats) -> Floats:
        """The half-edges (as rows, in the points' units) of ``{z : |Cz| <= widths}``."""
        return widths[:, None] * self.inverse * self.unit


@dataclass(frozen=True)
class Ellipsoid(Body):
    """``z'Cz <= k``."""

    metric: Metric
    k: float

    def contains(self, points: Floats) -> Bools:
        whitened = points / self.metric.unit @ self.metric.root.T
        return np.einsum("ij,ij->i", whitened, whitened) <= self.k * SLACK

    def support(self, directions: Floats) -> Floats:
        scaled = directions * self.metric.unit
        return np.sqrt(self.k * np.einsum("ij,ij->i", scaled @ self.metric.inverse, scaled))

    def extents(self) -> Floats:
        return self.support(np.eye(self.metric.unit.size))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        points = in_unit_ball(count, self.metric.unit.size, rng) * np.sqrt(self.k)
        return linalg.solve_triangular(self.metric.root, points.T).T * self.metric.unit

    def log_volume(self) -> float:
        unit = self.metric.unit
        sides = np.log(np.sqrt(self.k) * unit).sum()
        return float(log_unit_ball(unit.size) + sides - self.metric.log_det / 2)

    def diameter(self) -> float:
        spread = self.metric.inverse * np.outer(self.metric.unit, self.metric.unit)
        return float(2 * np.sqrt(self.k * linalg.eigvalsh(spread)[-1]))


@dataclass(frozen=True)
class Parallelotope(Body):
    """``|Cz| <= widths``. Above 25 dimensions its diameter is an upper bound."""

    metric: Metric
    widths: Floats

    def contains(self, points: Floats) -> Bools:
        slack = self.widths * SLACK - np.abs(points / self.metric.unit @ self.metric.C)
        return slack.min(axis=1) >= 0

    def support(self, directions: Floats) -> Floats:
        return np.abs(directions @ self.metric.edges(self.widths).T).sum(axis=1)

    def extents(self) -> Floats:
        return self.support(np.eye(self.widths.size))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.uniform(-1, 1, (count, self.widths.size)) @ self.metric.edges(self.widths)

    def log_volume(self) -> float:
        return float(np.log(2 * self.widths * self.metric.unit).sum() - self.metric.log_det)

    def diameter(self) -> float:
        edges = self.metric.edges(self.widths)
        return float(2 * np.sqrt(largest_form(edges @ edges.T)[0]))
