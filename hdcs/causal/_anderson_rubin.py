"""The coefficients ``b`` for which the instruments do not predict ``y - b d``.

Every instrument takes part, since those that a lasso selects are also chosen for their noise. A few
are tested together (Anderson and Rubin). Many are tested by the largest score, with Bonferroni's
bound: the sup-score test of Belloni, Chen, Chernozhukov and Hansen. The scores are linear in ``b``
and their covariance is quadratic, so the set's ends are the roots of a polynomial.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import linalg, special

from hdcs._help._complete import documented_methods
from hdcs._runtime import Floats
from hdcs.causal._two_stages import TwoStages, orthonormal, without
from hdcs.inference.covariance._estimators import covariance
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.report._summary import percent

# The instruments are tested together if there are this many rows or clusters for each.
_UNITS_FOR_EACH = 10


@documented_methods
@dataclass(frozen=True, repr=False)
class AndersonRubinSet:
    """A confidence set for a coefficient that holds however weak the instruments are.

    It is unbounded if they are too weak to rule out large effects, and empty if they contradict
    each other.

    Attributes
    ----------
    intervals : tuple of (float, float)
        Its pieces, in order. An end may be infinite.
    alpha : float
        The error rate.
    method : str
        The test that was inverted: ``"Anderson-Rubin"`` or ``"sup-score"``.
    """

    intervals: tuple[tuple[float, float], ...]
    alpha: float
    method: str

    @property
    def is_bounded(self) -> bool:
        """Whether every end is finite."""
        return bool(np.isfinite(self.intervals).all())

    def contains(self, value: float | Floats) -> bool | np.ndarray:
        """Say whether the set holds a value.

        Parameters
        ----------
        value : float or array
            The coefficient, or several.

        Returns
        -------
        bool or array
            True for each value in the set.
        """
        (lower, upper), each = np.reshape(self.intervals, (-1, 2)).T, np.asarray(value)[..., None]
        inside = ((lower <= each) & (each <= upper)).any(axis=-1)
        return inside if inside.ndim else bool(inside)

    def __repr__(self) -> str:
        pieces = " and ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in self.intervals)
        empty = "empty, so the instruments contradict each other or the model"
        return f"{percent(self.alpha)} {self.method} set: {pieces or empty}"


def _directions(stages: TwoStages) -> Floats:
    """Each instrument, less its own controls and those of the reduced form."""
    Xt, shared = stages.sample.Xt, stages.reduced_form
    rest = without(Xt, orthonormal(Xt[shared]))
    own = [without(rest[j], orthonormal(rest[stages.controls_of(j)])) for j in stages.instruments]
    return np.array([z for z in own if z @ z > 1e-12 * z.size]).reshape(-1, Xt.shape[1])


def _pieces(roots: Floats, accepts: Callable[[float], bool]) -> list[list[float]]:
    """Between two roots the test's answer does not change."""
    roots = np.unique(
        roots[np.isfinite(roots) & (np.abs(roots.imag) < 1e-6 * (1 + abs(roots)))].real
    )
    pieces: list[list[float]] = []
    for lower, upper in pairwise([-np.inf, *roots, np.inf]):
        if accepts(float(np.tan((np.arctan(lower) + np.arctan(upper)) / 2))):
            if pieces and pieces[-1][1] == lower:
                pieces[-1][1] = upper
            else:
                pieces.append([lower, upper])
    return pieces


def _together(g: Floats, V: Floats, critical: float) -> list[list[float]]:
    """``g(b)' V(b)^-1 g(b)`` is critical where ``critical V(b) - g(b) g(b)'`` is singular."""
    cross = np.outer(g[0], g[1])
    M = critical * V - np.array([np.outer(g[0], g[0]), cross + cross.T, np.outer(g[1], g[1])])
    one, none = np.eye(g.shape[1]), np.zeros(V.shape[1:])
    roots = linalg.eigvals(
        np.block([[none, one], [-M[0], -M[1]]]), np.block([[one, none], [none, M[2]]])
    )
    return _pieces(roots, lambda b: bool(np.linalg.eigvalsh(M[0] + b * M[1] + b**2 * M[2])[0] >= 0))


def _largest(g: Floats, V: Floats, critical: Floats) -> list[list[float]]:
    M = critical * V - np.array([g[0] ** 2, 2 * g[0] * g[1], g[1] ** 2])
    roots = np.concatenate([np.roots(own[::-1]) for own in M.T])
    return _pieces(roots, lambda b: bool((M[0] + b * M[1] + b**2 * M[2] >= 0).all()))


def anderson_rubin(stages: TwoStages, alpha: float) -> AndersonRubinSet:
    sample, (j,), rows = stages.sample, stages.endogenous, stages.sample.rows
    basis, weights = orthonormal(sample.Xt[stages.reduced_form]), _directions(stages)
    y, d = without(np.array([sample.y, sample.Xt[j]]), basis)
    units = min([sample.count - basis.shape[1], *(own.max() + 1 for own in rows.clusterings)])
    span = orthonormal(weights)
    together = span.shape[1] <= max(
        units / (2 if stages.cov_type == "nonrobust" else _UNITS_FOR_EACH), 1
    )
    method = "Anderson-Rubin" if together else "sup-score"
    if len(weights) == 0:
        return AndersonRubinSet(((-np.inf, np.inf),), alpha, method)
    weights, count = (span.T, span.shape[1]) if together else (weights, len(weights))
    # Robust errors are safer from the residuals under the null hypothesis, and the F test needs the
    # others.
    fitted = np.column_stack([basis, span]) if together and stages.cov_type[0] != "H" else basis

    def laws(b: float) -> list[Uncertainty]:
        """Two-way clusters get the sum of the one-way covariances, which is quadratic too."""
        residuals = stages.residuals(without(y - b * d, fitted), fitted)
        each = [replace(rows, clusters=own, crossed=None) for own in rows.clusterings] or [rows]
        return [covariance(stages.cov_type, weights, replace(residuals, rows=own)) for own in each]

    each = [laws(b) for b in (0.0, 1.0, -1.0)]
    factors = [np.hstack([law.factor for law in own]) for own in each]
    at_0, at_1, at_minus_1 = (F @ F.T if together else np.sum(F**2, axis=1) for F in factors)
    V = np.array([at_0, (at_1 - at_minus_1) / 2, (at_1 + at_minus_1) / 2 - at_0])
    g, df = (
        np.array([weights @ y, -weights @ d]),
        np.min(np.array([law.df for law in each[0]]), axis=0),
    )
    if together:
        joint = [law.joint_df(np.arange(count)) for law in each[0] if law.joint_df is not None]
        whole, df = (min(joint), min(joint) - count + 1) if joint else (np.min(df),) * 2
        critical = count * special.fdtri(count, df, 1 - alpha) * whole / df if df > 0 else 1e12
        pieces = _together(g, V, float(critical))
    else:
        pieces = _largest(g, V, special.stdtrit(df, alpha / 2 / count) ** 2)
    unit = sample.y_spread / sample.scaling.spread[j]
    intervals = tuple((float(lower * unit), float(upper * unit)) for lower, upper in pieces)
    return AndersonRubinSet(intervals, alpha, method)
