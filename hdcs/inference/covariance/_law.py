"""The joint law of some estimates. Their intervals, p-values and covariance all come from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from hdcs._runtime import Bools, Floats, Ints, two_sided
from hdcs.inference.covariance._joint import MaxT, normal_scores, tail
from hdcs.inference.covariance._residuals import Uncertainty


@dataclass(frozen=True, eq=False)
class Law:
    """Student's or the normal law about ``centre``. What is not ``identified`` has no bounds.

    ``shape`` is a factor of the correlations for the largest t statistic, if the errors' own say
    too little of them. ``stretch`` is the factor by which each estimate has been corrected. It is
    rough, so an interval also spans the one without it.
    """

    centre: Floats
    errors: Uncertainty
    identified: Bools
    seed: int
    shape: Floats | None = None
    stretch: Floats | float = 1.0

    def widened(self, factors: Floats) -> Self:
        """With each standard error multiplied by its factor."""
        factor = self.errors.factor * factors[:, None]
        return replace(self, errors=self.errors._replace(factor=factor))

    def stretched(self, factors: Floats) -> Self:
        """With each estimate and its error multiplied alike, which leaves the p-values."""
        centre, stretch = self.centre * factors, self.stretch * factors
        return replace(self.widened(factors), centre=centre, stretch=stretch)

    def parts(self) -> tuple[Any, ...]:
        return self.centre, self.errors, self.identified, self.seed, self.shape, self.stretch

    def take(self, rows: Ints) -> Self:
        """That of some of the estimates."""

        def some(values: Any) -> Any:
            return values[rows] if np.ndim(values) else values

        factor, df, whole, unseen = self.errors
        joint_df = None if whole is None else lambda chosen: whole(rows[chosen])
        return replace(
            self,
            centre=self.centre[rows],
            errors=Uncertainty(factor[rows], some(df), joint_df, some(unseen)),
            identified=self.identified[rows],
            shape=some(self.shape),
            stretch=some(self.stretch),
        )

    @property
    def estimates(self) -> Floats:
        return self.centre

    @property
    def df(self) -> float | Floats:
        return self.errors.df

    @cached_property
    def standard_errors(self) -> Floats:
        return np.where(self.identified, np.linalg.norm(self.errors.factor, axis=1), np.inf)

    @cached_property
    def random(self) -> Bools:
        """The estimates that have a test."""
        return self.identified & (self.standard_errors > 0)

    def tvalues(self, null: float | Floats = 0.0) -> Floats:
        out = np.zeros(self.centre.size)
        return np.divide(self.centre - null, self.standard_errors, out=out, where=self.random)

    @property
    def ranking(self) -> Ints:
        """The estimates' positions, the largest ``|t|`` first."""
        return np.argsort(-np.abs(self.tvalues()), kind="stable")

    def pvalues(self, null: Any = 0.0) -> Floats:
        return tail(self.tvalues(null), self.df)

    @cached_property
    def max_t(self) -> MaxT:
        shape = self.errors.factor if self.shape is None else self.shape
        return MaxT(shape[self.random], np.inf if np.ndim(self.df) else float(self.df), self.seed)

    def sizes(self, null: float | Floats = 0.0) -> Floats:
        """The tests' statistics on the scale of `max_t`, which is normal if their df differ."""
        tvalues = self.tvalues(null)
        return np.abs(normal_scores(tvalues, self.df) if np.ndim(self.df) else tvalues)[self.random]

    def familywise(self, null: float | Floats = 0.0) -> Floats:
        """The p-values of the estimates that have a test, adjusted for testing them all."""
        return self.max_t.pvalues(self.sizes(null))

    def _critical(self, alpha: float, jointly: bool) -> float | Floats:
        if np.ndim(self.df) == 0:
            return self.max_t.critical(alpha) if jointly else two_sided(alpha, float(self.df))
        each = float(tail(np.array(self.max_t.critical(alpha)), np.inf)) if jointly else alpha
        return -special.stdtrit(self.df, each / 2)

    def ends(self, alpha: float, jointly: bool) -> tuple[Floats, Floats]:
        half = self.standard_errors * self._critical(alpha, jointly)
        return self.spanned(np.array([self.centre - half, self.centre + half]))

    def spanned(self, ends: Floats) -> tuple[Floats, Floats]:
        spanned = np.concatenate([ends, ends / self.stretch])
        return spanned.min(axis=0), spanned.max(axis=0)

    def covariance(self, slopes: Floats) -> Floats:
        """That of functions of the estimates that have these slopes, by the delta method."""
        factor = np.where(self.identified[:, None], self.errors.factor * slopes[:, None], 0.0)
        covariance: Floats = factor @ factor.T
        np.fill_diagonal(covariance, (self.standard_errors * slopes) ** 2)
        return covariance
