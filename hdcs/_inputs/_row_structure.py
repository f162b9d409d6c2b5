"""How the rows differ and depend on each other: weights, offsets, clusters and time order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._inputs import _options
from hdcs._inputs._tables import Table, as_pandas, read_vector
from hdcs._runtime import Floats, Ints, code
from hdcs.solvers.problem._risk_sets import FollowUp

WEIGHT_TYPES = ("precision", "frequency", "sampling")
_ONE_WAY = {
    "groups": "Two-way clusters are not supported. Give the outermost of nested clusters; for a "
    "panel, give the units, and put the periods among the features.",
    "strata": "For a stratum in each combination of several factors, paste their labels together.",
    "absorb": "Only one factor can be absorbed. Give the one with the most levels, and put the "
    "others among the features and in keep.",
}


@dataclass(frozen=True)
class RowStructure:
    """``weights`` are all positive. ``clusters`` and ``cells`` are codes, from 0 without gaps.

    Binomial counts are fitted with a row for each outcome. The rows that have the same features, or
    that came from one row of successes out of trials, are then one of ``cells``. In the second case
    ``trials`` says how many trials each of these rows is, and ``weights`` include that factor.

    ``absorbed`` codes the levels of a factor whose fixed effects are taken out of the data.
    In a Cox model, each row was followed up to its ``times``, and ``strata`` codes its baseline
    hazard.
    """

    weights: Floats | None = None
    weight_type: str = "precision"
    clusters: Ints | None = None
    in_time_order: bool = False
    offset: Floats | None = None
    cells: Ints | None = None
    trials: Floats | None = None
    absorbed: Ints | None = None
    times: Floats | None = None
    strata: Ints | None = None

    def follow_up(self, events: Floats) -> FollowUp:
        assert self.times is not None
        return FollowUp(self.times, events, self.strata, self.repeats)

    def outcomes(self, y: Floats) -> Floats:
        """A number that is equal for rows with the same response, follow-up time included."""
        return y if self.times is None else 2.0 * pd.factorize(self.times)[0] + y

    def weights_if(self, weight_type: str) -> Floats | None:
        return self.weights if self.weight_type == weight_type else None

    @cached_property
    def relative(self) -> Floats | None:
        """The weights, scaled to average 1."""
        return None if self.weights is None else self.weights / self.weights.mean()

    @property
    def repeats(self) -> Floats | None:
        """How many observations each row is, if not one."""
        return self.weights if self.weight_type == "frequency" else self.trials

    @cached_property
    def merger(self) -> Any:
        """For successes out of trials, the sparse matrix that merges weighted rows into the rows
        that the user gave. Its columns are orthonormal."""
        assert self.cells is not None and self.weights is not None
        shares = self.weights / np.bincount(self.cells, self.weights)[self.cells]
        return sparse.csr_array((np.sqrt(shares), self.cells, np.arange(shares.size + 1)))

    @property
    def dependent(self) -> bool:
        return self.clusters is not None or self.in_time_order

    @property
    def assumption(self) -> str:
        """What a guarantee says of the rows."""
        if self.in_time_order:
            return "the series is stationary"
        return f"the {'rows' if self.clusters is None else 'clusters'} are independent"

    def count(self, n: int) -> float:
        """How many observations ``n`` rows are. Frequency weights count for themselves, and each
        absorbed effect beyond the intercept uses one up."""
        return (n if self.repeats is None else int(self.repeats.sum() + 1e-6)) - self.effects

    @property
    def effects(self) -> int:
        """The number of absorbed effects, less the one that the intercept stands for."""
        return 0 if self.absorbed is None else int(self.absorbed.max())

    def absorbed_leverage(self, n: int) -> Floats:
        """Each row's share of the weight of its absorbed level; zeros if nothing is absorbed."""
        if self.absorbed is None:
            return np.zeros(n)
        weights = np.ones(n) if self.weights is None else self.weights
        return np.asarray(weights / np.bincount(self.absorbed, weights)[self.absorbed])

    def level_means(self, values: Floats) -> Floats:
        """The weighted mean of each absorbed level, along the last axis."""
        assert self.absorbed is not None
        n = self.absorbed.size
        shares = sparse.csr_array((self.absorbed_leverage(n), self.absorbed, np.arange(n + 1)))
        return np.asarray(values @ shares)

    def within(self, values: Floats, weighted: bool = False) -> Floats:
        """What the absorbed effects leave of ``values``, along the last axis. ``weighted`` says
        that these are already multiplied by the roots of the weights."""
        if self.absorbed is None:
            return values
        root = np.sqrt(self.weights) if weighted and self.weights is not None else 1.0
        return np.asarray(values - root * self.level_means(values / root)[..., self.absorbed])

    def effective_count(self, n: int) -> float:
        """`count`, but for sampling weights Kish's ``(sum w)^2 / sum w^2``."""
        weights = self.weights_if("sampling")
        if weights is None:
            return self.count(n)
        each = weights if self.trials is None else weights / self.trials
        return float(weights.sum() ** 2 / (weights @ each))

    @property
    def unit_variance(self) -> float:
        """The noise variance of one observation of weight 1, over that of a weighted row."""
        weights = self.trials if self.weight_type == "sampling" else self.weights
        return 1.0 if weights is None else float(weights.mean())

    def take(self, rows: Ints) -> "RowStructure":
        taken, coded = {}, ("clusters", "cells", "absorbed", "strata")
        for name in ("weights", "offset", "trials", "times", *coded):
            if (values := getattr(self, name)) is not None:
                taken[name] = pd.factorize(values[rows])[0] if name in coded else values[rows]
        return replace(self, **taken)

    def facts(self) -> dict[str, Any]:
        """What a summary says of them."""
        facts: dict[str, Any] = {}
        if self.weights is not None:
            facts["Weights"] = f"{self.weight_type}, summing to {self.weights.sum():.6g}"
        if self.clusters is not None:
            sizes = np.bincount(self.clusters)
            facts["Clusters"] = f"{sizes.size}, of {sizes.min()} to {sizes.max()} rows"
        if self.absorbed is not None:
            facts["Fixed effects"] = f"{self.effects + 1}, absorbed"
        if self.strata is not None:
            facts["Strata"] = int(self.strata.max()) + 1
        return facts


