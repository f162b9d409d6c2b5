"""Coverage with two-way clusters."""

import numpy as np
from scipy import special

from benchmarks.coverage import designs
from benchmarks.coverage.designs import Case
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average

DESIGNS = {
    "30 x 30, 200 controls": {},
    "30 x 30, 200 controls, CR1": {"cov_type": "CR1"},
    "30 x 30, 200 controls, absorbed": {"absorb": True},
    "30 x 30, 200 controls, absorbed, CR1": {"absorb": True, "cov_type": "CR1"},
    "30 x 30, independent rows": {"shared": 0.0},
    "30 x 30 with 70% missing, 200 controls": {"seen": 0.3},
    "30 x 8, 200 controls, absorbed": {"years": 8, "absorb": True},
    "Logistic, 30 x 30, 200 controls": {"family": "logistic"},
    "Cox, 30 x 30, 10 controls": {"family": "cox", "p": 11},
    "Cox, 30 x 30, 200 controls": {"family": "cox"},
}


def draw(
    rng, years=30, p=201, shared=1.0, seen=1.0, absorb=False, ways=2, family="linear", **options
):
    """Firms and years each add to the features and to the noise. With absorbed effects, each also
    has a slope of its own for the first feature, which no fixed effect removes."""
    ids = np.indices((30, years)).reshape(2, -1)
    firm, year = ids = ids[:, rng.random(30 * years) < seen]

    def crossed(rows):
        effects = shared * (rows(30)[firm] + rows(years)[year])
        return (effects + rows(firm.size)) / np.sqrt(1 + 2 * shared**2)

    X, noise = crossed(lambda n: toeplitz_rows(n, p, 0.5, rng)), crossed(rng.standard_normal)
    if absorb:
        noise += 0.3 * X[:, 0] * (rng.standard_normal(30)[firm] + rng.standard_normal(years)[year])
    eta = 0.5 * X[:, [0, 1, 10]].sum(axis=1)
    # Classes and times are drawn at the noise's ranks, so that each row's own model stays true.
    ranks = special.ndtr(noise)
    times = np.column_stack([-np.log(ranks) / np.exp(eta), np.ones(eta.size)])
    y = {"linear": eta + noise, "logistic": 1 * (ranks < special.expit(eta)), "cox": times}[family]
    by_row = {"groups": ids[:ways].T} | ({"absorb": ids.T} if absorb else {})
    return Case(X, y, {0: 0.5}, family, options, by_row)


def _one(rng, name):
    return designs.outcome(draw(rng, cv=3, **DESIGNS[name]))


def two_way(runner, replicates, names=tuple(DESIGNS)):
    rows = runner.run("two-way", _one, [{"name": name} for name in names], replicates)
    return average(rows, ["name"], ["coverage", "length", "warned"])
