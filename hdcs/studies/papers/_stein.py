"""Zhou, Li and Zhou: Figures 1 to 7."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd

from hdcs.studies._runner import Runner, average
from hdcs.studies.papers._report import Report
from hdcs.studies.papers._stein_figures import coverage_figure, radius_figure, rank_figure
from hdcs.studies.papers._stein_replicate import stein_replicate

_PAPER = (
    'Zhou, Li and Zhou, "Honest confidence sets for high-dimensional regression by projection '
    'and shrinkage"'
)
_SIGNALS = (0.1, 0.3, 0.5, 0.7, 0.9, 1.0, 2.0, 3.0, 4.0, 5.0)
_MAIN = ("stein_volume", "calibrated", "sigma_free", "adaptive", "oracle")
# A checkpointed run takes every setting this many replicates further before it goes on.
_ROUND = 5
_NOTES = [
    "The paper plots its results and prints no numbers, so there is no printed column. "
    "'stein_volume' and 'stein_diameter' are the paper recipe; 'calibrated' and 'sigma_free' are "
    "the default with and without sigma. The last always uses lam='cv'.",
    "For a cross-validated lam the paper multiplies the oracle's constant at the theoretical lam "
    "by one factor for all settings, which it does not print. Here the constant is simulated at "
    "the chosen lam, for each data set.",
]


def stein_settings(
    nonzero: int, methods: Sequence[str], **choices: Sequence[Any]
) -> list[dict[str, Any]]:
    """Every combination of ``design``, ``scenario``, ``lam`` and ``b``."""
    common = {"nonzero": nonzero, "methods": ",".join(methods)}
    return [
        dict(zip(choices, values, strict=True)) | common for values in product(*choices.values())
    ]


def _run(
    name: str, runner: Runner, settings: list[dict[str, Any]], replicates: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    if runner.checkpoint is not None:  # So that a stopped run holds a whole, smaller study.
        for count in range(_ROUND, replicates, _ROUND):
            runner.run(name, stein_replicate, settings, count)
    rows = runner.run(name, stein_replicate, settings, replicates)
    return rows, average(rows, ["scenario", "design", "lam", "b", "method"], ["radius", "coverage"])


def oracle_note(table: pd.DataFrame, lam: str) -> str:
    """How the oracle lasso fares against the paper's Stein set under one rule for ``lam``."""
    own = table[table["lam"] == lam]
    wide = own.pivot(index=["scenario", "design", "b"], columns="method")
    radius, coverage = wide["radius"], wide["coverage"]
    smaller = int((radius["oracle"] < radius["stein_volume"]).sum())
    verdict = "reverses the paper's order" if 2 * smaller > len(wide) else "keeps the paper's order"
    return (
        f"With lam '{lam}' the result {verdict}: the oracle lasso is smaller than the Stein set in "
        f"{smaller} of {len(wide)} settings. Their mean radii are {radius['oracle'].mean():.3f} "
        f"and {radius['stein_volume'].mean():.3f}. The oracle covers "
        f"{coverage['oracle'].mean():.3f} on average and {coverage['oracle'].min():.2f} at worst, "
        f"and the Stein set {coverage['stein_volume'].mean():.3f} and "
        f"{coverage['stein_volume'].min():.2f}."
    )


def stein(runner: Runner, replicates: int, quick: bool) -> Report:
    choices: dict[str, Sequence[Any]] = {
        "design": ["toeplitz"] if quick else ["toeplitz", "exp-decay", "equicorrelated"],
        "lam": ["val", "cv", "1se"],
        "b": (0.3, 3.0) if quick else _SIGNALS,
    }
    two_step = ("stein_volume", "stein_diameter", "lasso_volume", "lasso_diameter")
    settings = [
        *stein_settings(10, (*_MAIN, *two_step[1:]), scenario=["uniform"], **choices),
        *stein_settings(10, _MAIN, scenario=["mixed"], **choices),
    ]
    _, table = _run("stein", runner, settings, replicates)
    uniform, mixed = (table[table["scenario"] == name] for name in ("uniform", "mixed"))
    figures = {
        "figure1": radius_figure(uniform, _MAIN, "design", "lam"),
        "figure2": radius_figure(mixed, _MAIN, "design", "lam"),
        "figure3": coverage_figure(table, _MAIN, "lam"),
        "figure4": radius_figure(uniform, two_step, "design", "lam"),
        "figure5": coverage_figure(uniform, two_step, "lam"),
    }
    notes = [
        *_NOTES,
        "In the paper the Stein set is smaller than the oracle lasso nearly everywhere, and under "
        "cross-validation the oracle's coverage falls below 0.5 in places. The oracle here is "
        "told the true sparsity and the coefficients' bounds, so no user could run it.",
        *(oracle_note(table, lam) for lam in choices["lam"]),
    ]
    return Report(f"Figures 1 to 5 of {_PAPER}", table, notes, figures)


def stein_dense(runner: Runner, replicates: int, quick: bool) -> Report:
    choices: dict[str, Sequence[Any]] = {
        "design": ["equicorrelated"],
        "lam": ["1se"],
        "b": (0.3, 3.0) if quick else _SIGNALS,
        "empty_set": [True],
    }
    settings = [
        *stein_settings(100, _MAIN, scenario=["uniform"], **choices),
        *stein_settings(200, _MAIN, scenario=["mixed"], **choices),
    ]
    rows, table = _run("stein-dense", runner, settings, replicates)
    chosen = rows[(rows["method"] == "stein_volume") & (rows["scenario"] == "uniform")]
    figures = {
        "figure6ab": radius_figure(table, _MAIN, "design", "scenario"),
        "figure6cd": coverage_figure(table, _MAIN, "scenario"),
        "figure7": rank_figure(chosen),
    }
    medians = ", ".join(
        f"{k:g} at b = {b:g}" for b, k in chosen.groupby("b")["rank"].median().items()
    )
    notes = [
        *_NOTES,
        oracle_note(table, "1se"),
        "The paper's thresholds end at 4 lam (Section 4.1), which the largest coefficients often "
        "pass here. Its Section 2.4 allows a threshold that leaves no feature, and its Figure 7 "
        "has k = 0 from b = 2 on. So 'stein_volume' is given one such threshold as well, through "
        f"thresholds=. The median k is {medians}.",
    ]
    return Report(f"Figures 6 and 7 of {_PAPER}", table, notes, figures)
