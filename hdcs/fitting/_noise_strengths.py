"""Penalty strengths that are set by the noise, without cross-validation."""

from dataclasses import replace

import numpy as np

from hdcs.solvers._paths import fit_at
from hdcs.solvers.problem._problem import PathSolver, Problem


def universal_strength(problem: Problem) -> float:
    """The strength that noise of unit variance seldom exceeds: ``sqrt(2 log(p) / n)``."""
    n = problem.count or problem.y.size
    if problem.starts is not None:  # The matching bound on the groups' chi variables.
        sizes = np.diff(problem.starts)
        return float(1 + np.sqrt(2 * np.log(max(sizes.size, 2)) / sizes.mean())) / n**0.5
    size = 1.0 if problem.unit is None else np.mean(problem.unit**2)
    return float(np.sqrt(2 * size * np.log(max(problem.width, 2)) / n))


def scaled_lasso(
    solver: PathSolver, problem: Problem, rate: float | None = None
) -> tuple[float, float]:
    """The strength ``lam = rate * sigma`` whose lasso has ``RSS / n = sigma^2``.

    See Sun and Zhang, "Scaled sparse linear regression". The rate is the universal strength by
    default. Returns ``lam`` and ``sigma``.
    """
    problem = replace(problem, penalty="lasso", l1_ratio=1.0)
    rate = rate or universal_strength(problem)

    def excess(variance: float) -> float:
        fit = fit_at(solver, problem, rate * np.sqrt(variance))
        squares = (problem.y - fit.predict(problem.Xt)[0]) ** 2
        return float(np.mean(problem.weighted(squares))) - variance

    # While the support is unchanged the RSS is linear in lam^2, so a secant step is exact.
    high, low, floor = 1.0, 0.0, 1e-16
    last, last_excess = high, excess(high)
    variance = high + last_excess
    for _ in range(100):
        variance = max(variance, floor)
        gap = excess(variance)
        if abs(gap) <= 1e-10 * variance or (variance == floor and gap < 0):
            break
        high, low = (variance, low) if gap < 0 else (high, variance)
        secant = variance - gap * (variance - last) / (gap - last_excess or np.inf)
        last, last_excess = variance, gap
        variance = (
            secant if max(low, high / 100) < secant < high else max(low, high / 100) / 2 + high / 2
        )
        variance = min(variance, high + gap) if gap < 0 else variance
    return float(rate * np.sqrt(variance)), float(np.sqrt(variance))
