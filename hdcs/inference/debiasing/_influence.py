"""Linear functionals ``x'beta`` of the standardised coefficients, estimated in one batch.

A coefficient, a contrast and a mean differ only in the loading ``x``. Every method gives each
loading row weights ``a``, so that row ``i`` has the influence ``a_i epsilon_i`` on the estimate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from hdcs._runtime._threads import Workers, chunks
from hdcs._runtime._typing import Bools, Floats, Ints
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.debiasing._working_sample import WorkingSample


class Influence(NamedTuple):
    """``exposure`` is the bias, in standard errors, that one overlooked feature could cause.
    ``confounding`` is the z value of the evidence that many do."""

    estimates: Floats
    weights: Floats
    exposure: Floats
    estimable: Bools
    confounding: Floats


class Basis(Protocol):
    """What estimates rest on, with the words that a summary uses for it."""

    name: str
    guarantee: str
    sample: WorkingSample
    residuals: Residuals


class Method(Basis, Protocol):
    """A way to estimate any functional on ``sample``."""

    def estimate(self, loadings: Any, workers: Workers) -> Influence: ...


def picks(chosen: Ints, p: int) -> Any:
    """The sparse loadings that pick these coefficients."""
    entries = (np.ones(chosen.size), chosen, np.arange(chosen.size + 1))
    return sparse.csr_array(entries, shape=(chosen.size, p))


def dense(rows: Any) -> Floats:
    return np.asarray(rows.toarray() if sparse.issparse(rows) else rows)


def in_batches(
    solve: Callable[[Floats], Influence], loadings: Any, size: int, workers: Workers
) -> Influence:
    batches = chunks(loadings.shape[0], size) or [slice(0)]
    parts = workers.map(lambda rows: solve(dense(loadings[rows])), batches, "intervals")
    return Influence(*(np.concatenate(field) for field in zip(*parts, strict=True)))
