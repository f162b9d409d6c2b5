"""Condition A (Section 3), for sets that the user describes by a membership test.

A set of errors has Condition A if, with any point ``m``, it holds every ``z`` that ``m``
dominates: ``sign(z_j) (Cm - Cz)_j >= 0`` for all ``j``. Points here are standardised errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdcs._runtime import Bools, Floats, chunks

Region = Callable[[Floats], Bools]

# The search's settings, here and in `outer_points`, are chosen. They trade time against the chance
# of missing a breach.
_TRIALS = 96
_BISECTIONS = 24
# Rounding must not pass for a breach: a trial point moves inwards by this share before its test.
_INSET = 1e-6


def outer_points(region: Region, seeds: Floats, rng: np.random.Generator) -> Floats:
    """Points of the region: those of ``seeds`` (rescaled at random) in it, pushed to its edge."""
    points = seeds * np.exp(rng.uniform(-3, 1.5, (len(seeds), 1)))
    points = points[region(points)]
    if len(points) == 0:
        raise ValueError(
            "No trial point fell in the region. It must be a set of errors, coef_ - beta, that "
            "lies about the origin."
        )
    low, high = np.ones(len(points)), np.full(len(points), 1e3)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        inside = region(points * middle[:, None])
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    return np.vstack([points * low[:, None], points])


def _dominated(C: Floats, m: Floats, z: Floats) -> Bools:
    return np.asarray((np.sign(z) * ((m - z) @ C) >= -1e-12).all(axis=-1))


def violation(
    region: Region, C: Floats, points: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats] | None:
    """A point ``m`` of the region and a ``z`` outside it that ``m`` dominates, if any is found.

    The trials are the projections of ``m`` on coordinate subspaces, moved inwards at random.
    """
    for trial in range(_TRIALS):
        support = np.flatnonzero(rng.random(len(C)) < rng.uniform(0.3, 1))
        inverse, z = np.linalg.inv(C[np.ix_(support, support)]), np.zeros(points.shape)
        target = (points @ C)[:, support]
        shrinkage = np.abs(target) * rng.random(target.shape) ** 3 * (trial % 2)
        z[:, support] = (target - np.sign(target @ inverse) * shrinkage) @ inverse
        found = np.flatnonzero(_dominated(C, points, z) & ~region(z * (1 - _INSET)))
        if found.size:
            return points[found[0]], z[found[0]]
    return None


@dataclass(frozen=True)
class Closure:
    """Proposition 6: the region with everything that its ``points`` dominate."""

    region: Region | None
    C: Floats
    points: Floats
    unit: Floats

    def __call__(self, errors: Floats) -> Bools:
        z = np.atleast_2d(np.asarray(errors, dtype=float)) / self.unit
        inside = np.zeros(len(z), bool) if self.region is None else self.region(z).copy()
        rest, images = np.flatnonzero(~inside), self.points @ self.C
        for part in chunks(rest.size, max(1, 2**16 // len(images))):
            own = z[rest[part]]
            signs, own_images = np.sign(own), own @ self.C
            dominated = np.ones((len(own), len(images)), bool)
            for j in range(len(self.C)):
                dominated &= signs[:, [j]] * (images[:, j] - own_images[:, [j]]) >= -1e-12
            inside[rest[part]] = dominated.any(axis=1)
        return inside
