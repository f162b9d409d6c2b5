"""Coverage among the features that are reported because the data chose them."""

import numpy as np
import pandas as pd
from scipy.stats import zscore

from benchmarks.coverage import designs
from benchmarks.coverage.designs import Case, respond
from benchmarks.coverage.families import prostate
from benchmarks.coverage.rows import autoregressive
from hdcs.datasets._simulated import toeplitz_rows

P = 300
GENES = {"riboflavin": designs.genes, "prostate": lambda: _most_variable(prostate()[0])}
SUPPORTS = {
    "Lasso, n = 120, no effect": {"n": 120, "size": 0.0},
    "Lasso, effects of 1": {},
    "MCP, effects of 0.5": {"size": 0.5, "penalty": "mcp"},
    "SCAD, effects of 0.5": {"size": 0.5, "penalty": "scad"},
    "Elastic net, effects of 0.5": {"size": 0.5, "penalty": "elastic-net"},
    "Logistic, n = 200, effects of 1": {"n": 200, "family": "logistic"},
    "Poisson, n = 200, effects of 0.3": {"n": 200, "family": "poisson", "size": 0.3},
    "Cox, n = 200, effects of 0.5": {"n": 200, "family": "cox", "size": 0.5},
    "Riboflavin's genes": {"genes": "riboflavin"},
    "Riboflavin's genes, MCP": {"genes": "riboflavin", "penalty": "mcp"},
    "Prostate genes, logistic": {"genes": "prostate", "family": "logistic"},
    "40 clusters of 5, effects of 0.5": {"n": 200, "size": 0.5, "rows": "clusters"},
    "Sampling weights, n = 150": {"n": 150, "rows": "weights"},
    "A series, n = 200": {"n": 200, "rows": "series"},
    "Twenty effects of 0.3": {"size": 0.3, "effects": 20},
}
WIDE = {"6000 features, effects of 1": {"p": 6000}}
SUMMARIES = [
    *("Lasso, n = 120, no effect", "Lasso, effects of 1", "Logistic, n = 200, effects of 1"),
    *("Cox, n = 200, effects of 0.5", "Riboflavin's genes", "Prostate genes, logistic"),
    *("40 clusters of 5, effects of 0.5", *WIDE),
]


def _most_variable(X):
    return X[:, np.argsort(-X.var(axis=0))[:P]]


def draw(
    rng, n=100, p=P, size=1.0, effects=3, family="linear", penalty="lasso", genes=None, rows=None
):
    """The effects have random places and signs, among Toeplitz 0.5 columns or real genes."""
    X = zscore(GENES[genes]()) if genes else toeplitz_rows(n, p, 0.5, rng)
    coef, noise, options, by_row = np.zeros(p), rng.standard_normal(len(X)), {}, {}
    coef[rng.choice(p, effects, replace=False)] = size * rng.choice([-1, 1], effects)
    if rows == "clusters":
        by_row = {"groups": (groups := np.arange(n) // 5)}
        X = (X + toeplitz_rows(n, p, 0.5, rng)[groups]) / 2**0.5
        noise = (noise + rng.standard_normal(n)[groups]) / 2**0.5
    elif rows == "weights":
        by_row = {"sample_weight": np.exp(0.7 * rng.standard_normal(n))}
        options = {"weight_type": "sampling"}
    elif rows == "series":
        X, noise = autoregressive(rng, X.shape, 0.6), autoregressive(rng, n, 0.6)
        options = {"cov_type": "HAC"}
    y = respond(rng, family, X @ coef, noise)
    return Case(X, y, dict(enumerate(coef)), family, options | {"penalty": penalty}, by_row)


def _rows(case, adjusted, plain):
    """One for each feature that is reported, and one for the run."""
    truth = np.array([case.truth[int(label[1:])] for label in adjusted.index])
    columns = {"true": truth != 0, "above": adjusted["estimate"] > truth}
    for prefix, table in {"": adjusted, "plain ": plain.loc[adjusted.index]}.items():
        lower, upper = table[["lower", "upper"]].to_numpy().T
        columns[f"{prefix}coverage"] = (lower <= truth) & (truth <= upper)
        columns[f"{prefix}length"] = upper - lower
        columns[f"{prefix}found"] = (truth != 0) & ((lower > 0) | (upper < 0))
    run = {"effects": np.count_nonzero(list(case.truth.values()))}
    return [*pd.DataFrame(columns).astype(float).to_dict("records"), run]


def _support(rng, name):
    case = draw(rng, **SUPPORTS[name])
    model = designs.fit(case)
    selected = model.infer_selected().summary_frame()
    return _rows(case, selected, model.infer_coef(selected.index).summary_frame())


def _summary(rng, name):
    case = draw(rng, **(SUPPORTS | WIDE)[name])
    model = designs.fit(case)
    shown = model.summary().table.rename(columns={"[0.025": "lower", "0.975]": "upper"})
    return _rows(case, shown, model.infer_coef(shown.index).summary_frame())


def _pooled(rows):
    """Over all the features reported. Lengths are medians, and ``found`` is the share of all the
    true effects whose interval leaves out 0."""
    runs = rows.groupby("replicate")["coverage"]
    excess = runs.sum() - rows["coverage"].mean() * runs.count()
    table = {
        "reported": runs.count().mean(),
        "coverage_se": np.linalg.norm(excess) / runs.count().sum(),
    }
    for prefix in ("", "plain "):
        table[f"{prefix}coverage"] = rows[f"{prefix}coverage"].mean()
        table[f"{prefix}length"] = rows[f"{prefix}length"].median()
        table[f"{prefix}found"] = rows[f"{prefix}found"].sum() / (rows["effects"].sum() or np.nan)
    true = rows[rows["true"] == 1]
    return pd.Series(table | {"of true": true["coverage"].mean(), "above": rows["above"].mean()})


def _study(runner, title, one, replicates, names):
    rows = runner.run(title, one, [{"name": name} for name in names], replicates)
    return rows.groupby("name", sort=False).apply(_pooled).reset_index()


def supports(runner, replicates, names=tuple(SUPPORTS)):
    return _study(runner, "supports", _support, replicates, names)


def summaries(runner, replicates, names=tuple(SUMMARIES)):
    return _study(runner, "summaries", _summary, replicates, names)
