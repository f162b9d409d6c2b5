"""Many lassos or elastic nets that share one large Gram matrix, solved roughly and side by side.

Each takes a block of neighbouring columns at a time. One matrix product gives them all that block's
gradients, and each then solves its own small problem exactly, so that columns in linkage cost no
more sweeps than unrelated ones.
"""

import numpy as np

from hdcs._runtime import Floats, Ints, Workers
from hdcs._runtime._jit import YES, ZERO, kernel
from hdcs.solvers.least_squares._face import new_face
from hdcs.solvers.least_squares._quadratic import Quadratic, minimise, violation

# These affect only speed: the columns in a block, the problems in a product, the most sweeps over
# all blocks, and the sweeps within a block before it is factorised.
_BLOCK, _TOGETHER, _MOST_SWEEPS, _PATIENCE = 128, 18, 40, 5
# A column may move if its gradient is this share of its strength.
_NEARLY = 0.95
# The diagonal is raised by more than single precision can lose.
_DAMPING = 3e-6


@kernel
def _solve_block(
    block: Floats, grads: Floats, coefs: Floats, strengths: Floats, ridges: Floats, goals: Floats
) -> Floats:
    """Move each row of ``coefs`` to its minimum. Returns the KKT violations that they had."""
    count, size = coefs.shape
    gram, never, worst = block.copy(), np.full(size, np.inf), np.zeros(count)
    for v in range(count):
        grad, coef, strength = grads[v], coefs[v], strengths[v]
        for j in range(size):
            gram[j, j] = block[j, j] * (1 + _DAMPING) + ridges[v, j] + 1e-12
            worst[v] = max(worst[v], violation(grad[j], coef[j], strength[j], np.inf, np.inf))
        if worst[v] > goals[v]:
            problem = Quadratic(gram, grad, coef, strength, never, never)
            minimise(problem, new_face(size, size), coef != 0.0, YES, goals[v], ZERO + _PATIENCE)
    return worst


def _sweeps(
    gram: Floats, grads: Floats, start: Floats, strengths: Floats, ridges: Floats, goals: Floats
) -> tuple[Floats, Floats]:
    coefs, steps, width = start.copy(), np.zeros(start.shape, gram.dtype), len(gram)
    for sweep in range(_MOST_SWEEPS if width > 2 * _BLOCK else 1):
        # The blocks' edges move, so that no two neighbours are always apart.
        edges = range(_BLOCK // (1 + sweep % 2), width, _BLOCK) if width > 2 * _BLOCK else ()
        worst = np.zeros(len(start))
        for part in map(slice, [0, *edges], [*edges, width]):
            own = coefs[:, part].copy()
            left = grads[:, part] - steps @ gram[part].T - ridges[:, part] * own
            penalties = strengths[:, part].copy(), ridges[:, part].copy()
            found = _solve_block(gram[part, part].astype(float), left, own, *penalties, goals / 10)
            coefs[:, part], steps[:, part] = own, own - start[:, part]
            np.maximum(worst, found, out=worst)
        if (worst <= 3 * goals).all():
            break
    return coefs, np.einsum("vj,vj->v", steps @ gram + _DAMPING * steps, steps, dtype=float)


@kernel
def _square_of(gram: Floats, places: Ints) -> Floats:
    out = np.empty((places.size, places.size), gram.dtype)
    for a in range(places.size):
        row = gram[places[a]]
        for b in range(places.size):
            out[a, b] = row[np.uint64(places[b])]
    return out


def descend_on_gram(
    gram: Floats,
    grads: Floats,
    start: Floats,
    strengths: Floats,
    ridges: Floats,
    goals: Floats,
    kinds: Ints,
    workers: Workers,
) -> tuple[Floats, Floats]:
    """For each row, the ``b = start + d`` that minimises

        d'Gd / 2 - grad'd + strength'|b| + ridge'b^2 / 2,

    until no KKT condition is off by much more than its goal; and ``d'Gd``. Rows of one kind
    are alike. If each kind has or nearly takes only a few of the columns, it moves those alone.
    """
    count, coefs, sizes = len(start), start.copy(), np.zeros(len(start))
    wanted = (start != 0) | (np.abs(grads) > _NEARLY * strengths)
    alike = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    jobs = [(rows, np.flatnonzero(wanted[rows].any(axis=0))) for rows in alike]
    if len(gram) <= 2 * _BLOCK or 2 * max(places.size for _, places in jobs) > len(gram):
        parts = np.array_split(np.arange(count), -(-count // _TOGETHER))
        jobs = [(rows, np.arange(len(gram))) for rows in parts]

    def solve(job: tuple[Ints, Ints]) -> None:
        (rows, places), cells = job, np.ix_(*job)
        own = gram if places.size == len(gram) else _square_of(gram, places)
        arrays = grads[cells], start[cells], strengths[cells], ridges[cells], goals[rows]
        coefs[cells], sizes[rows] = _sweeps(own, *arrays)

    workers.map(solve, jobs)
    return coefs, sizes
