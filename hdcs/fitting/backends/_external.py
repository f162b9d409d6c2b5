"""Back ends that hand each fold to another library: R's packages, or python-glmnet.

The fold is standardised here, and the library is told to leave it alone. So grids, scaling and
penalty factors mean what they do in the native back end.
"""

import threading
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hdcs._runtime import Bools, DesignWarning, Floats, Ints, code, warn
from hdcs.fitting.backends._interface import Backend
from hdcs.solvers.least_squares._group_path import GroupFold
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.problem._links import IDENTITY, LOG, LOGIT
from hdcs.solvers.problem._penalties import PENALTIES
from hdcs.solvers.problem._problem import Problem, Solutions, in_stages
from hdcs.solvers.programmes._direction import Direction, lp_direction, qp_direction
from rbridge import _fitters, _session

# Takes X, y and falling strengths; returns a row of coefficients for each strength.
_Library = Callable[[Floats, Floats, Floats], Floats]
_Lasso = Callable[[Floats, Floats, Floats, Floats, float], Floats]

_GROUP_PENALTIES = {"lasso": "grLasso", "scad": "grSCAD", "mcp": "grMCP"}
_FAMILIES = {IDENTITY: "gaussian", LOGIT: "binomial", LOG: "poisson"}
_FORTRAN_LOCK = threading.Lock()


def _run(library: _Library, X: Floats, y: Floats, lams: Floats, problem: Problem) -> Floats:
    if X.size == 0 or not y.any():
        return np.zeros((lams.size, X.shape[1]))
    if not problem.centre or problem.weights is not None:
        # With each row mirrored all means are zero, and an intercept has no effect.
        X, y = np.vstack([X, -X]), np.append(y, -y)
    return _at_strengths(partial(library, X, y), lams)


def _at_strengths(library: Callable[[Floats], Floats], lams: Floats) -> Floats:
    # Some libraries warn of a lone strength, or treat the first as special.
    coefs = library(np.append(1.05 * lams[0], lams))[1:]
    if len(coefs) == 0:
        raise RuntimeError(
            "The back end gave up before the first penalty strength. Use a larger lam, or "
            "backend='native'."
        )
    return coefs


def _as_glmnet(lasso: _Lasso, fold: Fold, X: Floats, y: Floats, lams: Floats) -> Floats:
    """glmnet wants two columns or more, in the units that are penalised, and penalty factors that
    average 1. Any intercept that it returns stays first."""
    problem, live = fold.problem, fold.design.scale > 0
    unit = problem.unit
    sizes = np.ones(X.shape[1]) if unit is None else unit[live] / fold.design.scale[live]
    X, factor, spare = X * sizes, problem.factor[live], 0
    if sizes.size == 1 or not factor.any():
        X = np.column_stack([X, np.zeros(len(X))])
        factor = np.append(factor, factor.max() or 1.0)
        spare = 1
    coefs = lasso(X, y, lams * factor.mean(), factor / factor.mean(), problem.l1_ratio)
    coefs = coefs[:, : coefs.shape[1] - spare].copy()
    coefs[:, -sizes.size :] *= sizes
    return coefs


def _ncvreg(problem: Problem, live: Ints, X: Floats, y: Floats, lams: Floats) -> Floats:
    name, family = problem.penalty.upper(), _FAMILIES[problem.link]
    coefs = _fitters.ncvreg_path(X, y, lams, problem.factor[live], name, problem.gamma, family)
    return coefs[:, 1:] if problem.link == IDENTITY else coefs


