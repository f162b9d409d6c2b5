"""The checked data of one regression."""

from dataclasses import dataclass

from hdcs._inputs._features import Features
from hdcs._inputs._tables import Table
from hdcs._typing import Floats


@dataclass(frozen=True)
class Training:
    """``dropped`` counts the rows that a formula left out for their missing values."""

    table: Table
    y: Floats
    features: Features
    dropped: int = 0
