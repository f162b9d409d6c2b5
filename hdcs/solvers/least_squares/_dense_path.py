"""The least-squares path of the lasso, the elastic net, SCAD and MCP, by the route that suits the
problem's shape."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hdcs._runtime import Bools, Floats, chunks
from hdcs.solvers.collinearity._duplicates import find_duplicates
from hdcs.solvers.least_squares._large_face import LargeFace
from hdcs.solvers.least_squares._quadratic import SOLVED
from hdcs.solvers.least_squares._working_set import TOLERANCE, Objective, State, advance, start
from hdcs.solvers.problem._fold import Fold, GramFold
from hdcs.solvers.problem._penalties import PENALTIES
from hdcs.solvers.problem._problem import BLOCK, Problem, Solutions
from hdcs.solvers.storage._design import correlate

# From this many non-zeros and rows on, matrix products beat updates of one column at a time.
_LARGE, _LONG = 60, 600
# The strengths within this ratio are then solved together.
_SPAN = 0.8
# An elastic net can have more non-zeros than rows. Beyond twice as many, kept within these bounds,
# their Gram matrix costs more than it saves.
_CROWDED = (300, 1500)


def _is_large(fold: Fold, state: State) -> bool:
    """Which of two equal columns gets the coefficient depends on the route. So the fit on all rows,
    whose coefficients users see, keeps to one route if there are any."""
    problem, size = fold.problem, state.face.size[0]
    if size < _LARGE or size != np.count_nonzero(state.coef) or isinstance(fold, GramFold):
        return False
    if PENALTIES[problem.penalty].concave or problem.y.size < _LONG:
        return False
    return not fold.train.all() or bool(
        (find_duplicates(problem.Xt)[0] == np.arange(len(problem.Xt))).all()
    )


def _on_a_large_face(fold: Fold, slope: Floats, state: State, grid: Floats) -> Iterator[Floats]:
    """The coefficients at each strength, for as long as they are reached."""
    size = state.face.size[0]
    members = state.columns[state.face.members[:size]]
    face = LargeFace(fold, slope, members, state.face.factor, state.coef[members])
    while grid.size:
        count = int(np.clip(np.count_nonzero(grid >= _SPAN * grid[0]), 1, BLOCK))
        coefs = face.advance(grid[:count])
        if coefs is None:
            return
        yield from coefs
        grid = grid[count:]


def _restart(objective: Objective, coef: Floats) -> State:
    state = start(objective.linear)
    state.coef[:], state.seen[:] = coef, coef != 0
    return state


def coordinate_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    """A `PathSolver`, for a dense design or one that its Gram matrix stands in for. It ends
    early if an elastic net gets too many non-zeros."""
    fold: Fold
    if found := problem.gram_design(train):
        fold, linear = GramFold(problem, train, found), found.linear
    else:
        fold = Fold(problem, train)
        linear = correlate(fold.design, fold.response[None])[0]
    slope, knot_scale, ridge, _, _ = fold.penalties()
    ridged = problem.l1_ratio < 1
    objective = Objective(linear, slope, knot_scale, *problem.knots, ridge if ridged else ridge[:0])
    state, large, last = start(linear), None, np.zeros(linear.size)
    for block in chunks(grid.size, BLOCK):
        if ridged and np.count_nonzero(last) > np.clip(2 * train.size, *_CROWDED):
            return
        if large is None and not ridged and _is_large(fold, state):
            large = _on_a_large_face(fold, objective.slope, state, grid[block.start :])
            state = start(linear)
        lams, status = grid[block], SOLVED
        coefs = np.array(list(islice(large or (), lams.size))).reshape(-1, linear.size)
        if len(coefs) < lams.size:
            if large is not None:  # A degenerate face stopped it, and this route copes with those.
                large, state = None, _restart(objective, coefs[-1] if len(coefs) else last)
            tol = fold.tolerance(lams[-1], TOLERANCE) if ridged else TOLERANCE
            state, rest, status = advance(fold.design, objective, state, lams[len(coefs) :], tol)
            coefs = np.vstack([coefs, rest]) if len(coefs) else rest
        last = coefs[-1]
        yield fold.solutions(coefs, status == SOLVED)
