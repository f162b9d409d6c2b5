"""The R packages' solvers, run to tight tolerances on the caller's own grid.

Each path takes standardised columns and a centred response, and returns one row of coefficients
for each level: fewer rows if the package gave up early.
"""

from typing import Any

from numpy.typing import NDArray

from rbridge._session import RError, call

Array = NDArray[Any]


def glmnet_path(X: Array, y: Array, lams: Array, factors: Array) -> Array:
    """The lasso. ``factors`` must average 1, as glmnet would rescale them to that."""
    code = """function(x, y, lambda, factor) {
        fit <- function(...) glmnet::glmnet(x, y, lambda = lambda, penalty.factor = factor,
            standardize = FALSE, intercept = FALSE, ...)
        limits <- list(thresh = 1e-18, maxit = 1e8)
        # glmnet 5 wants them in `control`, which glmnet 4 would silently ignore.
        if ("control" %in% names(formals(glmnet::glmnet))) limits <- list(control = limits)
        as.matrix(do.call(fit, limits)$beta)
    }"""
    return call(code, X, y, lams, factors).reshape(-1, X.shape[1])


def ncvreg_path(
    X: Array, y: Array, lams: Array, factors: Array, penalty: str, gamma: float
) -> Array:
    """``"SCAD"`` or ``"MCP"``. ncvreg always centres and scales, which here changes nothing."""
    code = """function(x, y, lambda, factor, penalty, gamma) ncvreg::ncvreg(
        x, y, penalty = penalty, gamma = gamma, lambda = lambda, penalty.factor = factor,
        eps = 1e-10, max.iter = 1e8, convex = FALSE, returnX = FALSE)$beta[-1, ]"""
    return call(code, X, y, lams, factors, penalty, gamma).reshape(-1, X.shape[1])


def grpreg_path(
    X: Array, y: Array, lams: Array, groups: Array, weights: Array, penalty: str, gamma: float
) -> Array:
    """``"grLasso"``, ``"grSCAD"`` or ``"grMCP"``; the groups are numbered from 1, in order."""
    code = """function(x, y, lambda, group, weight, penalty, gamma) grpreg::grpreg(
        x, y, as.integer(group), penalty = penalty, gamma = gamma, lambda = lambda,
        group.multiplier = weight, eps = 1e-10, max.iter = 1e8)$beta[-1, ]"""
    return call(code, X, y, lams, groups, weights, penalty, gamma).reshape(-1, X.shape[1])


def fastlp(objective: Array, matrix: Array, bound: Array) -> Array:
    """Maximise ``objective @ v`` subject to ``matrix @ v <= bound`` and ``v >= 0``."""
    # It stops once its perturbation of the data is under 1e-5, so make the data large.
    solution = call("fastclime::fastlp", 1e5 * objective, matrix, 1e5 * bound) / 1e5
    # It reports failure only by printing, and returning NULL.
    if solution.size == 0 or not (matrix @ solution <= bound + 1e-6).all():
        raise RError("fastclime::fastlp found no feasible solution. Use backend='native'.")
    return solution
