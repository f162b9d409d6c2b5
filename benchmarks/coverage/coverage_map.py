"""The coverage map: one dial is turned at a time, across every change of route. And hard
designs."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.coverage.designs import replicate
from hdcs.studies._runner import average

PLOT = Path(__file__).parents[2] / "docs/evidence/coverage-map.png"
LOGISTIC, POISSON = {"family": "logistic"}, {"family": "poisson", "size": 0.3, "intercept": 1.0}
COX = {"family": "cox", "size": 0.5}
# Each panel's title: the design, its fixed settings, the dial and its values.
DIALS = {
    "Linear: features, n = 200": (
        "cross_section",
        {"correlation": 0.5},
        "p",
        [20, 98, 102, 300, 1000],
    ),
    "Linear: effects of 0.5": ("cross_section", {"size": 0.5}, "effects", [3, 10, 20, 40]),
    "Linear: size of 10 effects": (
        "cross_section",
        {"effects": 10, "correlation": 0.5},
        "size",
        [0.1, 0.2, 0.3, 1],
    ),
    "Linear: skew, 5 carriers": ("cross_section", {"carriers": 5}, "skew", [0, 0.5, 1, 1.5]),
    "Logistic: features, n = 600, a background": (
        "cross_section",
        LOGISTIC | {"n": 600, "background": 1.5},
        "p",
        [25, 35, 65, 80, 300],
    ),
    "Logistic: effects of 1": ("cross_section", LOGISTIC, "effects", [1, 3, 6, 10, 20]),
    "Logistic: size of 3 effects": ("cross_section", LOGISTIC, "size", [0.25, 0.5, 1, 2, 3]),
    "Logistic: intercept, 400 x 30": (
        "cross_section",
        LOGISTIC | {"n": 400, "p": 30},
        "intercept",
        [-3.5, -3, -2, -1, 0],
    ),
    "Poisson: features, n = 200": ("cross_section", POISSON, "p", [15, 25, 40, 50, 300]),
    "Poisson: effects of 0.3": ("cross_section", POISSON, "effects", [3, 10, 20]),
    "Poisson: intercept": ("cross_section", POISSON | {"size": 0.5}, "intercept", [-2, -1, 0, 1]),
    "Poisson: carriers, 200 x 20": (
        "cross_section",
        POISSON | {"p": 20},
        "carriers",
        [2, 5, 10, 40],
    ),
    "Cox: features, n = 200": ("cross_section", COX, "p", [10, 15, 30, 35, 300]),
    "Cox: effects of 0.5": ("cross_section", COX, "effects", [3, 10, 20]),
    "Cox: size of 3 effects": ("cross_section", COX, "size", [0.25, 1, 2]),
    "Cox: log baseline hazard": ("cross_section", COX, "intercept", [-2.5, -2, -1]),
    "Series: features, n = 200": ("series", {}, "p", [5, 30, 98, 102, 300]),
    "Series: persistence, 200 x 30": ("series", {}, "persistence", [0, 0.3, 0.6, 0.9, 0.97]),
    "Series of counts: persistence": (
        "series",
        {"family": "poisson"},
        "persistence",
        [0, 0.5, 0.9],
    ),
    "Forecast: horizon": ("forecast", {}, "horizon", [1, 3, 6, 12, 24]),
    "Local projection: horizon": ("forecast", {"shock": True}, "horizon", [1, 3, 6, 12]),
    "Lagged response: controls' persistence": ("lagged", {}, "persistence", [0, 0.5, 0.7, 0.9]),
    "Panel, not absorbed: effect in the features": ("panel", {}, "share", [0, 0.1, 0.2, 0.4, 0.7]),
    "Panel, absorbed: cluster size": ("panel", {"absorb": True}, "size", [2, 4, 8, 20]),
}
HARD = {
    "Persistent series, 200 x 30": ("series", {}),
    "Persistent series, with white noise": ("series", {"white": 0.5}),
    "Persistent counts, 200 x 250": ("series", {"family": "poisson", "p": 250}),
    "Six-step forecast": ("forecast", {}),
    "Local projection": ("forecast", {"shock": True}),
    "Lagged response": ("lagged", {}),
    "Lagged response, 60 columns": ("lagged", {"p": 60}),
    "Lagged response, without HAC": ("lagged", {"cov_type": "nonrobust"}),
    "Lagged response, controls at 0.9": ("lagged", {"persistence": 0.9}),
    "Lagged response of 0.9, alone": ("lagged", {"lag": 0.9, "size": 0.0, "persistence": 0.7}),
    "Lagged counts, controls at 0.9": ("lagged_counts", {}),
    "Predictive regression": ("predictive", {}),
    "Persistent confounders": ("confounded_series", {}),
    "Persistent confounders, counts": ("confounded_series", {"family": "poisson"}),
    "Panel, absorbed": ("panel", {"absorb": True}),
    "Panel, not absorbed": ("panel", {}),
    "Logistic, five strong effects": (
        "cross_section",
        LOGISTIC | {"n": 2000, "p": 90, "effects": 5, "size": 1.5},
    ),
    "Logistic, ten effects": ("cross_section", LOGISTIC | {"effects": 10}),
    "Logistic, a background": ("cross_section", LOGISTIC | {"n": 600, "p": 80, "background": 1.5}),
    "Confounding by a bend": ("bent_confounding", {}),
    "Decaying effects on genes": ("decaying", {}),
}
MEASURES = ["coverage", "length", "bias", "warned", "safe"]


def _hard(rng, name):
    design, settings = HARD[name]
    return replicate(rng, design, **settings)


def hard(runner, replicates, names=tuple(HARD)):
    """The bias is signed away from zero."""
    rows = runner.run("hard", _hard, [{"name": name} for name in names], replicates)
    return average(rows, ["name"], MEASURES).drop(columns=["length_se", "warned_se", "safe_se"])


def _point(rng, panel, value):
    design, settings, dial, _ = DIALS[panel]
    return replicate(rng, design, **settings | {dial: value})


def draw_map(table, path):
    figure, axes = plt.subplots(6, 4, figsize=(13, 15), sharey=True, layout="constrained")
    for ax, (panel, rows) in zip(axes.flat, table.groupby("panel", sort=False), strict=True):
        places = np.arange(len(rows))
        ax.axhline(0.95, color="0.6", linewidth=0.8)
        ax.bar(places, rows["warned"], 0.5, color="#f0c987", label="runs with a warning")
        ax.plot(places, rows["coverage"], "o-", color="#1f5fa6", label="coverage")
        ax.plot(places, rows["safe"], "x:", color="#2a7f4f", label="covered or warned")
        ticks = [
            f"{value:g}\n({length:.2f})"
            for value, length in zip(rows["value"], rows["length"], strict=True)
        ]
        ax.set(ylim=(0, 1.04), xticks=places, xticklabels=ticks)
        ax.set_title(panel, fontsize=10)
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("The dial's value, and in brackets the mean length of the 95% intervals")
    figure.savefig(path, dpi=90)
    plt.close(figure)


def coverage_map(runner, replicates, path=PLOT):
    """It also redraws the plot in the manual."""
    points = [
        {"panel": panel, "value": value}
        for panel, (*_, values) in DIALS.items()
        for value in values
    ]
    table = average(runner.run("map", _point, points, replicates), ["panel", "value"], MEASURES)
    draw_map(table, path)
    return table[["panel", "value", *MEASURES]]
