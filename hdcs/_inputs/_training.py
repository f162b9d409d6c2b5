"""The checked data of one regression."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from hdcs._inputs._features import Features
from hdcs._inputs._fixed_effects import FixedEffects, absorb_effects
from hdcs._inputs._labels import read_factors
from hdcs._inputs._row_structure import RowStructure, read_structure
from hdcs._inputs._tables import Table, require_varying
from hdcs._runtime import Floats, Ints


@dataclass(frozen=True)
class Training:
    """``kept`` holds the positions of these rows among the ``total`` that the user gave. Of the
    others, a formula left out ``incomplete`` for missing values, ``joined`` became part of another
    row, and the rest have no weight.

    ``levels`` holds what the family keeps of the response's labels, and ``events`` what a summary
    says of the response. With ``trials``, ``y`` is each row's share of successes. With
    ``fixed_effects``, the table and ``y`` have lost them.
    """

    table: Table
    y: Floats
    features: Features
    rows: RowStructure
    kept: Ints
    total: int
    incomplete: int = 0
    levels: Any = None
    trials: Floats | None = None
    fixed_effects: FixedEffects | None = None
    events: dict[str, str] = field(default_factory=dict)
    joined: int = 0

    def take(self, rows: Ints) -> "Training":
        """Some of these rows."""
        return replace(
            self,
            table=replace(self.table, values=self.table.values[rows], rows=self.table.rows[rows]),
            y=self.y[rows],
            rows=self.rows.take(rows),
            kept=self.kept[rows],
            trials=None if self.trials is None else self.trials[rows],
        )

    def facts(self) -> dict[str, Any]:
        """What a summary says of the rows."""
        empty = "a weight of 0" if self.trials is None else "no trials or no weight"
        weightless = self.total - self.incomplete - self.joined - self.y.size
        causes = {"missing values": self.incomplete, empty: weightless}
        dropped = "; ".join(f"{count}, for {cause}" for cause, count in causes.items() if count)
        return {
            "Rows": self.y.size,
            **({"Rows dropped": dropped} if dropped else {}),
            **({"Imputed": self.table.imputed} if self.table.imputed else {}),
            **self.rows.facts(),
            **self.events,
        }


def read_rows(
    owner: Any,
    table: Table,
    y: Floats,
    sample_weight: Any = None,
    groups: Any = None,
    offset: Any = None,
    trials: Floats | None = None,
) -> Training:
    """The rows that have weight, once a family has read its response."""
    params = owner.get_params(deep=False)
    rows, kept = read_structure(table, sample_weight, groups, offset, params, trials)
    if kept.size < y.size:
        table = replace(table, values=table.values[kept], rows=table.rows[kept])
    trials = None if trials is None else trials[kept]
    return Training(table, y[kept], Features.of(table, owner), rows, kept, y.size, trials=trials)


def with_absorbed(data: Training, given: Table, absorb: Any) -> Training:
    """Without the effects of these factors. ``given`` has all the rows, whatever their weight."""
    factors = read_factors(absorb, data.total, given.rows if given.indexed else None, "absorb")
    require_varying(data.y)
    coded = [pd.factorize(labels[data.kept]) for labels in factors]
    rows = replace(data.rows, absorbed=tuple(codes for codes, _ in coded))
    levels = [own.rename(labels.name) for (_, own), labels in zip(coded, factors, strict=True)]
    values, response, effects = absorb_effects(data.table.values, data.y, rows, levels)
    table = replace(data.table, values=values)
    return replace(data, table=table, y=response, rows=rows, fixed_effects=effects)
