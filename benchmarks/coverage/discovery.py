"""Family-wise error, power and resolution of ``discover``, with planted effects."""

from functools import cache

import numpy as np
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
