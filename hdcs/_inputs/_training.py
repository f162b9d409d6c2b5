"""The checked data of one regression."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from hdcs._inputs._classes import read_classes
from hdcs._inputs._features import Features
from hdcs._inputs._row_structure import RowStructure, read_structure
from hdcs._inputs._tables import Table, read_training, require_varying
from hdcs._typing import Floats, Ints
from hdcs._warnings import listing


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
    classes: Any = None  # The labels that ``y`` codes as 0 and 1, if it has any.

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
            **({"Imputed": self.table.imputed} if self.table.imputed else {}),
            **self.rows.facts(),
            **self._event(),
        }

    def _event(self) -> dict[str, str]:
        if self.classes is None:
            return {}
        event, other = (listing([label]) for label in self.classes[::-1].tolist())
        return {"Event": f"{event}, in {self.y.sum():.0f} rows, against {other}"}


def read_regression(
    owner: Any, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, offset: Any = None
) -> Training:
    classes = None
    if is_classifier(owner) and y is not None:
        y, classes = read_classes(y)
    table, response = read_training(X, y, compact=owner._keeps_storage())
    params = owner.get_params(deep=False)
    rows, kept = read_structure(table, sample_weight, groups, offset, params)
    total = response.size
    if kept.size < total:
        table = replace(table, values=table.values[kept], rows=table.rows[kept])
        if classes is not None and np.ptp(response[kept]) == 0:
            raise ValueError(
                "The rows of positive sample_weight hold one class, and two are needed."
            )
        response = require_varying(response[kept])
    return Training(table, response, Features.of(table, owner), rows, kept, total, classes=classes)
