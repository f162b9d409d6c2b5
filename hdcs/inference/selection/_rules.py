"""The two penalised fits that choose what is reported: the user's own, and a plain lasso."""

from dataclasses import replace
from functools import partial

import numpy as np

from hdcs._runtime import Floats, Ints, serial_blas
from hdcs.fitting._noise_strengths import universal_strength
from hdcs.fitting._tuned_fit import make_problem
from hdcs.inference.debiasing._working_sample import whiten
from hdcs.inference.models import DebiasedModel
from hdcs.inference.selection._boundaries import Quadratic, Rule
from hdcs.solvers._paths import fit_at
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._penalties import Penalties
from hdcs.solvers.problem._problem import Problem
from hdcs.solvers.storage._design import reciprocal


def _penalties(problem: Problem) -> Penalties:
    return Fold(problem, np.ones(problem.y.size, bool)).penalties()


def _nearness(problem: Problem, residual: Floats, penalties: Penalties) -> Floats:
    return np.asarray(np.abs(problem.Xt @ problem.weighted(residual)) * reciprocal(penalties.slope))


def _about_the_fit(model: DebiasedModel, penalties: Penalties, columns: Ints) -> Quadratic:
    """The penalised problem, or the quadratic approximation that has the same solution."""
    fit, likelihood = model.fit, model.problem.likelihood
    sample, scale = model.sample.only(columns, model.sample.rows.timing is not None), 1.0
    if likelihood is None:
        form = whiten(sample, sample.y, sample.weights, None)
    else:
        eta = fit.chosen.predict(fit.problem.Xt)[0]
        form = likelihood.form(sample, Maximum(fit.coef, eta, sample.y, sample.y < 0, True), None)
        scale = likelihood.mean_weight
    units, size = sample.scaling.spread * form.scaling.inverse, form.y_spread / sample.y_spread
    penalties = penalties._replace(
        slope=np.where(units > 0, penalties.slope[columns] * units, np.inf),
        knot_scale=penalties.knot_scale[columns] * units,
        ridge=penalties.ridge[columns] * units**2 * size,
    )
    grid = fit.path.grid[: fit.index + 1] * scale / size
    return Quadratic(columns, form, penalties, grid, fit.coef[columns] * reciprocal(units) / size)


def selects(model: DebiasedModel) -> bool:
    """Whether the user's fit has a threshold that each feature must pass."""
    return model.fit.lam * model.options.l1_ratio > 0 and model.options.penalty != "dantzig"


def the_fit(model: DebiasedModel) -> Rule:
    fit, penalties = model.fit, _penalties(model.fit.problem)
    nearness = _nearness(fit.problem, fit.residual, penalties)
    return Rule(fit.coef, nearness, partial(_about_the_fit, model, penalties), False)


def clear_effects(model: DebiasedModel) -> Rule:
    """The lasso on the working sample, at the strength that noise alone seldom passes."""
    sample, usual = model.debiaser.sample, model.problem.usual_lasso
    # In whitened rows the intercept is projected out already.
    problem = make_problem(replace(sample, centre=False) if sample.whitened else sample, usual)
    variance = sample.known_variance or model.debiaser.residuals.variance
    lam, penalties = max(variance, 1e-12) ** 0.5 * universal_strength(problem), _penalties(problem)
    with serial_blas:
        lasso = fit_at(usual.engine.path, problem, lam)
    coef, residual = lasso.dense(len(sample.Xt))[0], sample.y - lasso.predict(problem.Xt)[0]

    slope, knot_scale, ridge, *_ = penalties

    def pose(columns: Ints) -> Quadratic:
        own = Penalties(slope[columns], knot_scale[columns], ridge[columns], np.inf, np.inf)
        return Quadratic(
            columns, sample.only(columns, copy=False), own, np.array([lam]), coef[columns]
        )

    return Rule(coef, _nearness(problem, residual, penalties), pose, True)
