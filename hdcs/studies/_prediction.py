"""Chao, Ning and Liu: Tables 1 to 6."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np

from hdcs import datasets
from hdcs._typing import Floats, Ints
from hdcs.intervals._additive import SparseAdditiveRegression
from hdcs.intervals._debiased import DebiasedRegression
from hdcs.intervals._naive import NaivePostLasso
from hdcs.intervals._screening import screen
from hdcs.studies._checkpoint import Rows
from hdcs.studies._report import Report, side_by_side
from hdcs.studies._runner import Runner, score

_RECIPES = {"paper": "paper", "default": "calibrated"}
_VALUES = ["coverage", "length"]
_SCREENED = 146
_PAPER = 'Chao, Ning and Liu, "On high dimensional post-regularization prediction intervals"'
_NO_C = (
    "The paper's constants C do not follow from its text, which says only that lam' is 0.8 to "
    "0.9 of the new row's largest entry. The paper recipe uses 0.85, so it has one result for "
    "all printed C."
)
_TOO_LONG = (
    "The printed lengths cannot be had from the text. With that lam' the direction adds a few "
    "per cent to 2 z sigma; the printed intervals are far longer than that, so the authors must "
    "have used a much smaller lam'."
)


def _held_out(recipe: str, X: Floats, y: Floats, train: Ints, test: Ints) -> dict[str, Any]:
    model = DebiasedRegression(recipe=_RECIPES[recipe], n_jobs=1).fit(X[train], y[train])
    return {"recipe": recipe, **score(model.prediction_interval(X[test]), y[test])}


def _boston(rng: np.random.Generator, d: int, n: int) -> Rows:
    boston, order = datasets.load_boston(d, random_state=rng), rng.permutation(506)
    X, y = boston.data.to_numpy(), boston.target.to_numpy()
    return [_held_out(recipe, X, y, order[:n], order[n:]) for recipe in _RECIPES]


def boston(runner: Runner, replicates: int, quick: bool) -> Report:
    settings = [{"d": d, "n": n} for d, n in product((400, 600), (100, 200, 300))]
    table = side_by_side(
        "boston", runner.run("boston", _boston, settings, replicates), ["d", "n"], _VALUES
    )
    return Report(
        f"Table 5 of {_PAPER}",
        table,
        ["Each replicate is a new split, and new padding.", _NO_C, _TOO_LONG],
    )


@cache
def _mice_data() -> tuple[Floats, Floats, Ints]:
    mice = datasets.load_mice()
    X, y = mice.data.to_numpy(), mice.target.to_numpy()
    return X.astype(np.int8), y, screen(X, y, _SCREENED)


def _mice(rng: np.random.Generator, d: int, n: int) -> Rows:
    X, y, leaked = _mice_data()
    order, fillers = rng.permutation(y.size), rng.permutation(X.shape[1])
    screening = order[: n // 4]
    plans = {
        "paper": (leaked, order[:n]),
        "default": (screen(X[screening], y[screening], _SCREENED), order[n // 4 : n]),
    }
    rows = []
    for recipe, (chosen, train) in plans.items():
        columns = np.append(chosen, fillers[~np.isin(fillers, chosen)])[:d]
        rows.append(_held_out(recipe, X[:, columns], y, train, order[n:]))
    return rows


def mice(runner: Runner, replicates: int, quick: bool) -> Report:
    _mice_data()  # Find the file, or fail, once and not in every worker.
    sizes = (200, 500) if quick else (200, 500, 1000)
    settings = [{"d": d, "n": n} for d, n in product((1000, 2000), sizes)]
    table = side_by_side(
        "mice", runner.run("mice", _mice, settings, replicates), ["d", "n"], _VALUES
    )
    screening = (
        "The paper screens 146 SNPs on all the mice, which leaks the test rows, and so does the "
        "paper recipe here (by marginal correlation). The default screens on a quarter of the "
        "training rows and fits on the rest, so its cross-validation has not seen the screening."
    )
    return Report(f"Table 6 of {_PAPER}", table, [screening, _NO_C, _TOO_LONG])


def _both_targets(model: Any, x: Floats, mean: Floats, response: Floats, **labels: str) -> Rows:
    return [
        {**labels, "target": "mean", **score(model.infer_mean(x).conf_int(), mean)},
        {**labels, "target": "new response", **score(model.prediction_interval(x), response)},
    ]


def _linear(rng: np.random.Generator, mu: float) -> Rows:
    sim = datasets.make_sparse_linear(105, signal=mu, random_state=rng)
    X, y, x = sim.data[:100], sim.target[:100], sim.data[100:]
    x = x / np.linalg.norm(x, axis=1, keepdims=True)
    truth = x, x @ sim.coef, x @ sim.coef + rng.standard_normal(len(x))
    naive = NaivePostLasso(fit_intercept=False, n_jobs=1).fit(X, y)
    rows = _both_targets(naive, *truth, recipe="paper", penalty="naive")
    for penalty, (label, recipe) in product(("lasso", "scad", "post-lasso"), _RECIPES.items()):
        model = DebiasedRegression(penalty, recipe=recipe, fit_intercept=False, n_jobs=1)
        rows += _both_targets(model.fit(X, y), *truth, recipe=label, penalty=penalty)
    return rows


def linear(runner: Runner, replicates: int, quick: bool) -> Report:
    signals = (0.2, 1.0, 5.0) if quick else (0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0)
    rows = runner.run("linear", _linear, [{"mu": mu} for mu in signals], replicates)
    notes = [
        "The paper fixes one new row that it does not print. Each replicate here draws five, and "
        "scales them to length 1 as the paper's theory does. 'naive' is its Post-Lasso 2, which "
        "has no default counterpart; where it selects nothing its interval has no width. Its "
        "coverage of the mean depends on the row, so the printed one cannot be had either.",
        _NO_C,
        "Table 1 (the mean) cannot be had from the text. For a dense row that lam' lets the "
        "direction be nearly zero, so the standard error vanishes and the bias stays.",
    ]
    table = side_by_side("linear", rows, ["target", "penalty", "mu"], _VALUES)
    return Report(f"Tables 1 and 2 of {_PAPER}", table, notes)


def _additive(rng: np.random.Generator, components: int) -> Rows:
    sim, rows = datasets.make_sparse_additive(110, n_nonzero=components, random_state=rng), []
    for label, recipe in _RECIPES.items():
        model = SparseAdditiveRegression(6, recipe=recipe, n_jobs=1).fit(
            sim.data[:100], sim.target[:100]
        )
        rows += _both_targets(model, sim.data[100:], sim.mean[100:], sim.target[100:], recipe=label)
    return rows


def additive(runner: Runner, replicates: int, quick: bool) -> Report:
    rows = runner.run("additive", _additive, [{"components": s} for s in (1, 2, 3)], replicates)
    notes = [
        "The paper fixes one new row that it does not print; each replicate here draws ten.",
        "The paper's lam' is C sqrt(log(6d) / n) on a spline basis whose scale it does not give, "
        "so its lengths cannot be had from the text. The paper recipe uses 0.85 of the row's "
        "largest entry, as the paper does for linear models.",
    ]
    table = side_by_side("additive", rows, ["target", "components"], _VALUES)
    return Report(f"Tables 3 and 4 of {_PAPER}", table, notes)
