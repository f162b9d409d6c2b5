"""The posterior of a Cox model's coefficients.

As for the other families, the sampler gets the least-squares problem whose slope and curvature are
the likelihood's, averaged over the posterior. A risk set's total risk then holds the mean of each
``exp(eta)``, which for a normal ``eta`` is an offset of half its variance.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from hdcs._runtime import Floats, thread_pool
from hdcs.families.cox._contrasts import Contrasts
from hdcs.families.cox._problem import CoxProblem
from hdcs.inference.models import DebiasedModel, Noise
from hdcs.inference.posterior._chains import Draws, sample_posterior
from hdcs.inference.posterior._fit import MOST_ROUNDS, STILL, Posterior
from hdcs.solvers.problem._risk_sets import RiskSets


def averaged_sets(sets: RiskSets, variances: Floats) -> RiskSets:
    return sets._replace(offset=sets.offset + variances / 2)


def moments(model: DebiasedModel, draws: Draws) -> Floats:
    """The mean and the variance of each training row's linear predictor."""
    eta = draws.coef[:: 1 + len(draws.coef) * model.sample.y.size // 2**24] @ model.sample.Xt
    return np.stack([draws.coef.mean(axis=0) @ model.sample.Xt, eta.var(axis=0)])


def _sample(model: DebiasedModel) -> Posterior:
    problem, sample = cast(CoxProblem, model.problem), model.sample
    (columns, best, _), n = problem.free_fit, sample.y.size
    about, settled = np.stack([best.eta, np.zeros(n)]), False
    start = np.isin(np.arange(len(sample.Xt)), columns)
    with thread_pool(model.options.threads) as workers:
        for round_number in range(MOST_ROUNDS + 1):
            last = settled or round_number == MOST_ROUNDS
            form = Contrasts.at(sample, averaged_sets(problem.likelihood.sets, about[1]), about[0])
            # The background is measured against a unit variance of the log hazard.
            unit = min(problem.likelihood.events / n / form.design_effect, 1.0)
            noise = Noise(form.known_variance, form.known_variance, True, unit)
            draws = sample_posterior(
                form, model.kept_columns, start, noise, model.seed, workers, not last
            )
            units = form.y_spread * form.scaling.inverse * sample.scaling.spread
            draws = replace(draws, coef=draws.coef * units)
            if last:
                break
            now = moments(model, draws)
            moved = (now[0] - about[0]) ** 2 + (np.sqrt(now[1]) - np.sqrt(about[1])) ** 2
            settled = moved.mean() < STILL * now[1].mean()
            about += (now - about) / (1 + round_number / 2)  # Whole steps can swing to and fro.
    return Posterior(draws, bool(settled))


def posterior(model: DebiasedModel) -> Posterior:
    """It is sampled once for each fit. Its ``coef`` are on the scale of the model's sample."""
    if "posterior" not in model.problem.memory:
        model.problem.memory["posterior"] = _sample(model)
    return cast(Posterior, model.problem.memory["posterior"])
