"""Designs whose effects cancel, so that the response alone does not show them; and series whose
noise moves the features."""

import numpy as np
from scipy.signal import lfilter
from scipy.stats import zscore

from benchmarks.coverage import designs
from benchmarks.coverage.designs import BURN_IN, Case, respond
from benchmarks.coverage.rows import autoregressive
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average


def square(rng, family="linear", n=150, p=200):
    """Age and its square, with the least risk at 50."""
    X, age = rng.standard_normal((n, p)), rng.normal(50, 10, n)
    X[:, 0], X[:, 1] = age, age**2
    return Case(X, respond(rng, family, -0.004 * (age - 50) ** 2), {0: 0.4}, family)


def year(rng, family="linear", n=150, p=200):
    """A calendar year and its square, which are correlated 0.999998. The square is studied."""
    X, years = rng.standard_normal((n, p)), rng.normal(2005, 6, n)
    X[:, 0], X[:, 1] = years, years**2
    return Case(X, respond(rng, family, -0.02 * (years - 2005) ** 2), {1: -0.02}, family)


def beside_a_bend(rng, family, bend, size, n=400, p=200):
    """A body mass index and its square, with the least risk at its mean. Two unrelated effects are
    studied, which the bend would shrink if it were left out."""
    X, index = rng.standard_normal((n, p)), rng.normal(26, 4, n)
    X[:, 0], X[:, 1] = index, index**2
    eta = bend * ((index / 4 - 6.5) ** 2 - 1) + size * (X[:, 2] - X[:, 3])
    return Case(X, respond(rng, family, eta), {2: size, 3: -size}, family)


def interaction(rng, family="linear", n=150, p=200):
    """A treatment, age and their product. The treatment does nothing at 50."""
    X, age, treated = rng.standard_normal((n, p)), rng.normal(50, 10, n), rng.integers(2, size=n)
    X[:, :3] = np.column_stack([treated, age, treated * age])
    return Case(X, respond(rng, family, 0.06 * treated * (age - 50)), {0: -3.0}, family)


def pair(rng, correlation, size, family="linear", n=150, p=200):
    X = rng.standard_normal((n, p))
    X[:, 1] = correlation * X[:, 0] + np.sqrt(1 - correlation**2) * X[:, 1]
    return Case(X, respond(rng, family, size * (X[:, 0] - X[:, 1])), {0: size}, family)


def three_effects(rng, correlation=None, family="linear", n=100, p=300):
    """Of 1, at random places among Toeplitz columns or, without a correlation, real genes."""
    X = zscore(designs.genes()) if correlation is None else toeplitz_rows(n, p, correlation, rng)
    places = rng.choice(p, 3, replace=False)
    y = respond(rng, family, X[:, places].sum(axis=1))
    return Case(X, y, dict.fromkeys(places, 1.0), family)


def local_projection(rng, controls, n=300, horizon=6):
    """``y`` is AR(1) at 0.9, and 0.3 of its innovation is a shock. The controls are unrelated AR(1)
    series at 0.9."""
    shock, rest = rng.standard_normal((2, BURN_IN + n + horizon))
    y, now = lfilter([1], [1, -0.9], 0.3 * shock + rest), BURN_IN + np.arange(n)
    X = np.column_stack([shock[now], autoregressive(rng, (n, controls), 0.9)])
    return Case(X, y[now + horizon], {0: 0.3 * 0.9**horizon}, options={"cov_type": "HAC"})


def persistent(rng, p, whiten=False):
    case = designs.series(rng, p=p)
    return case._replace(options=case.options | {"whiten": whiten})


CROSS_SECTIONS = {
    "Age and its square": (square, {}),
    "A treatment and its interaction": (interaction, {}),
    "A pair at 0.95, with 1.5 and -1.5": (pair, {"correlation": 0.95, "size": 1.5}),
    "A pair at 0.7, with 0.4 and -0.4": (pair, {"correlation": 0.7, "size": 0.4}),
    "Toeplitz 0.5": (three_effects, {"correlation": 0.5}),
    "Toeplitz 0.9": (three_effects, {"correlation": 0.9}),
    "Riboflavin's genes": (three_effects, {}),
}
DESIGNS = {
    **CROSS_SECTIONS,
    "Age and its square, logistic": (square, {"family": "logistic", "n": 400, "p": 100}),
    **{f"{name}, Cox": (f, own | {"family": "cox"}) for name, (f, own) in CROSS_SECTIONS.items()},
    "A year and its square, Cox": (year, {"family": "cox"}),
    "Beside a U shape, logistic": (beside_a_bend, {"family": "logistic", "bend": 1.0, "size": 1.0}),
    "Beside a U shape, Cox": (beside_a_bend, {"family": "cox", "bend": 0.5, "size": 0.5}),
    **{f"Local projection, {k}": (local_projection, {"controls": k}) for k in (5, 30, 200)},
    **{f"Persistent, {p}": (persistent, {"p": p}) for p in (30, 98, 200)},
    **{f"Persistent, {p}, whitened": (persistent, {"p": p, "whiten": True}) for p in (30, 200)},
}


def _one(rng, name):
    design, settings = DESIGNS[name]
    return designs.outcome(design(rng, **settings))


def cancelling(runner, replicates, names=tuple(DESIGNS)):
    rows = runner.run("cancelling", _one, [{"name": name} for name in names], replicates)
    table = average(rows, ["name"], ["coverage", "length", "warned", "safe"])
    return table.drop(columns=["length_se", "warned_se"])
