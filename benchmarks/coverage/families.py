"""Coverage of the logistic and the Poisson model, beside hdi's logistic intervals."""

import os
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from scipy.stats import zscore

import hdcs
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average, score

USUAL = {"n": 200, "p": 300, "correlation": 0.5, "size": 1.0, "level": 0.0, "variance": 0}
CASES = {
    "size 0.5": {"size": 0.5},
    "size 1": {},
    "size 2": {"size": 2.0},
    "toeplitz 0.9": {"correlation": 0.9},
    "rare": {"level": -3.0, "n": 400, "p": 500},
    "prostate": {"n": 102},
    "clusters": {"n": 300},
    "dense": {"size": 0.15},  # Every coefficient has this size, which breaks the assumption.
    # Counts, with this many times Poisson's variance.
    "poisson": {"size": 0.3, "level": 1.0, "variance": 1},
    "overdispersed": {"size": 0.3, "level": 1.0, "variance": 3},
    "sparse counts": {"size": 0.5, "level": -1.0, "variance": 3},
}
NEW = 100


@cache
def r_data(file, name):
    """The features and the response of a data set in the folder that HDCS_DATA names."""
    import rdata

    parts = rdata.read_rda(Path(os.environ.get("HDCS_DATA", ""), file), default_encoding="ascii")
    return tuple(np.asarray(part, float) for part in parts[name].values())


def prostate():
    """Singh et al. (2002), as the R package spls distributes it: 102 men and 6033 genes."""
    return r_data("singh_prostate.RData", "prostate")


def draw(rng, case):
    """Training rows and then new ones, their means and responses, the coefficients and the
    groups."""
    n, p, correlation, size, level, variance = (USUAL | CASES[case]).values()
    X, chance, groups = toeplitz_rows(n + NEW, p, correlation, rng), None, None
    if case == "prostate":  # The new rows are the old ones, with new responses.
        X = np.resize(zscore(prostate()[0][:, rng.choice(6033, p, replace=False)]), X.shape)
    if case == "clusters":  # Of ten rows, which share half of each column and of a latent noise.
        groups = np.arange(n + NEW) // 10
        X = (X + toeplitz_rows(n + NEW, p, correlation, rng)[groups]) / np.sqrt(2)
        chance = ndtr(
            rng.standard_normal(groups.size)[groups] / 2**0.5 + rng.normal(0, 0.5**0.5, groups.size)
        )
    coef, count = np.zeros(p), p if case == "dense" else 3
    coef[rng.choice(p, count, replace=False)] = size * rng.choice([-1, 1], count)
    mean = (np.exp if variance else expit)(level + X @ coef)
    if variance:
        y = rng.poisson(mean if variance == 1 else rng.gamma(mean / (variance - 1), variance - 1))
    else:
        y = 1 * ((rng.random(mean.size) if chance is None else chance) < mean)
    return X, mean, y, coef, None if groups is None else groups[:n]


def scored(target, interval, truth):
    """Infinite intervals cover, but are counted apart from the length."""
    widths = (interval["upper"] - interval["lower"]).replace(np.inf, np.nan)
    found = {"length": widths.mean(), "unbounded": widths.isna().mean()}
    return {"target": target, **score(interval, truth), **found}


def _hdi(X, y):
    with TemporaryDirectory() as folder:
        file = Path(folder, "data")
        np.column_stack([y, X]).tofile(file)
        script = (
            f"a <- matrix(readBin('{file}', 0, {X.size + y.size}), {y.size}, byrow = TRUE); "
            "fit <- hdi::lasso.proj(a[, -1], a[, 1], family = 'binomial'); "
            f"writeBin(c(confint(fit)), '{file}')"
        )
        subprocess.run(["Rscript", "-e", script], check=True, capture_output=True)
        return pd.DataFrame(np.fromfile(file).reshape(2, -1).T, columns=["lower", "upper"])


def _one(rng, case, peer=False):
    X, mean, y, coef, groups = draw(rng, case)
    n, counts = len(y) - NEW, "variance" in CASES[case]
    kind = hdcs.DebiasedPoissonRegression if counts else hdcs.DebiasedLogisticRegression
    model = kind(n_jobs=1).fit(X[:n], y[:n], groups=groups)
    rows, theirs = [], _hdi(X[:n], y[:n]) if peer else None
    for name, among in (("non-zero", coef != 0), ("zero", coef == 0)):
        if (chosen := rng.permutation(np.flatnonzero(among))[:3]).size:
            rows.append(scored(name, model.infer_coef(chosen).conf_int(), coef[chosen]))
            if peer:
                rows.append(scored(f"{name}, hdi", theirs.iloc[chosen], coef[chosen]))
    rows.append(scored("mean", model.infer_mean(X[n : n + 1]).conf_int(), mean[n]))
    if counts:
        return [*rows, scored("new response", model.prediction_interval(X[n:]), y[n:])]
    sets = model.prediction_set(X[n:]).to_numpy()
    held = {"coverage": sets[np.arange(NEW), y[n:]].mean(), "length": sets.sum(axis=1).mean()}
    return [*rows, {"target": "new response", **held, "unbounded": 0.0}]


def _with_hdi(rng, case):
    return _one(rng, case, True)


def families(runner, replicates, cases=tuple(CASES), replicate=_one):
    """The length of a prediction set is its number of classes."""
    rows = runner.run("families", replicate, [{"case": case} for case in cases], replicates)
    table = average(rows, ["case", "target"], ["coverage", "length", "unbounded"])
    return table.drop(columns="unbounded_se")


def against_hdi(runner, replicates):
    """The first replicates of `families` on the prostate data. It needs R's hdi."""
    return families(runner, replicates, ["prostate"], _with_hdi)
