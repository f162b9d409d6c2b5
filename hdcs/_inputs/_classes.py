"""A response of two classes, with labels of any kind."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._tables import as_array, as_pandas
from hdcs._warnings import listing


def read_classes(y: Any) -> tuple[Any, Any]:
    """``y`` as 0 and 1, in a container like its own, and the two labels.

    The event is the later label: in the order of a categorical's levels, or else when sorted.
    """
    y = as_pandas(y)
    given = y if isinstance(y, pd.Series | pd.DataFrame | pd.Categorical) else as_array(y, "y")
    if given.ndim == 0 or given.shape[1:] not in ((), (1,)):
        raise ValueError(f"y must be one column; got shape {given.shape}.")
    column = pd.DataFrame(given).iloc[:, 0].infer_objects()
    if column.dtype.kind == "c":
        raise ValueError("Complex data not supported: y is complex.")
    if absent := (column.isna() | column.isin([np.inf, -np.inf])).sum():
        raise ValueError(
            f"y has {absent} NaN (missing) or infinite label(s). Drop those rows first."
        )
    codes, labels = pd.factorize(column, sort=True)
    if len(labels) == 1:
        raise ValueError(f"y has only one class, {listing(labels)}, and two are needed.")
    if len(labels) > 2:
        continuous = column.dtype.kind == "f" and (column % 1 != 0).any()
        raise ValueError(
            "Unknown label type: y is continuous. DebiasedRegression is for such a response."
            if continuous
            else f"Only binary classification is supported, and y has {len(labels)} classes: "
            f"{listing(labels)}. Compare one with the rest, as in y == label."
        )
    coded: Any = (
        pd.Series(codes, column.index) if hasattr(given, "index") else codes.reshape(given.shape)
    )
    return coded, np.asarray(labels.tolist(), object if labels.dtype.kind not in "biuf" else None)
