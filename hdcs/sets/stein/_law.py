"""The exact law of the two-step Stein set's statistic, and the constant that calibrates it.

In units of sigma, the strong part's squared error is ``K ~ chi2(k)``. The weak part, of
dimension ``m``, sees ``e = theta + noise`` and estimates ``theta`` by ``s e``, where
``s = (1 - m / W)_+`` and ``W = |e|^2``. With ``rho = |theta|^2`` and ``U = sqrt(rho) + N(0, 1)``,

    W = U^2 + chi2(m - 1),        loss = s^2 W - 2 s U sqrt(rho) + rho.

The weak radius is the loss's estimate plus ``c`` of its standard deviations. Each outcome is
covered once ``c`` passes an explicit value, so the right ``c`` for a given ``rho`` is a quantile
of that value, and the constant is the largest such quantile.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import special

from hdcs._runtime import Floats
from hdcs._runtime._jit import kernel

# The quadrature. Its settings are chosen, to trade time against an error that the margin must
# absorb; the coverage does depend on that.
_NODES = 2**15
_GENERATOR = (1, 12031, 14297)  # Of the lattice. It goes with the number of nodes.
# The nodes are spread wider than the law and reweighted, which resolves the tails.
_SPREAD = 1.5
# The share of alpha that is kept back. Below _THIN_TAIL, where fewer nodes decide, it grows.
_ALPHA_MARGIN = 0.015
_THIN_TAIL = 0.02

# The radius as a function of W. These are chosen, not derived, to keep the coverage nearly the
# same at every rho. They affect the size only, since c is calibrated with them in place.
# Misses come where rho is underestimated, so its estimate is raised by this many sqrt(2m).
_RHO_SHIFT = 0.8
# Added to the loss's estimate at intermediate rho, as this multiple of share (1 - share).
_BUMP = 12
# The least squared weak radius, in units of sqrt(2m), the standard deviation of W at rho = 0.
_FLOOR = 0.5


@kernel
def radius_terms(W: float, k: float, m: float, strong: float) -> tuple[float, float, float]:
    """The squared weak radius is ``max(estimate + c * deviation, floor)``.

    ``strong`` is the squared strong radius, or 0 if the set is a ball. Any such functions of
    ``W`` would be valid once ``c`` is calibrated. These follow the loss's mean and variance. With
    ``B = min(m / W, 1)``, an estimate of ``rho``, and ``share = m / (m + rho)``,

        estimate = (W - m) B + _BUMP share (1 - share),
        variance = 2m (1 - 2B)^2 + 4 share^2 rho.

    A ball adds the mean ``k`` and variance ``2k`` of ``K``. An ellipsoid needs
    ``loss / (1 - K / strong)``, which is expanded about ``K = k``.
    """
    rho = max(W - m + _RHO_SHIFT * np.sqrt(2 * m), 0.0)
    share = m / (m + rho)
    estimate = (W - m) * min(m / W, 1.0) + _BUMP * share * (1 - share)
    variance = 2 * m * (1 - 2 * min(m / W, 1.0)) ** 2 + 4 * share * share * rho
    floor = _FLOOR * np.sqrt(2 * m)
    if strong == 0.0:
        return k + estimate, np.sqrt(variance + 2 * k), floor + k + np.sqrt(2 * k)
    stretch = strong / (strong - k)
    variance += 2 * k * (m * (1 - share) / (strong - k)) ** 2
    return stretch * estimate, stretch * np.sqrt(variance), stretch * floor


@kernel
def _least_covering_constants(
    rho: float, normal: Floats, rest: Floats, K: Floats, k: float, m: float, strong: float
) -> Floats:
    """For each outcome, the least ``c`` whose set holds the truth.

    That is ``(wanted - estimate) / deviation``, where the squared weak radius must reach
    ``wanted = loss + K`` for a ball, and ``loss / (1 - K / strong)`` for an ellipsoid. An outcome
    is ``U - sqrt(rho)`` (``normal``), ``W - U^2`` (``rest``) and ``K``.
    """
    out, root = np.empty(normal.size), np.sqrt(rho)
    for i in range(normal.size):
        U = root + normal[i]
        W = U * U + rest[i]
        s = 1.0 - min(m / W, 1.0)
        loss = s * s * W - 2 * s * U * root + rho
        wanted = loss + K[i] if strong == 0.0 else (loss + 1e-9) / max(1 - K[i] / strong, 1e-100)
        estimate, deviation, floor = radius_terms(W, k, m, strong)
        out[i] = (wanted - estimate) / deviation if wanted > floor else -np.inf
    return out


@cache
def _lattice() -> tuple[Floats, Floats]:
    """Normal scores on a rank-1 lattice in three dimensions, and their weights."""
    points = (np.outer(_GENERATOR, np.arange(_NODES)) % _NODES + 0.5) / _NODES
    scores = _SPREAD * special.ndtri(points)
    weights = np.exp(-0.5 * (1 - _SPREAD**-2) * (scores**2).sum(axis=0))
    return scores, weights / weights.sum()


def _chi2(scores: Floats, df: int) -> Floats:
    """The chi-square quantiles at normal scores. Their cube roots are nearly linear in the score,
    and are interpolated from 20 points a unit on [-7, 7], which holds every node."""
    if df == 0:
        return np.zeros(scores.size)
    table = np.cbrt(special.chdtri(df, special.ndtr(-np.linspace(-7, 7, 281))))
    place = (scores + 7) * 20
    left = place.astype(int)
    value = table[left] + (place - left) * np.diff(table)[left]
    return value * value * value


@lru_cache(maxsize=4096)
def calibrated_constant(k: int, m: int, strong: float, alpha: float) -> float:
    """The least ``c`` with coverage ``1 - alpha`` at every ``rho``."""
    scores, weights = _lattice()
    outcomes = scores[0], _chi2(scores[1], m - 1), _chi2(scores[2], k)
    allowed = alpha * (1 - _ALPHA_MARGIN * max(1.0, np.log(alpha) / np.log(_THIN_TAIL)) ** 3)
    best, worst = 0.0, 0.0

    def search(rhos: Floats) -> None:
        nonlocal best, worst
        for rho in rhos:
            needed = _least_covering_constants(rho, *outcomes, float(k), float(m), strong)
            missed = np.flatnonzero(needed > best)
            if weights[missed].sum() > allowed:
                missed = missed[np.argsort(-needed[missed])]
                place = np.searchsorted(np.cumsum(weights[missed]), allowed)
                best, worst = float(needed[missed[place]]), rho

    # A chosen grid: a huge rho and a geometric sweep, then a closer look about the worst of them.
    unit = np.sqrt(2 * m)
    search(np.append(1e6 * m, np.geomspace(0.4 * unit, 30 * m, 18)))
    search(worst * np.array([0.8, 1.25, 0.9, 1.1]))
    search(np.array([0.0, 0.5, 0.55, 0.65]) * unit)  # Just above the floor, coverage jumps.
    return best
