"""The three kinds of figure in Zhou, Li and Zhou: radius, coverage, and the features kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import chi2_upper
from hdcs.report._plots import BLUE, GREY, ORANGE
from hdcs.studies.papers._report import panels

# Each method's label, and its colour in every figure.
STYLES = {
    "stein_volume": ("Stein (paper)", BLUE),
    "stein_diameter": ("Stein, diameter", "#17becf"),
    "calibrated": ("default, sigma known", ORANGE),
    "sigma_free": ("default, sigma unknown", "#2ca02c"),
    "adaptive": ("adaptive ball", "#c2185b"),
    "oracle": ("oracle lasso", "#9467bd"),
    "lasso_volume": ("two-step lasso", "#6d4c41"),
    "lasso_diameter": ("lasso, diameter", "#bcbd22"),
}


def _boxes(ax: Any, samples: Sequence[Any], methods: Sequence[str]) -> None:
    for place, (sample, method) in enumerate(zip(samples, methods, strict=True), 1):
        colour = STYLES[method][1]
        ax.boxplot(
            sample,
            positions=[place],
            widths=0.6,
            patch_artist=True,
            showmeans=True,
            boxprops={"facecolor": colour + "50", "edgecolor": colour},
            medianprops={"color": colour, "linewidth": 2.5},
            meanprops={"markerfacecolor": colour, "markeredgecolor": "black"},
            flierprops={"markeredgecolor": colour, "markersize": 4},
            whiskerprops={"color": colour},
            capprops={"color": colour},
        )


def radius_figure(table: pd.DataFrame, methods: Sequence[str], down: str, across: str) -> Any:
    figure, grid = panels(table[down].nunique(), table[across].nunique())
    for ax, (names, panel) in zip(
        grid.flat, table.groupby([down, across], sort=False), strict=True
    ):
        for method in methods:
            line, (label, colour) = panel[panel["method"] == method], STYLES[method]
            width = 4.0 if method == methods[0] else 1.5  # The next line often lies on the first.
            points = line["b"], line["radius"], line["radius_se"]
            ax.errorbar(
                *points, marker=".", linewidth=width, elinewidth=1, label=label, color=colour
            )
        radius = np.sqrt(chi2_upper(0.05, 200) / 200)
        ax.axhline(radius, color=GREY, linestyle="--", label="chi-square ball")
        ax.set(title=", ".join(names), xlabel="b", ylabel="RMS radius")
        if panel["radius"].max() > 4:
            ax.set_yscale("log", base=2)
            ax.yaxis.set_major_formatter("{x:g}")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def coverage_figure(table: pd.DataFrame, methods: Sequence[str], across: str) -> Any:
    figure, grid = panels(1, table[across].nunique(), height=4.4, sharey=True)
    for ax, (name, panel) in zip(grid.flat, table.groupby(across, sort=False), strict=True):
        _boxes(ax, [panel["coverage"][panel["method"] == method] for method in methods], methods)
        labels = [STYLES[method][0] for method in methods]
        ax.set_xticks(range(1, len(methods) + 1), labels, rotation=40, ha="right")
        ax.axhline(0.95, color=GREY, linestyle="--")
        ax.set(title=name)
    grid[0, 0].set(ylabel="coverage by setting (triangle: mean)")
    return figure


def rank_figure(rows: pd.DataFrame) -> Any:
    """The strong subspace's rank over the replicates, for each ``b``."""
    figure, ((ax,),) = panels(1, 1, 6.0, 3.6)
    signals, groups = zip(*rows.groupby("b"), strict=True)
    _boxes(ax, [own["rank"] for own in groups], [own["method"].iloc[0] for own in groups])
    ax.set_xticks(range(1, len(signals) + 1), [f"{b:g}" for b in signals])
    ax.set(xlabel="b", ylabel="k, the strong features kept (triangle: mean)")
    return figure
