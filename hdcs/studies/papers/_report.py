"""What a reproduction produces, and how its tables are laid beside the paper's."""

from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import pandas as pd

from hdcs.studies._runner import average


@dataclass(frozen=True)
class Report:
    """``figures`` maps file stems to matplotlib figures. ``layouts`` are the text of the paper's
    tables; without any, ``table`` is shown as it is."""

    title: str
    table: pd.DataFrame
    notes: list[str]
    figures: dict[str, Any] = field(default_factory=dict)
    layouts: list[str] = field(default_factory=list)


def printed(name: str, keys: list[str]) -> pd.DataFrame:
    """A paper's table, with ``printed_`` before the names of its values."""
    with resources.files("hdcs.studies.papers").joinpath("printed", f"{name}.csv").open() as stream:
        table = pd.read_csv(stream)
    return table.rename(columns=lambda name: name if name in keys else f"printed_{name}")


def side_by_side(name: str, rows: pd.DataFrame, keys: list[str], values: list[str]) -> pd.DataFrame:
    """One line for each printed entry that was run: the printed, paper and default values."""
    table = printed(name, keys).merge(rows[keys].drop_duplicates(), on=keys)
    for recipe, own in rows.groupby("recipe", sort=False):
        means = average(own, keys, values).drop(columns="replicates").set_index(keys)
        table = table.join(means.add_prefix(f"{recipe}_"), on=keys)
    table["replicates"] = rows["replicate"].nunique()
    return table.sort_values(keys, kind="stable", ignore_index=True)


def panels(rows: int, columns: int, width: float = 3.4, height: float = 2.8, **shared: Any) -> Any:
    """A figure and its grid of axes, without pyplot, so that no window opens."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)
