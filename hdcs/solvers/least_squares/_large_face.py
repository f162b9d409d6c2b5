"""The lasso path once hundreds of coefficients are non-zero: exact, by matrix products.

Over a few strengths, few of the non-zero coefficients (the face, ``A``) reach zero, and few others
enter. Call the candidates ``D`` and ``C``. With ``R'R = G_AA``, the rest of the face is eliminated:

    Y_C = R'^-1 G_AC,    Y_D = R'^-1 I_AD,    N = Y_D'Y_D,    P = Y_D'Y_C,    S = G_CC - Y_C'Y_C,

which leaves a small lasso in ``(b_C, b_D)`` with the Hessian ``[[S + P'N^-1 P, P'N^-1], [.,
N^-1]]``. Its solution is checked against every sign and every KKT condition, and whatever fails
joins the candidates. The check runs in single precision, and again in double wherever it is close.
"""

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs._runtime._jit import YES, ZERO, dot_row, kernel
from hdcs.solvers.least_squares._face import new_face
from hdcs.solvers.least_squares._large_face_factor import Factor
from hdcs.solvers.least_squares._quadratic import SOLVED, Quadratic, minimise
from hdcs.solvers.least_squares._working_set import TOLERANCE
from hdcs.solvers.problem._fold import Fold
from hdcs.solvers.storage._design import gather_rows, products

# These affect only speed. A column is a candidate if its forecast is within this share of the
# strength from entering, or would leave if it went this much further.
_MARGIN, _OVERSHOOT = 0.005, 0.3
_MOST_ROUNDS = 30
# Single precision's error in a gradient, per unit of the residual's length, with room to spare.
_ROUNDING = 1e-5
# It keeps a candidate that depends on the face from taking an infinite step. The members that it
# should replace then change sign, and become candidates too.
_DAMPING = 1e-11


@kernel
def _small_path(
    gram: Floats, linear: Floats, slope: Floats, lams: Floats, coef: Floats
) -> tuple[Floats, bool]:
    """From ``coef``, minimise ``b'Gb/2 - linear[v]'b + lams[v] slope'|b|`` for each ``v``."""
    size, solved = coef.size, True
    never, grad, strength = np.full(size, np.inf), np.empty(size), np.empty(size)
    face, seen, out = new_face(size, size), np.zeros(size, np.bool_), np.empty((lams.size, size))
    for v in range(lams.size):
        for j in range(size):
            grad[j] = linear[v, j] - dot_row(gram, j, coef, ZERO, size)
            strength[j] = lams[v] * slope[j]
        problem = Quadratic(gram, grad, coef, strength, never, never)
        solved &= minimise(problem, face, seen, YES, TOLERANCE / 4, ZERO) == SOLVED
        for j in range(size):
            out[v, j] = coef[j]
    return out, solved


@kernel
def _less_held_out(
    gram: Floats,
    mass: float,
    shift: Floats,
    scale: Floats,
    left: Ints,
    right: Ints,
    out: Floats,
) -> Floats:
    """The fold's columns' products over all rows, less ``out``, in place. Over all rows the
    problem's own columns sum to zero, or else the shifts are zero."""
    for b in range(right.size):
        k = right[b]
        for a in range(left.size):
            j = np.uint64(left[a])
            out[a, b] = scale[j] * scale[k] * mass * (gram[k, j] + shift[j] * shift[k]) - out[a, b]
    return out


def _solve_candidates(
    hessian: Floats, linear: Floats, slope: Floats, lams: Floats, start: Floats
) -> tuple[Floats, bool]:
    """A column for each strength, and whether they are exact."""
    np.fill_diagonal(hessian, np.maximum(hessian.diagonal(), _DAMPING))
    values, solved = _small_path(hessian, linear, slope, lams, start.copy())
    if not solved:
        values, _ = _small_path(
            hessian + 100 * _DAMPING * np.eye(start.size), linear, slope, lams, start
        )
    return values.T, solved


