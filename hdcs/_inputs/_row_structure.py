"""How the rows differ and depend on each other: weights, offsets, clusters and time order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._inputs import _options
from hdcs._inputs._absorption import Absorption
from hdcs._inputs._labels import read_clusters, require_same_rows
from hdcs._inputs._tables import Table, read_vector
from hdcs._runtime import Floats, Ints, code
from hdcs.solvers.problem._follow_up import FollowUp, Timing

WEIGHT_TYPES = ("precision", "frequency", "sampling")


@dataclass(frozen=True)
class RowStructure:
    """``weights`` are all positive. ``clusters`` and ``cells`` are codes, from 0 without gaps.
    If clusters run two ways, ``crossed`` codes the factor that has fewer.

    Binomial counts are fitted with a row for each outcome. The rows that have the same features, or
    that came from one row of successes out of trials, are then one of ``cells``. In the second case
    ``trials`` says how many trials each of these rows is, and ``weights`` include that factor.

    ``absorbed`` codes the levels of each factor whose fixed effects are taken out of the data.
    In a Cox model, ``timing`` says when each row was at risk, and ``strata`` codes its baseline
    hazard.
    """

    weights: Floats | None = None
    weight_type: str = "precision"
    clusters: Ints | None = None
    in_time_order: bool = False
    offset: Floats | None = None
    cells: Ints | None = None
    trials: Floats | None = None
    absorbed: tuple[Ints, ...] = ()
    timing: Timing | None = None
    strata: Ints | None = None
    crossed: Ints | None = None

    @cached_property
    def follow_up(self) -> FollowUp:
        assert self.timing is not None
        return FollowUp(self.timing, self.strata, self.repeats, self.offset)

    def outcomes(self, y: Floats) -> Floats:
        """A number that is equal for rows with the same response, follow-up time included."""
        if self.timing is None:
            return y
        entries, exits = self.follow_up.clock
        return 2.0 * pd.factorize(entries * (exits.max() + 1) + exits)[0] + y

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
    def clusterings(self) -> tuple[Ints, ...]:
        return tuple(codes for codes in (self.clusters, self.crossed) if codes is not None)

    @property
    def dependent(self) -> bool:
        return self.clusters is not None or self.in_time_order

    @property
    def assumption(self) -> str:
        """What a guarantee says of the rows."""
        if self.in_time_order:
            return "the series is stationary"
        if self.crossed is not None:
            return "rows that share no cluster are independent"
        return f"the {'rows' if self.clusters is None else 'clusters'} are independent"

    def count(self, n: int) -> float:
        """How many observations ``n`` rows are. Frequency weights count for themselves, and each
        absorbed effect beyond the intercept uses one up."""
        return (n if self.repeats is None else int(self.repeats.sum() + 1e-6)) - self.effects

    @cached_property
    def absorption(self) -> Absorption | None:
        if not self.absorbed:
            return None
        ones = np.ones(self.absorbed[0].size)
        weights, repeats = (ones if own is None else own for own in (self.weights, self.repeats))
        return Absorption(self.absorbed, weights, repeats == 1)

    @property
    def effects(self) -> int:
        """The number of absorbed effects, less the one that the intercept stands for."""
        return 0 if self.absorption is None else self.absorption.count

    @property
    def singletons(self) -> int:
        """The number of rows that an absorbed effect fits exactly."""
        return 0 if self.absorption is None else int(self.absorption.singletons.sum())

    def within(self, values: Floats) -> Floats:
        """What the absorbed effects leave of each row of ``values``, which are already multiplied
        by the roots of the weights."""
        if self.absorption is None:
            return values
        plain = values / (root := np.sqrt(self.absorption.weights))
        return np.asarray(root * self.absorption.without(plain, self.absorption.effects(plain)))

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
        coded = ("clusters", "crossed", "cells", "strata")
        taken: dict[str, Any] = {
            "absorbed": tuple(pd.factorize(codes[rows])[0] for codes in self.absorbed),
            "timing": None if self.timing is None else self.timing.take(rows),
        }
        for name in ("weights", "offset", "trials", *coded):
            if (values := getattr(self, name)) is not None:
                taken[name] = pd.factorize(values[rows])[0] if name in coded else values[rows]
        return replace(self, **taken)

    def facts(self) -> dict[str, Any]:
        """What a summary says of them."""
        facts: dict[str, Any] = {}
        if self.weights is not None:
            facts["Weights"] = f"{self.weight_type}, summing to {self.weights.sum():.6g}"
        if sizes := [np.bincount(codes) for codes in self.clusterings]:
            each = (f"{own.size}, of {own.min()} to {own.max()} rows" for own in sizes)
            facts["Clusters"] = "; crossed with ".join(each)
        if self.absorption is not None:
            facts["Fixed effects"] = f"{' + '.join(map(str, self.absorption.sizes))}, absorbed"
        if self.singletons:
            facts["Singletons"] = f"{self.singletons} rows, which the errors do not count"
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


def _outermost(clusterings: list[Ints]) -> list[Ints]:
    """The factor with more levels first. One that is nested in the other adds nothing to it."""
    if len(clusterings) < 2:
        return clusterings
    fine, coarse = sorted(clusterings, key=lambda codes: -codes.max())
    cells = pd.unique(fine * (coarse.max() + 1) + coarse).size
    return [coarse] if cells == fine.max() + 1 else [fine, coarse]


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
    clusterings = [] if groups is None else read_clusters(groups, n, labels)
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
    clusterings = [pd.factorize(codes[kept])[0] for codes in clusterings]
    rows = RowStructure(weights, weight_type, None, in_time_order, offset).take(kept)
    named: Any = zip(("clusters", "crossed"), _outermost(clusterings), strict=False)
    rows = replace(rows, **dict(named))
    repeats = rows.weights_if("frequency")
    if repeats is not None and (repeats % 1).any():
        raise ValueError(
            f"Frequency weights count rows, so they must be whole; got "
            f"{repeats[repeats % 1 > 0][0]:g}. For survey weights, use weight_type='sampling'."
        )
    if any(codes.max() == 0 for codes in clusterings):
        raise ValueError(
            f"{code('groups')} puts every row in one cluster, and at least 2 are needed."
        )
    if in_time_order and (clusterings or repeats is not None):
        raise ValueError(
            "cov_type='HAC' is for one series with one row a period, so it takes neither "
            f"{code('groups')} nor frequency weights. For a panel, leave cov_type out and give "
            f"its units as {code('groups=')}: any correlation within a unit is then allowed for."
        )
    return rows, kept
