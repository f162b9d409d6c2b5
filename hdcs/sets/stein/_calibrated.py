"""Sets that hold in finite samples for every mean. docs/mean-sets.md has the proofs."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hdcs._quantiles import chi2_upper
from hdcs._typing import Floats
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.sets._bodies import Spheroid
from hdcs.sets.stein._blocks import BlockSet, RowBlock
from hdcs.sets.stein._candidates import Candidate, Chain, factorise
from hdcs.sets.stein._law import calibrated_constant, radius_terms
from hdcs.sets.stein._strong import choose_strong, unshrunken

# Below either limit the set is the chi-square ball, which is exact too. The quadrature of `_law`
# is not trusted further into the tail, and in so few dimensions shrinking gains next to nothing.
_SMALLEST_ALPHA = 1e-4
_LEAST_WEAK_DIMENSION = 5
# The share of the selecting rows' prediction that the weak part shrinks towards. Only the fit's
# weak coefficients matter to it, and they are partly noise, so it is chosen midway between
# ignoring and trusting them. Any share is valid.
_OFFSET_SHARE = 0.5


@dataclass(frozen=True)
class KnownSigma:
    """Projection on the strong features, and Stein shrinkage towards ``offset`` elsewhere.

    The ellipsoid has the form of Equation 2.4. Its squared radii, in units of sigma, are ``strong``
    and ``square``; the symbols are those of `_law`.
    """

    y: Floats
    offset: Floats
    sigma: float
    candidate: Candidate
    criterion: str
    max_inflation: float

    def set_at(self, alpha: float) -> BlockSet:
        n, k = self.y.size, self.candidate.rank
        m, whole = n - k, chi2_upper(alpha, n)
        if m < _LEAST_WEAK_DIMENSION or alpha < _SMALLEST_ALPHA:
            return BlockSet(self.y, Spheroid.ball(n, self.sigma * np.sqrt(whole)))
        strong = 0.0
        if self.criterion == "volume" and k:
            strong = min(whole, self.max_inflation * chi2_upper(alpha / 2, k))
        error = self.y - self.offset
        weak = error - self.candidate.project(error)
        W = max(weak @ weak / self.sigma**2, 1e-12)
        estimate, deviation, floor = radius_terms(W, float(k), float(m), strong)
        square = max(estimate + calibrated_constant(k, m, strong, alpha) * deviation, floor)
        radii = self.sigma * np.sqrt([strong or square, square])
        center = self.y - min(m / W, 1.0) * weak
        return BlockSet(center, Spheroid(self.candidate.basis, *radii), self.candidate.features)


@dataclass(frozen=True)
class UnknownSigma:
    """The ball of all means at which the noise is not too well aligned with the offset's error.

    Its centre is ``(y + offset) / 2`` and its radius ``|y - offset| / 2 sqrt((1 + c) / (1 - c))``,
    where the noise's cosine with a fixed direction exceeds ``c`` with probability ``alpha``.
    """

    y: Floats
    offset: Floats

    def set_at(self, alpha: float) -> BlockSet:
        n = self.y.size
        t = max(-special.stdtrit(n - 1, alpha), 0.0)
        cosine = t / np.sqrt(n - 1 + t * t)
        radius = np.linalg.norm(self.y - self.offset) / 2 * np.sqrt((1 + cosine) / (1 - cosine))
        return BlockSet((self.y + self.offset) / 2, Spheroid.ball(n, float(radius)))


def fit_calibrated(
    block: RowBlock, fit: TunedFit, chains: list[Chain], criterion: str, max_inflation: float
) -> KnownSigma | UnknownSigma:
    """``fit`` is that of the block's selecting rows, which also choose among the ``chains``."""
    strong = choose_strong(block.selection, fit, chains, block.sigma)
    if block.sigma is None:
        return UnknownSigma(block.y, block.predict(unshrunken(block.selection, fit, strong)))
    offset = block.predict(_OFFSET_SHARE * fit.coef)
    (candidate,) = factorise(block.X, block.y, [Chain.single(strong)], block.options.fit_intercept)
    return KnownSigma(block.y, offset, block.sigma, candidate, criterion, max_inflation)
