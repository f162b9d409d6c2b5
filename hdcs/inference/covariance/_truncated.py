"""The law of estimates that are reported because the data chose them.

Hold fixed all of the data that is independent of one estimate. It is then reported unless its t
statistic falls in an interval, its *gap*. So, given that it is reported, it has its usual law with
the gap cut out: see Liu, Markovic and Tibshirani, "More powerful post-selection inference, with
application to the lasso".

Next to the gap, that law says little, and its intervals are long. So it is also cut off where an
interval that allows for any selection ends, at the price of a tenth of ``alpha``. That is the
hybrid method of Andrews, Kitagawa and McCloskey, "Inference on winners".

An estimate at the very edge of its gap can still have an interval that lies wholly behind it, and
so claims an effect of the other sign. Each interval is therefore extended to the plain estimate.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from hdcs._runtime import Bools, Floats, Ints, chunks
from hdcs.inference.covariance._joint import tail
from hdcs.inference.covariance._law import Law
from hdcs.inference.covariance._residuals import Uncertainty

# The share of alpha that the outer limits spend, as Andrews, Kitagawa and McCloskey recommend; and
# the error rate of those of the point estimate, which is a median to within half of it.
_SPENT, _FOR_MEDIAN = 0.1, 0.005
_HALVINGS = 44


def _bisect(is_above: Callable[[Floats], Bools], low: Floats, high: Floats) -> Floats:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = is_above(middle)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


@dataclass(frozen=True, eq=False)
class Truncated(Law):
    """``gap`` has the lower and the upper end of each estimate's, as t statistics. ``candidates``
    is the number of estimates that these were chosen from."""

    gap: Floats = field(kw_only=True)
    candidates: int = field(kw_only=True)

    @classmethod
    def of(cls, law: Law, gap: Floats, candidates: int) -> "Truncated":
        """If the law has gaps already, each new one joins the old, unless the estimate lies
        between the two."""
        if isinstance(law, Truncated):
            return replace(law, gap=joined(gap, law.gap, law.tvalues()))
        return cls(*law.parts(), gap=gap, candidates=candidates)

    def take(self, rows: Ints) -> "Truncated":
        return replace(super().take(rows), gap=self.gap[:, rows])

    @cached_property
    def _cut(self) -> Bools:
        return self.random & (self.gap[0] < self.gap[1])

    def _outer_limit(self, alpha: Any) -> Floats:
        """That of Benjamini and Yekutieli's false coverage rate, in standard errors."""
        share = min(np.count_nonzero(self._cut) / max(self.candidates, 1), 1.0)
        return np.asarray(-special.stdtrit(self.df, np.maximum(alpha * share / 2, 1e-300)))

    def _mass(self, low: Floats, high: Floats) -> Floats:
        """The plain law's probability between the two, from whichever tail keeps its digits."""
        sign, high = np.where(low > 0, -1.0, 1.0), np.maximum(low, high)
        return np.asarray(
            sign * (special.stdtr(self.df, sign * high) - special.stdtr(self.df, sign * low))
        )

    def _tails(self, error: Floats, limit: Floats) -> tuple[Floats, Floats]:
        """The chances of a smaller and of a larger estimate, if this one errs by ``error`` standard
        errors and none errs by more than ``limit``."""
        low, high = self.gap - self.tvalues() + error

        def outside_gap(start: Floats, end: Floats) -> Floats:
            start, end = np.maximum(start, -limit), np.minimum(end, limit)
            return self._mass(start, np.minimum(end, low)) + self._mass(
                np.maximum(start, high), end
            )

        smaller, larger = outside_gap(-limit, error), outside_gap(error, limit)
        total = np.maximum(smaller + larger, 1e-300)
        return smaller / total, larger / total

    def _quantile(self, larger: float, limit: Floats) -> Floats:
        """The true value under which a larger estimate has this chance."""
        limit = limit + np.zeros(self.centre.size)
        error = _bisect(lambda error: self._tails(error, limit)[1] < larger, -limit, limit)
        return self.centre - error * np.where(self._cut, self.standard_errors, 0.0)

    @cached_property
    def estimates(self) -> Floats:
        """Each is as likely to lie above the truth as below, given that it was chosen."""
        return self._quantile(0.5, self._outer_limit(_FOR_MEDIAN))

    def ends(self, alpha: float, jointly: bool) -> tuple[Floats, Floats]:
        alpha /= max(int(self.random.sum()), 1) if jointly else 1
        limit, each = self._outer_limit(_SPENT * alpha), _each_tail(alpha)
        ends = np.array([self._quantile(chance, limit) for chance in (each, 1 - each)])
        ends = np.array([np.minimum(ends[0], self.centre), np.maximum(ends[1], self.centre)])
        lower, upper = np.where(self._cut, self.spanned(ends), super().ends(alpha, False))
        return lower, upper

    def pvalues(self, null: Any = 0.0) -> Floats:
        """The least ``alpha`` whose interval leaves out ``null``."""
        error = self.tvalues(null)

        def rejects(log_alpha: Floats) -> Bools:
            alpha = np.exp(log_alpha)
            limit = self._outer_limit(_SPENT * alpha)
            inside = np.where(error < 0, *self._tails(error, limit)) < _each_tail(alpha)
            return np.asarray(inside | (np.abs(error) >= limit))

        least = _bisect(rejects, np.full(error.size, np.log(1e-280)), np.zeros(error.size))
        return np.where(self._cut, np.exp(least), tail(error, self.df))

    def familywise(self, null: float | Floats = 0.0) -> Floats:
        """Bonferroni's, since each estimate's law is given its own selection alone."""
        return np.minimum(self.pvalues(null) * np.count_nonzero(self.random), 1.0)[self.random]


