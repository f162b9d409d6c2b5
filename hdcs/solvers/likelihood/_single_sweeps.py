"""Coordinate descent on a Newton step's quadratic model, without its Hessian.

The model's gradient is exact at the start, and only its change is found from the columns. So single
precision will do for those, and twice as many of them stay in the cache.
"""

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs._runtime._jit import helper
from hdcs.solvers.least_squares._quadratic import Quadratic, threshold, violation

# Rows are padded to a multiple of this, so that the vectorised loops leave none over.
_LANES = 64


@helper
def single_copy(A: Floats, rows: Ints) -> Floats:
    """These rows of the columns, as `sweeps` takes them."""
    out = np.zeros((len(A), -(-rows.size // _LANES) * _LANES), np.float32)
    for j in range(len(A)):
        for i in range(rows.size):
            out[j, i] = A[j, np.uint64(rows[i])]
    return out


@helper
def sweeps(
    single: Floats,
    rows: Ints,
    used: Ints,
    model: Quadratic,
    ridge: Floats,
    curvature: Floats,
    goal: float,
) -> bool:
    """Descend for about as long as a Hessian would take. True if no KKT condition was then off by
    more than ``goal``."""
    _, grad, coef, strength, inner, outer = model
    n, top, start, diagonal = single.shape[1], 1e-300, coef.copy(), np.empty(used.size)
    # The curvature is held in units of its largest, and the residuals' change in those of the goal.
    weights, change = np.zeros(n, np.float32), np.zeros(n, np.float32)
    for i in range(rows.size):
        top = max(top, curvature[rows[i]])
    for i in range(rows.size):
        weights[i] = curvature[rows[i]] / top
    for a in range(used.size):
        j, total = used[a], np.float32(0.0)
        for i in range(n):
            total += weights[i] * single[j, i] * single[j, i]
        diagonal[a] = top * float(total)
    order, seed = np.arange(used.size), 1
    for _ in range(min(used.size // 8, 200)):
        worst = 0.0
        for place in range(used.size):
            # In a fixed order, descent crawls when the columns share a strong factor.
            seed = seed * 48271 % 2147483647
            other = place + seed % (used.size - place)
            a = order[other]
            order[other], order[place] = order[place], a
            j, old, total = used[a], coef[a], np.float32(0.0)
            for i in range(n):
                total += single[j, i] * change[i]
            score = grad[a] - goal * float(total) - ridge[j] * (old - start[a])
            worst = max(worst, violation(score, old, strength[a], inner[a], outer[a]))
            size = diagonal[a] + ridge[j] + 1e-14
            coef[a] = threshold(score + size * old, size, strength[a], inner[a], outer[a])
            if coef[a] != old:
                step = np.float32((coef[a] - old) * top / goal)
                for i in range(n):
                    change[i] += step * weights[i] * single[j, i]
        if worst <= goal:
            return True
    return False
