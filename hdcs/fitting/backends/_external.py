"""Back ends that hand each fold to another library: R's packages, or python-glmnet.

The fold is standardised here, and the library is told to leave it alone. So grids, scaling and
penalty factors mean what they do in the native back end.
"""

import threading
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hdcs._typing import Bools, Floats
from hdcs.fitting.backends._interface import Backend
from hdcs.solvers._direction import Direction, lp_direction, qp_direction
from hdcs.solvers._group import GroupFold
from hdcs.solvers._penalties import PENALTIES
from hdcs.solvers._problem import Fold, Problem, Solutions, in_stages
from rbridge import _fitters, _session

# Takes X, y and falling levels; returns a row of coefficients for each level.
_Library = Callable[[Floats, Floats, Floats], Floats]
_Lasso = Callable[[Floats, Floats, Floats, Floats], Floats]

_GROUP_PENALTIES = {"lasso": "grLasso", "scad": "grSCAD", "mcp": "grMCP"}
_FORTRAN_LOCK = threading.Lock()


def _run(library: _Library, X: Floats, y: Floats, lams: Floats, problem: Problem) -> Floats:
    if X.size == 0 or not y.any():
        return np.zeros((lams.size, X.shape[1]))
    if not problem.centre or problem.weights is not None:
        # With each row mirrored all means are zero, and an intercept has no effect.
        X, y = np.vstack([X, -X]), np.append(y, -y)
    # Some libraries warn of a lone level, or treat the first as special.
    coefs = library(X, y, np.append(1.05 * lams[0], lams))[1:]
    if len(coefs) < lams.size:
        raise RuntimeError(
            f"The back end gave up after {len(coefs)} of {lams.size} penalty levels. Use a "
            "larger lam, or backend='native'."
        )
    return coefs


def _as_glmnet(lasso: _Lasso, slope: Floats, X: Floats, y: Floats, lams: Floats) -> Floats:
    """glmnet wants two columns or more, and penalty factors that average 1."""
    p = X.shape[1]
    if p == 1 or not slope.any():
        X, slope = np.column_stack([X, np.zeros(len(X))]), np.append(slope, slope.max() or 1.0)
    return lasso(X, y, lams * slope.mean(), slope / slope.mean())[:, :p]


def _path(lasso: _Lasso, problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    fold = Fold(problem, train)
    live = np.flatnonzero(fold.design.scale)
    (X, y), slope = fold.arrays(live), fold.penalty_scales()[0][live]
    library: _Library = partial(_as_glmnet, lasso, slope)
    if problem.penalty != "lasso":
        name = problem.penalty.upper()
        library = partial(_fitters.ncvreg_path, factors=slope, penalty=name, gamma=problem.gamma)
    return in_stages(
        lambda lams: fold.solutions(_run(library, X, y, lams, problem), columns=live),
        grid,
        2,
    )


def _grpreg_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    fold = GroupFold(problem, train)
    live, root = np.flatnonzero(fold.columns.any(axis=1)), np.sqrt(train.sum())
    present, groups = np.unique(
        np.searchsorted(fold.starts, live, "right") - 1, return_inverse=True
    )
    library = partial(
        _fitters.grpreg_path,
        groups=groups + 1,
        weights=fold.weights[present],
        penalty=_GROUP_PENALTIES[problem.penalty],
        gamma=min(problem.gamma, 1e8),
    )
    X, y = fold.columns[live].T * root, fold.response[train] * root

    def solve(lams: Floats) -> Solutions:
        coefs = np.zeros((lams.size, len(fold.columns)))
        coefs[:, live] = _run(library, X, y, lams, problem)
        return fold.rotated_solutions(coefs)

    return in_stages(solve, grid, 2)


def _r_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    if problem.starts is not None:
        _session.require("grpreg")
        return _grpreg_path(problem, train, grid)
    _session.require("glmnet" if problem.penalty == "lasso" else "ncvreg")
    return _path(_fitters.glmnet_path, problem, train, grid)


def _r_check(problem: Problem) -> None:
    concave = PENALTIES[problem.penalty].concave
    if problem.penalty == "dantzig":
        raise ValueError("backend='r' has no Dantzig selector. Use backend='native'.")
    if concave and problem.unit is not None:
        raise ValueError("ncvreg always standardises. Use standardize=True, or backend='native'.")
    _session.require("grpreg" if problem.starts is not None else "ncvreg" if concave else "glmnet")


def _r_lp_direction(Xt: Floats, x: Floats, levels: Floats) -> Direction:
    """fastlp returns no multipliers, so the dual programme is solved as well."""
    _session.require("fastclime")
    level, gram = qp_direction(Xt, x, levels).level, Xt @ Xt.T / Xt.shape[1]
    both, ones = np.block([[gram, -gram], [-gram, gram]]), np.ones(2 * x.size)
    primal = _fitters.fastlp(-ones, both, level + np.append(x, -x))
    dual = _fitters.fastlp(np.append(x, -x) - level, both, ones)
    return Direction(primal[: x.size] - primal[x.size :], level, dual[: x.size] - dual[x.size :])


def _glmnet_check(problem: Problem) -> None:
    if problem.penalty not in ("lasso", "post-lasso") or problem.starts is not None:
        raise ValueError(
            "backend='glmnet' fits the lasso and the post-lasso of a linear model only. "
            "Use backend='native' or backend='r'."
        )
    try:
        import glmnet  # noqa: F401
    except ImportError as error:
        raise ImportError("backend='glmnet' needs: pip install python-glmnet") from error


def _python_glmnet(X: Floats, y: Floats, lams: Floats, factors: Floats) -> Floats:
    from glmnet import ElasticNet

    settings = {"standardize": False, "fit_intercept": False, "tol": 1e-18, "max_iter": 10**8}
    with _FORTRAN_LOCK:
        model = ElasticNet(lambda_path=lams, n_splits=0, **settings)
        return np.asarray(model.fit(X, y, relative_penalties=factors).coef_path_.T)


R = Backend(_r_path, _r_lp_direction, _r_check)
GLMNET = Backend(partial(_path, _python_glmnet), lp_direction, _glmnet_check)
