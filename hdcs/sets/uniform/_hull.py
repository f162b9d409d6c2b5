"""The convex hull of the shifted ellipses (end of Section 4): an ellipsoid plus a box.

Every point is uniquely ``z = v + C^-1 s``, where ``v`` is the lasso solution at ``z`` and ``s``
its subgradient. The hull is where ``v'Cv <= k``. Splitting it by the support of ``v`` gives its
volume, and a way to sample it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from hdcs._runtime import Bools, Floats, Ints
from hdcs.sets._bodies import SLACK, Body, in_unit_ball, log_unit_ball
from hdcs.sets.uniform._shapes import Ellipsoid, Metric, Parallelotope
from hdcs.sets.uniform._signs import sign_vectors
from hdcs.solvers.least_squares._small_lasso import lasso_rows

# Both are chosen for time, and affect the volume, diameter and samples, never membership. Up to
# this many positive widths, every support is listed.
_EXACT_UP_TO = 13
# Beyond that, supports are taken along this many random orders of the coordinates.
_ORDERS = 256


def squared_distance_to_box(C: Floats, widths: Floats, z: Floats) -> Floats:
    """Each point's squared distance, in the norm of ``C``, from ``{z : |Cz| <= widths}``."""
    v = lasso_rows(C, z @ C, widths)
    return np.einsum("ij,ij->i", v @ C, v)


@dataclass(frozen=True)
class Hull(Body):
    """With more than 13 positive widths, the volume is estimated and the diameter is a bound."""

    metric: Metric
    widths: Floats
    k: float

    @property
    def _summands(self) -> tuple[Body, Body]:
        return Ellipsoid(self.metric, self.k), Parallelotope(self.metric, self.widths)

    def contains(self, points: Floats) -> Bools:
        squares = squared_distance_to_box(self.metric.C, self.widths, points / self.metric.unit)
        return squares <= self.k * SLACK

    def support(self, directions: Floats) -> Floats:
        return np.sum([body.support(directions) for body in self._summands], axis=0)

    def extents(self) -> Floats:
        return self.support(np.eye(self.widths.size))

    @cached_property
    def _cells(self) -> tuple[list[Ints], Floats]:
        """Supports, and the log volume that each stands for: all, or those along random orders.

        The cell of a support ``S`` is the ellipsoid ``v'C_SS v <= k`` times the box's other sides:
        ``ball(|S|) k^(|S| / 2) sqrt(det C_SS) prod_{j not in S} (2 widths_j) / det C``.
        """
        C = self.metric.C
        free = np.flatnonzero(self.widths == 0)
        boxed = np.flatnonzero(self.widths)
        sides = np.log(2 * self.widths, where=self.widths > 0, out=np.zeros(len(C)))
        if boxed.size <= _EXACT_UP_TO:
            supports = [np.append(free, boxed[chosen > 0]) for chosen in sign_vectors(boxed.size)]
            logs = [np.linalg.slogdet(C[np.ix_(S, S)])[1] / 2 - sides[S].sum() for S in supports]
        else:
            rng, supports, logs = np.random.default_rng(0), [], []
            taken = np.arange(boxed.size + 1)
            share = -np.log(_ORDERS * (boxed.size + 1)) - special.betaln(taken + 1, taken[::-1] + 1)
            for _ in range(_ORDERS):
                order = np.append(free, rng.permutation(boxed))
                steps = np.log(linalg.cholesky(C[np.ix_(order, order)]).diagonal()) - sides[order]
                supports += [order[: free.size + count] for count in taken]
                logs += list(np.append(0.0, np.cumsum(steps))[free.size :] + share)
        sizes = np.array([S.size for S in supports])
        common = sides.sum() + np.log(self.metric.unit).sum() - self.metric.log_det
        return supports, np.array(logs) + log_unit_ball(sizes) + sizes / 2 * np.log(self.k) + common

    def log_volume(self) -> float:
        return float(special.logsumexp(self._cells[1]))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        supports, logs = self._cells
        C, picks = self.metric.C, rng.choice(len(supports), count, p=special.softmax(logs))
        v, s = np.zeros((count, len(C))), rng.uniform(-1, 1, (count, len(C)))
        for pick in np.unique(picks):
            if (S := supports[pick]).size:
                at = np.ix_(np.flatnonzero(picks == pick), S)
                points = in_unit_ball(at[0].size, S.size, rng) * np.sqrt(self.k)
                v[at] = linalg.solve_triangular(linalg.cholesky(C[np.ix_(S, S)]), points.T).T
                s[at] = np.sign(v[at])
        return (v + s * self.widths @ self.metric.inverse) * self.metric.unit

    def diameter(self) -> float:
        edges = self.metric.edges(self.widths)[self.widths > 0]
        if not 0 < len(edges) <= _EXACT_UP_TO:
            return sum(body.diameter() for body in self._summands)
        # Ascend from every corner to the farthest point of the ellipsoid around it.
        spread = self.k * self.metric.inverse * np.outer(self.metric.unit, self.metric.unit)
        corners = sign_vectors(len(edges))[: 2 ** (len(edges) - 1)] @ edges
        axis = linalg.eigh(spread)[1][:, -1] * np.sqrt(spread.trace())
        points = corners + np.where(corners @ axis < 0, -1, 1)[:, None] * axis
        for _ in range(200):
            gradients = points @ spread
            points = (
                corners + gradients / np.sqrt(np.einsum("ij,ij->i", gradients, points))[:, None]
            )
        return float(2 * np.linalg.norm(points, axis=1).max())
