"""The least favourable laws of the lasso's error (Theorem 1, Corollary 7).

In standardised coordinates, scaled by ``sqrt(n) / sigma``, the lasso's error at the least
favourable coefficients is ``N(-C^-1 (strengths * d), C^-1)`` for a sign vector ``d``. With sigma
estimated on ``df`` degrees of freedom, the normal part is divided by ``sqrt(chi2(df) / df)``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from hdcs._runtime import Floats
from hdcs.sets.uniform._shapes import Metric
from hdcs.sets.uniform._signs import largest_form, sign_vectors


@dataclass(frozen=True)
class ErrorLaw:
    """``strengths`` are the penalties in these coordinates; ``df`` is infinite if sigma is
    known."""

    metric: Metric
    strengths: Floats
    df: float

    @cached_property
    def noncentrality(self) -> tuple[float, bool]:
        """The largest ``nu`` of Proposition 5 over the signs, and False if it is only a bound."""
        return largest_form(self.metric.inverse * np.outer(self.strengths, self.strengths))


def sigma_ratio_nodes(df: float) -> tuple[Floats, Floats]:
    """Nodes and weights for the law of ``sigma_hat / sigma``: an even grid of normal scores."""
    if df == np.inf:
        return np.ones(1), np.ones(1)
    scores = np.linspace(-7.5, 7.5, 121)
    weights = np.exp(-(scores**2) / 2)
    low = 2 * special.gammaincinv(df / 2, special.ndtr(scores))
    squares = np.where(scores < 0, low, special.chdtri(df, special.ndtr(-scores)))
    return np.sqrt(squares / df), weights / weights.sum()


def limiting_errors(root: Floats, df: float, log2_count: int, seed: int = 0) -> Floats:
    """Quasi-random draws of the error's centred part, ``2^log2_count`` of them."""
    from scipy.stats import qmc

    points = qmc.Sobol(len(root) + 1, seed=seed).random_base2(log2_count).clip(1e-12, 1 - 1e-12)
    errors = linalg.solve_triangular(root, special.ndtri(points[:, :-1]).T).T
    return errors if df == np.inf else errors / np.sqrt(special.chdtri(df, points[:, -1:]) / df)


def shifts(inverse: Floats, strengths: Floats) -> Floats:
    """The error's mean for each sign vector of the penalised coefficients."""
    boxed = np.flatnonzero(strengths)
    return -sign_vectors(boxed.size) * strengths[boxed] @ inverse[boxed]
