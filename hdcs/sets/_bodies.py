"""Convex bodies, symmetric about the origin: their protocol, and the shared geometry."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from hdcs._runtime import Bools, Floats, Ints

# Points this close to the boundary count as inside, so that rounding cannot exclude them.
SLACK = 1 + 1e-9


def log_unit_ball(dimension: int | Ints) -> Floats:
    """The log volume of the unit ball: ``log(pi^(d/2) / Gamma(d/2 + 1))``."""
    return np.asarray(dimension / 2 * np.log(np.pi) - special.gammaln(dimension / 2 + 1))


def in_unit_ball(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Uniform draws from the unit ball, as rows."""
    points = rng.standard_normal((count, dimension))
    lengths = rng.random(count) ** (1 / max(dimension, 1))
    return points * (lengths / np.maximum(np.linalg.norm(points, axis=1), 1e-300))[:, None]


class Body(ABC):
    """Points and directions are rows."""

    @abstractmethod
    def contains(self, points: Floats) -> Bools: ...

    @abstractmethod
    def support(self, directions: Floats) -> Floats:
        """The support function: the largest inner product with each direction."""

    @abstractmethod
    def extents(self) -> Floats:
        """The support function along each coordinate axis."""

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

    def support(self, directions: Floats) -> Floats:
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
        """The Euclidean distance to the body.

        The nearest point shrinks the part in each subspace by ``r^2 / (r^2 + t)``, for the Lagrange
        multiplier ``t`` that puts it on the boundary. ``t`` is at most ``|point| max(r)``.
        """
        if self.contains(point[None])[0]:
            return 0.0
        squares, radii = self._squares(point[None])[0], self._axes()[0]
        if radii.max() == 0:
            return float(np.sqrt(squares.sum()))
        ceiling = np.sqrt(squares.sum()) * radii.max()

        def overshoot(share: float) -> float:
            return float(squares @ (radii / (radii**2 + share * ceiling)) ** 2 - 1)

        multiplier = ceiling * optimize.brentq(overshoot, 0.0, 1.0, xtol=1e-15)
        return float(np.sqrt(squares @ (multiplier / (radii**2 + multiplier)) ** 2))
