"""The least-squares form of a partial likelihood, and how it is debiased.

Its rows depend on the times that were observed. A nodewise lasso on them would fit the outcome's
noise, and inflate every estimate as that many fitted columns do. So the lasso runs on the
*expected* information, in which a row counts by its chance of an event. Its residual is then a
covariate like any other, and its score and information are taken from the partial likelihood.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, optimize, sparse, special

from hdcs._inputs._scaling import Sample, Scaling
from hdcs._runtime import Bools, Floats, Ints, Workers
from hdcs.inference.covariance._dependence import clustered_squares
from hdcs.inference.debiasing._calibrated import Calibrated
from hdcs.inference.debiasing._scores import Scores, in_batches
from hdcs.inference.debiasing._working_sample import WorkingSample, whitened_columns
from hdcs.solvers.problem._risk_sets import Hazards, RiskSets, hazards, score_residuals
from hdcs.solvers.storage._design import reciprocal
from hdcs.solvers.storage._stored import Map, by_strips, combination


class _Expected(NamedTuple):
    """A sample whose rows were multiplied by ``root``, and centred in each stratum."""

    sample: WorkingSample
    root: Floats


def _form(sample: Sample, y: Floats, transform: Map, adjoint: Map) -> dict[str, Any]:
    """The fields of a working sample that has no intercept."""
    none, size = np.zeros(y.size), float(np.sqrt(np.mean(y**2)))
    Xt, _, spread = whitened_columns(sample.Xt, transform, none, adjoint)
    return {
        "Xt": Xt,
        "y": y / size,
        "scaling": Scaling(sample.scaling.mean, sample.scaling.spread * spread),
        "y_mean": 0.0,
        "y_spread": size,
        "centre": False,
        "rows": sample.rows,
        "intercept_weights": none,
        "whitened": True,
    }


def _expected_events(risks: Hazards, eta: Floats) -> Floats:
    """As if the times to the event and to censoring were exponential. The log odds of an event are
    then ``eta`` plus a constant."""
    weights = risks.sets.weights * (risks.expected > 0)
    events, bound = min(risks.expected.sum(), 0.99 * weights.sum()), np.abs(eta).max() + 50

    def excess(constant: float) -> float:
        return float(weights @ special.expit(eta + constant) - events)

    return np.asarray(weights * special.expit(eta + optimize.brentq(excess, -bound, bound)))


def _without_outcome(expected: Floats, weights: Floats, events: Bools) -> Floats:
    """Sampling weights that differ between events and censored rows, as in a case-cohort study,
    would give the outcome away. So each row gets the factor that a sampled row with its chance of
    an event has on average, in place of that of its own outcome."""
    if events.all():
        return expected
    chance, case, other = expected / weights, weights[events].mean(), weights[~events].mean()
    return expected / np.where(events, case, other) / (chance / case + (1 - chance) / other)


def _stratum_basis(sets: RiskSets, root: Floats) -> Any:
    """Orthonormal rows: ``root`` in one stratum, and 0 elsewhere."""
    strata, own = np.repeat(np.cumsum(sets.opens) - 1, np.diff(sets.starts)), root[sets.order]
    entries = own * reciprocal(np.sqrt(np.bincount(strata, own**2)))[strata]
    return sparse.csr_array((entries, (strata, sets.order)), shape=(strata[-1] + 1, root.size))


@dataclass(frozen=True)
class Contrasts(WorkingSample):
    """The least-squares form of the partial likelihood of ``source``, about the linear predictor
    ``eta``. It is exact in the score and the information."""

    source: Sample = field(kw_only=True)
    eta: Floats = field(kw_only=True)
    risks: Hazards = field(kw_only=True)
    hides_outcome: bool = field(default=True, kw_only=True)

    @classmethod
    def at(cls, sample: Sample, sets: RiskSets, eta: Floats) -> Self:
        risks = hazards(sets, eta)
        form = _form(sample, risks.contrasts(eta) + risks.noise, risks.contrasts, risks.adjoint)
        return cls(**form, source=sample, eta=eta, risks=risks)

    @cached_property
    def design_effect(self) -> float:
        """How many times clusters raise the variance of a column's score, on average."""
        if self.rows.clusters is None:
            return 1.0

        def variances(part: Floats) -> Floats:
            scores = score_residuals(self.risks, np.ascontiguousarray(part))[0]
            return clustered_squares(scores, self.rows)

        return max(by_strips(self.Xt, variances).sum() / max(self.width, 1) / self.y.size, 1.0)

    @property
    def known_variance(self) -> float:
        return self.design_effect / self.y_spread**2

    @property
    def design(self) -> WorkingSample:
        return self.expected.sample

    def recoded(self, Xt: Floats, columns: Ints) -> Self:
        inverse = self.source.scaling.spread[columns] * self.scaling.inverse[columns]
        mixing, source = linalg.lstsq(self.Xt[columns].T, Xt[columns].T)[0].T, self.source.Xt.copy()
        source[columns] = mixing * inverse @ source[columns]
        scaling = replace(self.source.scaling, spread=self.source.scaling.spread.copy())
        scaling.spread[columns] = self.scaling.spread[columns]
        return replace(self, Xt=Xt, source=replace(self.source, Xt=source, scaling=scaling))

    @cached_property
    def expected(self) -> _Expected:
        events = _expected_events(self.risks, self.eta)
        if self.hides_outcome and self.rows.weights_if("sampling") is not None:
            events = _without_outcome(events, self.risks.sets.weights, self.source.y > 0)
        root = np.sqrt(events)
        basis = _stratum_basis(self.risks.sets, root)

        def centred(values: Floats) -> Floats:
            return np.asarray(values - values @ basis.T @ basis)

        y = centred(root * self.eta + self.risks.residual * reciprocal(root))
        form = _form(self.source, y, lambda v: centred(v * root), lambda v: centred(v) * root)
        return _Expected(WorkingSample(**form), root)


