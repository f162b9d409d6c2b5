"""An estimate's small model, solved by one Newton step from the pilot and then in full.

The debiased estimate is that step plus a small term for all the other columns. So the full solution
can take the step's place, and the term is carried over.
"""

from typing import Any, NamedTuple

import numpy as np

from hdcs._runtime import Workers
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._scores import dense
from hdcs.inference.models import DebiasedModel


class Refit(NamedTuple):
    """The ``estimate``, on the working sample's scale, and its standard error over the step's."""

    estimate: float
    error_ratio: float


def solve_in_full(
    model: DebiasedModel, step: LeastSquares, loading: Any, estimate: float
) -> Refit | None:
    """``step`` fits the small model on the working sample, and ``estimate`` is the debiased one.
    None if the small model does not identify it. A linear model only gets new residuals."""
    problem, before, columns = model.problem, step.sample, step.columns
    first = last = step.estimate(loading, Workers())
    full = step
    if problem.likelihood is not None:
        best = problem.likelihood.refit(columns)
        after = problem.likelihood.form(model.sample.only(columns), best, problem.whitening)
        full, units = LeastSquares(after, np.arange(columns.size)), after.scaling.inverse
        own = dense(loading[:, columns]) * before.scaling.spread[columns] * units
        last = full.estimate(own, Workers())
    old = np.linalg.norm(problem.uncertainty(model.debiaser, first.weights).factor)
    if not (first.estimable.all() and last.estimable.all() and old > 0):
        return None
    ratio = float(np.linalg.norm(problem.uncertainty(full, last.weights).factor) / old)
    solution = last.estimates.item() * full.sample.y_spread / before.y_spread
    return Refit(solution + ratio * (estimate - first.estimates.item()), ratio)
