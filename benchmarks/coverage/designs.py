"""Simulated designs with dials: cross-sections of each family, series, panels and confounding."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import zscore

import hdcs
from benchmarks.coverage.intervals import real
from benchmarks.coverage.rows import autoregressive
from benchmarks.coverage.survival import follow_up
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import score

ESTIMATORS = {
    "linear": hdcs.DebiasedRegression,
    "logistic": hdcs.DebiasedLogisticRegression,
    "poisson": hdcs.DebiasedPoissonRegression,
    "cox": hdcs.DebiasedCoxRegression,
}
# A series is started this many periods before its first row.
BURN_IN = 100


class Case(NamedTuple):
    """One data set, how to fit it, and the true coefficients of the features under study."""

    X: Any
    y: Any
    truth: dict
    family: str = "linear"
    options: dict | None = None
    by_row: dict | None = None
    method: str = "infer_coef"


def respond(rng, family, eta, noise=None):
    if family == "linear":
        return eta + (rng.standard_normal(eta.size) if noise is None else noise)
    if family == "cox":
        return follow_up(rng, eta)
    return (
        1 * (rng.random(eta.size) < expit(eta))
        if family == "logistic"
        else rng.poisson(np.exp(eta))
    )


def cross_section(
    rng,
    family="linear",
    n=200,
    p=300,
    effects=3,
    size=1.0,
    background=0.0,
    correlation=0.0,
    intercept=0.0,
    skew=0.0,
    carriers=None,
    cov_type=None,
):
    """``background`` is the standard deviation of the sum of all other effects. ``skew`` is the
    log-normal noise's parameter. With ``carriers``, the first effect's column marks that many
    rows."""
    X, coef = toeplitz_rows(n, p, correlation, rng), rng.normal(0, background / p**0.5, p)
    places = rng.choice(p, effects, replace=False)
    coef[places], studied = size * rng.choice([-1, 1], effects), places[:6]
    if carriers:
        X[:, places[0]], studied = np.arange(n) % (n // carriers) == 0, places[:1]
    noise = rng.standard_normal(n)
    if skew:
        noise = np.expm1(skew * noise - skew**2 / 2) / np.sqrt(np.expm1(skew**2))
    y = respond(rng, family, intercept + X @ coef, noise)
    return Case(X, y, {j: coef[j] for j in studied}, family, cov_type and {"cov_type": cov_type})


def series(rng, n=200, p=30, persistence=0.9, family="linear", white=0.0):
    """Independent columns and the noise are AR(1), but for the share ``white`` of the noise's
    variance. Counts get their noise as a factor of the mean."""
    X, noise = autoregressive(rng, (n, p), persistence), autoregressive(rng, n, persistence)
    if white:
        noise = (1 - white) ** 0.5 * noise + white**0.5 * rng.standard_normal(n)
    size = 1.0 if family == "linear" else 0.3
    eta = size * X[:, :3].sum(axis=1) + (0 if family == "linear" else 1 + noise / 2)
    truth = dict.fromkeys(range(3), size)
    return Case(X, respond(rng, family, eta, noise), truth, family, {"cov_type": "HAC"})


def confounded_series(rng, n=200, p=150, family="linear"):
    """Columns are AR(1) at 0.9, and the noise is white. Eight weak effects confound the first."""
    X, size = autoregressive(rng, (n, p), 0.9), 1.0 if family == "linear" else 0.3
    X[:, 0] = 0.3 * X[:, 1:9].sum(axis=1) + 0.53 * X[:, 0]
    y = respond(rng, family, 0.5 + size * (X[:, 0] + 0.25 * X[:, 1:9].sum(axis=1)))
    return Case(X, y, {0: size}, family, {"cov_type": "HAC"})


def forecast(rng, n=300, p=200, horizon=6, persistence=0.9, shock=False, columns=0.0):
    """``y[t + horizon]`` on ``y[t]``; or on the shock ``e[t]`` and ``y[t - 1]``, which is a local
    projection. The other columns are noise, with the persistence ``columns``."""
    shocks = rng.standard_normal(BURN_IN + n + horizon)
    y, now = lfilter([1], [1, -persistence], shocks), BURN_IN + np.arange(n)
    X = autoregressive(rng, (n, p), columns)
    X[:, 0] = y[now]
    if shock:
        X[:, 0], X[:, 1] = shocks[now], y[now - 1]
    return Case(X, y[now + horizon], {0: persistence**horizon}, options={"cov_type": "HAC"})


def lagged(rng, n=200, p=150, persistence=0.5, cov_type="HAC", lag=0.6, size=0.5):
    """``y[t] = lag y[t - 1] + size (x1 + x10) + e``; the first column is the lag."""
    X = autoregressive(rng, (BURN_IN + n, p), persistence)
    shocks = size * (X[:, 1] + X[:, min(10, p - 1)]) + rng.standard_normal(len(X))
    y = lfilter([1], [1, -lag], shocks)
    X[1:, 0] = y[:-1]
    return Case(X[BURN_IN:], y[BURN_IN:], {0: lag}, options={"cov_type": cov_type})


def lagged_counts(rng, n=200, p=150, persistence=0.9, lag=0.5):
    """The log of the mean is ``0.3 + lag log(1 + y[t - 1]) + 0.2 (x1 + x10)``."""
    X, y = autoregressive(rng, (BURN_IN + n, p), persistence), np.zeros(BURN_IN + n)
    for t in range(1, y.size):
        X[t, 0] = np.log1p(y[t - 1])
        y[t] = rng.poisson(np.exp(0.3 + lag * X[t, 0] + 0.2 * (X[t, 1] + X[t, 10])))
    return Case(X[BURN_IN:], y[BURN_IN:], {0: lag}, "poisson", {"cov_type": "HAC"})


def predictive(rng, n=200, p=150, persistence=0.9):
    """A return on last period's predictor, whose shocks are correlated -0.8 with the noise. All the
    columns are AR(1)."""
    X, noise = autoregressive(rng, (BURN_IN + n, p), persistence), rng.standard_normal(BURN_IN + n)
    shocks = -0.8 * noise + 0.6 * rng.standard_normal(noise.size)
    X[1:, 0] = lfilter([1], [1, -persistence], shocks)[:-1]
    return Case(
        X[BURN_IN:], (0.2 * X[:, 0] + noise)[BURN_IN:], {0: 0.2}, options={"cov_type": "HAC"}
    )


def panel(rng, clusters=30, size=8, p=200, share=0.7, absorb=False):
    """The first two features contain ``share`` of each cluster's own effect."""
    groups, effects = np.repeat(np.arange(clusters), size), rng.standard_normal(clusters)
    X = rng.standard_normal((groups.size, p))
    X[:, :2] += share * effects[groups, None]
    y = respond(rng, "linear", X[:, :3].sum(axis=1) + effects[groups])
    by_row = {"groups": groups} | ({"absorb": groups} if absorb else {})
    return Case(X, y, {0: 1.0, 1: 1.0}, by_row=by_row)


