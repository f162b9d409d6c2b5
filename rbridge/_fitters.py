"""The R packages' solvers, run to tight tolerances on the caller's own grid.

Each path takes standardised columns and a centred response, and returns one row of coefficients
for each strength: fewer rows if the package gave up early.
"""

from typing import Any

from numpy.typing import NDArray

from rbridge._session import RError, call

Array = NDArray[Any]


def glmnet_path(X: Array, y: Array, lams: Array, factors: Array, l1_ratio: float) -> Array:
    """The elastic net. ``factors`` must average 1, as glmnet would rescale them to that."""
    return glmnet_likelihood_path(
        X, y, lams, factors, l1_ratio, "gaussian", False, 0 * y + 1, 0 * y
    )[:, 1:]


def glmnet_likelihood_path(
    X: Array,
    y: Array,
    lams: Array,
    factors: Array,
    l1_ratio: float,
    family: str,
    intercept: bool,
    weights: Array,
    offset: Array,
) -> Array:
    """The same for any family, on the response as it is. Each row starts with the intercept."""
    code = """function(x, y, lambda, factor, alpha, family, intercept, weights, offset) {
        fit <- function(...) glmnet::glmnet(x, y, family, weights, if (any(offset != 0)) offset,
            alpha, lambda = lambda, penalty.factor = factor, standardize = FALSE,
            intercept = intercept > 0, ...)
        limits <- list(thresh = if (family == "gaussian") 1e-18 else 1e-16, maxit = 1e8)
        # glmnet 5 wants them in `control`, which glmnet 4 would silently ignore.
        if ("control" %in% names(formals(glmnet::glmnet))) limits <- list(control = limits)
        as.matrix(stats::coef(do.call(fit, limits)))
    }"""
    arguments = X, y, lams, factors, l1_ratio, family, float(intercept), weights, offset
    return call(code, *arguments).reshape(-1, X.shape[1] + 1)


def ncvreg_path(
    X: Array, y: Array, lams: Array, factors: Array, penalty: str, gamma: float, family: str
) -> Array:
    """``"SCAD"`` or ``"MCP"``; each row starts with the intercept. ncvreg always centres and
    scales, which here changes nothing. It stops once a fit is saturated."""
    code = """function(x, y, lambda, factor, penalty, gamma, family) ncvreg::ncvreg(
        x, y, family, penalty, gamma, lambda = lambda, penalty.factor = factor, eps = 1e-10,
        max.iter = if (family == "gaussian") 1e8 else 1e6, convex = FALSE, returnX = FALSE)$beta"""
    return call(code, X, y, lams, factors, penalty, gamma, family).reshape(-1, X.shape[1] + 1)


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


def glmnet_has_efron() -> bool:
    """It has from version 5."""
    return bool(call('function() as.double("cox.ties" %in% names(formals(glmnet::glmnet)))').item())


def glmnet_cox_path(
    X: Array,
    ranks: Array,
    lams: Array,
    factors: Array,
    l1_ratio: float,
    events: Array,
    strata: Array,
    weights: Array,
) -> Array:
    """The same for the ranks of right-censored times. There is no intercept. Ties are Efron's
    if glmnet can do that, and otherwise Breslow's."""
    code = """function(x, time, lambda, factor, alpha, status, strata, weights) {
        y <- survival::Surv(time, status)
        if (any(strata != strata[1])) y <- glmnet::stratifySurv(y, strata)
        fit <- function(...) glmnet::glmnet(x, y, "cox", weights / mean(weights), alpha = alpha,
            lambda = lambda, penalty.factor = factor, standardize = FALSE, ...)
        limits <- list(thresh = 1e-14, maxit = 1e8)
        known <- names(formals(glmnet::glmnet))
        if ("control" %in% known) limits <- list(control = limits)
        if ("cox.ties" %in% known) limits$cox.ties <- "efron"
        as.matrix(stats::coef(do.call(fit, limits)))
    }"""
    return call(code, X, ranks, lams, factors, l1_ratio, events, strata, weights).reshape(
        -1, X.shape[1]
    )


def ncvsurv_path(
    X: Array, ranks: Array, lams: Array, factors: Array, penalty: str, gamma: float, events: Array
) -> Array:
    """`ncvreg_path` for such times. It breaks ties by the order of the rows."""
    code = """function(x, time, lambda, factor, penalty, gamma, status) ncvreg::ncvsurv(
        x, cbind(time, status), penalty, gamma, lambda = lambda, penalty.factor = factor,
        eps = 1e-10, max.iter = 1e6, convex = FALSE, returnX = FALSE)$beta"""
    return call(code, X, ranks, lams, factors, penalty, gamma, events).reshape(-1, X.shape[1])
