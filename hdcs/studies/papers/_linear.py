"""Chao, Ning and Liu: Tables 1 and 2, for the linear model."""

from itertools import product

import numpy as np

from hdcs import datasets
from hdcs.regression._debiased import DebiasedRegression
from hdcs.regression._naive import NaivePostLasso
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers import _chao_ning_liu as paper
from hdcs.studies.papers._constants import printed_constants, score_constants, table_by_constant
from hdcs.studies.papers._layout import lay_out
from hdcs.studies.papers._report import Report
from hdcs.studies.papers._sweep_figure import sweep_figure

# What each R package returns unless told otherwise: cv.glmnet's rule, and cv.ncvreg's.
_RULES = {"lasso": "1se", "scad": "cv", "post-lasso": "1se"}
# The signal that the figure shows, and its constants beside the printed ones.
_SWEPT_SIGNAL, _SWEEP = 1.0, (0.0325, 0.0375, 0.045, 0.055, 0.065, 0.08)


def _linear(rng: np.random.Generator, mu: float) -> Rows:
    sim = datasets.make_sparse_linear(105, signal=mu, random_state=rng)
    X, y, x = sim.data[:100], sim.target[:100], sim.data[100:]
    x = x / np.linalg.norm(x, axis=1, keepdims=True)
    truth = x, x @ sim.coef, x @ sim.coef + rng.standard_normal(len(x))
    naive = NaivePostLasso(fit_intercept=False, n_jobs=1).fit(X, y)
    rows = paper.score_both_targets(naive, *truth, recipe="paper", penalty="naive")
    for penalty, (label, recipe) in product(
        ("lasso", "scad", "post-lasso"), paper.COLUMN_RECIPES.items()
    ):
        model = DebiasedRegression(penalty, recipe=recipe, fit_intercept=False, n_jobs=1)
        rows += paper.score_both_targets(model.fit(X, y), *truth, recipe=label, penalty=penalty)
    return rows


def _at_constants(rng: np.random.Generator, mu: float, test_rows: int) -> Rows:
    sim = datasets.make_sparse_linear(100 + test_rows, signal=mu, random_state=rng)
    X, y, x = sim.data[:100], sim.target[:100], sim.data[100:]
    x = x / np.linalg.norm(x, axis=1, keepdims=True)
    mean = x @ sim.coef
    response = mean + rng.standard_normal(test_rows)
    naive = NaivePostLasso(_RULES["lasso"], fit_intercept=False, n_jobs=1).fit(X, y)
    rows = paper.score_both_targets(naive, x, mean, response, penalty="naive")
    for penalty, rule in _RULES.items():
        constants = printed_constants("linear", penalty=penalty, mu=mu)
        constants += _SWEEP if mu == _SWEPT_SIGNAL else ()
        model = DebiasedRegression(penalty, rule, recipe="paper", fit_intercept=False, n_jobs=1)
        model.set_params(lam_prime_constant=constants[0]).fit(X, y)
        scored = score_constants(model, x, {"mean": mean, "new response": response}, constants)
        rows += [row | {"penalty": penalty} for row in scored]
    return rows


def linear(runner: Runner, replicates: int, quick: bool) -> Report:
    signals = (0.2, 1.0, 5.0) if quick else (0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0)
    settings, count = [{"mu": mu} for mu in signals], 2 if quick else 10
    fixed = runner.run("linear", _linear, settings, replicates)
    swept = runner.run(
        "linear", _at_constants, [s | {"test_rows": count} for s in settings], replicates
    )
    table = table_by_constant("linear", swept, fixed, ["target", "penalty", "mu"])
    notes = [
        "'as written' has lam' = C lambda_max(X'X / n) sqrt(log(d) / n), the direction (2.2) and "
        "no intercept. The lasso is tuned by the one-standard-error rule, as in cv.glmnet, and "
        "SCAD by the least CV error, as in cv.ncvreg. The paper fixes one new row that it does "
        f"not print. Each replicate draws {count} (five for the other columns) and scales them to "
        "length 1, as the paper's theory does; unscaled, every printed C is infeasible.",
        "Up to mu = 3 the lasso's line of Table 2 is reproduced; the printed lengths then grow "
        "with mu, and ours do not. Table 1 is not: the lasso's lengths are of the printed size but "
        "cover less often, and SCAD's are far shorter. The figure follows "
        f"mu = {_SWEPT_SIGNAL:g} along C.",
        "The paper also puts lam' at 0.8 to 0.9 of the row's largest entry, where its formula "
        "gives about half. At that value the direction is nearly zero, so the standard error "
        "vanishes and the bias stays: see 'fraction'.",
        "The printed post-lasso lengths equal the lasso's, which suggests that they share its "
        "sigma; ours has its own. 'naive' is Post-Lasso 2, which has no default counterpart; "
        "where it selects nothing its interval for the mean has no width.",
        paper.OTHER_COLUMNS,
    ]
    shown = swept[(swept["mu"] == _SWEPT_SIGNAL) & swept["C"].notna()]
    figure = sweep_figure(shown, table[table["mu"] == _SWEPT_SIGNAL], "target", "penalty")
    ordered = table.sort_values(
        "penalty", key=lambda names: names.map([*_RULES, "naive"].index), kind="stable"
    )
    layouts = [
        lay_out(
            f"Table {number}: coverage (length) of 95% intervals for a {target}",
            ordered[ordered["target"] == target],
            ["penalty", "printed_C"],
            ["mu"],
            paper.AT_EACH_CONSTANT,
            paper.AT_ANY_CONSTANT,
        )
        for number, target in [(1, "mean"), (2, "new response")]
    ]
    return Report(
        f"Tables 1 and 2 of {paper.CHAO_NING_LIU}", table, notes, {"sweep": figure}, layouts
    )
