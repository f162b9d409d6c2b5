"""Zhou, Li and Zhou: Figures 1 to 7."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hdcs._quantiles import chi2_upper
from hdcs._typing import Floats
from hdcs.datasets import make_stein_design
from hdcs.report._plots import GREY
from hdcs.sets.stein._balls import AdaptiveBall
from hdcs.sets.stein._base import MeanSetEstimator
from hdcs.sets.stein._estimator import TwoStepStein
from hdcs.sets.stein._oracles import OracleLasso, TwoStepLasso
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner, average
from hdcs.studies.papers._report import Report, panels

_PAPER = (
    'Zhou, Li and Zhou, "Honest confidence sets for high-dimensional regression by projection '
    'and shrinkage"'
)
_SIGNALS = (0.1, 0.3, 0.5, 0.7, 0.9, 1.0, 2.0, 3.0, 4.0, 5.0)
_MAIN = ("stein_volume", "calibrated", "sigma_free", "adaptive", "oracle")
_LABELS = {
    "stein_volume": "Stein (paper)",
    "stein_diameter": "Stein, diameter",
    "calibrated": "default, sigma known",
    "sigma_free": "default, sigma unknown",
    "adaptive": "adaptive ball",
    "oracle": "oracle lasso",
    "lasso_volume": "two-step lasso",
    "lasso_diameter": "lasso, diameter",
}
_NOTES = [
    "The paper plots its results and prints no numbers, so there is no printed column. "
    "'stein_volume' and 'stein_diameter' are the paper recipe; 'calibrated' and 'sigma_free' are "
    "the default with and without sigma. The last always uses lam='cv'.",
    "For a cross-validated lam the paper scales the oracle's constant until it covers, by "
    "factors that it does not print. Here the constant is simulated at the chosen lam.",
]


def _model(method: str, limits: Floats, **fit: Any) -> MeanSetEstimator:
    name, _, criterion = method.partition("_")
    if name == "stein":
        return TwoStepStein(1.0, recipe="paper", criterion=criterion, **fit)
    if name == "lasso":
        return TwoStepLasso(1.0, sparsity=limits.size, criterion=criterion, **fit)
    return {
        "adaptive": AdaptiveBall(1.0, **fit),
        "oracle": OracleLasso(1.0, sparsity=limits.size, signal=limits, **fit),
        "calibrated": TwoStepStein(1.0, **fit),
        "sigma_free": TwoStepStein(**fit).set_params(lam="cv"),
        "plug_in": TwoStepStein("scaled", recipe="paper", **fit),
    }[method]


def stein_replicate(
    rng: np.random.Generator,
    design: str,
    scenario: str,
    lam: str,
    b: float,
    nonzero: int,
    methods: str,
) -> Rows:
    """One data set at the paper's settings: 5-fold CV and no intercept, as its authors ran."""
    sim = make_stein_design(
        design=design, scenario=scenario, signal=b, n_nonzero=nonzero, random_state=rng
    )
    fit = {"lam": "theoretical" if lam == "val" else lam, "cv": 5, "fit_intercept": False}
    seed, rows = int(rng.integers(2**31)), []
    for method in methods.split(","):
        model = _model(method, sim.limits, **fit, n_jobs=1, random_state=seed)
        region = model.fit(sim.data, sim.target, sim.selection).confidence_set()
        rows.append(
            {
                "method": method,
                "coverage": region.contains(sim.mean),
                "radius": region.rms_radius,
                "rank": region.parts["rank"].sum(),
            }
        )
    return rows


def stein_settings(
    nonzero: int, methods: Sequence[str], **levels: Sequence[Any]
) -> list[dict[str, Any]]:
    """Every combination of ``design``, ``scenario``, ``lam`` and ``b``."""
    common = {"nonzero": nonzero, "methods": ",".join(methods)}
    return [dict(zip(levels, values, strict=True)) | common for values in product(*levels.values())]


