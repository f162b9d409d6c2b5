"""Simulated classes and counts for an audit."""

from typing import Any

import numpy as np
from scipy import special
from sklearn.base import clone

from hdcs._runtime._typing import Floats
from hdcs.fitting._families import BINOMIAL, Family
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.studies.audit._scenario import Scenario

# Overdispersed counts have this many times Poisson's variance.
_OVERDISPERSION = 3.0


def draw_outcomes(
    family: Family, mean: Floats, overdispersed: bool, scenario: Scenario, rng: np.random.Generator
) -> Floats:
    """Quantiles of each row's own law at correlated Gaussian ranks, so that the model stays
    true."""
    from scipy import stats

    ranks = special.ndtr(scenario.correlate(rng.standard_normal(mean.size), rng))
    if family is BINOMIAL:
        return 1.0 * (ranks < mean)
    if overdispersed:
        return np.asarray(
            stats.nbinom.ppf(ranks, mean / (_OVERDISPERSION - 1), 1 / _OVERDISPERSION)
        )
    return np.asarray(stats.poisson.ppf(ranks, mean))


def fitted_model(model: Any, X: Floats, y: Floats, scenario: Scenario) -> tuple[Floats, float]:
    """The pilot's unshrunken coefficients, and its linear predictor at the columns' means."""
    fitted = clone(model).fit(X, y, **scenario.by_row())._fitted()
    sample, standard = fitted.working, np.zeros(X.shape[1])
    refit = LeastSquares(sample, fitted.pilot.features)
    standard[refit.columns] = refit.coef
    coef, intercept = sample.original(standard)
    return coef, float(intercept + X.mean(axis=0) @ coef)