INDEPENDENT = RowStructure()


def read_by_row(values: Any, n: int, labels: pd.Index | None, name: str) -> Floats:
    """A number for each row, or one for all."""
    if isinstance(values, str):
        raise ValueError(f"{name} may be a column's name only with from_formula. Pass the column.")
    require_same_rows(values, labels, name)
    each = np.full(n, values) if _options.is_number(values) else values
    return read_vector(each, name, n, labels).copy()


def read_weights(
    weights: Any, n: int, labels: pd.Index | None, name: str = "sample_weight"
) -> Floats:
    values = read_by_row(weights, n, labels, name)
    if (values < 0).any():
        raise ValueError(
            f"{name} has {(values < 0).sum()} negative value(s), down to {values.min():g}."
        )
    return values


def require_same_rows(values: Any, labels: pd.Index | None, name: str) -> None:
    """Refuse labelled values that belong to other rows, or to these in another order."""
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    if index is None or labels is None or len(index) != len(labels) or index.equals(labels):
        return
    raise ValueError(
        f"X and {name} have different index labels, or the same in a different order. Align "
        f"them, as {name}.loc[X.index] does, or pass an array to pair them by position."
    )


def read_labels(given: Any, n: int, rows: pd.Index | None, name: str) -> pd.Index:
    """A label of any kind for each row. ``name`` is ``groups``, ``absorb`` or ``strata``."""
    if isinstance(given, str):
        raise ValueError(f"{name} may be a column's name only with from_formula. Pass the column.")
    if isinstance(given, list | tuple) and 1 < len(given) < min(n, 4):
        raise ValueError(f"{name} lists {len(given)} things for {n} rows. {_ONE_WAY[name]}")
    require_same_rows(given, rows, name)
    given = as_pandas(given)
    frame = (
        given.to_frame()
        if isinstance(given, pd.Index)
        else pd.DataFrame(given if np.ndim(given) else [given])
    )
    if frame.shape[1] != 1:
        raise ValueError(
            f"{name} must be one column of labels; got shape {frame.shape}. {_ONE_WAY[name]}"
        )
    if len(frame) != n:
        raise ValueError(f"{name} has {len(frame)} entries where {n} are needed.")
    if missing := frame.iloc[:, 0].isna().sum():
        raise ValueError(f"{name} has {missing} missing label(s). Drop those rows first.")
    return pd.Index(frame.iloc[:, 0], tupleize_cols=False)


def read_clusters(groups: Any, n: int, labels: pd.Index | None) -> Ints:
    """Codes in order of appearance."""
    return np.asarray(pd.factorize(read_labels(groups, n, labels, "groups"))[0])


def read_structure(
    table: Table,
    sample_weight: Any,
    groups: Any,
    offset: Any,
    params: Mapping[str, Any],
    trials: Floats | None = None,
) -> tuple[RowStructure, Ints]:
    """The structure of the rows that have weight, and any ``trials``; and their positions."""
    n, labels = len(table.rows), table.rows if table.indexed else None
    weight_type = _options.choice(
        "weight_type", params.get("weight_type", "precision"), WEIGHT_TYPES
    )
    weights = None if sample_weight is None else read_weights(sample_weight, n, labels)
    clusters = None if groups is None else read_clusters(groups, n, labels)
    in_time_order = isinstance(cov_type := params.get("cov_type"), str) and cov_type == "HAC"
    kept = np.arange(n) if weights is None else np.flatnonzero(weights)
    if trials is not None:
        kept = kept[trials[kept] > 0]
        if kept.size < 2:
            raise ValueError(f"Only {kept.size} row(s) have trials and weight; 2 are needed.")
    elif kept.size < 3:
        raise ValueError(
            f"{code('sample_weight')} is zero for all but {kept.size} row(s); 3 are needed."
        )
    offset = None if offset is None else read_by_row(offset, n, labels, "offset")
    rows = RowStructure(weights, weight_type, clusters, in_time_order, offset).take(kept)
    repeats = rows.weights_if("frequency")
    if repeats is not None and (repeats % 1).any():
        raise ValueError(
            f"Frequency weights count rows, so they must be whole; got "
            f"{repeats[repeats % 1 > 0][0]:g}. For survey weights, use weight_type='sampling'."
        )
    if rows.clusters is not None and rows.clusters.max() == 0:
        raise ValueError(
            f"{code('groups')} puts every row in one cluster, and at least 2 are needed."
        )
    if in_time_order and (clusters is not None or repeats is not None):
        raise ValueError(
            "cov_type='HAC' is for one series with one row a period, so it takes neither "
            f"{code('groups')} nor frequency weights. For a panel, give {code('groups=')} alone: "
            "any correlation within a cluster is then allowed for."
        )
    return rows, kept
