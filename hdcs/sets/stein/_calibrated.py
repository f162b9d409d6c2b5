"""Sets that hold in finite samples for every mean. docs/mean-sets.md has the proofs."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hdcs._inputs._scaling import Sample
from hdcs._quantiles import chi2_upper
from hdcs._typing import Floats, Ints
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.sets._bodies import Spheroid
from hdcs.sets.stein._candidates import Candidate, Chain, factorise
from hdcs.sets.stein._law import calibrated_constant, radius_terms
from hdcs.sets.stein._mean_set import Piece

# The constant is found numerically, down to this error rate.
SMALLEST_ALPHA = 1e-4


def choose_strong(sample: Sample, fit: TunedFit, chains: list[Chain], sigma: float | None) -> Ints:
    """The candidate with the least ``RSS / sigma^2 + 1.4 log(p choose k)`` on the selecting rows.

    The price is below the usual 2, since a missed feature costs more volume than a needless one.
    """
    p, n = sample.Xt.shape
    if sigma is not None:
        variance = (sigma / sample.y_spread) ** 2
    else:
        variance = np.sum(fit.residual**2) / max(n - fit.chosen.columns.size - sample.centre, 1)
    candidates = factorise(sample.Xt.T, sample.y, chains, sample.centre)
    prices = np.append(0, np.cumsum(np.maximum(1.4 * np.log(p / np.arange(1, p + 1)), 2)))
    costs = [c.rest + variance * prices[c.features.size] for c in candidates]
    return candidates[int(np.argmin(costs))].features


def _correction(A: Floats, residual: Floats, centre: bool) -> Floats:
    """Least-squares coefficients of ``residual`` on the rows of ``A``, barely regularised."""
    if centre:
        A = A - A.mean(axis=1, keepdims=True)
    return np.linalg.solve(A @ A.T + 1e-8 * A.shape[1] * np.eye(len(A)), A @ residual)


def unshrunken(sample: Sample, fit: TunedFit, strong: Ints) -> Floats:
    """The fit's coefficients with the shrinkage of the strong ones undone, as far as CV favours."""
    Xt, share, moves, errors = sample.Xt, 1.0, [], []
    for (train, test), solutions in zip(fit.splits, fit.fold_solutions, strict=True):
        A = Xt[solutions.columns[np.argsort(-np.abs(solutions.values[0]))[: strong.size]]]
        residual = sample.y - solutions.predict(Xt)[0]
        shift = _correction(A[:, train], residual[train], sample.centre) @ A
        moves.append(shift[test] - shift[train].mean() * sample.centre)
        errors.append(residual[test])
    if moves and (move := np.concatenate(moves)).any():
        share = float(np.clip(move @ np.concatenate(errors) / (move @ move), 0, 1))
    coef = fit.coef
    coef[strong] += share * _correction(Xt[strong], fit.residual, sample.centre)
    return coef


@dataclass(frozen=True)
class KnownSigma:
    """Projection on the strong features, and Stein shrinkage towards ``offset`` elsewhere."""

    y: Floats
    offset: Floats
    sigma: float
    candidate: Candidate
    criterion: str
    bound: float

    def piece(self, alpha: float) -> Piece:
        n, k = self.y.size, self.candidate.rank
        m, whole = n - k, chi2_upper(alpha, n)
        if m < 5 or alpha < SMALLEST_ALPHA:  # There is nothing to gain from shrinking.
            return Piece(self.y, Spheroid.ball(n, self.sigma * np.sqrt(whole)))
        strong = 0.0
        if self.criterion == "volume" and k:
            strong = min(whole, self.bound * chi2_upper(alpha / 2, k))
        error = self.y - self.offset
        weak = error - self.candidate.project(error)
        W = max(weak @ weak / self.sigma**2, 1e-12)
        estimate, deviation, floor = radius_terms(W, float(k), float(m), strong)
        square = max(estimate + calibrated_constant(k, m, strong, alpha) * deviation, floor)
        radii = self.sigma * np.sqrt([strong or square, square])
        center = self.y - min(m / W, 1.0) * weak
        return Piece(center, Spheroid(self.candidate.basis, *radii), self.candidate.features)


@dataclass(frozen=True)
class UnknownSigma:
    """The ball of all means at which the noise is not too well aligned with the offset's error."""

    y: Floats
    offset: Floats

    def piece(self, alpha: float) -> Piece:
        n = self.y.size
        t = max(-special.stdtrit(n - 1, alpha), 0.0)
        cosine = t / np.sqrt(n - 1 + t * t)
        radius = np.linalg.norm(self.y - self.offset) / 2 * np.sqrt((1 + cosine) / (1 - cosine))
        return Piece((self.y + self.offset) / 2, Spheroid.ball(n, float(radius)))
