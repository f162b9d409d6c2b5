"""Chao, Ning and Liu: Tables 1 and 2, for the linear model."""

from itertools import product

import numpy as np

from hdcs import datasets
from hdcs.regression._debiased import DebiasedRegression
from hdcs.regression._naive import NaivePostLasso
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers._chao_ning_liu import (
    CHAO_NING_LIU,
    COLUMN_RECIPES,
    MEASURES,
    NO_C,
    score_both_targets,
)
from hdcs.studies.papers._report import Report, side_by_side


def _linear(rng: np.random.Generator, mu: float) -> Rows:
    sim = datasets.make_sparse_linear(105, signal=mu, random_state=rng)
    X, y, x = sim.data[:100], sim.target[:100], sim.data[100:]
    x = x / np.linalg.norm(x, axis=1, keepdims=True)
    truth = x, x @ sim.coef, x @ sim.coef + rng.standard_normal(len(x))
    naive = NaivePostLasso(fit_intercept=False, n_jobs=1).fit(X, y)
    rows = score_both_targets(naive, *truth, recipe="paper", penalty="naive")
    for penalty, (label, recipe) in product(
        ("lasso", "scad", "post-lasso"), COLUMN_RECIPES.items()
    ):
        model = DebiasedRegression(penalty, recipe=recipe, fit_intercept=False, n_jobs=1)
        rows += score_both_targets(model.fit(X, y), *truth, recipe=label, penalty=penalty)
    return rows


def linear(runner: Runner, replicates: int, quick: bool) -> Report:
    signals = (0.2, 1.0, 5.0) if quick else (0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0)
    rows = runner.run("linear", _linear, [{"mu": mu} for mu in signals], replicates)
    notes = [
        "The paper fixes one new row that it does not print. Each replicate here draws five, and "
        "scales them to length 1 as the paper's theory does. 'naive' is its Post-Lasso 2, which "
        "has no default counterpart; where it selects nothing its interval has no width. Its "
        "coverage of the mean depends on the row, so the printed one cannot be had either.",
        NO_C,
        "Table 1 (the mean) cannot be had from the text. For a dense row that lam' lets the "
        "direction be nearly zero, so the standard error vanishes and the bias stays.",
    ]
    table = side_by_side("linear", rows, ["target", "penalty", "mu"], MEASURES)
    return Report(f"Tables 1 and 2 of {CHAO_NING_LIU}", table, notes)
