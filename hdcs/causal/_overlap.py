"""Whether the two arms can be compared: their overlap, and the balance of the controls."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hdcs._runtime import Bools, Floats, counted
from hdcs.causal._nuisance import CrossFitting
from hdcs.solvers.storage._design import reciprocal

# A row with less chance than this of being in an arm has next to no counterpart there.
_EXTREME = 0.01


def beyond(estimand: str, propensity: Floats, limit: float) -> Bools:
    """Rows that are unlikely to be treated do no harm to the effect on the treated."""
    return np.asarray((propensity > 1 - limit) | ((propensity < limit) & (estimand != "att")))


def doubts(estimand: str, propensities: Floats, clip: float) -> Iterator[str]:
    """``propensities`` has a row for each split."""
    if clip == 0 and beyond(estimand, propensities, 1e-12).any():
        raise ValueError(
            "Some rows have a propensity of 0 or 1, so the other arm has nothing like them. Leave "
            "out the rows or the controls that decide the assignment, or give a positive clip."
        )
    limit = max(clip, _EXTREME)
    if count := int(beyond(estimand, propensities, limit).any(axis=0).sum()):
        done = f"Propensities were clipped at {clip:g}, and no row was dropped. " * (clip > 0)
        yield (
            f"Overlap is poor: {counted(count, 'row')} of {propensities.shape[1]} had a chance "
            f"under {limit:g} of being in one of the arms. {done}For such rows the effect rests on "
            "the model of the outcome alone. If they are many, restrict the population"
            + ", or use estimand='att'." * (estimand == "ate")
            + "." * (estimand != "ate")
        )


def balance(data: CrossFitting, inverse_chances: Floats) -> pd.DataFrame:
    X, arms = data.X.to_numpy(), np.array([data.assigned, ~data.assigned])
    before = arms * (1.0 if data.rows.weights is None else data.rows.weights)
    before, after = (w / w.sum(axis=1, keepdims=True) for w in (before, before * inverse_chances))
    means = before @ X
    variances = [w @ (X - mean) ** 2 for w, mean in zip(before, means, strict=True)]
    units = reciprocal(np.sqrt(np.mean(variances, axis=0)) * (np.ptp(X, axis=0) > 0))
    columns = {"treated": means[0], "untreated": means[1], "before": (means[0] - means[1]) * units}
    return pd.DataFrame(columns | {"after": (after[0] - after[1]) @ X * units}, data.X.columns)
