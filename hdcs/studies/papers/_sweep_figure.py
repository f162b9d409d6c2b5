"""Coverage and length along Chao, Ning and Liu's constant, with their printed points."""

from typing import Any

import pandas as pd

from hdcs.studies._runner import average
from hdcs.studies.papers._chao_ning_liu import MEASURES
from hdcs.studies.papers._report import panels

# Where the ticks fall in each decade, for a logarithmic axis that spans more than this factor.
_TICKS = ((50, (1, 3)), (6, (1, 2, 5)), (0, (1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8)))


def sweep_figure(swept: pd.DataFrame, table: pd.DataFrame, column: str, curve: str) -> Any:
    """A column of panels for each value of ``column``, and a colour for each value of ``curve``."""
    from matplotlib.lines import Line2D
    from matplotlib.ticker import LogLocator, NullFormatter

    means = average(swept, [column, curve, "C"], [*MEASURES, "feasible"])
    colours = {value: f"C{i}" for i, value in enumerate(means[curve].unique())}
    figure, axes = panels(2, means[column].nunique(), width=4.6, sharex="col")
    for (top, bottom), (label, panel) in zip(axes.T, means.groupby(column), strict=True):
        for value, own in panel.groupby(curve):
            points = table[(table[column] == label) & (table[curve] == value)]
            relaxed, colour = own[own["feasible"] < 0.5], colours[value]
            for ax, measure in zip((top, bottom), MEASURES, strict=True):
                ax.errorbar(own["C"], own[measure], own[f"{measure}_se"], color=colour, marker=".")
                ax.plot(relaxed["C"], relaxed[measure], "x", color=colour, markersize=8)
                ax.plot(
                    points["printed_C"], points[f"printed_{measure}"], "D", c=colour, mfc="none"
                )
        top.axhline(0.95, color="grey", linestyle=":")
        top.set(title=f"{column}: {label}", ylabel="coverage")
        bottom.set(xlabel="C, to which lam' is proportional", ylabel="length")
        bottom.set(xscale="log", yscale="log")
        for axis in (bottom.xaxis, bottom.yaxis):
            low, high = axis.get_view_interval()
            steps = next(steps for span, steps in _TICKS if high > span * low)
            axis.set_major_locator(LogLocator(subs=steps))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    marks = {"printed": "D"} | ({"mostly infeasible": "x"} if means["feasible"].min() < 0.5 else {})
    handles = [Line2D([], [], color=c, label=f"{curve}: {value}") for value, c in colours.items()]
    handles += [
        Line2D([], [], color="black", linestyle="", marker=mark, mfc="none", label=label)
        for label, mark in marks.items()
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return figure
