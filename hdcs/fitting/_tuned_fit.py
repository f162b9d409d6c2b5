"""One tuned, penalised fit. Every estimator that needs one gets it here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime import ConvergenceWarning, Floats, Ints, thread_pool, warn
from hdcs.fitting._cross_validation import Path, trace
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._folds import Split
from hdcs.fitting._noise_strengths import scaled_lasso
from hdcs.solvers._paths import grid_down_to, residuals, standard_grid
from hdcs.solvers.problem._links import IDENTITY
from hdcs.solvers.problem._problem import Problem, Solutions


@dataclass(frozen=True)
class TunedFit:
    """A fit on the standardised scale: entry ``index`` of ``path``."""

    problem: Problem
    path: Path
    index: int
    splits: list[Split]
    warnings: tuple[str, ...] = ()

    @property
    def lam(self) -> float:
        return float(self.path.grid[self.index])

    @property
    def chosen(self) -> Solutions:
        return self.path.solutions.take(slice(self.index, self.index + 1))

    @property
    def coef(self) -> Floats:
        return self.chosen.dense(self.problem.Xt.shape[0])[0]

    @property
    def intercepts(self) -> Floats:
        """The path's intercepts. Least squares on standardised data has none."""
        return self.path.solutions.intercepts * (self.problem.link != IDENTITY)

    @property
    def fitted(self) -> Floats:
        """The linear predictor, with any offset."""
        eta = self.chosen.predict(self.problem.Xt)[0]
        return eta if self.problem.offset is None else eta + self.problem.offset

    @property
    def residual(self) -> Floats:
        if self.problem.link == IDENTITY:
            return self.problem.y - self.fitted
        return residuals(self.problem, self.fitted)

    @property
    def held_out_rows(self) -> Ints:
        """The rows that the folds hold out, fold after fold."""
        return np.concatenate([test for _, test in self.splits])

    @cached_property
    def held_out_predictions(self) -> Floats:
        """The folds' linear predictors on those rows, without any offset."""
        pairs = zip(self.fold_solutions, self.splits, strict=True)
        return np.concatenate([fit.predict(self.problem.Xt, test)[0] for fit, (_, test) in pairs])

    @property
    def held_out_fitted(self) -> Floats:
        """The folds' linear predictors on their held-out rows, with any offset."""
        eta, offset = self.held_out_predictions, self.problem.offset
        return eta if offset is None else eta + offset[self.held_out_rows]

    @property
    def held_out(self) -> Floats:
        """The folds' least-squares residuals on their held-out rows."""
        return self.problem.y[self.held_out_rows] - self.held_out_fitted

    @property
    def honest_fitted(self) -> Floats:
        """Each row's held-out linear predictor, or the fit's own if no fold held it out."""
        fitted = self.fitted
        fitted[self.held_out_rows] = self.held_out_fitted
        return fitted

    @property
    def fold_pairs(self) -> list[tuple[Ints, Ints]]:
        """The folds, as the ``cv`` option takes them."""
        return [(np.flatnonzero(train), test) for train, test in self.splits]

    @property
    def fold_solutions(self) -> list[Solutions]:
        chosen = slice(self.index, self.index + 1)
        return [solutions.take(chosen) for solutions in self.path.fold_solutions]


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
        sample.weights,
        sample.rows.effective_count(sample.y.size),
        l1_ratio=options.l1_ratio,
    )
    problem = options.loss.posed(problem, sample)
    options.engine.check(problem)
    return problem


def _require_some_penalty(sample: Sample, problem: Problem) -> None:
    sizes = 1 if problem.starts is None else np.diff(problem.starts)
    free = np.count_nonzero(np.repeat(problem.factor == 0, sizes) & sample.scaling.live)
    if free + sample.centre >= sample.count:
        raise ValueError(
            f"keep or penalty_factor leaves {free + sample.centre} coefficients unpenalised, and "
            f"they would fit the {sample.count} rows exactly. Penalise more of the features."
        )


def _warn_of_unconverged(problem: Problem) -> str:
    advice = "Use a larger lam, or drop nearly identical columns."
    if problem.knots[1] < np.inf and problem.link != IDENTITY:
        advice = (
            "SCAD and MCP do not hold back large coefficients, so at a small lam they can run "
            "towards a perfect fit, or circle between minima. Use a larger lam or gamma, or the "
            "lasso."
        )
    message = (
        "The solver did not converge at every value of lam (its KKT conditions were not met), so "
        f"the penalised fit may be inexact. {advice}"
    )
    return warn(message, ConvergenceWarning)


def fit_penalised(
    sample: Sample,
    options: FitOptions,
    *,
    starts: Ints | None = None,
    with_folds: bool = False,
    tune_as_lasso: bool = False,
) -> TunedFit:
    """Choose ``lam`` and fit. The folds are fitted if the rule needs them, or if ``with_folds``.

    ``tune_as_lasso`` cross-validates the lasso, and fits the penalty at the lasso's ``lam``.
    """
    problem, solver = make_problem(sample, options, starts), options.engine.path
    p, n = sample.width, sample.count
    if options.lam == 0 and p + sample.centre >= n:
        raise ValueError(
            f"lam=0 is least squares or maximum likelihood, which needs more rows than "
            f"coefficients; there are {n} rows and {p + sample.centre} coefficients. "
            "Use a positive lam, or lam='cv'."
        )
    _require_some_penalty(sample, problem)
    tuned = options.lam in ("cv", "1se")
    splits = []
    if tuned or with_folds:
        splits = options.loss.splits(sample, options.cv, options.random_state, tuned)
    grid = None if options.lam_grid is None else options.lam_grid / sample.y_spread
    with thread_pool(options.threads) as workers:
        if tuned:
            if grid is None and options.fixed_grid:
                grid = standard_grid(problem)
            pilot = replace(problem, penalty="lasso") if tune_as_lasso else problem
            path = trace(solver, pilot, options.loss, splits, grid, options.early_stop, workers)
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
            path = trace(solver, problem, options.loss, splits, grid, False, workers)
            if path.grid.size <= index:
                raise RuntimeError(
                    f"The back end's path ends at lam={path.grid[-1] * sample.y_spread:.4g}, where "
                    "its fit is saturated or stops converging. Use a larger lam, or "
                    "backend='native'."
                )
    warnings = () if path.converged else (_warn_of_unconverged(problem),)
    return TunedFit(problem, path, index, splits, warnings)