def _radius_figure(table: pd.DataFrame, methods: Sequence[str], down: str, across: str) -> Any:
    figure, grid = panels(table[down].nunique(), table[across].nunique())
    for ax, (names, panel) in zip(
        grid.flat, table.groupby([down, across], sort=False), strict=True
    ):
        for method in methods:
            line = panel[panel["method"] == method]
            width = 4.0 if method == methods[0] else 1.5  # The next line often lies on the first.
            points = line["b"], line["radius"], line["radius_se"]
            ax.errorbar(*points, marker=".", linewidth=width, elinewidth=1, label=_LABELS[method])
        ax.axhline(
            np.sqrt(chi2_upper(0.05, 200) / 200),
            color=GREY,
            linestyle="--",
            label="chi-square ball",
        )
        ax.set(title=", ".join(names), xlabel="b", ylabel="RMS radius")
        if panel["radius"].max() > 4:
            ax.set_yscale("log", base=2)
            ax.yaxis.set_major_formatter("{x:g}")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _coverage_figure(table: pd.DataFrame, methods: Sequence[str], across: str) -> Any:
    figure, grid = panels(1, table[across].nunique(), height=4.0, sharey=True)
    for ax, (name, panel) in zip(grid.flat, table.groupby(across, sort=False), strict=True):
        ax.boxplot(
            [panel["coverage"][panel["method"] == method] for method in methods], showmeans=True
        )
        ax.set_xticks(
            range(1, len(methods) + 1), map(_LABELS.get, methods), rotation=40, ha="right"
        )
        ax.axhline(0.95, color=GREY, linestyle="--")
        ax.set(title=name, ylabel="coverage by setting (triangle: mean)")
    return figure


def _run(
    name: str, runner: Runner, settings: list[dict[str, Any]], replicates: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = runner.run(name, stein_replicate, settings, replicates)
    return rows, average(rows, ["scenario", "design", "lam", "b", "method"], ["radius", "coverage"])


def stein(runner: Runner, replicates: int, quick: bool) -> Report:
    levels: dict[str, Sequence[Any]] = {
        "design": ["toeplitz"] if quick else ["toeplitz", "exp-decay", "equicorrelated"],
        "lam": ["val", "cv", "1se"],
        "b": (0.3, 3.0) if quick else _SIGNALS,
    }
    two_step = ("stein_volume", "stein_diameter", "lasso_volume", "lasso_diameter")
    settings = [
        *stein_settings(10, (*_MAIN, *two_step[1:]), scenario=["uniform"], **levels),
        *stein_settings(10, _MAIN, scenario=["mixed"], **levels),
    ]
    _, table = _run("stein", runner, settings, replicates)
    uniform, mixed = (table[table["scenario"] == name] for name in ("uniform", "mixed"))
    figures = {
        "figure1": _radius_figure(uniform, _MAIN, "design", "lam"),
        "figure2": _radius_figure(mixed, _MAIN, "design", "lam"),
        "figure3": _coverage_figure(table, _MAIN, "lam"),
        "figure4": _radius_figure(uniform, two_step, "design", "lam"),
        "figure5": _coverage_figure(uniform, two_step, "lam"),
    }
    return Report(f"Figures 1 to 5 of {_PAPER}", table, _NOTES, figures)


def stein_dense(runner: Runner, replicates: int, quick: bool) -> Report:
    levels: dict[str, Sequence[Any]] = {
        "design": ["equicorrelated"],
        "lam": ["1se"],
        "b": (0.3, 3.0) if quick else _SIGNALS,
    }
    settings = [
        *stein_settings(100, _MAIN, scenario=["uniform"], **levels),
        *stein_settings(200, _MAIN, scenario=["mixed"], **levels),
    ]
    rows, table = _run("stein-dense", runner, settings, replicates)
    figure, ((ax,),) = panels(1, 1, 6.0, 3.6)
    chosen = rows[(rows["method"] == "stein_volume") & (rows["scenario"] == "uniform")]
    ax.boxplot([ranks for _, ranks in chosen.groupby("b")["rank"]])
    ax.set(xticklabels=levels["b"], xlabel="b", ylabel="k, the strong features kept")
    figures = {
        "figure6ab": _radius_figure(table, _MAIN, "design", "scenario"),
        "figure6cd": _coverage_figure(table, _MAIN, "scenario"),
        "figure7": figure,
    }
    return Report(f"Figures 6 and 7 of {_PAPER}", table, _NOTES, figures)
