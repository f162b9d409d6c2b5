"""The interface between the estimators and whoever does their fitting."""

from collections.abc import Callable
from dataclasses import dataclass

from hdcs.solvers._paths import native_path
from hdcs.solvers.problem._problem import PathSolver, Problem
from hdcs.solvers.programmes._direction import DirectionSolver, lp_direction


@dataclass(frozen=True)
class Backend:
    """A back end fits paths and solves the LP direction; nothing else differs between them.

    Folds, grids, standardisation and the choice of ``lam`` stay on this side of the interface.
    ``check`` raises, before any work, if the back end cannot fit the problem.
    """

    path: PathSolver
    lp_direction: DirectionSolver
    check: Callable[[Problem], None]


NATIVE = Backend(native_path, lp_direction, lambda problem: None)
