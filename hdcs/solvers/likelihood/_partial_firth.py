"""The partial likelihood plus half the log determinant of its information: Firth's correction."""

import numpy as np

from hdcs._runtime import Floats
from hdcs.solvers.likelihood._unpenalised import Maximum
from hdcs.solvers.problem._hazards import Hazards, hazards
from hdcs.solvers.problem._links import safe_share
from hdcs.solvers.problem._risk_sets import RiskSets, log_likelihood
from hdcs.solvers.storage._design import reciprocal

_MOST_STEPS = 200


def _adjustment(risks: Hazards, white: Floats) -> Floats:
    """What the correction adds to each row's residual, given columns of unit information. In each
    risk set it is half the row's share, times the excess of its squared distance from the mean."""
    sets, steps = risks.sets, risks.steps
    means = risks.means(white) * reciprocal(steps.mass)

    def gathered(values: Floats) -> Floats:
        return risks.risk * sets.over_time(values * steps.hazard, values * steps.own_hazard)

    inner = np.sum(white * gathered(means), axis=0) - gathered(np.sum(means**2, axis=0))
    return np.asarray(risks.product(np.sum(white**2, axis=0)) / 2 - inner)


def maximise_with_firth(A: Floats, sets: RiskSets) -> Maximum:
    """On the rows of ``A``; dependent ones get the shortest solution. It is always finite."""
    values, vectors = np.linalg.eigh(hazards(sets, np.zeros(A.shape[1])).information(A))
    kept = values > 1e-13 * values.max(initial=0.0)
    turn = (vectors[:, kept] / np.sqrt(values[kept])).T
    B = turn @ A

    def at(coef: Floats) -> tuple[float, Hazards, Floats]:
        risks = hazards(sets, eta := coef @ B)
        values, vectors = np.linalg.eigh(risks.information(B))
        values = np.maximum(values, 1e-300)
        return (
            log_likelihood(sets, eta) + np.log(values).sum() / 2,
            risks,
            (vectors / values**0.5).T,
        )

    value, risks, whitening = at(coef := np.zeros(len(B)))
    size = 0.0
    for _ in range(_MOST_STEPS if len(B) else 0):
        white = whitening @ B
        score = white @ (risks.residual + _adjustment(risks, white))
        step, size = score @ whitening, float(np.linalg.norm(score))
        step *= safe_share(np.ptp((step @ B)[sets.order]) / 2)
        while (tried := at(coef + step))[0] < value - 1e-11 * abs(value) and step @ step > 1e-20:
            step /= 2
        coef, (value, risks, whitening) = coef + step, tried
        if size < 1e-8:
            break
    basis = risks.contrasts(whitening @ B)
    pull = -(basis @ risks.root.noise) @ basis
    directions, separated = np.zeros((0, len(A))), np.zeros(len(A), bool)
    return Maximum(coef @ turn, coef @ B, directions, separated, size < 1e-3, pull)
