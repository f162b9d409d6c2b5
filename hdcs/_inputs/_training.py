"""The checked data of one regression."""

from dataclasses import dataclass, replace
from typing import Any

from hdcs._inputs._features import Features
from hdcs._inputs._row_structure import RowStructure, read_structure
from hdcs._inputs._tables import Table, read_training, require_varying
from hdcs._typing import Floats, Ints


@dataclass(frozen=True)
class Training:
    """``kept`` holds the positions of these rows among the ``total`` that the user gave. Of the
    others, a formula left out ``incomplete`` for missing values, and the rest have no weight."""

    table: Table
    y: Floats
    features: Features
    rows: RowStructure
    kept: Ints
    total: int
    incomplete: int = 0

    def facts(self) -> dict[str, Any]:
        """What a summary says of the rows."""
        causes = {
            "missing values": self.incomplete,
            "a weight of 0": self.total - self.incomplete - self.y.size,
        }
        dropped = "; ".join(f"{count}, for {cause}" for cause, count in causes.items() if count)
        return {
            "Rows": self.y.size,
            **({"Rows dropped": dropped} if dropped else {}),
            **self.rows.facts(),
        }


def read_regression(
    owner: Any, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
) -> Training:
    table, response = read_training(X, y)
    rows, kept = read_structure(table, sample_weight, groups, owner.get_params(deep=False))
    total = response.size
    if kept.size < total:
        table = replace(table, values=table.values[kept], rows=table.rows[kept])
        response = require_varying(response[kept])
    return Training(table, response, Features.of(table, owner), rows, kept, total)
