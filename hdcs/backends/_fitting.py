"""One tuned, penalised fit. Every estimator that needs one gets it here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._inputs._folds import cv_for_rows, read_splits
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_vector
from hdcs._typing import Floats, Ints
from hdcs._warnings import warn
from hdcs.backends._interface import Backend
from hdcs.backends._registry import BACKENDS
from hdcs.solvers._paths import grid_down_to, standard_grid
from hdcs.solvers._problem import Fits, Problem
from hdcs.solvers._threads import thread_pool
from hdcs.solvers._tuning import Path, Split, scaled_lasso, trace

PENALTIES = ("lasso", "scad", "mcp", "post-lasso", "dantzig")
RULES = ("cv", "1se", "scaled")
# The usual gamma, and the value that it must exceed.
_GAMMA = {"scad": (3.7, 2.0), "mcp": (3.0, 1.0)}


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
        usual, least = _GAMMA.get(penalty, (np.inf, 0.0))
        factor = params.get("penalty_factor")
        if factor is not None:
            factor = features.read_each(factor, "penalty_factor")
            if penalty == "dantzig" and not factor.all():
                raise ValueError("The Dantzig selector needs every penalty_factor to be positive.")
        _options.generator(params.get("random_state", 0))
        return cls(
            penalty,
            lam,
            usual if gamma is None else _options.number(f"gamma for {penalty}", gamma, least),
            params.get("cv", 10),
            _options.flag("fit_intercept", params.get("fit_intercept", True)),
            _options.flag("standardize", params.get("standardize", True)),
            _options.choice("backend", params.get("backend", "native"), BACKENDS),
            _options.threads(params.get("n_jobs", -1)),
            params.get("random_state", 0),
            _read_grid(params.get("lam_grid")),
            _options.flag("early_stop", params.get("early_stop", True)),
            factor,
        )

    @property
    def engine(self) -> Backend:
        return BACKENDS[self.backend]

    def for_rows(self, rows: Ints, n: int) -> "FitOptions":
        return replace(self, cv=cv_for_rows(self.cv, rows, n))


def _read_grid(grid: Any) -> Floats | None:
    if grid is None:
        return None
    grid = np.atleast_1d(grid)
    levels = np.unique(read_vector(grid, "lam_grid", len(grid)))[::-1]
    if levels.size == 0 or levels[-1] <= 0:
        raise ValueError("lam_grid must hold one or more positive penalty levels.")
    return levels.copy()


@dataclass(frozen=True)
class Fit:
    """A fit on the standardised scale: entry ``index`` of ``path``."""

    problem: Problem
    path: Path
    index: int
    splits: list[Split]

    @property
    def lam(self) -> float:
        return float(self.path.grid[self.index])

    @property
    def chosen(self) -> Fits:
        return self.path.fits.take(slice(self.index, self.index + 1))

    @property
    def coef(self) -> Floats:
        return self.chosen.dense(self.problem.Xt.shape[0])[0]

    @property
    def residual(self) -> Floats:
        return self.problem.y - self.chosen.predict(self.problem.Xt)[0]

    @property
    def held_out(self) -> Floats:
        """The folds' residuals on their held-out rows, fold after fold."""
        return self.path.residuals[self.index]

    @property
    def fold_fits(self) -> list[Fits]:
        return [fits.take(slice(self.index, self.index + 1)) for fits in self.path.fold_fits]


def make_problem(sample: Sample, options: FitOptions, starts: Ints | None = None) -> Problem:
    """The problem that the options describe, once the back end has agreed to it."""
    count = sample.Xt.shape[0] if starts is None else starts.size - 1
    problem = Problem(
        sample.Xt,
        sample.y,
        sample.centre,
        options.penalty,
        options.gamma,
        np.ones(count) if options.penalty_factor is None else options.penalty_factor,
        None if options.standardize else sample.scaling.spread,
        starts,
    )
    options.engine.check(problem)
    return problem


def fit_penalised(
    sample: Sample,
    options: FitOptions,
    *,
    starts: Ints | None = None,
    with_folds: bool = False,
    tune_as_lasso: bool = False,
) -> Fit:
    """Choose ``lam`` and fit. The folds are fitted if the rule needs them, or if ``with_folds``.

    ``tune_as_lasso`` cross-validates the lasso, and fits the penalty at the lasso's level.
    """
    problem, solver = make_problem(sample, options, starts), options.engine.path
    p, n = np.count_nonzero(sample.scaling.live), sample.y.size
    if options.lam == 0 and p + sample.centre >= n:
        raise ValueError(
            f"lam=0 is least squares, which needs more rows than coefficients; there are {n} "
            f"rows and {p + sample.centre} coefficients. Use a positive lam, or lam='cv'."
        )
    tuned = options.lam in ("cv", "1se")
    splits = []
    if tuned or with_folds:
        splits = read_splits(options.cv, sample.Xt.T, sample.y, options.random_state)
    grid = None if options.lam_grid is None else options.lam_grid / sample.y_spread
    with thread_pool(options.threads) as workers:
        if tuned:
            if grid is None and options.fixed_grid:
                grid = standard_grid(problem)
            pilot = replace(problem, penalty="lasso") if tune_as_lasso else problem
            path = trace(solver, pilot, splits, grid, options.early_stop, workers)
            index = path.best(str(options.lam))
            grid = path.grid[: index + 1]
        else:
            scaled = options.lam == "scaled"
            lam = (
                scaled_lasso(solver, problem)[0] if scaled else float(options.lam) / sample.y_spread
            )
            if grid is None or lam == 0:
                grid = grid_down_to(problem, lam)
            else:
                grid = np.append(grid[grid > lam * (1 + 1e-9)], lam)
            index = grid.size - 1
        if tune_as_lasso or not tuned:
            path = trace(solver, problem, splits, grid, False, workers)
    if not path.converged:
        warn(
            "The solver stopped before the KKT conditions were met, so the fit may be inexact. "
            "Use a larger lam, or drop nearly identical columns.",
            ConvergenceWarning,
        )
    return Fit(problem, path, index, splits)
