"""How features become the columns that are fitted."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import Table
from hdcs._runtime import Floats, Ints


class Columns:
    """Each feature is its own column. `Splines` gives each several."""

    starts: Ints | None = None

    def expand(self, values: Floats) -> Floats:
        return values

    def columns_of(self, features: Iterable[int]) -> Ints:
        return np.fromiter(features, np.int64)

    def unexpanded(self, sample: Sample) -> Sample:
        return sample

    def by_feature(self, sizes: Floats) -> Floats:
        """One number for each feature, from one for each column (along the last axis)."""
        return sizes

    def check_range(self, table: Table, labels: pd.Index) -> tuple[str, ...]:
        """Warn of new values that the columns are not defined for."""
        return ()

    def attributes(self, coef: Floats, labels: pd.Index) -> dict[str, Any]:
        """The public attributes that these columns add to the estimator's."""
        return {}
