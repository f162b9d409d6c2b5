"""Means that cover on average, and explained variance: sparse and dense truths, in each family."""

from functools import cache

import numpy as np
from scipy import special
from scipy.stats import zscore

from benchmarks.coverage.designs import ESTIMATORS, respond
from benchmarks.coverage.intervals import real
from benchmarks.coverage.rows import autoregressive
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average, score

# Each truth's number and size of large effects, and its background's standard deviation.
TRUTHS = {
    "none": (0, 0.0, 0.0),
    "3 of 1": (3, 1.0, 0.0),
    "3 of 0.25": (3, 0.25, 0.0),
    "20 of 0.3": (20, 0.3, 0.0),
    "1/j": (0, 0.0, 0.0),
    "dense": (0, 0.0, 1.0),
    "3 of 1, and dense": (3, 1.0, 1.0),
}
SETTINGS = [
    *({"design": "toeplitz", "truth": truth} for truth in TRUTHS),
    *({"design": "mice", "truth": truth} for truth in ("3 of 1", "20 of 0.3", "dense")),
    {"design": "riboflavin", "truth": "dense"},
    *(
        {"design": "toeplitz", "truth": truth, "family": family}
        for family in ("logistic", "poisson")
        for truth in ("3 of 1", "dense")
    ),
    *(
        {"design": "toeplitz", "truth": "3 of 1, and dense", "noise": noise}
        for noise in ("weights", "clusters", "series", "unequal", "heavy tails")
    ),
    {"design": "toeplitz", "truth": "3 of 1", "family": "logistic", "noise": "clusters"},
    {"design": "toeplitz", "truth": "3 of 1", "family": "poisson", "noise": "overdispersed"},
]
USUAL = {"family": "linear", "noise": "plain"}


@cache
def _columns(design):
    X = real(design)[0]
    return zscore(X[:, ::15] if design == "mice" else X[:, np.argsort(-X.var(axis=0))[:500]])


def _rows(rng, design, family, noise):
    """Training rows, and then up to 100 new ones."""
    if design != "toeplitz":
        n = 300 if design == "mice" else 60
        return rng.permutation(_columns(design))[: n + 100], n
    n = 100 if family == "linear" and noise not in ("clusters", "series") else 200
    X = toeplitz_rows(n + 100, 300, 0.5, rng)
    if noise == "clusters":
        X = (X + np.repeat(toeplitz_rows(len(X) // 5, 300, 0.5, rng), 5, axis=0)) / 2**0.5
    return (autoregressive(rng, X.shape, 0.7) if noise == "series" else X), n


def _coefficients(rng, truth, p):
    count, size, background = TRUTHS[truth]
    order, signs = rng.permutation(p), rng.choice([-1, 1], p)
    coef = rng.normal(0, background / p**0.5, p)
    coef[order[:count]] = size * signs[:count]
    return signs / (1 + order) if truth == "1/j" else coef


def _noise(rng, noise, eta):
    """Noise of mean variance 1, the fit's options and its row arguments."""
    n, shocks = eta.size, rng.standard_normal(eta.size)
    if noise == "weights":
        weights = np.exp(rng.standard_normal(n))
        return shocks * (weights.mean() / weights) ** 0.5, {}, {"sample_weight": weights}
    if noise == "clusters":
        groups = np.arange(n) // 5
        return (shocks + rng.standard_normal(n)[groups]) / 2**0.5, {}, {"groups": groups}
    if noise == "series":
        return autoregressive(rng, n, 0.7), {"cov_type": "HAC"}, {}
    if noise == "unequal":
        spread = 0.25 + np.abs(zscore(eta))
        return shocks * spread / np.mean(spread**2) ** 0.5, {}, {}
    return (rng.standard_t(4, n) / 2**0.5 if noise == "heavy tails" else shocks), {}, {}


def replicate(rng, design, truth, family="linear", noise="plain"):
    """Counts have half the effects, about a mean of e."""
    X, n = _rows(rng, design, family, noise)
    eta = X @ _coefficients(rng, truth, X.shape[1])
    eta = 1 + eta / 2 if family == "poisson" else eta
    errors, options, by_row = _noise(rng, noise, eta[:n])
    if family == "logistic":
        y = 1 * (special.ndtr(errors) < special.expit(eta[:n]))
    elif noise == "overdispersed":
        y = rng.negative_binomial(np.exp(eta[:n]) / 2, 1 / 3)
    else:
        y = respond(rng, family, eta[:n], errors)
    model = ESTIMATORS[family](n_jobs=1, random_state=int(rng.integers(2**31)), **options)
    means = model.fit(X[:n], y, **by_row).infer_mean(X[n:], "average")
    mean = {"linear": np.asarray, "logistic": special.expit, "poisson": np.exp}[family](eta[n:])
    found = score(means.conf_int(), mean) | {"warned": bool(means.summary().warnings)}
    if family != "linear":
        return [found | {"share_coverage": np.nan, "share_length": np.nan}]
    weights = by_row.get("sample_weight")
    signal = np.cov(eta[:n], aweights=weights, ddof=0)
    share = score(model.explained_variance().conf_int(), signal / (signal + 1))
    return [found | {f"share_{name}": value for name, value in share.items()}]


def means(runner, replicates, settings=SETTINGS):
    """``share_*`` is for the explained variance."""
    rows = runner.run("means", replicate, [USUAL | setting for setting in settings], replicates)
    values = ["coverage", "length", "share_coverage", "share_length", "warned"]
    table = average(rows, ["design", "truth", "family", "noise"], values)
    return table[["design", "truth", "family", "noise", "coverage_se", *values, "replicates"]]
