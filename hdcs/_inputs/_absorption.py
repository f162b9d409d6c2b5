"""The projection on the fixed effects of one or several factors. No dummies are formed densely.

The factor with the most levels is eliminated exactly, by its levels' means. That leaves normal
equations for the other factors' effects, which involve only the factors' cross-tabulations, and
which conjugate gradients solve.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hdcs._runtime import Bools, Floats, Ints

# The normal equations hold to this share of each column's length.
_TOLERANCE = 1e-13


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0))


@dataclass(frozen=True)
class Absorption:
    """``factors`` holds codes. ``once`` marks the rows that are one observation each."""

    factors: tuple[Ints, ...]
    weights: Floats
    once: Bools

    @cached_property
    def sizes(self) -> list[int]:
        """Each factor's number of levels."""
        return [int(codes.max()) + 1 for codes in self.factors]

    @cached_property
    def _largest(self) -> int:
        return int(np.argmax(self.sizes))

    @property
    def units(self) -> Ints:
        """The factor with the most levels, which in a panel is the units."""
        return self.factors[self._largest]

    @cached_property
    def singletons(self) -> Bools:
        """The rows that an effect fits exactly: each is alone in a level, once those found before
        it are gone. They say nothing of any coefficient."""
        rows = np.arange(self.weights.size)
        while True:
            alone = [np.bincount(own := codes[rows])[own] == 1 for codes in self.factors]
            if not (found := np.any(alone, axis=0) & self.once[rows]).any():
                return np.bincount(rows, minlength=self.weights.size) == 0
            rows = rows[~found]

    def levels_of(self, codes: Ints) -> int:
        """How many of these levels, or clusters, have a row that is no singleton."""
        return int(np.count_nonzero(np.bincount(codes[~self.singletons])))

    @cached_property
    def count(self) -> int:
        """The number of effects, less the one that the intercept stands for. As in fixest, the
        factors are taken to share nothing but that one."""
        return int(self.singletons.sum()) + sum(self.levels_of(own) - 1 for own in self.factors)

    def nested(self, clusterings: tuple[Ints, ...], whole: bool) -> int:
        """How many effects, singletons aside, lie within one cluster. With ``whole``, only a factor
        counts whose every level does."""
        total, rows = 0, ~self.singletons
        for codes in self.factors:
            levels, own, inside = self.levels_of(codes), codes[rows], 0
            for clusters in clusterings:
                example = np.zeros(codes.max() + 1, int)
                example[own] = clusters[rows]
                split = int(np.count_nonzero(np.bincount(own[example[own] != clusters[rows]])))
                inside = max(inside, 0 if whole and split else levels - split)
            total += min(inside, levels - 1)
        return total

    @cached_property
    def leverage(self) -> Floats:
        """Each row's, on the effects. It is exact for one factor and for a balanced panel."""
        shares = [self.weights / np.bincount(own, self.weights)[own] for own in self.factors]
        if len(shares) == 1:
            return shares[0]
        return np.where(self.singletons, 1.0, 1 - np.prod(1 - np.array(shares), axis=0))

    def _members(self, codes: Ints, entries: Floats) -> Any:
        return sparse.csr_array((entries, codes, np.arange(codes.size + 1)))

    @cached_property
    def _means(self) -> Any:
        shares = self.weights / np.bincount(self.units, self.weights)[self.units]
        return self._members(self.units, shares)

    @cached_property
    def _tables(self) -> tuple[Any, Any, Any, Any]:
        """For the levels of the other factors: their rows' weights, the weight that they share with
        each other and with each unit, and their share of each unit."""
        others = [own for k, own in enumerate(self.factors) if k != self._largest]
        plain = sparse.hstack([self._members(own, np.ones(own.size)) for own in others], "csr")
        weighted = sparse.diags_array(self.weights) @ plain
        crossed = weighted.T @ self._members(self.units, np.ones(self.units.size))
        return weighted, (weighted.T @ plain).tocsr(), crossed.tocsr(), self._means.T @ plain

    def _solve(self, rest: Floats, lengths: Floats) -> Floats:
        """The other factors' effects, from each column of their sums within units."""
        _, gram, crossed, shares = self._tables
        mass = gram.diagonal()[:, None]
        diagonal = mass - crossed.multiply(shares.T).sum(axis=1)[:, None]
        inverse = _ratio(np.ones_like(mass), diagonal * (diagonal > 1e-10 * mass))
        effects, step, before = np.zeros_like(rest), np.zeros_like(rest), np.zeros(lengths.size)
        for _ in range(1000 + 10 * mass.size):
            unsolved = np.sum(rest**2 * (inverse > 0) / mass, axis=0) > _TOLERANCE**2 * lengths
            if not unsolved.any():
                return effects
            now = np.sum(rest**2 * inverse, axis=0) * unsolved
            step, before = rest * inverse + _ratio(now, before) * step, now
            image = gram @ step - crossed @ (shares @ step)
            size = _ratio(now, np.sum(step * image, axis=0))
            effects, rest = effects + size * step, rest - size * image
        raise RuntimeError(
            "The fixed effects did not converge, as happens when few rows link the factors' "
            "levels and the weights differ by many orders. Absorb fewer factors."
        )

    def effects(self, values: Floats) -> list[Floats]:
        """For each factor, the least-squares effects of its levels on each row of ``values``."""
        means = np.asarray(values @ self._means)
        if len(self.factors) == 1:
            return [means]
        weighted, _, crossed, shares = self._tables
        others = self._solve(weighted.T @ values.T - crossed @ means.T, values**2 @ self.weights)
        parts = np.split(others.T, np.cumsum(np.delete(self.sizes, self._largest))[:-1], axis=1)
        parts.insert(self._largest, means - (shares @ others).T)
        return parts

    def without(self, values: Floats, effects: list[Floats]) -> Floats:
        """What these effects leave of each row of ``values``."""
        rest = np.array(values)
        for codes, own in zip(self.factors, effects, strict=True):
            rest -= own.take(codes, axis=1)
        return rest
