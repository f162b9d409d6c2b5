"""Coverage of odds, rate and hazard ratios for rare variants and for skewed measurements, and of
odds ratios from a weighted case-control study."""

import numpy as np
from scipy.special import expit

from benchmarks.coverage.designs import ESTIMATORS, respond
from benchmarks.coverage.families import scored
from benchmarks.grid import LIKELIHOODS
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average

# The rows, and each family's size of effect, which leaves many of the effects out of the pilot.
DESIGNS = {
    "4% carriers": (400, {"logistic": 1.5, "poisson": 1.0, "cox": 1.2}),
    "log-normal": (200, {"logistic": 0.8, "poisson": 0.25, "cox": 0.6}),
}
SETTINGS = [{"family": family, "columns": columns} for columns in DESIGNS for family in LIKELIHOODS]
TARGETS = {"protective": -1, "harmful": 1, "zero": 0}


def draw(rng, family, columns, p=200):
    """Two effects of each sign."""
    n, sizes = DESIGNS[columns]
    latent, coef = toeplitz_rows(n, p, 0.5, rng), np.zeros(p)
    X = np.exp(latent) / 2 if columns == "log-normal" else 1.0 * (latent > 1.75)
    coef[rng.choice(p, 4, replace=False)] = sizes[family] * np.array([1, 1, -1, -1])
    intercept = -0.5 if family == "logistic" else 0.0
    return X, respond(rng, family, intercept + X @ coef), coef


def _outcome(rng, model, coef, target, among):
    chosen = rng.permutation(np.flatnonzero(among))[:3]
    estimates = model.infer_coef(chosen)
    return scored(target, estimates.conf_int(), coef[chosen]) | {
        "rejected": np.mean(estimates.pvalues < 0.05),
        "warned": bool(estimates.summary().warnings),
    }


def _one(rng, family, columns):
    X, y, coef = draw(rng, family, columns)
    model = ESTIMATORS[family](cv=5, n_jobs=1).fit(X, y)
    return [_outcome(rng, model, coef, name, np.sign(coef) == s) for name, s in TARGETS.items()]


def skewed(runner, replicates, settings=SETTINGS):
    """Infinite intervals cover, but are counted apart from the length."""
    rows = runner.run("skewed", _one, settings, replicates)
    measures = ["coverage", "length", "unbounded", "rejected"]
    table = average(rows, ["family", "columns", "target"], measures)
    return table.drop(columns=[f"{name}_se" for name in measures[1:]])


def draw_cases_and_controls(rng, n=1500, p=200):
    """Every case and one control in eight, with the inverses of those chances."""
    X, coef = toeplitz_rows(n, p, 0.5, rng), np.zeros(p)
    coef[rng.choice(p, 3, replace=False)] = 0.6 * rng.choice([-1, 1], 3)
    y = rng.random(n) < expit(X @ coef - 2.6)
    seen = y | (rng.random(n) < 1 / 8)
    return X[seen], y[seen], np.where(y[seen], 1.0, 8.0), coef


def _cases_and_controls(rng):
    X, y, weights, coef = draw_cases_and_controls(rng)
    weighted = ESTIMATORS["logistic"](cv=5, n_jobs=1, weight_type="sampling")
    fits = {
        "weighted": weighted.fit(X, y, sample_weight=weights),
        "unweighted": ESTIMATORS["logistic"](cv=5, n_jobs=1).fit(X, y),
    }
    return [_outcome(rng, model, coef, name, coef != 0) for name, model in fits.items()]


def case_control(runner, replicates):
    rows = runner.run("case-control", _cases_and_controls, [{}], replicates)
    return average(rows, ["target"], ["coverage", "length", "warned"])
