"""Which contrasts the design cannot identify."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._typing import Bools
from hdcs._warnings import DesignWarning, listing, warn
from hdcs.fitting._model import FittedRegression
from hdcs.solvers._duplicates import find_duplicates


def tells_copies_apart(
    model: FittedRegression, loadings: Any, labels: pd.Index
) -> tuple[Bools, tuple[str, ...]]:
    """The loadings that weigh identical columns differently, and the warning."""
    first, sign = find_duplicates(model.sample.Xt)
    copies = np.flatnonzero(first != np.arange(first.size))
    x = sparse.csc_array(loadings)
    own, original = x[:, copies], x[:, first[copies]].multiply(sign[copies]).tocsc()
    rows, which = (abs(own - original) > 1e-6 * (abs(own) + abs(original))).nonzero()
    torn = np.isin(np.arange(len(labels)), rows)
    if not torn.any():
        return torn, ()
    names, involved = model.features.labels, np.unique(copies[which])
    pairs = [f"{listing([names[j]])} repeats {listing([names[first[j]]])}" for j in involved[:4]]
    more = f"; so do {involved.size - 4} more" if involved.size > 4 else ""
    message = (
        f"{torn.sum()} estimate(s) get an infinite interval, since duplicated columns cannot "
        f"be told apart: {'; '.join(pairs)}{more}. Their joint effect is available from "
        "infer_contrast."
    )
    return torn, (warn(message, DesignWarning),)
