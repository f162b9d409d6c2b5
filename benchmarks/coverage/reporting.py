"""The size and power of term tests with more features than rows, and pooled imputations."""

import numpy as np
import pandas as pd
from scipy.stats import zscore
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import hdcs
from benchmarks import grid
from benchmarks.coverage.designs import respond
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average, score

# The family, the levels of the factor, how far a feature that matters decides them, and options.
TERMS = {
    "linear": ("linear", 4, 0.0, {}),
    "linear, confounded": ("linear", 4, 1.0, {}),
    "linear, 12 levels": ("linear", 12, 0.5, {}),
    "linear, HC3": ("linear", 4, 0.5, {"cov_type": "HC3"}),
    "linear, clusters": ("linear", 4, 0.5, {}),
    "logistic": ("logistic", 4, 0.5, {}),
    "logistic, 12 levels": ("logistic", 12, 0.5, {}),
    "poisson": ("poisson", 4, 0.5, {}),
    "cox": ("cox", 4, 0.5, {}),
}
SIZES = {"linear": (1.0, 0.6), "logistic": (1.0, 1.5), "poisson": (0.4, 0.6), "cox": (0.7, 0.8)}


def _term(rng, case):
    (family, levels, confounding, options), n, p = TERMS[case], 200, 300
    X, (size, effect) = toeplitz_rows(n, p, 0.5, rng), SIZES[family]
    strong = rng.choice(p, 3, replace=False)
    ranks = np.argsort(np.argsort(confounding * X[:, strong[0]] + rng.standard_normal(n)))
    dummies = np.eye(levels)[ranks * levels // n]
    groups = np.arange(n) // 5 if "clusters" in case else None
    eta = size * X[:, strong] @ rng.choice([-1, 1], 3)
    eta += 0.0 if groups is None else 0.7 * rng.standard_normal(n)[groups]

    def pvalue(y, reference):
        design = np.column_stack([np.delete(dummies, reference, 1), X])
        model = grid.GRID["model"][family](n_jobs=1, **options).fit(design, y, groups=groups)
        return model.test_terms({"factor": range(levels - 1)})["pvalue"].item()

    raised = dummies[:, levels // 4 : levels // 2].sum(axis=1)
    null, real = (respond(rng, family, eta + k * effect * raised) for k in (0, 1))
    first, second = pvalue(real, 0) < 0.05, pvalue(real, levels // 4) < 0.05
    return [{"size": pvalue(null, 0) < 0.05, "power": first, "changed": first != second}]


def terms(runner, replicates, cases=tuple(TERMS)):
    """``changed`` is how often another reference level changes the verdict on a real effect."""
    rows = runner.run("terms", _term, [{"case": case} for case in cases], replicates)
    return average(rows, ["case"], ["size", "power", "changed"])


def imputed_copies(frame, response, count, seed):
    """As in the vignette: an incomplete column is drawn from a model of the response, the other
    incomplete columns, and the five complete ones that follow each of those most."""
    incomplete = list(frame.columns[frame.isna().any()])
    complete, used = frame.drop(columns=[response, *incomplete]), [response, *incomplete]
    for name in list(used):
        seen = frame[name].notna()
        used += [
            other
            for other in hdcs.screen(complete[seen], frame[name][seen], 5)
            if other not in used
        ]
    mean, spread = frame[used].mean(), frame[used].std()
    for k in range(count):
        imputer = IterativeImputer(sample_posterior=True, skip_complete=True, random_state=seed + k)
        drawn = imputer.set_output(transform="pandas").fit_transform((frame[used] - mean) / spread)
        yield frame.fillna(drawn * spread + mean)


def _pooled(rng, size, copies):
    """Three of the five incomplete columns have an effect. A row's chance of losing a value, a
    fifth on average, rises with its response."""
    n, p = 200, 300
    X, coef = toeplitz_rows(n, p, 0.5, rng), np.zeros(p)
    lost = rng.choice(p, 5, replace=False)
    coef[lost[:3]] = size * rng.choice([-1, 1], 3)
    y = X @ coef + rng.standard_normal(n)
    X[:, lost] = np.where(
        rng.random((n, 5)) < 0.2 + 0.1 * np.tanh(zscore(y))[:, None], np.nan, X[:, lost]
    )
    frame = pd.DataFrame(X).add_prefix("x").assign(y=y)

    def infer(data):
        return (
            hdcs.DebiasedRegression(n_jobs=1)
            .fit(data.drop(columns="y"), data["y"])
            .infer_coef(lost)
        )

    each = [infer(copy) for copy in imputed_copies(frame, "y", copies, int(rng.integers(2**30)))]
    found = {"pooled": hdcs.pool(each), "one copy": each[0], "dropped rows": infer(frame.dropna())}
    return [
        {"method": method, "target": target, **score(estimates.conf_int()[part], coef[lost][part])}
        for method, estimates in found.items()
        for target, part in (("non-zero", slice(3)), ("zero", slice(3, 5)))
    ]


def pooling(runner, replicates, sizes=(0.3, 1.0), copies=5):
    cases = [{"size": size, "copies": copies} for size in sizes]
    rows = runner.run("pooling", _pooled, cases, replicates)
    return average(rows, ["size", "method", "target"], ["coverage", "length"])
