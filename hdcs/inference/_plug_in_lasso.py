"""The lasso with the plug-in penalty of Belloni, Chen, Chernozhukov and Hansen.

Each column's penalty is 1.1 times the size that its score would exceed by chance, with the
probability ``0.1 / log(n)`` among all the columns. The scores' spreads are estimated from the
post-lasso's residuals, again and again. With clusters they are those of the clusters' sums, as in
Belloni, Chernozhukov, Hansen and Kozbur.
"""

import numpy as np

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Bools, ConvergenceWarning, Floats, Ints, two_sided, warn
from hdcs.inference.covariance._dependence import clustered_squares
from hdcs.solvers.least_squares._quadratic import SOLVED
from hdcs.solvers.least_squares._working_set import TOLERANCE, Objective, advance, start
from hdcs.solvers.storage._design import plain_design

# A lasso is solved at these multiples of its strengths in turn, each from the last.
_APPROACH = np.array([4.0, 2.0, 1.0])
_SLACK, _MOST_ROUNDS = 1.1, 15
# The first residuals are those from this many of the most correlated columns. They overstate the
# noise, which could keep the rounds at too small a model. So, as in hdm, the first has half the
# penalty.
_FIRST_COLUMNS = 5
PLUG_IN_SOURCE = (
    'Belloni, Chen, Chernozhukov and Hansen, "Sparse models and methods for optimal instruments '
    'with an application to eminent domain"'
)
ORTHOGONAL_SOURCE = (
    'Chernozhukov, Hansen and Spindler, "Valid post-selection and post-regularization '
    'inference: an elementary, general approach"'
)


def lasso(Xt: Floats, y: Floats, strengths: Floats) -> Floats:
    """The minimum of ``|y - Xb|^2 / (2n) + sum strengths |b|``. An infinite strength keeps a column
    out."""
    linear = Xt @ y / y.size
    objective = Objective(linear, strengths, strengths, np.inf, np.inf, np.zeros(0))
    state, _, status = advance(plain_design(Xt), objective, start(linear), _APPROACH, TOLERANCE)
    if status != SOLVED:
        message = "A lasso that selects controls did not converge. Drop nearly identical columns."
        warn(message, ConvergenceWarning)
    return state.coef


class PlugInLasso:
    """On the dense, standardised columns ``Xt`` of a working sample with these ``rows``."""

    def __init__(self, Xt: Floats, rows: RowStructure) -> None:
        self.Xt, self.rows = Xt, rows
        self._squares = Xt**2 / (1.0 if rows.repeats is None else rows.repeats)

    def residual(self, y: Floats, columns: Ints) -> Floats:
        A = self.Xt[columns]
        return np.asarray(y - np.linalg.lstsq(A.T, y, rcond=1e-9)[0] @ A)

    def select(self, y: Floats, penalised: Bools, kept: Ints) -> tuple[Ints, Floats]:
        """The ``kept`` columns and the ``penalised`` ones that predict ``y``, and what they leave
        of it."""
        Xt, allowed = self.Xt, penalised | np.isin(np.arange(len(self.Xt)), kept)
        chance = 0.1 / np.log(self.rows.count(y.size)) / max(penalised.sum(), 1)
        level = _SLACK * two_sided(chance, np.inf) / y.size
        first = np.argsort(-np.abs(Xt @ y) * penalised, kind="stable")[:_FIRST_COLUMNS]
        columns = np.union1d(kept, first[penalised[first]])
        residual = self.residual(y, columns)
        for share in [0.5] + [1.0] * (_MOST_ROUNDS - 1):
            if residual @ residual < 1e-10 * y.size or not penalised.any():
                break
            if self.rows.clusters is None:
                spreads = np.sqrt(self._squares @ residual**2)
            else:
                spreads = np.sqrt(clustered_squares(Xt * residual, self.rows))
            coef = lasso(Xt, y, np.where(allowed, share * level * spreads * penalised, np.inf))
            before, columns = columns, np.union1d(kept, np.flatnonzero(coef))
            if share == 1 and np.array_equal(before, columns):
                break
            residual = self.residual(y, columns)
        return columns, residual
