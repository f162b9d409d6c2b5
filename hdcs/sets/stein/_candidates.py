"""Candidate sets of strong features, and the subspaces that they span."""

from dataclasses import dataclass

import numpy as np

from hdcs._typing import Floats, Ints
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.solvers._basis import ordered_basis

THRESHOLDS = np.linspace(0, 4, 81)


@dataclass(frozen=True)
class Chain:
    """Nested candidates: the first ``size`` of ``features``, for each of ``sizes``."""

    features: Ints
    sizes: Ints

    @classmethod
    def thresholded(cls, fit: TunedFit, thresholds: Floats | None) -> "Chain":
        """Features whose coefficient exceeds each multiple of ``lam``; None gives every size."""
        chosen = fit.chosen
        strength = np.abs(chosen.values[0])
        if fit.problem.unit is not None:
            strength = strength / fit.problem.unit[chosen.columns]
        sizes = np.arange(strength.size + 1)
        if thresholds is not None:
            sizes = np.unique((strength > fit.lam * thresholds[:, None]).sum(axis=1))
        return cls(chosen.columns[np.argsort(-strength, kind="stable")], sizes)


@dataclass(frozen=True)
class Candidate:
    """``basis`` spans the features (and the constant); ``rest`` is the response's squared
    length outside that span."""

    features: Ints
    basis: Floats
    rest: float

    @property
    def rank(self) -> int:
        return len(self.basis)

    def project(self, vector: Floats) -> Floats:
        return self.basis @ vector @ self.basis


def factorise(X: Floats, y: Floats, chains: list[Chain], intercept: bool) -> list[Candidate]:
    """Every candidate on these rows. Those of one chain are views of one basis."""
    candidates = []
    for chain in chains:
        vectors = X[:, chain.features[: chain.sizes.max()]].T
        if intercept:
            vectors = np.vstack([np.ones(y.size), vectors - vectors[:, :1]])
        basis, added = ordered_basis(vectors)
        response = y - y.mean() * intercept
        along = basis @ response
        beyond = np.sum((response - along @ basis) ** 2)
        ranks = np.append(0, np.cumsum(added))[chain.sizes + intercept]
        candidates += [
            Candidate(chain.features[:size], basis[:rank], beyond + np.sum(along[rank:] ** 2))
            for size, rank in zip(chain.sizes, ranks, strict=True)
        ]
    return candidates


def split_radii(
    strong: float, weak: float, k: int, n: int, criterion: str, bound: float
) -> tuple[float, float]:
    """Inflate two squared radii by ``c1`` and ``c2``, with ``1/c1 + 1/c2 = 1``.

    Equations 2.30 and 2.32 of Zhou, Li and Zhou. A part without dimensions costs nothing.
    """
    if k in (0, n):
        return (weak, weak) if k == 0 else (strong, strong)
    if criterion == "diameter":
        return strong + weak, strong + weak
    least = bound / (bound - 1)
    return strong * min(max(n / k, least), bound), weak * min(max(n / (n - k), least), bound)


def smallest(radii: list[tuple[float, float]], ranks: list[int], n: int, criterion: str) -> int:
    """Which pair of squared radii gives the least volume or diameter."""
    squares, k = np.array(radii), np.array(ranks)
    if criterion == "diameter":
        return int(np.argmin(squares.max(axis=1)))
    return int(np.argmin(k * np.log(squares[:, 0]) + (n - k) * np.log(squares[:, 1])))
