"""Minimise ``sum(weight * |b|)`` subject to ``|c - Gb| <= lam * bound``, as ``lam`` falls.

This is the Dantzig selector, and the LP form of the debiasing direction. The method is the
parametric dual simplex: a basis pairs ``k`` non-zero coefficients with ``k`` tight constraints,
and stays optimal until a coefficient reaches zero or another constraint becomes tight.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hdcs._runtime import Floats, Ints
from hdcs._runtime._jit import ZERO, add_row, dot_row, helper, kernel
from hdcs.solvers.least_squares._quadratic import SOLVED, STALLED, UNBOUNDED
from hdcs.solvers.storage._design import Design, cross, gather, gram_times

# A smaller pivot is taken for zero. If that misleads, the certificate fails and HiGHS takes over.
_PIVOT = 1e-9


@helper
def _primal_event(
    lam: float,
    coef: Floats,
    products: Floats,
    linear: Floats,
    bound: Floats,
    side: Floats,
    signs: Floats,
) -> tuple[float, int, int, float]:
    """The next strength at which the basis fails: who leaves, or who gets tight and on which side.

    Row 0 of ``coef`` and ``products`` is the value at strength zero, row 1 the rate of change.
    """
    event, leaving, tight, direction = -1.0, -1, -1, 0.0
    for a in range(coef.shape[1]):
        if signs[a] * coef[1, a] > _PIVOT and -coef[0, a] / coef[1, a] > event:
            event, leaving = -coef[0, a] / coef[1, a], a
    for j in range(linear.size):
        base = linear[j] - products[0, j]
        sign = np.sign(base)
        rate = bound[j] + sign * products[1, j]
        if side[j] != sign and rate > _PIVOT and abs(base) > max(event * rate, 1e-12):
            event, leaving, tight, direction = abs(base) / rate, -1, j, sign
    return min(event, lam), leaving, tight, direction


@helper
def _dual_ratio(
    dual: Floats, products: Floats, weight: Floats, sign_of: Floats, sides: Floats
) -> tuple[int, int, float]:
    """Along the dual ray (row 1): the constraint that slackens, or the coefficient that enters."""
    length, released, entering, direction = np.inf, -1, -1, 0.0
    size = 1.0
    for t in range(dual.shape[1]):
        size = max(size, abs(dual[1, t]))
    for t in range(dual.shape[1]):
        rate = -sides[t] * dual[1, t]
        if rate > _PIVOT * size and sides[t] * dual[0, t] < length * rate:
            length, released = sides[t] * dual[0, t] / rate, t
    for j in range(weight.size):
        rate, sign = abs(products[1, j]), np.sign(products[1, j])
        if sign_of[j] == 0.0 and rate > _PIVOT * size:
            room = (weight[j] - sign * products[0, j]) / rate
            if room < length:
                length, released, entering, direction = room, -1, j, sign
    return released, entering, direction


@helper
def _pivot(inverse: Floats, size: int, row: int, column: int) -> None:
    """Eliminate ``column`` from the other rows of the inverse, using ``row``."""
    for a in range(size):
        if a != row:
            add_row(
                -inverse[a, column] / inverse[row, column], inverse, row, inverse[a], ZERO, size
            )


@kernel
def _trace(
    design: Design, linear: Floats, weight: Floats, bound: Floats, lams: Floats
) -> tuple[Floats, Floats, int]:
    """Primal and dual solutions at each strength, and how many strengths were reached.

    Every step borders the basis with one coefficient and one constraint, and then removes as
    many as have left; ``inverse`` is that of ``G[tight, active]``.
    """
    p = linear.size
    room = min(p, design.root.size) + 2
    inverse = np.zeros((room, room))
    active, tight = np.zeros(room, np.int64), np.zeros(room, np.int64)
    signs, sides, work = np.zeros(room), np.zeros(room), np.zeros(room)
    sign_of, side_of = np.zeros(p), np.zeros(p)
    primal, duals = np.zeros((lams.size, p)), np.zeros((lams.size, p))
    k, done, lam = ZERO, 0, np.inf
    for _ in range(200 * room):
        coef = np.zeros((2, k))
        for t in range(k):
            for a in range(k):
                coef[0, a] += inverse[a, t] * linear[tight[t]]
                coef[1, a] -= inverse[a, t] * sides[t] * bound[tight[t]]
        products = gram_times(design, active[:k], coef)
        lam, leaving, new, side = _primal_event(lam, coef, products, linear, bound, side_of, signs)
        m = k + (new >= 0)
        dual = np.zeros((2, m))
        for a in range(k):
            add_row(signs[a] * weight[active[a]], inverse, a, dual[0], ZERO, k)
        while done < lams.size and lams[done] >= lam:
            for a in range(k):
                primal[done, active[a]] = coef[0, a] + lams[done] * coef[1, a]
                duals[done, tight[a]] = dual[0, a]
            done += 1
        if done == lams.size or k == room - 1:
            break
        if new >= 0:
            tight[k], sides[k], side_of[new], dual[1, k] = new, side, side, side
            edge = cross(design, tight[k:m], active[:k]) if k else inverse
            for a in range(k):
                add_row(-side * edge[0, a], inverse, a, dual[1], ZERO, k)
        else:
            add_row(-signs[leaving], inverse, leaving, dual[1], ZERO, k)
            sign_of[active[leaving]] = 0.0
        products = gram_times(design, tight[:m], dual)
        released, entering, sign = _dual_ratio(dual, products, weight, sign_of, sides)
        if released < 0 and entering < 0:
            break
        if entering >= 0:
            active[k], signs[k], sign_of[entering] = entering, sign, sign
            edge = cross(design, active[k : k + 1], tight[:m])
            for a in range(k):
                work[a] = dot_row(inverse, a, edge[0], ZERO, k)
        if new >= 0 and entering >= 0:  # The basis grows.
            for t in range(m):
                inverse[k, t] = dual[1, t] / products[1, entering]
            for a in range(k):
                inverse[a, k] = 0.0
                add_row(-work[a], inverse, k, inverse[a], ZERO, m)
            k = m
        elif entering >= 0:  # One coefficient replaces another.
            for t in range(k):
                inverse[leaving, t] /= work[leaving]
            for a in range(k):
                if a != leaving:
                    add_row(-work[a], inverse, leaving, inverse[a], ZERO, k)
            active[leaving], signs[leaving] = entering, sign
        elif new >= 0:  # One constraint replaces another.
            for a in range(k):
                ratio = inverse[a, released] / dual[1, released]
                add_row(-ratio, dual, ZERO + 1, inverse[a], ZERO, k)
                inverse[a, released] = -ratio * side
            side_of[tight[released]] = 0.0
            tight[released], sides[released], side_of[new] = new, side, side
        else:  # The basis shrinks.
            _pivot(inverse, k, leaving, released)
            k -= 1
            side_of[tight[released]] = 0.0
            for t in range(k + 1):
                inverse[leaving, t] = inverse[k, t]
            for a in range(k):
                inverse[a, released] = inverse[a, k]
            active[leaving], signs[leaving] = active[k], signs[k]
            tight[released], sides[released] = tight[k], sides[k]
    return primal, duals, done


def _highs(
    columns: Floats, linear: Floats, weight: Floats, bound: Floats
) -> tuple[Floats, Floats, int]:
    """The same programme by HiGHS, with the fitted values as variables to keep ``G`` unformed."""
    p, n = columns.shape
    fitted = sparse.hstack([columns.T, -columns.T, -sparse.identity(n)])
    band = sparse.hstack([sparse.csr_matrix((2 * p, 2 * p)), np.vstack([columns, -columns])])
    result = linprog(
        np.concatenate([weight, weight, np.zeros(n)]),
        A_ub=band,
        b_ub=np.concatenate([bound + linear, bound - linear]),
        A_eq=fitted,
        b_eq=np.zeros(n),
        bounds=[(0, None)] * (2 * p) + [(None, None)] * n,
    )
    if result.status != 0:
        return np.zeros(p), np.zeros(p), UNBOUNDED if result.status == 2 else STALLED
    prices = result.ineqlin.marginals
    return result.x[:p] - result.x[p : 2 * p], prices[:p] - prices[p:], SOLVED


def _certified(
    columns: Floats, linear: Floats, weight: Floats, bounds: Floats, primal: Floats, dual: Floats
) -> Ints:
    """The strengths at which both solutions are feasible and their objectives meet."""
    excess = np.abs(linear - primal @ columns @ columns.T) - bounds
    dual_excess = np.abs(dual @ columns @ columns.T) / weight - 1
    value = np.abs(primal) @ weight
    gap = value - (dual @ linear - (np.abs(dual) * bounds).sum(axis=1))
    return np.flatnonzero(
        (excess.max(axis=1) < 1e-8) & (dual_excess.max(axis=1) < 1e-6) & (gap <= 1e-6 * value)
    )


def solve_programme(
    design: Design, linear: Floats, weight: Floats, lams: Floats
) -> tuple[Floats, Floats, int]:
    """Primal and dual solutions at falling strengths, and the status; ``weight`` is also the bound.

    Each solution is certified by duality. Where ties have defeated the simplex, HiGHS takes
    over. ``UNBOUNDED`` (of the dual) means infeasible, and cuts the results short.
    """
    primal, dual, _ = _trace(design, linear, weight, weight, lams)
    columns = gather(design, np.arange(linear.size))
    bounds = np.outer(lams, weight)
    good = _certified(columns, linear, weight, bounds, primal, dual)
    for v in np.setdiff1d(np.arange(lams.size), good):
        primal[v], dual[v], status = _highs(columns, linear, weight, bounds[v])
        if status != SOLVED:
            return primal[:v], dual[:v], status
    return primal, dual, SOLVED
