"""Linear functionals ``x'beta`` of the standardised coefficients, estimated in one batch.

A coefficient, a contrast and a mean differ only in the loading ``x``. Every method gives each
loading row weights ``a``, so that row ``i`` has the influence ``a_i epsilon_i`` on the estimate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy import sparse

from hdcs._runtime import Bools, Floats, Ints, Workers, chunks
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.debiasing._working_sample import WorkingSample


class Scores(NamedTuple):
    """``exposure`` is the bias, in standard errors, that one overlooked feature could cause.
    ``confounding`` is the z value of the evidence that many do."""

    estimates: Floats
    weights: Floats
    exposure: Floats
    estimable: Bools
    confounding: Floats

    @classmethod
    def of(cls, estimates: Floats, weights: Floats, estimable: Bools) -> Self:
        """Those of a method that says nothing of overlooked features."""
        return cls(
            estimates, weights, np.zeros(estimates.size), estimable, np.zeros(estimates.size)
        )


class Basis(Protocol):
    """What estimates rest on, with the words that a summary uses for it."""

    name: str
    guarantee: str
    sample: WorkingSample
    residuals: Residuals


class Debiaser(Basis, Protocol):
    """A way to estimate any functional on ``sample``."""

    def estimate(self, loadings: Any, workers: Workers) -> Scores: ...


def picks(chosen: Ints, p: int) -> Any:
    """The sparse loadings that pick these coefficients."""
    entries = (np.ones(chosen.size), chosen, np.arange(chosen.size + 1))
    return sparse.csr_array(entries, shape=(chosen.size, p))


def dense(rows: Any) -> Floats:
    return np.asarray(rows.toarray() if sparse.issparse(rows) else rows)


def in_batches(
    solve: Callable[[Floats], Scores], loadings: Any, size: int, workers: Workers
) -> Scores:
    batches = chunks(loadings.shape[0], size) or [slice(0)]
    parts = workers.map(lambda rows: solve(dense(loadings[rows])), batches, "intervals")
    return Scores(*(np.concatenate(field) for field in zip(*parts, strict=True)))
