"""Take another program's coefficients as the fit, once they are shown to solve the same problem."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdcs._runtime import Floats, code
from hdcs.fitting._model import FittedRegression
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._problem import Solutions, stack

# A score may miss its KKT condition by this share of the penalty's slope, or of its own standard
# error if that is larger. Other programs' usual tolerances do better, and other data far worse.
_SLACK = 0.1


class Foreign(NamedTuple):
    """Coefficients on the user's scale. liblinear has a penalty on the intercept too, which is
    ``intercept_penalty`` times that of a feature, so it matters whether its columns were
    ``centred``."""

    coef: Floats
    intercept: float
    intercept_penalty: float = 0.0
    centred: bool = True


def _worst_miss(fitted: FittedRegression, fit: TunedFit, foreign: Foreign) -> float:
    """The largest departure from the KKT conditions, on the scale of `_SLACK`."""
    problem, coef, scaling = fit.problem, fit.coef, fitted.sample.scaling
    penalties, n = Fold(problem, np.ones(problem.y.size, bool)).penalties(), problem.y.size
    residual = problem.weighted(fit.residual)
    scores = problem.Xt @ residual / n - fit.lam * penalties.ridge * coef
    error, level = max(np.linalg.norm(residual) / n, 1e-8), residual.mean() * problem.has_intercept
    on_level = fit.lam * foreign.intercept_penalty
    if on_level and not foreign.centred:
        scores += scaling.mean * scaling.inverse * level
    slope = np.where(scaling.live, fit.lam * penalties.slope, 0.0)
    # SCAD's and MCP's derivative lies between the lasso's and 0.
    least = np.where(coef == 0, -slope, slope * (penalties.inner == np.inf))
    signed = scores * np.where(coef < 0, -1.0, 1.0)
    misses = np.maximum(least - signed, signed - slope) / np.maximum(slope, error)
    of_level = (abs(level) - on_level) / max(error, on_level)
    return float(max(misses.max(), of_level))


def adopt(fitted: FittedRegression, foreign: Foreign) -> TunedFit:
    """The fit, with the foreign coefficients at its own strength."""
    fit, sample = fitted.fit, fitted.sample
    if foreign.coef.size != len(sample.Xt):
        raise ValueError(
            f"The fit has {foreign.coef.size} coefficients, and the data have {len(sample.Xt)} "
            "features. Give the data that it was fitted to."
        )
    coef = foreign.coef * sample.scaling.spread / sample.y_spread
    level = (
        foreign.intercept + sample.scaling.mean @ foreign.coef - sample.y_mean
    ) / sample.y_spread
    used, levels = np.flatnonzero(coef), np.array([level * fit.problem.has_intercept])
    path = stack(
        [fit.path.solutions.take(slice(fit.index)), Solutions(used, coef[None, used], levels)]
    )
    fit = replace(fit, path=replace(fit.path, solutions=path))
    if not (miss := _worst_miss(fitted, fit, foreign)) <= _SLACK:
        raise ValueError(
            "The fit does not belong to these data: its coefficients miss their optimality (KKT) "
            f"conditions by {miss:.0%} of the penalty. Give the very rows, columns, response and "
            "weights that it was fitted to. If these are they, it had not converged: fit it again "
            f"with {code('a smaller tol and a larger max_iter', 'a smaller thresh or eps')}."
        )
    return fit
