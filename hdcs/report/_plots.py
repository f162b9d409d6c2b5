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


def survival(curves: pd.DataFrame, bands: pd.DataFrame | None, rising: bool, ax: Any) -> Any:
    """A step function for each row. Up to ten are named. ``bands`` has each row's ``lower`` and
    ``upper`` ends at the same times, row after row."""
    ax, few, times = axes(ax), len(curves) <= 10, curves.columns
    for k, (label, curve) in enumerate(curves.iterrows()):
        style = {"label": literal(label)} if few else {"color": BLUE, "alpha": 0.3}
        (line,) = ax.step([0, *times], [1 - rising, *curve], where="post", **style)
        if bands is not None:
            lower, upper = bands.to_numpy()[k * times.size : (k + 1) * times.size].T
            shade = {"color": line.get_color(), "alpha": 0.15, "linewidth": 0, "step": "post"}
            ax.fill_between(times, lower, upper, curve.notna() & (upper - lower < 1), **shade)
    ylabel = "chance of the event" if rising else "chance of no event"
    ax.set(xlabel="time", ylabel=ylabel, ylim=(0, None if rising else 1.02), xlim=(0, None))
    if few:
        ax.legend(frameon=False)
    return ax


def schoenfeld(frame: pd.DataFrame, feature: object, ax: Any) -> Any:
    """Scaled residuals at each event's ``place``, with their smooth and a 95% band. The axis is
    marked in units of ``time``."""
    ax, place, half = axes(ax), frame["place"], 1.96 * frame["error"]
    ax.plot(place, frame["residual"], ".", color=GREY, markersize=3)
    shade = {"color": BLUE, "alpha": 0.25, "linewidth": 0}
    ax.fill_between(place, frame["smooth"] - half, frame["smooth"] + half, **shade)
    ax.plot(place, frame["smooth"], color=BLUE, label="smooth, with a 95% band")
    ax.axhline(frame["overall"].iloc[0], color=ORANGE, linestyle="--", label="constant ratio")
    evenly = np.interp(np.linspace(place.min(), place.max(), 8)[1:-1], place, frame["time"])
    marks = np.unique([float(f"{time:.2g}") for time in evenly])
    ax.set_xticks(np.interp(marks, frame["time"], place), [f"{time:g}" for time in marks])
    ax.set(xlabel="time", ylabel=f"log hazard ratio of {literal(feature)}")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def calibration(groups: pd.DataFrame, confidence: str, ax: Any) -> Any:
    """Each group's observed mean, with its interval, against its predicted one."""
    ax = axes(ax)
    for name, own in groups.groupby("curve", sort=False):
        label = f"{name}, with {confidence} intervals"
        (line,) = ax.plot(own["predicted"], own["observed"], "o-", markersize=4, label=label)
        ax.vlines(own["predicted"], own["lower"], own["upper"], color=line.get_color(), alpha=0.6)
    middle = groups["predicted"].mean()
    ax.axline((middle, middle), slope=1, color=GREY, linewidth=0.8, label="perfect calibration")
    ax.set(xlabel="predicted for held-out rows", ylabel="observed")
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
