"""The maximum of ``d'Qd`` over sign vectors ``d``, for a positive semi-definite ``Q``.

With ``Q = diag(strengths) C^-1 diag(strengths)`` the maximiser is the worst case of Proposition 4.
"""

import numpy as np
from scipy import linalg

from hdcs._runtime import Floats, chunks

# Chosen for time, which doubles with each sign. Beyond it the bound makes the sets conservative.
EXACT_UP_TO = 25


def sign_vectors(count: int) -> Floats:
    """All ``2^count`` of them, as rows; the first half ends in +1."""
    return 1.0 - 2.0 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)


def _enumerate(Q: Floats) -> float:
    """Split ``d`` in two, so that the cross terms of all pairs are one matrix product."""
    cut = len(Q) // 2
    left, right = sign_vectors(cut), sign_vectors(len(Q) - cut)
    right = right[: len(right) // 2]  # d and -d agree.
    own_left = np.einsum("ij,ij->i", left @ Q[:cut, :cut], left)
    own_right = np.einsum("ij,ij->i", right @ Q[cut:, cut:], right)
    coupling = 2 * Q[:cut, cut:] @ right.T
    return max(
        float(((left[rows] @ coupling + own_right).max(axis=1) + own_left[rows]).max())
        for rows in chunks(len(left), 128)
    )


def _certified_bound(Q: Floats) -> float:
    """If ``diag(u) - Q`` is positive semi-definite, ``sum(u)`` bounds the maximum.

    ``u`` comes from a low-rank ascent on the semi-definite relaxation, and is then scaled to
    satisfy the condition. So the bound holds however well the ascent has converged.
    """
    V = np.random.default_rng(0).standard_normal((len(Q), int(np.sqrt(2 * len(Q))) + 2))
    for _ in range(400):
        V = Q @ V
        u = np.linalg.norm(V, axis=1)
        V /= u[:, None]
    stretch = linalg.eigvalsh(Q / np.sqrt(np.outer(u, u)))[-1]
    return float(min(stretch * u.sum() * (1 + 1e-10), np.abs(Q).sum()))


def largest_form(Q: Floats) -> tuple[float, bool]:
    """The maximum and True, or (the problem is NP-hard) an upper bound on it and False."""
    used = np.flatnonzero(Q.diagonal() > 0)
    Q = Q[np.ix_(used, used)]
    if used.size == 0:
        return 0.0, True
    return (_enumerate(Q), True) if used.size <= EXACT_UP_TO else (_certified_bound(Q), False)
