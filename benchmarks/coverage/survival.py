"""Coverage of hazard ratios, on simulated columns and on the genes of Sorlie et al. (2003)."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr
from scipy.stats import zscore

import hdcs
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average, score

# Times are exponential, and so is censoring, at ``rate`` times the baseline hazard.
USUAL = {"n": 200, "p": 300, "effects": 3, "size": 0.5, "correlation": 0.5, "rate": 0.5}
CASES = {
    "three of 0.3": {"size": 0.3},
    "three of 0.5": {},
    "three of 1": {"size": 1.0},
    "toeplitz 0.9": {"size": 0.7, "correlation": 0.9},
    "78% censored": {"size": 0.7, "n": 400, "p": 500, "rate": 5.0},
    "ten of 0.5": {"effects": 10},
    "genes": {"size": 0.7, "n": 115, "p": 549, "rate": 2.5},
    "few events": {"size": 0.7, "n": 100, "correlation": 0.7, "rate": 1.5},
    "clusters": {"n": 300},
    "strata, ties and weights": {"n": 300},
    "case-cohort": {"n": 1500, "rate": 14.0},
    "changing features": {"n": 600},
    "600 x 80": {"n": 600, "p": 80, "size": 1.0},
}
# The sets, their size, the features, the size of three effects, and whether a set has one case.
MATCHED = {
    "150 pairs x 200": (150, 2, 200, 0.5, False),
    "150 pairs x 200, effects of 1": (150, 2, 200, 1.0, False),
    "100 pairs x 20": (100, 2, 20, 0.7, False),
    "150 cases, each with a control, x 200": (150, 2, 200, 0.7, True),
    "100 cases, each with a control, x 25": (100, 2, 25, 0.7, True),
    "300 cases, each with a control, x 25": (300, 2, 25, 1.0, True),
    "100 cases, each with four controls, x 200": (100, 5, 200, 0.7, True),
}


@cache
def genes():
    """115 women and 549 genes, as the R package ahaz distributes them."""
    import rdata

    file = Path(os.environ.get("HDCS_DATA", ""), "sorlie.rda")
    return zscore(rdata.read_rda(file, default_encoding="ascii")["sorlie"].to_numpy(float)[:, 2:])


def follow_up(rng, eta, rate=0.5, ranks=None):
    """Times and events. ``ranks`` are the uniform draws behind the events' times."""
    times = -np.log(rng.random(eta.size) if ranks is None else ranks) / np.exp(eta)
    limits = rng.exponential(1 / rate, eta.size)
    return np.column_stack([np.minimum(times, limits), times <= limits])


def in_periods(rng, y, length=0.4):
    """Each three rows become one subject's periods, from a late entry. The times have no memory, so
    each period has its own. Returns the periods that were reached, and their response."""
    ended = (y[:, 0] < length).reshape(-1, 3)
    starts = (rng.random((len(ended), 1)) + length * np.arange(3)).ravel()
    seen = (ended.cumsum(axis=1) == ended).ravel()
    stops = starts + np.minimum(y[:, 0], length)
    return seen, np.column_stack([starts, stops, y[:, 1] * ended.ravel()])[seen]


def _one(rng, case):
    n, p, effects, size, correlation, rate = (USUAL | CASES[case]).values()
    X = genes() if case == "genes" else toeplitz_rows(n, p, correlation, rng)
    coef, by_row, ranks, options = np.zeros(p), {}, None, {}
    coef[rng.choice(p, effects, replace=False)] = size * rng.choice([-1, 1], effects)
    if case == "clusters":  # Of ten rows, which share half of each column and of a latent noise.
        by_row["groups"] = groups = np.arange(n) // 10
        X = (X + toeplitz_rows(n, p, correlation, rng)[groups]) / np.sqrt(2)
        ranks = ndtr((rng.standard_normal(n)[groups] + rng.standard_normal(n)) / np.sqrt(2))
    if case == "changing features":  # Three periods for each subject, who shares half of each.
        X = (X + toeplitz_rows(n, p, correlation, rng)[np.arange(n) // 3]) / np.sqrt(2)
    eta = X @ coef
    if "strata" in case:
        by_row = {"strata": np.arange(n) % 20, "sample_weight": rng.uniform(0.5, 3, n)}
        eta, options = eta + rng.standard_normal(20)[by_row["strata"]], {"weight_type": "sampling"}
    y = follow_up(rng, eta, rate, ranks)
    if "ties" in case:
        y[:, 0] = np.ceil(y[:, 0] * 20)
    if case == "changing features":
        seen, y = in_periods(rng, y)
        X, by_row = X[seen], {"groups": np.flatnonzero(seen) // 3}
    if case == "case-cohort":  # Every event, and one in eight of the other rows.
        seen = (y[:, 1] > 0) | (rng.random(n) < 1 / 8)
        X, y, options = X[seen], y[seen], {"weight_type": "sampling"}
        by_row = {"sample_weight": np.where(y[:, 1] > 0, 1.0, 8.0)}
    model = hdcs.DebiasedCoxRegression(n_jobs=1, **options).fit(X, y, **by_row)
    return _scored(rng, model, coef, y)


def _scored(rng, model, coef, y):
    kinds = {"non-zero": coef != 0, "zero": coef == 0}
    chosen = np.array([rng.permutation(np.flatnonzero(among))[:3] for among in kinds.values()])
    estimates = model.infer_coef(chosen.ravel())
    interval, errors = estimates.conf_int(), estimates.params.to_numpy() - coef[chosen.ravel()]
    shared = {"warned": bool(estimates.summary().warnings), "censored": 1 - y[:, -1].mean()}
    return [
        {"target": kind, **score(interval[part], coef[own]), **shared}
        | {"bias": np.mean(errors[part] * np.sign(coef[own]))}
        for kind, own, part in zip(kinds, chosen, (slice(3), slice(3, 6)), strict=True)
    ]


def _matched(rng, case):
    """A set shares its baseline hazard, and a fifth of each column's variance."""
    sets, size, p, effect, one_case = MATCHED[case]
    strata, coef = np.arange(sets * size) // size, np.zeros(p)
    X = toeplitz_rows(strata.size, p, 0.5, rng) + toeplitz_rows(sets, p, 0.5, rng)[strata] / 2
    coef[rng.choice(p, 3, replace=False)] = effect * rng.choice([-1, 1], 3)
    y = follow_up(rng, X @ coef + rng.standard_normal(sets)[strata], 1e-9 if one_case else 0.5)
    if one_case:
        first = y[:, 0] == y[:, 0].reshape(sets, size).min(axis=1)[strata]
        y = np.column_stack([np.ones(strata.size), first])
    return _scored(rng, hdcs.DebiasedCoxRegression(n_jobs=1).fit(X, y, strata=strata), coef, y)


def matched(runner, replicates, cases=tuple(MATCHED)):
    return survival(runner, replicates, cases, _matched)


def survival(runner, replicates, cases=tuple(CASES), one=_one):
    """The bias is signed away from zero."""
    rows = runner.run("survival", one, [{"case": case} for case in cases], replicates)
    table = average(rows, ["case", "target"], ["coverage", "length", "bias", "warned", "censored"])
    return table.drop(columns=["length_se", "bias_se", "warned_se", "censored_se"])