def bent_confounding(rng, n=300, p=200, square=0.5, interaction=0.5):
    """A square and an interaction of the controls move both the treatment and the response."""
    X = rng.standard_normal((n, p))
    common = X[:, 1] + square * (X[:, 1] ** 2 - 1) + interaction * X[:, 2] * X[:, 3]
    X[:, 0] += common
    return Case(X, respond(rng, "linear", X[:, 0] / 2 + common), {0: 0.5}, method="infer_effect")


@cache
def genes():
    X = real("riboflavin")[0]
    return X[:, np.argsort(-X.var(axis=0))[:300]]


def decaying(rng, n=66, r2=0.9):
    """Riboflavin's 300 genes of largest variance, with coefficients ``1 / j`` in a random order."""
    X, order = zscore(rng.permutation(genes())[:n]), rng.permutation(300)
    coef = np.zeros(300)
    coef[order] = rng.choice([-1, 1], 300) / np.arange(1, 301)
    coef *= np.sqrt(r2 / (1 - r2)) / (X @ coef).std()
    return Case(X, respond(rng, "linear", X @ coef), {j: coef[j] for j in order[:6]})


DESIGNS = {
    design.__name__: design
    for design in (
        cross_section,
        series,
        confounded_series,
        forecast,
        lagged,
        lagged_counts,
        predictive,
        panel,
        bent_confounding,
        decaying,
    )
}


def fit(case):
    model = ESTIMATORS[case.family](n_jobs=1, **case.options or {})
    return model.fit(case.X, case.y, **case.by_row or {})


def estimate(case):
    return getattr(fit(case), case.method)(list(case.truth))


def replicate(rng, design, **dials):
    return outcome(DESIGNS[design](rng, **dials))


def outcome(case):
    """``safe`` is the coverage, with a run that was warned counted as covered."""
    estimates, truth = estimate(case), np.array(list(case.truth.values()))
    interval, warnings = estimates.conf_int(), estimates.summary().warnings
    widths = (interval["upper"] - interval["lower"]).replace(np.inf, np.nan)
    found = score(interval, truth) | {"length": widths.mean(), "warned": bool(warnings)}
    bias = np.mean((estimates.params.to_numpy() - truth) * np.sign(truth))
    safe = max(found["coverage"], found["warned"])
    return [found | {"bias": bias, "safe": safe, "warning": " ".join(warnings)}]
