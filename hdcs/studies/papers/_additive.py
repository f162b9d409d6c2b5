"""Chao, Ning and Liu: Tables 3 and 4, for the additive model."""

import numpy as np

from hdcs import datasets
from hdcs.regression._additive import SparseAdditiveRegression
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers._chao_ning_liu import (
    CHAO_NING_LIU,
    COLUMN_RECIPES,
    MEASURES,
    score_both_targets,
)
from hdcs.studies.papers._report import Report, side_by_side


def _additive(rng: np.random.Generator, components: int) -> Rows:
    sim, rows = datasets.make_sparse_additive(110, n_nonzero=components, random_state=rng), []
    for label, recipe in COLUMN_RECIPES.items():
        model = SparseAdditiveRegression(6, recipe=recipe, n_jobs=1).fit(
            sim.data[:100], sim.target[:100]
        )
        rows += score_both_targets(
            model, sim.data[100:], sim.mean[100:], sim.target[100:], recipe=label
        )
    return rows


def additive(runner: Runner, replicates: int, quick: bool) -> Report:
    rows = runner.run("additive", _additive, [{"components": s} for s in (1, 2, 3)], replicates)
    notes = [
        "The paper fixes one new row that it does not print; each replicate here draws ten.",
        "The paper's lam' is C sqrt(log(6d) / n) on a spline basis whose scale it does not give, "
        "so its lengths cannot be had from the text. The paper recipe uses 0.85 of the row's "
        "largest entry, as the paper does for linear models.",
    ]
    table = side_by_side("additive", rows, ["target", "components"], MEASURES)
    return Report(f"Tables 3 and 4 of {CHAO_NING_LIU}", table, notes)
