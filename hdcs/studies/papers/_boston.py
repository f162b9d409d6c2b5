"""Chao, Ning and Liu: Table 5, on Boston Housing."""

from itertools import product

import numpy as np

from hdcs import datasets
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers._chao_ning_liu import (
    CHAO_NING_LIU,
    COLUMN_RECIPES,
    MEASURES,
    NO_C,
    TOO_LONG,
    score_held_out,
)
from hdcs.studies.papers._report import Report, side_by_side


def _boston(rng: np.random.Generator, d: int, n: int) -> Rows:
    boston, order = datasets.load_boston(d, random_state=rng), rng.permutation(506)
    X, y = boston.data.to_numpy(), boston.target.to_numpy()
    return [score_held_out(recipe, X, y, order[:n], order[n:]) for recipe in COLUMN_RECIPES]


def boston(runner: Runner, replicates: int, quick: bool) -> Report:
    settings = [{"d": d, "n": n} for d, n in product((400, 600), (100, 200, 300))]
    table = side_by_side(
        "boston", runner.run("boston", _boston, settings, replicates), ["d", "n"], MEASURES
    )
    return Report(
        f"Table 5 of {CHAO_NING_LIU}",
        table,
        ["Each replicate is a new split, and new padding.", NO_C, TOO_LONG],
    )
