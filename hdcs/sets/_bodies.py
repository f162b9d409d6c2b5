"""Convex bodies, symmetric about the origin: the shapes of the confidence sets."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from hdcs._typing import Bools, Floats, Ints
from hdcs.sets.uniform._signs import largest_form

# Points this close to the boundary count as inside.
SLACK = 1 + 1e-9


def log_unit_ball(dimension: int | Ints) -> Floats:
    return np.asarray(dimension / 2 * np.log(np.pi) - special.gammaln(dimension / 2 + 1))


def in_unit_ball(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    points = rng.standard_normal((count, dimension))
    lengths = rng.random(count) ** (1 / max(dimension, 1))
    return points * (lengths / np.maximum(np.linalg.norm(points, axis=1), 1e-300))[:, None]


class Body(ABC):
    """Points and directions are rows."""

    @abstractmethod
    def contains(self, points: Floats) -> Bools: ...

    @abstractmethod
    def reach(self, directions: Floats) -> Floats:
        """The support function: the largest inner product with each direction."""

    @abstractmethod
    def extents(self) -> Floats:
        """The reach along each coordinate."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def log_volume(self) -> float: ...

    @abstractmethod
    def diameter(self) -> float: ...


@dataclass(frozen=True)
class Spheroid(Body):
    """Radius ``inside`` along the orthonormal rows of ``basis``, and ``outside`` across them."""

    basis: Floats
    inside: float
    outside: float

    @classmethod
    def ball(cls, dimension: int, radius: float) -> "Spheroid":
        return cls(np.zeros((0, dimension)), radius, radius)

    def _axes(self) -> tuple[Floats, Floats]:
        """The radii that occur, and how many dimensions each has."""
        rank, dimension = self.basis.shape
        counts = np.array([rank, dimension - rank])
        return np.array([self.inside, self.outside])[counts > 0], counts[counts > 0]

    def _squares(self, points: Floats) -> Floats:
        """Each point's squared length in the subspaces of `_axes`."""
        rank, dimension = self.basis.shape
        along = points @ self.basis.T
        across = points - along @ self.basis if rank else points
        squares = [np.einsum("ij,ij->i", part, part) for part in (along, across)]
        return np.column_stack(squares)[:, [rank > 0, rank < dimension]]

    def contains(self, points: Floats) -> Bools:
        with np.errstate(over="ignore"):
            return self._squares(points) @ np.maximum(self._axes()[0], 1e-150) ** -2 <= SLACK

    def reach(self, directions: Floats) -> Floats:
        return np.sqrt(self._squares(directions) @ self._axes()[0] ** 2)

    def extents(self) -> Floats:
        share = np.minimum((self.basis**2).sum(axis=0), 1.0)
        return np.sqrt(share * self.inside**2 + (1 - share) * self.outside**2)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        points = in_unit_ball(count, self.basis.shape[1], rng)
        along = points @ self.basis.T @ self.basis
        return self.outside * (points - along) + self.inside * along

    def log_volume(self) -> float:
        radii, counts = self._axes()
        with np.errstate(divide="ignore"):
            return float(log_unit_ball(self.basis.shape[1]) + counts @ np.log(radii))

    def diameter(self) -> float:
        return float(2 * self._axes()[0].max())

    def distance(self, point: Floats) -> float:
        if self.contains(point[None])[0]:
            return 0.0
        squares, radii = self._squares(point[None])[0], self._axes()[0]
        if radii.max() == 0:
            return float(np.sqrt(squares.sum()))
        unit = np.sqrt(squares.sum()) * radii.max()

        def overshoot(pull: float) -> float:
            return float(squares @ (radii / (radii**2 + pull * unit)) ** 2 - 1)

        pull = unit * optimize.brentq(overshoot, 0.0, 1.0, xtol=1e-15)
        return float(np.sqrt(squares @ (pull / (radii**2 + pull)) ** 2))


@dataclass(frozen=True)
class Product(Body):
    """Spheroids on disjoint coordinates: a point must lie in each."""

    parts: list[Spheroid]
    places: list[Ints]

    def _split(self, points: Floats) -> list[tuple[Spheroid, Floats]]:
        return [(part, points[..., at]) for part, at in zip(self.parts, self.places, strict=True)]

    def contains(self, points: Floats) -> Bools:
        return np.all([part.contains(own) for part, own in self._split(points)], axis=0)

    def reach(self, directions: Floats) -> Floats:
        return np.sum([part.reach(own) for part, own in self._split(directions)], axis=0)

    def join(self, pieces: list[Floats]) -> Floats:
        """The parts' coordinates, each in its place."""
        return np.concatenate(pieces, axis=-1)[..., np.argsort(np.concatenate(self.places))]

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


@dataclass(frozen=True)
class StretchedBall(Body):
    """A ball with coordinate ``j`` multiplied by ``scale[j]``."""

    radius: float
    scale: Floats

    def contains(self, points: Floats) -> Bools:
        return np.linalg.norm(points / self.scale, axis=1) <= self.radius * SLACK

    def reach(self, directions: Floats) -> Floats:
        return self.radius * np.linalg.norm(directions * self.scale, axis=1)

    def extents(self) -> Floats:
        return self.radius * self.scale

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return in_unit_ball(count, self.scale.size, rng) * (self.radius * self.scale)

    def log_volume(self) -> float:
        return float(log_unit_ball(self.scale.size) + np.log(self.radius * self.scale).sum())

    def diameter(self) -> float:
        return float(2 * self.radius * self.scale.max())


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

    def reach(self, directions: Floats) -> Floats:
        scaled = directions * self.metric.unit
        return np.sqrt(self.k * np.einsum("ij,ij->i", scaled @ self.metric.inverse, scaled))

    def extents(self) -> Floats:
        return self.reach(np.eye(self.metric.unit.size))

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

    def reach(self, directions: Floats) -> Floats:
        return np.abs(directions @ self.metric.edges(self.widths).T).sum(axis=1)

    def extents(self) -> Floats:
        return self.reach(np.eye(self.widths.size))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.uniform(-1, 1, (count, self.widths.size)) @ self.metric.edges(self.widths)

    def log_volume(self) -> float:
        return float(np.log(2 * self.widths * self.metric.unit).sum() - self.metric.log_det)

    def diameter(self) -> float:
        edges = self.metric.edges(self.widths)
        return float(2 * np.sqrt(largest_form(edges @ edges.T)[0]))
