"""Candidate sets of strong features, and the subspaces that they span."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from hdcs._inputs._features import Features
from hdcs._runtime import Floats, Ints
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.solvers.collinearity._basis import ordered_basis

# The multiples a_m of lam in Equation 2.28, as Section 4.1 sets them.
THRESHOLDS = np.linspace(0, 4, 81)


@dataclass(frozen=True)
class Chain:
    """Nested candidates: the first ``size`` of ``features``, for each of ``sizes``."""

    features: Ints
    sizes: Ints

    @classmethod
    def single(cls, features: Ints) -> "Chain":
        return cls(features, np.array([features.size]))

    @classmethod
    def thresholded(cls, fit: TunedFit, thresholds: Floats | None) -> "Chain":
        """Features whose coefficient exceeds each multiple of ``lam`` (2.28); None: every size."""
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
    """``basis`` spans the features (and the constant); ``rss`` is the response's squared
    length outside that span."""

    features: Ints
    basis: Floats
    rss: float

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


def read_candidates(candidates: Any, features: Features) -> list[Chain]:
    """The user's own candidates, each as a chain of one."""
    if candidates is None:
        return []
    if not is_list_like(candidates) or not any(map(is_list_like, candidates)):
        raise ValueError("candidates must be a list of lists of features.")
    return [Chain.single(np.unique(features.locate(candidate))) for candidate in candidates]
