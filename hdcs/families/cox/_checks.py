"""Checks of a Cox model. Both are score tests about the features that inference fits freely."""

from typing import cast

import numpy as np
from scipy import linalg

from hdcs._runtime import Floats, listing, serial_blas
from hdcs.families.cox._contrasts import Contrasts
from hdcs.families.cox._problem import CoxProblem
from hdcs.inference.checks._statistics import as_working, strongest_features, unexplained
from hdcs.inference.covariance._dependence import cluster_sums
from hdcs.inference.covariance._joint import tail
from hdcs.inference.models import NO_FINDING, DebiasedModel, Finding
from hdcs.solvers.problem._risk_sets import RiskSets, hazards, score_residuals
from hdcs.solvers.storage._design import reciprocal


def _failed_before(model: DebiasedModel, sets: RiskSets) -> Floats:
    """One less the Kaplan-Meier curve of all the rows, just before each batch's time."""
    assert model.sample.rows.times is not None
    places = np.unique(model.sample.rows.times, return_inverse=True)[1]
    weights = sets.weights
    at_risk = np.bincount(places, weights)[::-1].cumsum()[::-1]
    curve = np.cumprod(1 - np.bincount(places, weights * model.sample.y) / at_risk)
    return np.asarray(1 - np.append(1.0, curve)[places[sets.leaders]])


def _allow_for_clusters(model: DebiasedModel, sizes: Floats, parts: Floats) -> Floats:
    """Shrink z values as far as clusters raise the variance of their scores. ``parts`` has each
    row's share of each score."""
    rows = model.sample.rows
    if rows.clusters is None:
        return sizes
    each = (cluster_sums(parts, clusters) for clusters in rows.clusterings)
    own = np.sum(parts**2 / (1.0 if rows.repeats is None else rows.repeats), axis=1)
    together = np.max([sums.var(axis=1) * sums.shape[1] for sums in each], axis=0)
    return np.asarray(sizes / np.sqrt(np.maximum(together * reciprocal(own), 1.0)))


def trends_in_time(model: DebiasedModel) -> Floats:
    """For each freely fitted column, the z value of its product with that function of time
    (Grambsch and Therneau, "Proportional hazards tests and diagnostics based on weighted
    residuals"). Without clusters, its square is the statistic of R's ``cox.zph``."""
    problem = cast(CoxProblem, model.problem)
    (columns, best, _), sets = problem.free_fit, problem.likelihood.sets
    eta, trend = best.eta, _failed_before(model, sets)
    A = model.sample.Xt[columns]
    with serial_blas:
        forms = [hazards(sets, eta, trend**power) for power in range(3)]
        plain, cross, square = ((B := form.contrasts(A)) @ B.T for form in forms)
        slopes = cross @ linalg.pinvh(plain)
    parts = A * forms[1].residual - slopes @ A * forms[0].residual
    variances = square.diagonal() - np.sum(slopes * cross, axis=1)
    precisions = reciprocal(variances * (variances > 1e-8 * plain.diagonal()))
    return _allow_for_clusters(model, parts.sum(axis=1) * np.sqrt(precisions), parts)


def _largest(sizes: Floats, names: list[str]) -> Finding:
    if sizes.size == 0:
        return NO_FINDING
    k = int(np.argmax(np.abs(sizes)))
    return Finding(
        float(abs(sizes[k])), min(sizes.size * float(tail(sizes[k], np.inf)), 1.0), names[k]
    )


def unproportional_hazards(model: DebiasedModel) -> Finding:
    labels = model.features.labels[cast(CoxProblem, model.problem).free_fit[0]]
    return _largest(trends_in_time(model), [listing([label]) for label in labels])


def bent_log_hazard(model: DebiasedModel) -> Finding:
    leading, residuals = strongest_features(model), model.debiaser.residuals
    if leading.size == 0:
        return NO_FINDING
    rest = unexplained(residuals, as_working(model, model.sample.Xt[leading] ** 2))
    names = [listing([label]) for label in model.features.labels[leading]]
    # These variances are those of independent rows.
    sizes = rest @ residuals.values * model.problem.working.y_spread
    if model.sample.rows.clusters is not None:
        assert isinstance(model.problem.working, Contrasts)
        parts = score_residuals(model.problem.working.risks, np.ascontiguousarray(rest))[0]
        sizes = _allow_for_clusters(model, sizes, parts)
    return _largest(sizes, names)
