"""What a penalised fit must know of its response: a link, and a loss."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcs._inputs._row_structure import RowStructure
from hdcs._inputs._scaling import Sample
from hdcs._runtime import Bools, Floats
from hdcs.fitting._folds import Split, read_splits
from hdcs.solvers.problem._links import IDENTITY, LOG, means_and_slopes
from hdcs.solvers.problem._problem import Problem, Solutions
from hdcs.solvers.storage._tall import mean_squared_error


@dataclass(frozen=True)
class Link:
    """``code`` names a canonical link to the solvers. ``linear`` is the link, and ``mean`` its
    inverse."""

    code: int
    mean: Callable[[Floats], Floats]
    linear: Callable[[Floats], Floats]

    def slope(self, eta: Floats) -> Floats:
        """That of ``mean``. It is also the response's variance, without overdispersion."""
        return means_and_slopes(self.code, np.asarray(eta, float))[1]


def _exp(eta: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(eta)


IDENTITY_LINK, LOG_LINK = Link(IDENTITY, np.asarray, np.asarray), Link(LOG, _exp, np.log)
# An error from a Gram matrix is a difference of sums near 1, so a smaller one has too few digits.
_TRUSTED = 1e-5


class Loss:
    """Least squares. A family with another loss overrides the steps that differ."""

    name, link = "mean squared error", IDENTITY_LINK
    # Why the loss cannot learn of some columns that do vary, as the end of a sentence.
    why_hidden = ""

    def sample(self, X: Any, y: Floats, centre: bool, rows: RowStructure) -> tuple[Sample, Bools]:
        """The standardised data, and the columns that the loss cannot learn of."""
        return Sample.of(X, y, centre, rows), np.zeros(X.shape[1], bool)

    def posed(self, problem: Problem, sample: Sample) -> Problem:
        """The solvers' problem, from that of least squares on the same sample."""
        return problem

    def splits(self, sample: Sample, cv: Any, random_state: Any, tuned: bool) -> list[Split]:
        """``tuned`` says that the folds are to choose the penalty's strength."""
        return read_splits(cv, sample, random_state)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Each row's."""
        return (y - eta) ** 2

    def held_out(
        self, problem: Problem, solutions: Solutions, split: Split, sums: Floats | None
    ) -> Floats:
        """The weighted mean loss of the held-out rows at each strength; from their ``sums``, if
        those are known."""
        if sums is not None and (loss := mean_squared_error(sums, *solutions[:3])).min() > _TRUSTED:
            return loss
        known, test = solutions.predictions, split[1]
        eta = solutions.predict(problem.Xt, test) if known is None else known[:, test]
        eta = eta if problem.offset is None else eta + problem.offset[test]
        losses = self.deviance(problem.y[test], eta)
        if problem.weights is None:
            return np.asarray(np.add.reduce(losses, 1) / test.size)
        return np.asarray(losses @ problem.weights[test] / problem.weights[test].sum())


LEAST_SQUARES = Loss()
