"""Family-wise error, power and resolution of ``discover``, with planted effects."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import zscore

import hdcs
from benchmarks.coverage.intervals import real
from hdcs import datasets
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average

# How many effects are planted in each design, and their size in units of the noise.
PLANTED = {"mice": (4, 0.25), "riboflavin": (3, 2.0), "toeplitz 0.9": (4, 0.6)}
TRUTHS = ("planted", "with a background", "null")


@cache
def _mice():
    mice = datasets.load_mice(download=False)
    return zscore(mice.data.to_numpy()[:800, ::5]), mice.map["chr"].to_numpy()[::5]


def _one(rng, design, truth):
    """The background has as much variance as the noise, and doubles the planted effects."""
    X, by = _mice() if design == "mice" else (None, None)
    if X is None:
        X = zscore(real(design)[0]) if design == "riboflavin" else toeplitz_rows(200, 500, 0.9, rng)
    (n, p), (count, size) = X.shape, PLANTED[design]
    planted = rng.choice(p, count * (truth != "null"), replace=False)
    coef = rng.standard_normal(p) / np.sqrt(p) * (truth == "with a background")
    coef[planted] = size * (1 + (truth == "with a background")) * rng.choice([-1, 1], planted.size)
    # discover does not depend on the penalised fit, so that is made cheap.
    model = hdcs.DebiasedRegression(lam=100.0, cv=2, n_jobs=1, random_state=rng)
    groups = model.fit(X, X @ coef + rng.standard_normal(n)).discover(by=by).groups
    holds = [np.isin([f"x{j}" for j in planted], group) for group in groups]
    outcome = {
        "error": not all(map(np.any, holds)),
        "found": np.sum(holds) / planted.size if planted.size else np.nan,
    }
    return [{**outcome, "size": size} for size in [len(group) for group in groups] or [np.nan]]


def discovery(runner, replicates, designs=tuple(PLANTED), truths=TRUTHS):
    """An error is any group without a planted effect, even if it holds some of the background."""
    settings = [{"design": design, "truth": truth} for design in designs for truth in truths]
    rows, keys = runner.run("discovery", _one, settings, replicates), ["design", "truth"]
    sizes = rows.groupby(keys, sort=False)["size"].median().to_numpy()
    return average(rows, keys, ["error", "found"]).assign(median_size=sizes)


def penncath_folder():
    """It holds a thinned copy of the PennCATH study of Reilly et al. (2011): 1401 people, 4367
    SNPs."""
    return Path(os.environ.get("HDCS_DATA", ""), "penncath")


@cache
def _genotypes(name):
    """The columns, each one's chromosome, and a real trait if there is one."""
    if name == "mice":
        mice = datasets.load_mice(download=False)
        return zscore(mice.data.to_numpy()[:600, ::7]), mice.map["chr"].to_numpy()[::7], None
    folder = penncath_folder()
    bed = datasets.read_plink(
        folder / "penncath_lite",
        missing="mean",
        phenotypes=folder / "penncath_clinical.csv",
        phenotype_id="FamID",
    )
    known = bed.phenotypes["tg"].notna().to_numpy()
    return (
        bed.data.to_numpy()[known],
        bed.map["chr"].to_numpy(),
        bed.phenotypes["tg"].to_numpy()[known],
    )


# The genotypes, the family, and the number and size of the planted effects.
TRAITS = {
    "permuted triglycerides": ("penncath", "linear", 0, 0.0),
    "8% cases, no effect": ("penncath", "logistic", 0, 0.0),
    "8% cases": ("mice", "logistic", 3, 0.8),
    "five effects": ("mice", "linear", 5, 0.25),
    "twenty weak effects": ("mice", "linear", 20, 0.15),
    "flanking effects": ("mice", "linear", 4, 0.25),
}


def _trait(rng, trait):
    """Flanking effects come in pairs, on either side of a null SNP that may tag both."""
    name, family, count, size = TRAITS[trait]
    X, by, real_trait = _genotypes(name)
    planted, signs = rng.choice(X.shape[1] - 2, count, replace=False), rng.choice([-1, 1], count)
    if trait == "flanking effects":
        planted[1::2] = planted[::2] + 2
        signs[1::2] = signs[::2] * np.sign(np.sum(X[:, planted[::2]] * X[:, planted[1::2]], axis=0))
    eta = X[:, planted] @ (size * signs)
    if family == "logistic":
        y = 1 * (
            rng.random(len(X)) < expit(eta + brentq(lambda c: expit(eta + c).mean() - 0.08, -20, 0))
        )
        model = hdcs.DebiasedLogisticRegression(lam=100.0, cv=2, n_jobs=1)
    else:
        y = eta + rng.standard_normal(len(X)) if count else rng.permutation(real_trait)
        model = hdcs.DebiasedRegression(lam=1e4, cv=2, n_jobs=1)
    groups = model.fit(X, y).discover(by=by).groups
    holds = [np.isin([f"x{j}" for j in planted], group) for group in groups]
    found = np.sum(holds) / count if count else np.nan
    return [
        {
            "error": not all(map(np.any, holds)),
            "found": found,
            "groups": len(groups),
            "members": sum(map(len, groups)),
        }
    ]


def traits(runner, replicates, names=tuple(TRAITS)):
    """Rare variants with a skewed or a binary trait; and resolution on 600 mice and every seventh
    SNP."""
    rows = runner.run("traits", _trait, [{"trait": name} for name in names], replicates)
    totals = rows.groupby("trait", sort=False)[["members", "groups"]].sum()
    return average(rows, ["trait"], ["error", "found"]).assign(
        mean_size=(totals.members / totals.groups).to_numpy()
    )
