"""A treatment's effect among many weak confounders, beside double selection and DoubleML."""

import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from sklearn.model_selection import KFold

import hdcs
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average, score

EFFECT = 0.5
SHAPES = {
    "three": lambda j, rng: 1.0 * (j <= 3),
    "1/j^2": lambda j, rng: j**-2.0,
    "1/j": lambda j, rng: 1 / j,
    "1/sqrt(j)": lambda j, rng: j**-0.5,
    "gaussian": lambda j, rng: rng.standard_normal(j.size),
    "alternating": lambda j, rng: (-1.0) ** j * j**-0.5,
}
CASES = [
    *((shape, 0.8) for shape in ("three", "1/j^2", "1/j")),
    ("1/sqrt(j)", 0.5),
    ("1/sqrt(j)", 0.8),
    ("gaussian", 0.5),
    ("alternating", 0.5),  # It breaks the assumption.
]
SETTINGS = [{"n": n, "shape": shape, "r2": r2} for n in (100, 400) for shape, r2 in CASES]


def draw(rng, n, shape, r2):
    """``d = Xb + noise`` and ``y = d / 2 + Xb + noise``; the first column is ``d``."""
    p = 200 if n == 100 else 500
    b = SHAPES[shape](np.arange(1, p + 1), rng)
    X = toeplitz_rows(n, p, 0.5, rng)
    mean = X @ b * np.sqrt(r2 / (1 - r2) / (b @ toeplitz(0.5 ** np.arange(p)) @ b))
    d = mean + rng.standard_normal(n)
    return np.column_stack([d, X]), EFFECT * d + mean + rng.standard_normal(n)


@cache
def _r():
    """An R process that answers each file's name, rows and size with hdm's interval."""
    script = (
        "input <- file('stdin', 'r'); while (length(ask <- scan(input, '', 3, quiet = TRUE))) {"
        "a <- matrix(readBin(ask[1], 0, strtoi(ask[3])), strtoi(ask[2]), byrow = TRUE); "
        "fit <- hdm::rlassoEffect(a[, -(1:2)], a[, 1], a[, 2], 'double selection'); "
        "cat(fit$alpha, fit$se, '\\n', sep = ' '); flush(stdout()) }"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(["Rscript", "-e", script], **pipes)


def _double_selection(X, y):
    with TemporaryDirectory() as folder:
        np.column_stack([y, X]).tofile(Path(folder, "data"))
        print(Path(folder, "data"), y.size, X.size + y.size, file=_r().stdin, flush=True)
        estimate, error = map(float, _r().stdout.readline().split())
    return pd.DataFrame({"lower": [estimate - 1.96 * error], "upper": [estimate + 1.96 * error]})


def _double_ml(X, y, rng):
    """Its partially linear model, with five folds and a cross-validated lasso for each equation."""
    from doubleml import DoubleMLData, DoubleMLPLR

    lasso = hdcs.PenalizedRegression(cv=5, n_jobs=1)
    model = DoubleMLPLR(DoubleMLData.from_arrays(X[:, 1:], y, X[:, 0]), lasso, lasso)
    model.set_sample_splitting(
        list(KFold(5, shuffle=True, random_state=rng.integers(2**31)).split(X))
    )
    return model.fit().confint().set_axis(["lower", "upper"], axis=1)


def _one(rng, peers=False, **setting):
    X, y = draw(rng, **setting)
    model = hdcs.DebiasedRegression(n_jobs=1).fit(X, y)
    results = {"infer_coef": model.infer_coef(0), "infer_effect": model.infer_effect(0)}
    rows = [
        {
            "method": name,
            **score(estimates.conf_int(), EFFECT),
            "warned": any("infer_effect" in line for line in estimates.summary().warnings),
        }
        for name, estimates in results.items()
    ]
    theirs = {"hdm": _double_selection(X, y), "DoubleML": _double_ml(X, y, rng)} if peers else {}
    for name, interval in theirs.items():
        rows.append({"method": name, **score(interval, EFFECT), "warned": False})
    return rows


def _with_peers(rng, **setting):
    return _one(rng, True, **setting)


def effects(runner, replicates, settings=SETTINGS, replicate=_one):
    rows = runner.run("effects", replicate, settings, replicates)
    return average(rows, ["n", "shape", "r2", "method"], ["coverage", "length", "warned"])


def against_peers(runner, replicates):
    """The first replicates of `effects`. It needs R's hdm, and ``pip install doubleml``."""
    return effects(runner, replicates, replicate=_with_peers)
