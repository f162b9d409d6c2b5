"""The options of a penalised fit, checked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._inputs._tables import read_vector
from hdcs._runtime import Floats, Ints
from hdcs.fitting._folds import cv_for_rows
from hdcs.fitting._loss import LEAST_SQUARES, Loss
from hdcs.fitting.backends._interface import Backend
from hdcs.fitting.backends._registry import BACKENDS
from hdcs.solvers.problem._penalties import PENALTIES

RULES = ("cv", "1se", "scaled")
_FOR_ANY_FAMILY = ("lasso", "scad", "mcp", "elastic-net")


@dataclass(frozen=True)
class FitOptions:
    """The checked options of a penalised fit; the defaults are the estimators' own."""

    penalty: str = "lasso"
    lam: str | float = "cv"
    gamma: float = np.inf
    cv: Any = 10
    fit_intercept: bool = True
    standardize: bool = True
    backend: str = "native"
    threads: int = 1
    random_state: Any = 0
    lam_grid: Floats | None = None
    early_stop: bool = True
    penalty_factor: Floats | None = None
    # Published procedures keep to the standard grid, even if the CV error is still falling.
    fixed_grid: bool = False
    loss: Loss = LEAST_SQUARES
    l1_ratio: float = 1.0

    @classmethod
    def read(
        cls, params: dict[str, Any], features: Features, rules: tuple[str, ...] = RULES
    ) -> "FitOptions":
        """Check those of an estimator's parameters that concern the fit."""
        penalty = _options.choice("penalty", params.get("penalty", "lasso"), PENALTIES)
        lam, gamma = params.get("lam", "cv"), params.get("gamma")
        if _options.is_number(lam):
            lam = _options.number("lam", lam, closed=True)
        else:
            lam = _options.choice("lam", lam, rules, "a number")
        usual, least = PENALTIES[penalty].gamma, PENALTIES[penalty].least_gamma
        factor = params.get("penalty_factor")
        if factor is not None:
            factor = features.read_each(factor, "penalty_factor")
        if (keep := params.get("keep")) is not None:
            factor = np.ones(len(features.labels)) if factor is None else factor.copy()
            factor[features.locate(keep)] = 0.0
        if penalty == "dantzig" and factor is not None and not factor.all():
            raise ValueError(
                "The Dantzig selector needs every penalty_factor to be positive, and takes no keep."
            )
        _options.generator(params.get("random_state", 0))
        return cls(
            penalty,
            lam,
            usual if gamma is None else _options.number(f"gamma for {penalty}", gamma, least),
            list(cv) if isinstance(cv := params.get("cv", 10), Iterator) else cv,
            _options.flag("fit_intercept", params.get("fit_intercept", True)),
            _options.flag("standardize", params.get("standardize", True)),
            _options.choice("backend", params.get("backend", "native"), BACKENDS),
            _options.threads(params.get("n_jobs", -1)),
            params.get("random_state", 0),
            _read_grid(params.get("lam_grid")),
            _options.flag("early_stop", params.get("early_stop", True)),
            factor,
            l1_ratio=_read_l1_ratio(params.get("l1_ratio"), penalty),
        )

    @property
    def engine(self) -> Backend:
        return BACKENDS[self.backend]

    @property
    def is_usual_lasso(self) -> bool:
        """Whether the fit's path is that of `as_usual_lasso`."""
        tuned = self.lam in ("cv", "1se") and self.lam_grid is None
        return self.penalty == "lasso" and self.standardize and tuned

    def as_usual_lasso(self) -> "FitOptions":
        return replace(
            self, penalty="lasso", lam="cv", standardize=True, lam_grid=None, l1_ratio=1.0
        )

    def for_likelihood(self, loss: Loss, name: str) -> "FitOptions":
        """With the loss of the family called ``name``. Refuses what only least squares has."""
        _options.choice(f"penalty for a {name} model", self.penalty, _FOR_ANY_FAMILY)
        if self.lam == "scaled":
            raise ValueError("lam='scaled' is for least squares. Use 'cv', '1se' or a number.")
        return replace(self, loss=loss)

    def for_rows(self, rows: Ints, n: int) -> "FitOptions":
        return replace(self, cv=cv_for_rows(self.cv, rows, n))


def _read_l1_ratio(ratio: Any, penalty: str) -> float:
    if ratio is None:
        return 0.5 if penalty == "elastic-net" else 1.0
    if not (_options.is_number(ratio) and 0 <= ratio <= 1):
        raise ValueError(f"l1_ratio must lie between 0 (ridge) and 1 (the lasso); got {ratio!r}.")
    if penalty != "elastic-net":
        raise ValueError(f"l1_ratio is for penalty='elastic-net', and the penalty is {penalty!r}.")
    return float(ratio)


def _read_grid(grid: Any) -> Floats | None:
    if grid is None:
        return None
    grid = np.atleast_1d(grid)
    strengths = np.unique(read_vector(grid, "lam_grid", len(grid)))[::-1]
    if strengths.size == 0 or strengths[-1] <= 0:
        raise ValueError("lam_grid must hold one or more positive penalty strengths.")
    return strengths.copy()
