"""What the named methods share: each estimates one coefficient at a time."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Floats, Ints, Workers, _memory
from hdcs.inference.covariance._residuals import Residuals, stacked
from hdcs.inference.debiasing._bias import bias_exposure
from hdcs.inference.debiasing._scores import Account, Scores, dense
from hdcs.inference.models import WorkingProblem
from hdcs.solvers.storage._design import reciprocal


class Single(NamedTuple):
    """One standardised coefficient's estimate, row weights, residuals and controls."""

    estimate: float
    weights: Floats
    residuals: Residuals
    controls: Ints


class FeatureByFeature(ABC):
    """A `Debiaser` for single coefficients. ``cov_type`` is the covariance that its paper gives to
    independent rows."""

    name: str
    account: Account
    cov_type: str
    guarantee = (
        "as the rows grow, each interval covers as often as it states, if the rows are independent "
        "and few features predict the response or the feature. At usual sizes it can cover less."
    )

    def __init__(self, problem: WorkingProblem) -> None:
        self.problem, self.sample = problem, problem.working
        self.residuals = problem.debiaser.residuals
        # These are never penalised.
        self.kept = problem.fitted.kept_columns & self.sample.scaling.live

    def dense_columns(self, sample: Sample) -> Floats:
        size, advice = 3.0 * np.prod(sample.Xt.shape), "Use the default method, or fewer features."
        _memory.require(size, f"The design for method={self.account.name!r}", advice)
        return np.ascontiguousarray(sample.Xt[:])

    def from_residuals(self, of_y: Floats, of_d: Floats, controls: Ints) -> Single:
        """Robinson's regression of the response's residuals on the feature's."""
        sample, weights = self.sample, of_d * reciprocal(np.array([of_d @ of_d]))
        weights *= of_d @ of_d > 1e-10 * of_d.size  # Otherwise the controls explain it exactly.
        values, basis = of_y - (weights @ of_y) * of_d, np.vstack([of_d, sample.constant])
        basis = linalg.orth(basis.T)
        df = sample.count - basis.shape[1]
        residuals = Residuals(values, basis, values @ values / df, df, sample.rows)
        return Single(weights @ of_y, weights, residuals, controls)

    @abstractmethod
    def single(self, j: int) -> Single: ...

    def estimate(self, loadings: Any, workers: Workers) -> Scores:
        x, n = dense(loadings), self.sample.y.size
        if not len(x):
            return Scores.of(np.zeros(0), np.zeros((0, n)), np.zeros(0, bool))
        chosen = np.abs(x).argmax(axis=1)
        sizes, blank = (
            x[np.arange(len(x)), chosen],
            Single(0, np.zeros(n), self.residuals, chosen[:0]),
        )
        found = workers.map(
            lambda i: self.single(chosen[i]) if sizes[i] else blank, range(len(x)), "intervals"
        )
        weights, parts = np.array([own.weights for own in found]) * sizes[:, None], []
        for own, row in zip(found, weights, strict=True):
            basis = copy(self)
            basis.residuals = own.residuals
            parts.append(self.problem.uncertainty(basis, row[None]))
        errors = stacked(parts, np.ones(len(x)))
        return Scores(
            np.array([own.estimate for own in found]) * sizes,
            weights,
            bias_exposure(self.sample, x, weights, np.full(x.shape[1], np.sqrt(n))),
            np.asarray(weights.any(axis=1) | (sizes == 0)),
            np.zeros(len(x)),
            [np.union1d(own.controls, np.flatnonzero(self.kept)) for own in found],
            errors=errors._replace(df=np.inf) if self.sample.rows.clusters is None else errors,
        )