def _path(lasso: _Lasso, problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    fold = Fold(problem, train)
    live = np.flatnonzero(fold.design.scale)
    X, y = fold.arrays(live)
    concave = PENALTIES[problem.penalty].concave
    library: _Library = (
        partial(_ncvreg, problem, live) if concave else partial(_as_glmnet, lasso, fold)
    )
    return in_stages(
        lambda lams: fold.solutions(_run(library, X, y, lams, problem), columns=live), grid, 2
    )


def _likelihood_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    fold = Fold(problem, train)
    live = np.flatnonzero(fold.design.scale)
    X, y = fold.standardised(live)[:, train].T, problem.y[train]
    lasso = partial(
        _fitters.glmnet_likelihood_path,
        family=_FAMILIES[problem.link],
        intercept=problem.centre,
        weights=fold.loss.weights[train],
        offset=fold.loss.offset[train],
    )
    concave = PENALTIES[problem.penalty].concave
    library: _Library = (
        partial(_ncvreg, problem, live) if concave else partial(_as_glmnet, lasso, fold)
    )

    def solve(lams: Floats) -> Solutions:
        coefs = _at_strengths(partial(library, X, y), lams)
        return fold.solutions(coefs[:, 1:], True, live, coefs[:, 0])

    return in_stages(solve, grid, 1)


def _cox_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    fold, follow_up = Fold(problem, train), problem.follow_up
    assert follow_up is not None
    live, events = np.flatnonzero(fold.design.scale), follow_up.events[train]
    X = fold.standardised(live)[:, train].T
    # A row that is censored at an event's time is still at risk then.
    ranks = 2.0 * np.unique(follow_up.times[train], return_inverse=True)[1] + 2 - events
    strata = 0 * events if follow_up.strata is None else 1.0 * follow_up.strata[train]
    glmnet = partial(
        _fitters.glmnet_cox_path, events=events, strata=strata, weights=fold.loss.weights[train]
    )

    def library(lams: Floats) -> Floats:
        if not PENALTIES[problem.penalty].concave:
            return _as_glmnet(glmnet, fold, X, ranks, lams)
        name = problem.penalty.upper()
        return _fitters.ncvsurv_path(
            X, ranks, lams, problem.factor[live], name, problem.gamma, events
        )

    def solve(lams: Floats) -> Solutions:
        coefs = _at_strengths(library, lams)
        return fold.solutions(coefs, True, live, np.zeros(len(coefs)))

    return in_stages(solve, grid, 1)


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
        found = _run(library, X, y, lams, problem)
        coefs = np.zeros((len(found), len(fold.columns)))
        coefs[:, live] = found
        return fold.rotated_solutions(coefs)

    return in_stages(solve, grid, 2)


def _r_path(problem: Problem, train: Bools, grid: Floats) -> Iterator[Solutions]:
    if problem.starts is not None:
        _session.require("grpreg")
        return _grpreg_path(problem, train, grid)
    _session.require("ncvreg" if PENALTIES[problem.penalty].concave else "glmnet")
    if problem.follow_up is not None:
        return _cox_path(problem, train, grid)
    if problem.link != IDENTITY:
        return _likelihood_path(problem, train, grid)
    return _path(_fitters.glmnet_path, problem, train, grid)


def _r_check(problem: Problem) -> None:
    concave = PENALTIES[problem.penalty].concave
    if problem.penalty == "dantzig":
        raise ValueError("backend='r' has no Dantzig selector. Use backend='native'.")
    if concave and problem.unit is not None:
        raise ValueError(
            f"ncvreg always standardises. Use {code('standardize=True')}, or backend='native'."
        )
    if (follow_up := problem.follow_up) is not None:
        sets = follow_up.risk_sets(np.ones(problem.y.size))
        if not (sets.are_nested and sets.efron and follow_up.offset is None):
            raise ValueError(
                "backend='r' takes no start-stop data, offset, Breslow's ties or Fine-Gray model. "
                "Use backend='native'."
            )
        if concave and not (follow_up.strata is None and problem.weights is None):
            raise ValueError(
                "ncvreg's Cox model takes neither strata nor weights. Use backend='native'."
            )
        _session.require("ncvreg" if concave else "glmnet")
        tied = sets.deaths.max() > 1
        if tied and (concave or follow_up.repeats is not None or not _fitters.glmnet_has_efron()):
            message = (
                "Some events are tied, and R's fit does not treat them by Efron's method, so coef_ "
                "differs a little from that of backend='native'. The intervals use it."
            )
            warn(message, DesignWarning)
    plain = problem.centre and problem.weights is None and problem.offset is None
    if concave and problem.link != IDENTITY and not plain:
        raise ValueError(
            "ncvreg's logistic and Poisson models always have an intercept, and take neither "
            "weights nor an offset. Use backend='native'."
        )
    _session.require("grpreg" if problem.starts is not None else "ncvreg" if concave else "glmnet")


def _r_lp_direction(Xt: Floats, x: Floats, bounds: Floats) -> Direction:
    """fastlp returns no multipliers, so the dual programme is solved as well."""
    _session.require("fastclime")
    bound, gram = qp_direction(Xt, x, bounds).bound, Xt @ Xt.T / Xt.shape[1]
    both, ones = np.block([[gram, -gram], [-gram, gram]]), np.ones(2 * x.size)
    primal = _fitters.fastlp(-ones, both, bound + np.append(x, -x))
    dual = _fitters.fastlp(np.append(x, -x) - bound, both, ones)
    return Direction(primal[: x.size] - primal[x.size :], bound, dual[: x.size] - dual[x.size :])


def _glmnet_check(problem: Problem) -> None:
    linear = problem.starts is None and problem.link == IDENTITY
    if problem.penalty not in ("lasso", "post-lasso", "elastic-net") or not linear:
        raise ValueError(
            "backend='glmnet' fits the lasso, the post-lasso and the elastic net of a linear model "
            "only. Use backend='native' or backend='r'."
        )
    try:
        import glmnet  # noqa: F401
    except ImportError as error:
        raise ImportError("backend='glmnet' needs: pip install python-glmnet") from error


def _python_glmnet(X: Floats, y: Floats, lams: Floats, factors: Floats, l1_ratio: float) -> Floats:
    from glmnet import ElasticNet

    settings = {"standardize": False, "fit_intercept": False, "tol": 1e-18, "max_iter": 10**8}
    with _FORTRAN_LOCK:
        model = ElasticNet(l1_ratio, lambda_path=lams, n_splits=0, **settings)
        return np.asarray(model.fit(X, y, relative_penalties=factors).coef_path_.T)


R = Backend(_r_path, _r_lp_direction, _r_check)
GLMNET = Backend(partial(_path, _python_glmnet), lp_direction, _glmnet_check)
