"""The least-squares form of a partial likelihood.

Its rows depend on the times that were observed. In the expected information, a row counts by its
chance of an event instead.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import optimize, sparse, special

from hdcs._inputs._scaling import Sample, Scaling
from hdcs._runtime import Floats
from hdcs.families._guided import Expected, Guided, without_outcome
from hdcs.inference.covariance._dependence import clustered_squares
from hdcs.inference.debiasing._working_sample import WorkingSample, whitened_columns
from hdcs.solvers.problem._hazards import Hazards, hazards
from hdcs.solvers.problem._risk_sets import RiskSets
from hdcs.solvers.storage._design import reciprocal
from hdcs.solvers.storage._stored import by_strips
from hdcs.solvers.storage._transformed import Map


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


def _stratum_basis(sets: RiskSets, root: Floats) -> Any:
    """Orthonormal rows: ``root`` in one stratum, and 0 elsewhere."""
    strata, own = np.repeat(np.cumsum(sets.opens) - 1, np.diff(sets.starts)), root[sets.order]
    entries = own * reciprocal(np.sqrt(np.bincount(strata, own**2)))[strata]
    return sparse.csr_array((entries, (strata, sets.order)), shape=(strata[-1] + 1, root.size))


@dataclass(frozen=True)
class _WithinStrata(WorkingSample):
    """Each stratum costs a row, and a row that is never at risk says nothing. Of matched pairs,
    under half are left, so a selection of controls that counted them all would fit every one."""

    lost: float = field(kw_only=True)

    @property
    def count(self) -> float:
        return max(super().count - self.lost, 1.0)


@dataclass(frozen=True)
class Contrasts(Guided):
    """The least-squares form of the partial likelihood of ``source``, about the linear predictor
    ``eta``. It is exact in the score and the information."""

    eta: Floats = field(kw_only=True)
    risks: Hazards = field(kw_only=True)
    hides_outcome: bool = field(default=True, kw_only=True)

    @classmethod
    def at(cls, sample: Sample, sets: RiskSets, eta: Floats, pull: Floats | None = None) -> Self:
        """``pull`` is Firth's adjustment, on the scale of the contrasts."""
        risks = hazards(sets, eta)
        noise = risks.root.noise if pull is None else risks.root.noise + pull
        form = _form(sample, risks.contrasts(eta) + noise, risks.contrasts, risks.adjoint)
        return cls(**form, source=sample, eta=eta, risks=risks)

    @cached_property
    def design_effect(self) -> float:
        """How many times clusters raise the variance of a column's score, on average."""
        if self.rows.clusters is None:
            return 1.0
        risks, rows = self.risks, self.rows

        def variances(part: Floats) -> Floats:
            return clustered_squares(risks.score_residuals(risks.restored(part))[0], rows)

        return max(by_strips(self.Xt, variances).sum() / max(self.width, 1) / self.y.size, 1.0)

    @property
    def known_variance(self) -> float:
        return self.design_effect / self.y_spread**2

    def transformed(self, values: Floats) -> Floats:
        return self.risks.contrasts(values)

    @cached_property
    def expected(self) -> Expected:
        events = _expected_events(self.risks, self.eta + self.risks.sets.offset)
        if self.hides_outcome and self.rows.weights_if("sampling") is not None:
            weights = self.risks.sets.weights
            events = events * without_outcome(events / weights, weights, self.source.y > 0)
        root = np.sqrt(events)
        basis = _stratum_basis(self.risks.sets, root)

        def centred(values: Floats) -> Floats:
            return np.asarray(values - values @ basis.T @ basis)

        y = centred(root * self.eta + self.risks.residual * reciprocal(root))
        form = _form(self.source, y, lambda v: centred(v * root), lambda v: centred(v) * root)
        idle = (root == 0) * (1 if self.rows.repeats is None else self.rows.repeats)
        lost = idle.sum() + np.count_nonzero(np.bincount(self.rows.follow_up.stratum, root)) - 1
        return Expected(_WithinStrata(**form, lost=float(lost)), root)
