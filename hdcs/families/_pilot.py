"""The pilot of a likelihood: the lasso's choice, which score tests revise."""

from typing import Protocol, cast

import numpy as np
from scipy import special

from hdcs._runtime import Floats, Ints, serial_blas
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._pilot import Pilot, prune
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.models import Correction, Estimation
from hdcs.solvers.storage._design import reciprocal

# With this many events for each feature, maximum likelihood may do without a correction. It is the
# usual rule of thumb.
EVENTS_FOR_PLAIN_FIT = 10
# Strong effects bias it even then. This many standard errors cost a point of coverage.
MOST_BIAS = 0.3
_MOST_REVISIONS = 40
# At most this share of pilots take in a pair of close columns by chance.
_BY_CHANCE = 0.01


class LikelihoodProblem(Protocol):
    """What the steps that likelihoods share ask of their working problem."""

    @property
    def largest_pilot(self) -> float:
        """The size beyond which score tests add nothing to the pilot."""

    @property
    def has_firth_correction(self) -> bool: ...

    def linearised_at(self, columns: Ints) -> WorkingSample: ...

    def score_variance(self, refit: LeastSquares) -> float:
        """The noise variance of the refit's least-squares form."""


def _cancelling_pair(
    sample: WorkingSample, scores: Floats, fitted: Floats, variance: float
) -> Ints:
    """The two close columns whose difference has the largest score statistic, if it passes
    Bonferroni's test. A U-shaped effect of age shows in neither age nor its square alone.

    ``scores`` and ``fitted`` are the columns' products with the refit's residuals and its basis.
    """
    pairs, (p, n) = sample.close_pairs, sample.Xt.shape
    along = pairs.with_differences(np.column_stack([scores, fitted]).T)[:, p:]
    rest = n * (1 - pairs.correlation**2) - np.sum(along[1:] ** 2, axis=0)
    gains = along[0] ** 2 * reciprocal(rest * (rest > 1e-8 * n))
    if gains.size == 0 or gains.max() <= special.chdtri(1, _BY_CHANCE / gains.size) * variance:
        return np.zeros(0, np.int64)
    return np.array([pairs.first[gains.argmax()], pairs.second[gains.argmax()]])


def _revised(problem: LikelihoodProblem, columns: Ints, fixed: Ints, may_drop: bool) -> Ints:
    """Take one step of stepwise selection, about the refit of ``columns``.

    Columns with ``|t| < 2`` are dropped. If there are none, the best other column is added,
    provided that its score statistic passes ``sqrt(2 log p)``; or failing that, a cancelling pair.
    """
    sample = problem.linearised_at(columns)
    Xt, n, known = sample.Xt, sample.y.size, sample.known_variance
    if may_drop and columns.size:
        kept = prune(Xt, sample.y, columns, columns, fixed, sample.count, 4.0, known)
        if kept.size < columns.size:
            return kept
    if columns.size >= problem.largest_pilot:
        return columns
    refit = LeastSquares(sample, columns)
    scores, fitted = Xt @ refit.residuals.values, Xt @ refit.basis
    rest = n * sample.scaling.live - (fitted**2).sum(axis=1)
    gains = scores**2 * reciprocal(rest * (rest > 1e-6 * n))
    variance = problem.score_variance(refit)
    if gains.max() > 2 * np.log(max(sample.width, 2)) * variance:
        return np.append(columns, gains.argmax())
    pair = _cancelling_pair(sample, scores, fitted, variance)
    return np.append(columns, np.setdiff1d(pair, columns))


def revised_pilot(problem: LikelihoodProblem, columns: Ints, fixed: Ints) -> Pilot:
    """An effect that is left out shrinks all the others' odds or hazard ratios, even if it is
    unrelated to them. So the lasso's ``columns`` are revised. The ``cv_error`` is 0, since held-out
    Pearson residuals are too wild to temper a variance."""
    seen: list[set[int]] = []
    with serial_blas:
        while len(seen) < _MOST_REVISIONS:
            # A model that comes round again may only grow.
            revised = _revised(problem, columns, fixed, set(columns) not in seen)
            if np.array_equal(revised, columns):
                break
            seen.append(set(columns))
            columns = revised
    return Pilot(columns, 0.0)


REVISION = Correction.within(
    "pilot revision",
    "Rao's score test",
    "The first selection was revised by score tests.",
    lambda found: not found.model.problem.fits_all,
)


def _firth(found: Estimation) -> bool:
    return cast(LikelihoodProblem, found.model.problem).has_firth_correction


_SOURCE = 'Firth, "Bias reduction of maximum likelihood estimates"'
FIRTH = Correction.within(
    "Firth's correction", _SOURCE, "The likelihood had Firth's correction.", _firth
)
