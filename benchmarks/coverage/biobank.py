"""Error and power of ``discover`` on packed genotypes, by the routes that large designs take.

The limits that choose a route are lowered, so that small studies take the same ones.
"""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
from scipy.special import ndtri
from scipy.stats import zscore

import hdcs
from hdcs._inputs import _tables
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.inference.discovery import _search, _stored_spectrum
from hdcs.studies._runner import average

# SNPs on a chromosome, and children in a family.
_CHROMOSOME, _SIBS = 50, 4
# The samples, the SNPs, how the samples are related, and whether the trait is binary.
COHORTS = {
    "unrelated": (800, 400, None, False),
    "sibships": (800, 400, "sibships", False),
    "sibships, wide": (500, 1000, "sibships", False),
    "three populations": (800, 400, "populations", False),
    "three populations, 20% cases": (800, 400, "populations", True),
}
TRAITS = ("permuted", "polygenic", "planted")


@contextmanager
def route(name):
    """Within this, a design of small integers is packed, and takes the "decomposed" route of its
    shape or the "iterative" one."""
    with (
        patch.object(_tables, "LARGE", 0),
        patch.object(_stored_spectrum, "_MEASURED", 0),
        patch.object(_search, "_FITTED", 0),
        patch.object(_search, "_DECOMPOSED", {"decomposed": np.inf, "iterative": 0}[name]),
    ):
        yield


def genotypes(rng, n, p, relation):
    """Counts of alleles, and each sample's population. A haplotype is a Gaussian series with the
    autocorrelation 0.95, cut at each SNP's frequency."""
    population = rng.integers(3 if relation == "populations" else 1, size=n)
    cuts = ndtri(rng.uniform(0.1, 0.5, p)) + 0.3 * rng.standard_normal((3, p))
    haplotypes = toeplitz_rows(2 * n, p, 0.95, rng).reshape(2, n, p) < cuts[population]
    if relation == "sibships":  # Each parent passes on one of two copies of each chromosome.
        copies = rng.integers(2, size=(2, n, p // _CHROMOSOME)).repeat(_CHROMOSOME, axis=2)
        sources = np.arange(n)[:, None] // _SIBS * _SIBS + copies
        haplotypes = np.take_along_axis(haplotypes, sources, axis=1)
    return haplotypes.sum(axis=0, dtype=np.int8), population


def draw(rng, cohort, trait):
    """The genotypes, the trait and the planted SNPs. The polygenic background has the noise's
    variance, and the populations' means are half the noise's deviation apart. Four effects of 0.5
    are planted on top of these. The permuted trait is such a one."""
    n, p, relation, binary = COHORTS[cohort]
    X, population = genotypes(rng, n, p, relation)
    planted = rng.choice(p, 4 * (trait != "polygenic"), replace=False)
    coef = rng.standard_normal(p) / np.sqrt(p)
    coef[planted] = 0.5 * rng.choice([-1, 1], planted.size)
    y = np.nan_to_num(zscore(X)) @ coef + 0.5 * population + rng.standard_normal(n)
    y = y > np.quantile(y, 0.8) if binary else y
    return (X, rng.permutation(y), planted[:0]) if trait == "permuted" else (X, y, planted)


def search(X, y, seed=0, **by_row):
    """discover does not depend on the penalised fit, so that is made cheap."""
    estimator = hdcs.DebiasedLogisticRegression if y.dtype == bool else hdcs.DebiasedRegression
    model = estimator(lam=100.0, cv=2, n_jobs=1, random_state=seed).fit(X, y, **by_row)
    return model.discover(by=np.arange(X.shape[1]) // _CHROMOSOME)


def _one(rng, cohort, trait):
    (X, y, planted), seed, rows = draw(rng, cohort, trait), int(rng.integers(2**31)), []
    for name in ("decomposed", "iterative"):
        # The checks change no group, and they would take most of the time.
        with route(name), patch.object(_search, "_failed_checks", lambda *_: ()):
            groups = search(X, y, seed).groups
        holds = [np.isin([f"x{j}" for j in planted], group) for group in groups]
        found = np.sum(holds) / planted.size if planted.size else np.nan
        rows.append({"route": name, "error": not all(map(np.any, holds)), "found": found})
    return rows


def biobank(runner, replicates, cohorts=tuple(COHORTS), traits=TRAITS):
    """Both routes get the same data. An error is any group without a planted effect, even if it
    holds some of the background."""
    settings = [{"cohort": cohort, "trait": trait} for cohort in cohorts for trait in traits]
    rows = runner.run("biobank", _one, settings, replicates)
    return average(rows, ["cohort", "trait", "route"], ["error", "found"])
