"""Chao, Ning and Liu: Table 6, on the mice."""

from functools import cache
from itertools import product

import numpy as np

from hdcs import datasets
from hdcs._runtime import Floats, Ints
from hdcs.fitting._screening import screen
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers import _chao_ning_liu as paper
from hdcs.studies.papers import _constants
from hdcs.studies.papers._layout import lay_out
from hdcs.studies.papers._report import Report
from hdcs.studies.papers._sweep_figure import sweep_figure

_SCREENED = 146
# In the reading without 1 / n, the constants for d = 1000 are taken to have a zero too many.
_MISPRINT = {1000: 10, 2000: 1}
# For each d, constants beside the printed ones, up to where the direction vanishes at n = 200.
_SWEEP = {1000: (0.003, 0.005, 0.008, 0.014), 2000: (0.007,)}
# Test rows for each d. At d = 1000 the printed constants are so small that a row takes seconds.
_TEST_ROWS = {1000: 4, 2000: 20}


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
        rows.append(paper.score_held_out(recipe, X[:, columns], y, train, order[n:]))
    return rows


def _at_constants(
    rng: np.random.Generator, d: int, n: int, test_rows: int, without_n: bool = False
) -> Rows:
    X, y, leaked = _mice_data()
    order, fillers = rng.permutation(y.size)[: n + test_rows], rng.permutation(X.shape[1])
    columns = np.append(leaked, fillers[~np.isin(fillers, leaked)])[:d]
    X, y = X[np.ix_(order, columns)].astype(float), y[order]
    printed = _constants.printed_constants("mice", d=d, n=n)
    model, truth = paper.fit_on_raw_columns(X[:n], y[:n], printed[0]), {"new response": y[n:]}
    if not without_n:
        return _constants.score_constants(model, X[n:], truth, [*printed, *_SWEEP[d]])
    meant = {constant * _MISPRINT[d]: constant for constant in printed}
    rows = _constants.score_constants(model, X[n:], truth, meant, without_n)
    return [row | {"printed_C": meant[row["C"]]} for row in rows]


def mice(runner: Runner, replicates: int, quick: bool) -> Report:
    _mice_data()  # Find the file, or fail, once and not in every worker.
    sizes = (200, 500) if quick else (200, 500, 1000)
    counts = {1000: 1, 2000: 4} if quick else _TEST_ROWS
    settings = [{"d": d, "n": n} for d, n in product((1000, 2000), sizes)]
    fixed = runner.run("mice", _mice, settings, replicates)
    swept = runner.run(
        "mice", _at_constants, [s | {"test_rows": counts[s["d"]]} for s in settings], replicates
    )
    table = _constants.table_by_constant("mice", swept, fixed, ["d", "n"])
    other = [s | {"test_rows": counts[2000], "without_n": True} for s in settings]
    rows = runner.run("mice", _at_constants, other, replicates)
    table, distance = _constants.add_reading_without_n(table, rows, ["d", "n"])
    notes = [
        "'as written' is set up as for Boston: genotypes of 0, 1 and 2, no intercept, and lam' = C "
        f"lambda_max(X'X / n) sqrt(log(d) / n). Each split is scored on {counts[1000]} of its test "
        f"rows at d = 1000, and on {counts[2000]} at d = 2000.",
        "As written, the printed lengths are not reproduced: nearly all of ours are far shorter. "
        "They fall as C grows, where C is feasible. At d = 1000 the printed C are feasible only "
        "for n = 1000. The figure goes on to larger C. lambda_max is nearly proportional to d, "
        "so the constants printed for d = 1000 give a tenth of the lam' of those for d = 2000, "
        "although the printed lengths are alike. They may have a zero too many.",
        "'without 1/n' is not the paper's text, but a guess at its code: the half-width is z sigma "
        "(1 + sqrt(w'Gw)), without the 1 / n under the root, and C is ten times the printed one at "
        f"d = 1000. Each split is scored on {counts[2000]} rows. The median of |log(ours / "
        f"printed)| over its lengths is {distance:.3f}. The guess was made by looking at this "
        "table, so it explains the table and is not confirmed by it.",
        "The paper screens 146 SNPs on all the mice, which leaks the test rows, and so does the "
        "paper recipe here (by marginal correlation). The default screens on a quarter of the "
        "training rows and fits on the rest, so its cross-validation has not seen the screening.",
        paper.OTHER_COLUMNS,
    ]
    figures = {"sweep": sweep_figure(swept, table, "d", "n")}
    layouts = [
        lay_out(
            f"Table 6, d = {d}: coverage (length) of 95% prediction intervals",
            own,
            ["printed_C"],
            ["n"],
            paper.AT_EACH_CONSTANT | paper.WITHOUT_N,
            paper.AT_ANY_CONSTANT,
        )
        for d, own in table.groupby("d")
    ]
    return Report(f"Table 6 of {paper.CHAO_NING_LIU}", table, notes, figures, layouts)
