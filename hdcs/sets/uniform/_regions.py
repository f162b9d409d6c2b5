"""Sets of errors that the user describes, judged under the fit's law."""

from typing import Any

import numpy as np

from hdcs._runtime import Bools, CoverageWarning, Floats, warn
from hdcs.sets._confidence_set import ConfidenceSet
from hdcs.sets.uniform._condition_a import Closure, Region, outer_points, violation
from hdcs.sets.uniform._laws import ErrorLaw, limiting_errors, shifts

# Each of the 2^count sign vectors takes a pass over the draws, so this limits the time.
_MOST_SIGNS = 12


def is_region(region: Any) -> bool:
    return callable(region) or isinstance(region, ConfidenceSet)


def is_centred(region: ConfidenceSet, point: Floats, unit: Floats) -> bool:
    """Whether the centre is ``point``, up to rounding; ``unit`` is about a standard error."""
    center = region.center.to_numpy()
    return center.shape == point.shape and np.allclose(center / unit, point / unit, 1e-9, 1e-4)


def read_region(region: Any, coef: Floats, unit: Floats) -> Region:
    """A set about ``coef``, or a function of errors, as a test of standardised errors."""
    if not is_region(region):
        raise ValueError("region must be a confidence set, or a function of a matrix of errors.")
    if isinstance(region, ConfidenceSet) and not is_centred(region, coef, unit):
        raise ValueError(
            "region must be centred on this fit's coef_, since only the lasso's errors have a "
            "known law. This set is centred elsewhere: it is from other data or another estimate."
        )

    def inside(z: Floats) -> Bools:
        answer = region(z * unit) if callable(region) else region.contains(coef - z * unit)
        if np.shape(answer) != (len(z),):
            raise ValueError("region must return one True or False for each row it is given.")
        return np.asarray(answer, dtype=bool)

    return inside


def _trial_points(region: Region, law: ErrorLaw, rng: np.random.Generator) -> Floats:
    """Points of the region, in the directions where the errors fall."""
    seeds = limiting_errors(law.metric.root, np.inf, log2_count=12)
    seeds += rng.choice([-1.0, 1.0], seeds.shape) * law.strengths @ law.metric.inverse
    return outer_points(region, seeds, rng)


def has_condition_a(region: Region, law: ErrorLaw) -> bool:
    """True unless a random search finds a breach."""
    rng = np.random.default_rng(0)
    return violation(region, law.metric.C, _trial_points(region, law, rng), rng) is None


def sampled_closure(region: Region, law: ErrorLaw) -> Closure:
    """Proposition 6, with the union taken over a sample of the region's points."""
    points = _trial_points(region, law, np.random.default_rng(0))
    return Closure(region, law.metric.C, points, law.metric.unit)


def least_coverage(region: Region, law: ErrorLaw) -> float:
    """Theorem 1: the region's least probability over the sign vectors."""
    if (count := np.count_nonzero(law.strengths)) > _MOST_SIGNS:
        raise ValueError(
            f"This tries every sign vector, so it allows at most {_MOST_SIGNS} penalised "
            f"coefficients; there are {count}."
        )
    # With many sign vectors, fewer draws trade accuracy for time.
    errors = limiting_errors(law.metric.root, law.df, log2_count=16 if count <= 6 else 14)
    means = shifts(law.metric.inverse, law.strengths)
    least = min(float(region(errors + mean).mean()) for mean in means)
    if least > 0 and not has_condition_a(region, law):
        warn("The region breaks Condition A, so it may cover less than this.", CoverageWarning)
    return least
