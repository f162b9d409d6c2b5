"""Plots of discoveries. ``scores`` has each feature's ``z``, and its ``group`` or -1."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import Floats
from hdcs.report._plots import GREY, axes, literal

_COLOURS = ("#d1600f", "#1f6fb2", "#2a8c4a", "#9440a8", "#b8202e", "#0f8c96")


def genome(scores: pd.DataFrame, names: Any, threshold: float, ax: Any) -> Any:
    """``scores`` also has each feature's ``block`` and ``position``."""
    ax = axes(ax, 3.6)
    ends = scores.groupby("block")["position"].agg(["min", "max"])
    widths = ends["max"] - ends["min"]
    gap = 0.01 * widths.sum() or 1.0
    starts = (widths + gap).cumsum() - widths - gap
    x = scores["position"] + scores["block"].map(starts - ends["min"])
    shades = np.where(scores["block"] % 2, "#c4c4c4", "#8f8f8f")
    ax.scatter(x, scores["z"], 4, shades, linewidths=0, rasterized=len(x) > 5000)
    for number in range(scores["group"].max() + 1):
        own, colour = (scores["group"] == number).to_numpy(), _COLOURS[number % len(_COLOURS)]
        name = (
            f"{literal(scores['z'][own].idxmax())} ({own.sum()})"
            if number < len(_COLOURS)
            else None
        )
        ax.scatter(x[own], scores["z"][own], 18, colour, linewidths=0, label=name)
    ax.axhline(threshold, color=GREY, linestyle="--", linewidth=0.8)
    if len(ends) > 1:
        labels = [literal(names[k]) for k in ends.index]
        ax.set_xticks(starts + widths / 2, labels, fontsize="x-small")
    ax.set(xlabel="position", ylabel="|z| alone (dashed: the threshold)", ylim=(0, None))
    if scores["group"].max() >= 0:
        ax.legend(title="group (size)", fontsize="small", title_fontsize="small")
    return ax


def tree(scores: pd.DataFrame, distances: Floats, ax: Any) -> Any:
    from scipy.cluster import hierarchy

    ax = axes(ax, max(2.4, 1.0 + 0.18 * len(scores)))
    order = [0]
    if len(scores) > 1:
        links = hierarchy.linkage(distances[np.triu_indices(len(scores), 1)], "average")
        drawn = hierarchy.dendrogram(
            links, orientation="right", link_color_func=lambda _: GREY, ax=ax
        )
        order = drawn["leaves"]
    leaves = scores.iloc[order]
    names = [literal(name) + f"  (group {g})" * (g >= 0) for name, g in leaves["group"].items()]
    ax.set_yticks(5 + 10 * np.arange(len(order)), names, fontsize="small")
    for label, group in zip(ax.get_yticklabels(), leaves["group"], strict=True):
        label.set_color(GREY if group < 0 else _COLOURS[group % len(_COLOURS)])
    ax.set(xlabel="1 - |correlation| (grey: in no group)", xlim=(-0.01, None))
    return ax
