"""What an estimator keeps for inference, and what it passes to each correction."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._runtime import Bools, Floats, serial_blas, thread_pool
from hdcs.fitting._loss import IDENTITY_LINK, Link
from hdcs.fitting._model import FittedRegression
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._least_squares import selects_nothing
from hdcs.inference.debiasing._scores import Basis, Debiaser, Scores
from hdcs.inference.models._findings import Report
from hdcs.inference.models._problem import WorkingProblem

if TYPE_CHECKING:
    from hdcs.inference.models._family import Family

Debiase = Callable[[WorkingProblem], Debiaser]


@dataclass(frozen=True)
class DebiasedModel(FittedRegression):
    """A penalised fit with its working problem. ``debiase`` replaces the problem's own debiaser,
    and with it every correction."""

    family: "Family"
    problem: WorkingProblem
    seed: int
    debiase: Debiase | None = None

    @classmethod
    def of(cls, family: "Family", problem: WorkingProblem, debiase: Debiase | None = None) -> Self:
        fit = {own.name: getattr(problem.fitted, own.name) for own in fields(FittedRegression)}
        seed = int(_options.generator(problem.fitted.options.random_state).integers(2**31))
        return cls(**fit, family=family, problem=problem, seed=seed, debiase=debiase)

    def without(self, *corrections: str) -> Self:
        """The same fit with these corrections switched off, to measure what they do."""
        for name in corrections:
            _options.choice("A correction", name, [step.name for step in self.family.corrections])
        return replace(self, problem=self.problem.with_options(without=frozenset(corrections)))

    @property
    def intervals(self) -> IntervalOptions:
        return self.problem.intervals

    @cached_property
    def debiaser(self) -> Debiaser:
        with serial_blas:
            return self.problem.debiaser if self.debiase is None else self.debiase(self.problem)

    def scores(self, loadings: Any, debiaser: Debiaser | None = None) -> Scores:
        with thread_pool(self.options.threads) as workers:
            return (debiaser or self.debiaser).estimate(loadings, workers)

    @property
    def corrects_feedback(self) -> bool:
        """It does in a series, if each feature is one column and each period one row."""
        plain = self.columns.starts is None and self.sample.rows.trials is None
        return plain and self.problem.allows_feedback and self.problem.uses("feedback")

    @property
    def sigma(self) -> float:
        """The typical prediction error, in the units of ``y``."""
        if self.intervals.recipe == "paper":
            error = np.mean(self.fit.residual**2)
        else:
            error = self.fit.path.error[self.fit.index]
        return self.intervals.sigma or float(np.sqrt(error) * self.sample.y_spread)


@dataclass(frozen=True)
class Target:
    """What is estimated. ``unidentified`` marks those that ``warnings`` already explains.

    ``penalized`` is on the user's scale.
    """

    name: str
    labels: pd.Index
    penalized: Floats
    warnings: tuple[str, ...] = ()
    unidentified: Bools | bool = False
    with_intercept: bool = False
    curve: bool = False
    causal: bool = False  # Whether these are treatments' effects.
    scale: Link = IDENTITY_LINK  # Results are shown through its ``mean``.
    loadings: Any = None  # Those of coefficients or contrasts, on the working sample.


@dataclass(frozen=True)
class Estimation:
    """One call's scores. ``weights`` are theirs, with the intercept's if the target has one."""

    model: DebiasedModel
    basis: Basis
    target: Target
    scores: Scores
    weights: Floats
    identified: Bools

    @property
    def is_free_of_feedback(self) -> bool:
        selected = self.scores.controls is not None or selects_nothing(self.basis)
        return selected and self.model.corrects_feedback


class Correction(NamedTuple):
    """A named step from the plain law of some scores towards the one that is reported.

    ``apply`` gives the new law, or None if the step does not apply.
    """

    name: str
    source: str
    sentence: str  # For a methods section.
    apply: Callable[[Estimation, Law], Law | None]
    report: Callable[[Estimation, Law], Report] | None = None

    @classmethod
    def within(
        cls, name: str, source: str, sentence: str, acted: Callable[[Estimation], bool]
    ) -> Self:
        """A step of the working problem, which asks `WorkingProblem.uses` before it acts."""
        return cls(name, source, sentence, lambda found, law: law if acted(found) else None)
