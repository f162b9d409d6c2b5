"""The user's matrix as blocks of columns, each in a storage of its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs.solvers.storage._held import Held, before_gathering
from hdcs.solvers.storage._stored import as_slice


class Blocks:
    """Each part is the places of some columns, and their values: an array, or a coded block
    such as `Calls`, or one that is `Held` by a worker."""

    ndim = 2

    def __init__(self, parts: Sequence[tuple[Ints, Any]], n: int) -> None:
        self.parts = [(places, block) for places, block in parts if places.size]
        self.shape = (n, sum(places.size for places, _ in parts))

    @property
    def on_cluster(self) -> bool:
        return any(isinstance(block, Held) for _, block in self.parts)

    def before_gathering(self) -> None:
        """Refuse or announce a dense copy of what lies on a cluster."""
        if held := [block for _, block in self.parts if isinstance(block, Held)]:
            before_gathering(1.0 * self.shape[0] * self.shape[1], held[0].itemsize > 0)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> "Blocks":
        """Some rows; or some rows of some columns."""
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        n, parts = np.arange(len(self))[rows].size, []
        if isinstance(columns, slice) and columns == slice(None):
            return Blocks([(places, block[rows, :]) for places, block in self.parts], n)
        wanted = np.arange(self.shape[1])[columns]
        for places, block in self.parts:
            here = np.flatnonzero(np.isin(wanted, places))
            if here.size == 0:
                continue
            order = np.argsort(places)
            own = order[np.searchsorted(places, wanted[here], sorter=order)]
            parts.append((here[np.argsort(own)], block[:, as_slice(np.sort(own))][rows, :]))
        return Blocks(parts, n)

    def toarray(self) -> Floats:
        out = np.empty(self.shape, order="F")
        for places, block in self.parts:
            out[:, as_slice(places)] = np.asarray(block)
        return out
