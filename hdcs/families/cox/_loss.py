"""The partial likelihood, as the loss of a penalised fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdcs._inputs._row_structure import RowStructure
from hdcs._inputs._scaling import Sample, Scaling
from hdcs._runtime import Bools, Floats
from hdcs.families._folds import stratified_splits
from hdcs.families.cox._strata import within_strata
from hdcs.fitting._folds import Split
from hdcs.fitting._loss import LOG_LINK, Loss
from hdcs.solvers.problem._hazards import hazards
from hdcs.solvers.problem._links import HAZARD
from hdcs.solvers.problem._problem import Problem, Solutions
from hdcs.solvers.problem._risk_sets import log_likelihood
from hdcs.solvers.storage._stored import Stored, by_strips


def _without_uninformative(sample: Sample) -> tuple[Sample, Bools]:
    """A column that varies within no risk set becomes a constant one. Returns those too."""
    Xt, scaling, n = sample.Xt, sample.scaling, sample.y.size
    null = hazards(sample.rows.follow_up.risk_sets(np.ones(n)), np.zeros(n))
    # Random contrasts are all orthogonal to such a column, and to no other.
    probes = null.adjoint(np.random.default_rng(0).standard_normal((2, n)))
    if np.abs(probes).max() < 1e-9:
        raise ValueError(
            "No event has another row at risk in its stratum, so there is nothing to compare. "
            "Use coarser strata."
        )
    suspects = np.flatnonzero(scaling.live & (np.abs(Xt @ probes.T).max(axis=1) < 1e-6))
    hidden = np.zeros(len(Xt), bool)
    hidden[suspects] = (
        by_strips(Xt, lambda x: np.abs(null.contrasts(x)).max(axis=1), suspects) < 1e-7
    )
    if hidden.any():
        seen = ~hidden
        Xt = Xt.scaled(Xt.mean, Xt.inverse * seen) if isinstance(Xt, Stored) else Xt * seen[:, None]
    return replace(sample, Xt=Xt, scaling=Scaling(scaling.mean, scaling.spread * ~hidden)), hidden


class PartialLoss(Loss):
    """Its ``y`` marks the events, and the rows hold the times."""

    name, link = "deviance", replace(LOG_LINK, code=HAZARD)
    why_hidden = "vary within no risk set, as when they follow the strata or the time"

    def sample(self, X: Any, y: Floats, centre: bool, rows: RowStructure) -> tuple[Sample, Bools]:
        sample, hidden = _without_uninformative(Sample.unscaled(X, y, centre, rows))
        return within_strata(sample), hidden

    def posed(self, problem: Problem, sample: Sample) -> Problem:
        return replace(problem, link=HAZARD, follow_up=sample.rows.follow_up)

    def splits(self, sample: Sample, cv: Any, random_state: Any, tuned: bool) -> list[Split]:
        return stratified_splits(sample, cv, random_state, tuned, "with an event")

    def held_out(
        self, problem: Problem, solutions: Solutions, split: Split, sums: Floats | None
    ) -> Floats:
        """What the held-out rows add to the training rows' deviance, for each unit of their weight
        (Verweij and van Houwelingen, "Cross-validation in survival analysis")."""
        assert problem.follow_up is not None
        (train, test), repeats = split, problem.follow_up.repeats
        weights = problem.weighted(np.ones(train.size)) if repeats is None else repeats
        seen = weights * train
        both = seen + np.bincount(test, weights[test], train.size)
        few, more = map(problem.follow_up.risk_sets, (seen, both))
        predictors = solutions.predict(problem.Xt)
        gains = [log_likelihood(few, eta) - log_likelihood(more, eta) for eta in predictors]
        return 2 * np.array(gains) / weights[test].sum()
