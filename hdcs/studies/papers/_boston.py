"""Chao, Ning and Liu: Table 5, on Boston Housing."""

from itertools import product

import numpy as np

from hdcs import datasets
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers import _chao_ning_liu as paper
from hdcs.studies.papers._constants import printed_constants, score_constants, table_by_constant
from hdcs.studies.papers._layout import lay_out
from hdcs.studies.papers._report import Report
from hdcs.studies.papers._sweep_figure import sweep_figure


def _boston(rng: np.random.Generator, d: int, n: int) -> Rows:
    boston, order = datasets.load_boston(d, random_state=rng), rng.permutation(506)
    X, y = boston.data.to_numpy(), boston.target.to_numpy()
    return [
        paper.score_held_out(recipe, X, y, order[:n], order[n:]) for recipe in paper.COLUMN_RECIPES
    ]


def at_constants(rng: np.random.Generator, d: int, n: int, test_rows: int) -> Rows:
    boston, order = datasets.load_boston(d, random_state=rng), rng.permutation(506)
    X, y = boston.data.to_numpy()[order], boston.target.to_numpy()[order]
    constants, test = printed_constants("boston", d=d, n=n), slice(n, n + test_rows)
    model = paper.fit_on_raw_columns(X[:n], y[:n], constants[0])
    return score_constants(model, X[test], {"new response": y[test]}, constants)


def boston(runner: Runner, replicates: int, quick: bool) -> Report:
    settings = [{"d": d, "n": n} for d, n in product((400, 600), (100, 200, 300))]
    count = 5 if quick else 50
    fixed = runner.run("boston", _boston, settings, replicates)
    swept = runner.run(
        "boston", at_constants, [s | {"test_rows": count} for s in settings], replicates
    )
    table = table_by_constant("boston", swept, fixed, ["d", "n"], spread=True)
    notes = [
        "'as written' has lam' = C lambda_max(X'X / n) sqrt(log(d) / n) on the columns as they "
        "are, with no intercept, and the least CV error on glmnet's usual grid. Each replicate "
        f"is a new split with new padding, scored on {count} of its test rows. The paper has one "
        "split: in the CSV, *_p5 and *_p95 are percentiles over ours. Those of coverage are "
        "wider than they would be with all the test rows.",
        "Without scaling, the grid ends while only the largest columns are in the fit. That, and "
        "not the direction, is why these intervals are longer than the default's.",
        "At the two smallest C the printed intervals are longer than ours, most of all for the "
        "larger n. The LP direction does not close that gap.",
        paper.OTHER_COLUMNS,
    ]
    figures = {"sweep": sweep_figure(swept, table, "d", "n")}
    caption = "Table 5: coverage (length) of 95% prediction intervals"
    layout = lay_out(
        caption, table, ["printed_C"], ["d", "n"], paper.AT_EACH_CONSTANT, paper.AT_ANY_CONSTANT
    )
    return Report(f"Table 5 of {paper.CHAO_NING_LIU}", table, notes, figures, [layout])