def _each_tail(alpha: Any) -> Any:
    return (1 - _SPENT) * alpha / (1 - _SPENT * alpha) / 2


def joined(gap: Floats, other: Floats, tvalues: Floats) -> Floats:
    """The gaps of estimates that had to pass two rules."""
    both = np.array([np.minimum(gap[0], other[0]), np.maximum(gap[1], other[1])])
    apart = (other[0] >= other[1]) | ((both[0] < tvalues) & (tvalues < both[1]))
    return np.where(gap[0] >= gap[1], other, np.where(apart, gap, both))


def gaps_among_largest(law: Law, rows: Ints, rivals: Bools, places: int) -> Floats:
    """The gaps of these ``rows``, which must be among the ``places`` largest ``|t|`` of the
    ``rivals``.

    As one t statistic moves, another with the correlation ``r`` moves ``r`` times as far. It is
    the larger on an interval about 0, so the gap is where ``places`` such intervals overlap.
    """
    gap, tvalues, rivals = np.zeros((2, rows.size)), law.tvalues(), rivals & law.random
    if places < 1:
        return gap + np.array([[-np.inf], [np.inf]])
    if np.count_nonzero(rivals) <= places:
        return gap
    shape = law.errors.factor if law.shape is None else law.shape
    units = shape / np.maximum(np.linalg.norm(shape, axis=1, keepdims=True), 1e-300)
    for part in chunks(rows.size, 1 + 2**22 // tvalues.size):
        own = rows[part]
        correlation = np.clip(units[own] @ units.T, -1 + 1e-9, 1 - 1e-9)
        at_zero = (tvalues - correlation * tvalues[own, None]) * rivals
        at_zero[np.arange(own.size), own] = 0.0
        for end, side in enumerate((-1, 1)):
            reach = np.abs(at_zero) / (1 - side * np.sign(at_zero) * correlation)
            gap[end, part] = side * np.partition(reach, -places, axis=1)[:, -places]
    return gap


def shrinkage(sizes: Floats, threshold: float, candidates: int) -> Floats:
    """The median-unbiased estimates of z values that passed a threshold, over their ``sizes``."""
    sizes, ones = np.maximum(sizes, threshold + 1e-6), np.ones(sizes.size)
    law = Law(sizes, Uncertainty(ones[:, None], np.inf), ones > 0, 0)
    return Truncated.of(law, np.outer([-threshold, threshold], ones), candidates).estimates / sizes