class LargeFace:
    """A fold's solution at the last strength. ``members`` and ``coef`` are in the factor's
    order."""

    def __init__(
        self, fold: Fold, slope: Floats, members: Ints, upper: Floats, coef: Floats
    ) -> None:
        self._fold, self._slope, self._rows = fold, slope, np.flatnonzero(fold.train)
        self._response, self.members, self.coef = fold.response[self._rows], members, coef
        problem, weights = fold.problem, fold.problem.weighted(np.ones(fold.train.size))
        # With a shared Gram matrix, the fold's is that of all rows less that of the held-out ones.
        self._mass, self._order = weights[self._rows].sum(), self._rows
        self._whole = fold.design._replace(root=np.sqrt(weights / self._mass))
        if problem.gram.size:
            self._order = np.append(self._rows, np.flatnonzero(~fold.train))
        self._factor = Factor(upper, self._columns(members), self._rows.size)
        self._grad = self._factor.correlate(self._response - self._factor.combine(coef[:, None])[0])
        self._history: list[tuple[float, Floats]] = []

    def _columns(self, columns: Ints) -> Floats:
        return gather_rows(self._whole, columns, self._order)

    def _cross(self, left: Ints, right: Ints, values: Floats, own: Floats | None = None) -> Floats:
        """``G[left, right]``. ``values`` are the right columns; the left are ``own``, or the
        face."""
        gram, design, n = self._fold.problem.gram, self._whole, self._fold.train.size
        part = slice(self._rows.size, None) if gram.size else slice(None)
        out = (
            self._factor.correlate(values[:, part].T, bool(gram.size))
            if own is None
            else own[:, part] @ values[:, part].T
        )
        if not gram.size:
            return out
        return _less_held_out(gram, n / self._mass, design.shift, design.scale, left, right, out)

    def _gradients(self, residuals: Floats, strengths: Floats) -> Floats:
        """A row for each residual. They are exact outside the face, wherever rounding could
        matter."""
        design, weighted = self._fold.design, np.zeros((len(residuals), self._fold.train.size))
        weighted[:, self._rows] = residuals * design.root[self._rows]
        along = np.outer(weighted.sum(axis=1), design.shift)
        grads = (products(self._fold.problem.single, weighted) - along) * design.scale
        slack = _ROUNDING * np.linalg.norm(residuals[0]) * design.scale
        close = (np.abs(np.abs(grads) - strengths) < slack).any(axis=0)
        close[self.members] = False
        grads[:, close] = (products(design.Xt[close], weighted) - along[:, close]) * design.scale[
            close
        ]
        return np.asarray(grads)

    def _likely_to_enter(self, lam: float, residual: Floats) -> Bools:
        strength = lam * self._slope
        if len(self._history) < 2:
            forecast = self._gradients(residual[None], strength[None])[0]
        else:
            (before, older), (last, grad) = self._history
            forecast = grad + (grad - older) * ((lam - last) / (last - before))
        # A copy of a member stays on the boundary without ever crossing it.
        tied = np.abs(np.abs(forecast) - strength) < 1e-7
        return np.asarray((np.abs(forecast) > (1 - _MARGIN) * strength) & ~tied)

    def advance(self, lams: Floats) -> Floats | None:
        """All the coefficients at each strength. None if they were not reached, and then this is
        spent."""
        factor, members, strengths = self._factor, self.members, np.outer(lams, self._slope)
        penalised, pull = self._slope[members] > 0, np.sign(self.coef) * self._slope[members]
        # While no sign changes, the solution is a straight line in the strength.
        line = factor.back_solve(factor.half_solve(np.column_stack([self._grad, -pull])))
        line[:, 0] += self.coef
        along = np.array([np.ones(lams.size), lams])
        base, starts = line @ along, self._response - along.T @ factor.combine(line)
        entering = self._likely_to_enter(lams[-1], starts[-1])
        leaving = (base[:, -1] + _OVERSHOOT * (base[:, -1] - self.coef)) * pull < 0
        C, D = np.zeros(0, np.int64), np.zeros(0, np.int64)
        Z, Y_C, Y_D = np.zeros((0, self._order.size)), *np.zeros((2, members.size, 0))
        rest, on_starts = np.zeros((0, 0)), np.zeros((lams.size, 0))
        for _ in range(_MOST_ROUNDS):
            entering[members] = entering[C] = leaving[D] = False
            more, fewer = np.flatnonzero(entering), np.flatnonzero(leaving)
            columns, Y = self._columns(more), np.zeros((members.size, more.size + fewer.size))
            Y[:, : more.size] = self._cross(members, more, columns)
            Y[fewer, more.size + np.arange(fewer.size)] = 1.0
            factor.half_solve(Y)
            C = np.append(C, more)
            D = np.append(D, fewer)
            Z = np.vstack([Z, columns]) if len(Z) else columns
            Y_C, Y_D = np.hstack([Y_C, Y[:, : more.size]]), np.hstack([Y_D, Y[:, more.size :]])
            inside, old = Z[:, : self._rows.size], len(rest)
            edge = self._cross(C, more, columns, Z) - Y_C.T @ Y[:, : more.size]
            rest = np.block([[rest, edge[:old]], [edge.T]])
            on_starts = np.hstack([on_starts, starts @ inside[old:].T])
            P, inverse = Y_D.T @ Y_C, np.linalg.inv(Y_D.T @ Y_D)
            mixed = inverse @ P
            hessian = np.block([[rest + P.T @ mixed, mixed.T], [mixed, inverse]])
            linear = np.hstack([on_starts, np.outer(lams, pull[D])]) + base[D].T @ hessian[C.size :]
            slope = self._slope[np.append(C, members[D])]
            start = np.append(np.zeros(C.size), self.coef[D])
            values, exact = _solve_candidates(hessian, linear, slope, lams, start)
            new, kept = values[: C.size], values[C.size :]
            coefs = base + factor.back_solve(
                Y_D @ (inverse @ (kept - base[D]) + mixed @ new) - Y_C @ new
            )
            coefs[D] = kept
            leaving = (coefs * pull[:, None] <= 0).any(axis=1) & penalised
            residuals = self._response - factor.combine(coefs) - new.T @ inside
            if not np.abs(residuals).max() < 1e6:  # Rounding has taken over.
                return None
            grads = self._gradients(residuals, strengths)
            excess = (np.abs(grads) - strengths).max(axis=0)
            entering = excess > TOLERANCE
            entering[members] = entering[C] = leaving[D] = False
            if not (entering.any() or leaving.any()):
                break
            entering |= (excess > -_MARGIN * strengths[-1]) & (excess < -TOLERANCE)
        else:
            return None
        stays, enters = coefs[:, -1] != 0, new[:, -1] != 0
        if not (
            exact
            and factor.exchange(stays, Z[enters], Y_C[:, enters], rest[np.ix_(enters, enters)])
        ):
            return None
        out = np.zeros(strengths.shape)
        out[:, members], out[:, C] = coefs.T, new.T
        self.members = np.append(members[stays], C[enters])
        self.coef, self._grad = out[-1, self.members], factor.correlate(residuals[-1])
        self._history = [*self._history, *zip(lams, grads, strict=True)][-3:]
        del self._history[1:-1]
        off = self._grad - strengths[-1, self.members] * np.sign(self.coef)
        return out if np.abs(off).max(initial=0.0) <= TOLERANCE else None
