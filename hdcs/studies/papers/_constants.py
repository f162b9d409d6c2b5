"""Chao, Ning and Liu's intervals at each constant ``C``, and their place in a table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import Floats, Workers, two_sided
from hdcs.inference.debiasing import _published
from hdcs.inference.debiasing._raw_columns import raw_columns
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import average
from hdcs.studies.papers._chao_ning_liu import MEASURES
from hdcs.studies.papers._report import printed, side_by_side


def printed_constants(name: str, **setting: Any) -> list[float]:
    """The values of ``C`` in the lines of a printed table that have this setting."""
    table = printed(name, list(setting))
    lines = (table[list(setting)] == pd.Series(setting)).all(axis=1)
    return sorted(table.loc[lines, "printed_C"].unique().tolist())


def score_constants(
    estimator: Any,
    x: Floats,
    truths: dict[str, Floats],
    constants: Iterable[float],
    without_n: bool = False,
) -> Rows:
    """Score 95% intervals for the ``"mean"`` or ``"new response"`` at each constant, from one fit.

    The estimator's own methods refuse an infeasible constant. Here such a row takes the least
    feasible one, and ``feasible`` is the share of rows that did not have to. ``without_n`` takes
    ``sqrt(w'Gw)`` for the standard error, where the paper has ``sqrt(w'Gw / n)``.
    """
    model, rows = estimator._fitted(), []
    sample, n = model.sample, model.sample.y.size
    loadings = sample.scaling.apply(model.columns.expand(x))
    raw, solver = raw_columns(model, loadings), _published.direction_solver(model, model.intervals)
    scores, feasible = np.zeros((len(x), n)), np.ones(len(x), bool)
    for constant in sorted(set(constants), reverse=True):  # An infeasible row stays so.
        pending = raw._replace(loadings=raw.loadings[feasible])
        scores[feasible], used = _published.scores_at_constant(solver, pending, constant, Workers())
        feasible[np.flatnonzero(feasible)] = used == constant
        centre = loadings @ model.fit.coef + scores @ model.fit.residual / n
        spread = np.linalg.norm(scores, axis=1) / (np.sqrt(n) if without_n else n)
        halves = {
            "mean": two_sided(0.05, np.inf) * model.sigma * np.sqrt(spread**2 + sample.centre / n),
            "new response": _published.published_half_width(model.sigma, spread, 0.05),
        }
        for target, truth in truths.items():
            error = np.abs(sample.y_mean + sample.y_spread * centre - truth)
            covered, length = np.mean(error <= halves[target]), 2 * halves[target].mean()
            found = {"coverage": float(covered), "length": float(length)}
            rows.append(
                {"C": constant, "target": target, **found, "feasible": float(feasible.mean())}
            )
    return rows


def add_reading_without_n(
    table: pd.DataFrame, rows: pd.DataFrame, keys: list[str]
) -> tuple[pd.DataFrame, float]:
    """The table with ``without_n_*``, and the median of ``|log(that length / the printed
    one)|``."""
    by = [*keys, "printed_C"]
    ours = average(rows, by, MEASURES).drop(columns="replicates").set_index(by)
    table = table.join(ours.add_prefix("without_n_"), on=by)
    return table, float(np.log(table["without_n_length"] / table["printed_length"]).abs().median())


def table_by_constant(
    name: str, swept: pd.DataFrame, fixed: pd.DataFrame, keys: list[str], spread: bool = False
) -> pd.DataFrame:
    """The printed table, with ``paper_*`` at each line's own constant.

    ``fixed`` has the rows that no constant affects: the default, and the paper recipe with its
    usual fraction, which becomes ``fraction_*``. ``spread`` adds percentiles over the replicates.
    """
    by = [*keys, "C"]
    ours = average(swept, by, [*MEASURES, "feasible"]).drop(columns=["feasible_se", "replicates"])
    if spread:
        for percent in (5, 95):
            ends = swept.groupby(by)[MEASURES].quantile(percent / 100)
            ours = ours.join(ends.add_suffix(f"_p{percent}"), on=by)
    values = [*sorted(ours.columns[ours.columns.str.startswith(tuple(MEASURES))]), "feasible"]
    values.sort(key=lambda value: "_p" in value)
    ours = ours.set_index(by)[values].add_prefix("paper_").reset_index()
    others = side_by_side(name, fixed.replace({"recipe": {"paper": "fraction"}}), keys, MEASURES)
    table = others.merge(ours.rename(columns={"C": "printed_C"}), "left", [*keys, "printed_C"])
    groups = ("printed_", "paper_", "default_", "fraction_", "replicates")
    return table[[*keys, *(c for group in groups for c in table if c.startswith(group))]]
