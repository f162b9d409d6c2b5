"""What every method of prediction is asked, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

from hdcs._inputs._tables import Table
from hdcs._runtime import Floats


@dataclass(frozen=True)
class Request:
    """New rows with their precision weights, and the error rate on the ``side`` or sides wanted."""

    rows: Table
    loadings: Floats
    weights: Floats | None
    alpha: float
    side: str

    @property
    def tail(self) -> float:
        """The error rate of each bound."""
        return self.alpha / 2 if self.side == "both" else self.alpha


class Bounds(NamedTuple):
    """For each new row, on the standardised scale. A bound that was not asked for is ignored."""

    centre: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, centre: Floats, half: Floats) -> "Bounds":
        return cls(centre, centre - half, centre + half)
