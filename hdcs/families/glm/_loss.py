"""A likelihood that is a sum over the rows, as the loss of a penalised fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdcs._inputs._row_structure import RowStructure
from hdcs._inputs._scaling import Sample
from hdcs._runtime import Bools, Floats
from hdcs.families._folds import stratified_splits
from hdcs.fitting._folds import Split
from hdcs.fitting._loss import LOG_LINK, Link, Loss
from hdcs.solvers.problem._problem import Problem


@dataclass(frozen=True)
class LikelihoodLoss(Loss):
    """``rare`` and ``binary`` are as in `stratified_splits`."""

    row_deviance: Callable[[Floats, Floats], Floats]
    rare: str
    link: Link = LOG_LINK
    binary: bool = False
    name: str = "deviance"

    def sample(self, X: Any, y: Floats, centre: bool, rows: RowStructure) -> tuple[Sample, Bools]:
        return Sample.unscaled(X, y, centre, rows), np.zeros(X.shape[1], bool)

    def posed(self, problem: Problem, sample: Sample) -> Problem:
        return replace(problem, link=self.link.code, offset=sample.rows.offset)

    def splits(self, sample: Sample, cv: Any, random_state: Any, tuned: bool) -> list[Split]:
        return stratified_splits(sample, cv, random_state, tuned, self.rare, self.binary)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return self.row_deviance(y, eta)
