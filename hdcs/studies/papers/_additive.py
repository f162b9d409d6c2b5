"""Chao, Ning and Liu: Tables 3 and 4, for the additive model."""

import numpy as np

from hdcs import datasets
from hdcs.regression._additive import SparseAdditiveRegression
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers import _chao_ning_liu as paper
from hdcs.studies.papers import _constants
from hdcs.studies.papers._layout import lay_out
from hdcs.studies.papers._report import Report
from hdcs.studies.papers._sweep_figure import sweep_figure

# Constants beside the printed ones: from about the least feasible to where the direction vanishes.
_SWEEP = (0.9, 1.1, 1.5, 1.8, 2.5)


def _additive(rng: np.random.Generator, components: int) -> Rows:
    sim, rows = datasets.make_sparse_additive(110, n_nonzero=components, random_state=rng), []
    for label, recipe in paper.COLUMN_RECIPES.items():
        model = SparseAdditiveRegression(6, recipe=recipe, n_jobs=1).fit(
            sim.data[:100], sim.target[:100]
        )
        rows += paper.score_both_targets(
            model, sim.data[100:], sim.mean[100:], sim.target[100:], recipe=label
        )
    return rows


def _at_constants(
    rng: np.random.Generator, components: int, test_rows: int, without_n: bool = False
) -> Rows:
    sim = datasets.make_sparse_additive(100 + test_rows, n_nonzero=components, random_state=rng)
    printed = _constants.printed_constants("additive", components=components)
    constants = [*printed, *(() if without_n else _SWEEP)]
    model = SparseAdditiveRegression(
        6, recipe="paper", lam_prime_constant=constants[0], n_jobs=1
    ).fit(sim.data[:100], sim.target[:100])
    truths = {"mean": sim.mean[100:], "new response": sim.target[100:]}
    return _constants.score_constants(model, sim.data[100:], truths, constants, without_n)


def additive(runner: Runner, replicates: int, quick: bool) -> Report:
    settings, count = [{"components": s} for s in (1, 2, 3)], 1 if quick else 5
    fixed = runner.run("additive", _additive, settings, replicates)
    swept = runner.run(
        "additive", _at_constants, [s | {"test_rows": count} for s in settings], replicates
    )
    table = _constants.table_by_constant("additive", swept, fixed, ["target", "components"])
    other = [s | {"test_rows": count, "without_n": True} for s in settings]
    rows = runner.run("additive", _at_constants, other, replicates).rename(
        columns={"C": "printed_C"}
    )
    table, _ = _constants.add_reading_without_n(table, rows, ["target", "components"])
    ratios = table["without_n_length"] / table["printed_length"]
    notes = [
        "'as written' has lam' = C sqrt(log(6d) / n) on six cubic B-splines for each feature, "
        "centred but not rescaled, and the direction (3.4). The paper fixes one new row that it "
        f"does not print; each replicate draws {count} (ten for the other columns). The text "
        "leaves the new row's splines uncentred, but then the printed C are infeasible, so they "
        "are centred.",
        "The printed lengths are not reproduced: at the printed C ours are far shorter. The "
        "figure follows them along C.",
        "The algorithm adds two standard deviations, as ours does, so Table 4 should exceed "
        "Table 3 by 2 z sigma, about 3.6. It does so by about 0.6, which fits added variances.",
        "'without 1/n' is the reading that fits Table 6: the standard error lacks the 1 / n under "
        f"its root. Here its lengths are {ratios.min():.1f} to {ratios.max():.1f} times the "
        "printed ones.",
        paper.OTHER_COLUMNS,
    ]
    figures = {"sweep": sweep_figure(swept, table, "target", "components")}
    layouts = [
        lay_out(
            f"Table {number}: coverage (length) of 95% intervals for a {target}",
            table[table["target"] == target],
            ["printed_C"],
            ["components"],
            paper.AT_EACH_CONSTANT | paper.WITHOUT_N,
            paper.AT_ANY_CONSTANT,
        )
        for number, target in [(3, "mean"), (4, "new response")]
    ]
    return Report(f"Tables 3 and 4 of {paper.CHAO_NING_LIU}", table, notes, figures, layouts)
