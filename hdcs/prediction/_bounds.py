"""What every method of prediction returns."""

from typing import NamedTuple

from hdcs._typing import Floats


class Bounds(NamedTuple):
    """For each new row, on the standardised scale."""

    centre: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, centre: Floats, half: Floats) -> "Bounds":
        return cls(centre, centre - half, centre + half)
