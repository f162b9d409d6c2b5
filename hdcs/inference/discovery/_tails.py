"""Far tails that the normal law gets wrong: those of a rare feature, with a skewed response.

A score is ``sum_i w_i e_i``. If a few rows carry most of ``w``, it is as skewed as the noise
itself. Its tail is found by a saddlepoint approximation, with the residuals as the noise's law: see
Bi and others, "A fast and accurate method for genome-wide time-to-event data analysis and its
application to UK Biobank".
"""

import numpy as np
from scipy import optimize, special

from hdcs._runtime import Floats

# Values are pooled in this many steps of their range, which changes no tail visibly.
_STEPS = 200
# Beyond this z value no threshold is in doubt.
_CERTAIN = 8.0


def _pooled(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Fewer values, with their counts; the counted squares add up to 1."""
    places = np.unique(np.rint(values * _STEPS / np.abs(values).max()), return_inverse=True)[1]
    totals = np.bincount(places, counts)
    means = np.bincount(places, counts * values) / totals
    return means / np.sqrt(totals @ means**2), totals


def _upper_tail(
    score: float, weights: Floats, counts: Floats, noise: Floats, shares: Floats
) -> float:
    """Barndorff-Nielsen's ``1 - Phi(r + log(v / r) / r)``, where ``K'(t) = score`` for the cumulant
    function ``K``, ``r^2 = 2 (t score - K(t))`` and ``v = t sqrt(K''(t))``."""
    terms = np.outer(weights, noise)

    def cumulants(t: float) -> tuple[float, float, float]:
        logs = t * terms + np.log(shares)
        tilted = special.softmax(logs, axis=1)
        means = np.sum(tilted * terms, axis=1)
        variances = np.sum(tilted * (terms - means[:, None]) ** 2, axis=1)
        return counts @ special.logsumexp(logs, axis=1), counts @ means, counts @ variances

    if cumulants(20 * _CERTAIN)[1] <= score:  # The score is all but out of this tail's reach.
        return float(np.exp(cumulants(20 * _CERTAIN)[0] - 20 * _CERTAIN * score))
    t = optimize.brentq(lambda t: cumulants(t)[1] - score, 0, 20 * _CERTAIN, xtol=1e-6)
    value, _, curvature = cumulants(t)
    r = np.sqrt(2 * (t * score - value))
    chernoff = np.exp(-(r**2) / 2)
    return float(min(special.ndtr(-r - np.log(t * np.sqrt(curvature) / r) / r), chernoff))


def tail_ratio(weights: Floats, errors: Floats, repeats: Floats) -> float:
    """The true z value of the score ``weights @ errors`` over its normal one; infinite if it does
    not matter.

    The ``errors`` are residuals under the null hypothesis. A row stands for ``repeats``
    observations.
    """
    roots = np.sqrt(repeats)
    own = errors / roots - roots @ errors / repeats.sum()
    spread = np.sqrt(np.average(own**2, weights=repeats))
    score = abs(weights @ errors) / np.linalg.norm(weights) / spread
    if score < 2:
        return np.inf
    (w, counts), (noise, totals) = _pooled(weights / roots, repeats), _pooled(own, repeats)
    noise, shares = noise * np.sqrt(totals.sum()), totals / totals.sum()
    z = -special.ndtri(
        min(_upper_tail(score, np.sign(weights @ errors) * w, counts, noise, shares), 0.5)
    )
    return np.inf if z > _CERTAIN else float(z / score)
