"""Plots. Each draws on the axes it is given, or on new ones, and returns them."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import Floats

BLUE, ORANGE, GREY = "#1f6fb2", "#d1600f", "#777777"


def literal(label: object) -> str:
    """A label that matplotlib will not read as mathematics."""
    return str(label).replace("$", r"\$")


def axes(ax: Any, height: float = 4.2) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]


def forest(
    frame: pd.DataFrame,
    penalized: Floats | None,
    confidence: str,
    ax: Any,
    ratio: str | None = None,
) -> Any:
    """Estimates with their intervals, one to a line. An unbounded interval is dotted. A ``ratio``
    has a logarithmic axis."""
    ax = axes(ax, max(2.4, 1.2 + 0.26 * len(frame)))
    lines, bounded = np.arange(len(frame)), np.isfinite(frame["upper"].to_numpy())
    ax.hlines(lines[bounded], frame["lower"][bounded], frame["upper"][bounded], color=BLUE)
    for line in lines[~bounded]:
        ax.axhline(line, color=BLUE, linestyle=":")
    ax.plot(
        frame["estimate"], lines, "o", color=BLUE, markersize=4, label=f"estimate, {confidence}"
    )
    if penalized is not None:
        ax.plot(penalized, lines, "x", color=ORANGE, markersize=5, label="penalised fit")
    ax.axvline(1 if ratio else 0, color=GREY, linewidth=0.8)
    if ratio:
        ax.set_xlabel(ratio)
        _logarithmic(ax)
    ax.set_yticks(lines, [literal(label) for label in frame.index])
    ax.set_ylim(max(len(frame), 1) - 0.5, -0.5)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def frequencies(shares: pd.Series, threshold: float, bound: float, ax: Any) -> Any:
    """Shares between 0 and 1, one to a line, and the threshold that has this bound."""
    ax, lines = axes(ax, max(2.4, 1.2 + 0.26 * len(shares))), np.arange(len(shares))
    ax.barh(lines, shares, 0.6, color=[BLUE if share >= threshold else GREY for share in shares])
    label = f"at most {bound:.2g} false selections are expected beyond this"
    ax.axvline(threshold, color=ORANGE, linestyle="--", label=label)
    ax.set_yticks(lines, [literal(label) for label in shares.index])
    ax.set(xlim=(0, 1), ylim=(len(shares) - 0.5, -0.5), xlabel="share of halves that select it")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax


def band(pointwise: pd.DataFrame, simultaneous: pd.DataFrame, confidence: str, ax: Any) -> Any:
    """A curve over its index, with both kinds of band."""
    ax = axes(ax)
    for frame, kind, opacity in (
        (simultaneous, "simultaneous", 0.15),
        (pointwise, "pointwise", 0.3),
    ):
        frame = frame.sort_index()
        shade = {"color": BLUE, "alpha": opacity, "linewidth": 0, "label": f"{confidence} {kind}"}
        ax.fill_between(frame.index, frame["lower"], frame["upper"], **shade)
    ax.plot(pointwise["estimate"].sort_index(), color=BLUE, label="estimate")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel=literal(pointwise.index.name), ylabel="component (centred)")
    ax.legend(frameon=False)
    return ax


def predictions(intervals: pd.DataFrame, observed: Floats, confidence: str, ax: Any) -> Any:
    """Observations against predictions, each with its interval."""
    ax = axes(ax)
    centre, lower, upper = (intervals[name].to_numpy() for name in ("prediction", "lower", "upper"))
    hit = (lower <= observed) & (observed <= upper)
    ends = np.concatenate([observed, lower, upper])
    ends = ends[np.isfinite(ends)] if observed.size else np.zeros(1)
    bounded = np.isfinite(lower) | np.isfinite(upper)  # An open end runs to the edge.
    lower, upper = np.maximum(lower, ends.min()), np.minimum(upper, ends.max())
    bars = {"color": BLUE, "alpha": 0.18, "label": f"{confidence} interval"}
    ax.vlines(centre[bounded], lower[bounded], upper[bounded], **bars)
    ax.plot(centre[hit], observed[hit], ".", color=BLUE, label=f"covered ({hit.sum()})")
    ax.plot(centre[~hit], observed[~hit], "x", color=ORANGE, label=f"missed ({(~hit).sum()})")
    ax.plot(np.sort(centre), np.sort(centre), color=GREY, linewidth=0.8)
    ax.set(xlabel="predicted", ylabel="observed")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _logarithmic(ax: Any) -> None:
    from matplotlib.ticker import LogLocator

    ax.set_xscale("log")
    if np.ptp(np.log10(ax.get_xlim())) < 3:  # The default labels would overlap.
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set(major_formatter="{x:g}", minor_formatter="")


def _strength_axis(ax: Any, lam: float, ylabel: str) -> Any:
    ax.axvline(lam, color=GREY, linestyle="--", linewidth=1)
    ax.set(xlabel="lam (dashed: the value in use)", ylabel=ylabel)
    if lam > 0:
        _logarithmic(ax)
    return ax


def cv_curve(grid: Floats, error: Floats, se: Floats, lam: float, loss: str, ax: Any) -> Any:
    ax = axes(ax)
    ax.errorbar(grid, error, se, fmt=".", color=BLUE, ecolor="#b5cfe6")
    return _strength_axis(ax, lam, f"CV {loss} ± 1 s.e.")


def path(grid: Floats, sizes: pd.DataFrame, index: int, ylabel: str, ax: Any) -> Any:
    """One line for each column of ``sizes``; the largest at the value in use are named."""
    ax = axes(ax)
    in_use = sizes.iloc[index].abs().to_numpy()
    named = [j for j in np.argsort(-in_use, kind="stable")[:6] if in_use[j] > 0]
    others = np.setdiff1d(np.flatnonzero(sizes.to_numpy().any(axis=0)), named)
    if others.size:
        ax.plot(grid, sizes.iloc[:, others].to_numpy(), color="#bbbbbb", linewidth=0.6)
    lines = [ax.plot(grid, sizes.iloc[:, j].to_numpy())[0] for j in named]
    if lines:
        ax.legend(lines, [literal(sizes.columns[j]) for j in named], frameon=False)
    return _strength_axis(ax, grid[index], ylabel)


def region(outline: Floats, centre: Floats, names: list[str], label: str, ax: Any) -> Any:
    """A convex set in the plane. Further calls on the same axes take further colours."""
    ax = axes(ax, 5.0)
    (line,) = ax.plot(*np.vstack([outline, outline[:1]]).T, label=literal(label))
    ax.fill(*outline.T, color=line.get_color(), alpha=0.12, linewidth=0)
    ax.plot(*centre, "o", color=line.get_color(), markersize=4)
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    ax.legend(frameon=False, fontsize="small")
    return ax


def coverage(rates: pd.Series, errors: pd.Series, nominal: float, ax: Any) -> Any:
    ax = axes(ax, 1.6 + 0.4 * len(rates))
    lines = np.arange(len(rates))
    ax.errorbar(rates, lines, xerr=2 * errors, fmt="o", color=BLUE)
    ax.axvline(nominal, color=GREY, linestyle="--")
    ax.set_yticks(lines, rates.index)
    ax.set(
        ylim=(len(rates) - 0.5, -0.5), xlabel="coverage ± 2 Monte Carlo errors (dashed: nominal)"
    )
    return ax


def survival(curves: pd.DataFrame, ax: Any) -> Any:
    """A step function for each row. Up to ten are named."""
    ax, few = axes(ax), len(curves) <= 10
    for label, curve in curves.iterrows():
        style = {"label": literal(label)} if few else {"color": BLUE, "alpha": 0.3}
        ax.step([0, *curves.columns], [1, *curve], where="post", **style)
    ax.set(xlabel="time", ylabel="chance of no event", ylim=(0, 1.02), xlim=(0, None))
    if few:
        ax.legend(frameon=False)
    return ax


def overlap(propensity: Floats, assigned: Any, role: str, ax: Any) -> Any:
    """A histogram for each arm, back to back."""
    ax, edges = axes(ax), np.linspace(0, 1, 41)
    for sign, rows, colour in ((1, assigned, BLUE), (-1, ~assigned, ORANGE)):
        counts = sign * np.histogram(propensity[rows], edges)[0]
        label = f"{'with' if sign > 0 else 'without'} the {role}"
        ax.stairs(counts, edges, fill=True, color=colour, label=label)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.yaxis.set_major_formatter(lambda count, _: f"{abs(count):g}")
    ax.set(xlim=(0, 1), xlabel=f"chance of the {role}, given the controls", ylabel="rows")
    ax.legend(frameon=False)
    return ax
