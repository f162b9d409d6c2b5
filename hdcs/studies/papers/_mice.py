"""Chao, Ning and Liu: Table 6, on the mice."""

from functools import cache
from itertools import product

import numpy as np

from hdcs import datasets
from hdcs._typing import Floats, Ints
from hdcs.fitting._screening import screen
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers._chao_ning_liu import (
    CHAO_NING_LIU,
    MEASURES,
    NO_C,
    TOO_LONG,
    score_held_out,
)
from hdcs.studies.papers._report import Report, side_by_side

_SCREENED = 146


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
        rows.append(score_held_out(recipe, X[:, columns], y, train, order[n:]))
    return rows


def mice(runner: Runner, replicates: int, quick: bool) -> Report:
    _mice_data()  # Find the file, or fail, once and not in every worker.
    sizes = (200, 500) if quick else (200, 500, 1000)
    settings = [{"d": d, "n": n} for d, n in product((1000, 2000), sizes)]
    table = side_by_side(
        "mice", runner.run("mice", _mice, settings, replicates), ["d", "n"], MEASURES
    )
    screening = (
        "The paper screens 146 SNPs on all the mice, which leaks the test rows, and so does the "
        "paper recipe here (by marginal correlation). The default screens on a quarter of the "
        "training rows and fits on the rest, so its cross-validation has not seen the screening."
    )
    return Report(f"Table 6 of {CHAO_NING_LIU}", table, [screening, NO_C, TOO_LONG])