class AlongExpected(Calibrated):
    """The calibrated method, with nodewise residuals from the expected information."""

    def __init__(self, sample: Contrasts, support: Ints, distinct_rows: int) -> None:
        super().__init__(sample, support, 0.0, distinct_rows)
        self._contrasts = sample
        self._guide = Calibrated(sample.expected.sample, support, 0.0, distinct_rows)

    def _row_weights(self, x: Floats, z: Floats, support: Ints) -> Floats:
        """The ``a`` along ``z`` with ``a'Xx = x'x``, and ``a'X_k = x_k`` on the support."""
        Xt, size = self.sample.Xt, np.linalg.norm(x)
        if size == 0:
            return np.zeros(z.size)
        anchor, length = combination(x[None] / size, Xt)[0], np.linalg.norm(z)
        others = Xt[support] - np.outer(x[support] / size, anchor)
        if support.size:
            _, values, basis = linalg.svd(others, full_matrices=False)
            basis = basis[values > 1e-7 * np.sqrt(z.size)]
            z = z - basis @ z @ basis
        overlap = z @ anchor
        found = abs(overlap) > 1e-9 * length * np.linalg.norm(anchor)
        return np.asarray(z * size / overlap if found else np.zeros(z.size))

    def estimate(
        self,
        loadings: Any,
        workers: Workers,
        controls: list[Ints] | None = None,
        lasso: bool = True,
    ) -> Scores:
        sample, (guide, root) = self._contrasts, self._contrasts.expected
        found = self._guide.estimate(
            guide.loadings_from(sample, loadings), workers, controls, lasso
        )
        directions = sample.risks.contrasts(found.weights * reciprocal(root))

        def solve(x: Floats, rows: slice) -> Scores:
            weights = np.zeros((len(x), root.size))
            for i, z in enumerate(directions[rows]):
                own = self.support if controls is None else controls[rows][i]
                weights[i] = self._row_weights(x[i], z, np.union1d(self.support, own))
            estimates = x[:, self.support] @ self._pilot.coef + weights @ self.residuals.values
            return Scores.of(estimates, weights, np.asarray(weights.any(axis=1) | ~x.any(axis=1)))

        observed = in_batches(solve, loadings, 16, Workers())
        # The guide takes the rows to be independent.
        confounding = found.confounding / np.sqrt(sample.design_effect)
        return observed._replace(exposure=found.exposure, confounding=confounding)
