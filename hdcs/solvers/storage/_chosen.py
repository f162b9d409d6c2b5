"""Some columns of a stored matrix, which stay where they are."""

from typing import Any

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs.solvers.storage._stored import ALL, OfStrip, Stored


class Chosen(Stored):
    """The ``columns`` are in increasing order."""

    def __init__(self, source: Stored, columns: Ints) -> None:
        super().__init__(columns.size, source.shape[1])
        self._source, self._columns, self.inverse = source, columns, source.inverse[columns]
        self.threads, self.on_cluster = source.threads, source.on_cluster

    def _own(self, columns: Any) -> Ints:
        return self._columns[self._positions(columns)]

    def tile(self, columns: Ints, rows: slice = ALL, precision: Any = float) -> Floats:
        return self._source.tile(self._own(columns), rows, precision)

    def products(self, vectors: Floats, precision: Any = float, columns: Any = None) -> Floats:
        return self._source.products(vectors, precision, self._own(columns))

    def combine(self, columns: Ints, coefs: Floats, precision: Any = float) -> Floats:
        return self._source.combine(self._own(columns), coefs, precision)

    def gram(
        self, left: Any, right: Any = None, weights: Floats | None = None, precision: Any = float
    ) -> Floats:
        right = None if right is None else self._own(right)
        return self._source.gram(self._own(left), right, weights, precision)

    def map(
        self,
        function: OfStrip,
        columns: Any = None,
        width: int | None = None,
        precision: Any = float,
        label: str | None = None,
    ) -> list[Any]:
        chosen = self._columns

        def renumbered(values: Floats, places: Ints) -> Any:
            return function(values, np.searchsorted(chosen, places))

        return self._source.map(renumbered, self._own(columns), width, precision, label)
