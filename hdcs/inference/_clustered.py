"""Cluster-robust covariances. No matrix here is larger than the rows times the pilot's columns.

CR2 and its degrees of freedom are those of Bell and McCaffrey, "Bias reduction in standard errors
for linear regression with multi-stage samples". The joint test is the HTZ test of Pustejovsky and
Tipton, "Small-sample methods for cluster-robust variance estimation and hypothesis testing in
fixed effects models". ``U`` is the residuals' basis, and ``g`` marks a cluster's rows.

If the pilot left a feature out, its effect is still in the residuals, and would pass for noise. So
each estimate's residuals also lose ``v``, the unit vector along ``(I - UU') a``. In least squares
there is no such vector.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hdcs._threads import chunks
from hdcs._typing import Floats, Ints
from hdcs.inference._dependence import cluster_sums
from hdcs.inference._residuals import Residuals, Uncertainty
from hdcs.solvers._design import reciprocal

# Past this many estimates times columns, the joint test takes the least of the separate df.
_LARGEST_JOINT = 2000
# A cluster that loses all but this share of its noise to ``v`` is not scaled back up.
_LEAST_LEFT = 0.1


class _Scores(NamedTuple):
    """By estimate and cluster: ``scale q_g' (I - vv') r`` is the cluster's score.

    For noise of variance 1 it has the variance ``seen``, and the scores of two clusters have the
    covariance ``-shared_g . shared_h``. The last entry of ``shared`` is that of ``v``.
    """

    q: Floats
    raw: Floats
    scale: Floats
    seen: Floats
    shared: Floats

    def df(self) -> Floats:
        """Satterthwaite's ``tr(P)^2 / |P|^2``, where ``P`` is the scores' covariance."""
        B, turned = self.shared, self.shared.swapaxes(1, 2)
        cross = ((turned @ B if B.shape[2] <= B.shape[1] else B @ turned) ** 2).sum(axis=(1, 2))
        squares = (self.seen**2).sum(axis=1) + cross - ((B**2).sum(axis=2) ** 2).sum(axis=1)
        return np.maximum(self.seen.sum(axis=1) ** 2 / np.maximum(squares, 1e-300), 1.0)


class _Adjustment:
    """``A_g = (I - U_g U_g')^(-1/2)``, held as ``I + left diag(change) left'`` in each cluster.

    Where a cluster has a direction to itself, ``A_g`` is a pseudo-inverse.
    """

    def __init__(self, residuals: Residuals) -> None:
        clusters, U = residuals.rows.clusters, residuals.basis
        assert clusters is not None
        order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
        width = min(U.shape[1], sizes.max())
        left, change = np.zeros((len(U), width)), np.zeros((sizes.size, width))
        for size in np.unique(sizes) if width else ():
            rows = order[(np.cumsum(sizes) - sizes)[sizes == size, None] + np.arange(size)]
            vectors, values, _ = np.linalg.svd(U[rows], full_matrices=False)
            rest, used = 1 - values**2, values.shape[1]
            left[rows, :used] = vectors
            change[sizes == size, :used] = (rest > 1e-9) / np.sqrt(np.maximum(rest, 1e-9)) - 1
        self.clusters, self._residuals, self._change = clusters, residuals, change.ravel()
        self._left, self._basis = self._by_cluster(left), self._by_cluster(U)

    def _by_cluster(self, matrix: Floats) -> Any:
        """A sparse matrix in which each cluster has its own copy of the columns."""
        (n, k), count = matrix.shape, self.clusters.max() + 1
        places = (self.clusters[:, None] * k + np.arange(k)).ravel()
        return sparse.csr_array((matrix.ravel(), places, np.arange(n + 1) * k), (n, count * k))

    def scores(self, a: Floats, adjusted: bool = True) -> _Scores:
        r, U = self._residuals.values, self._residuals.basis
        sums = partial(cluster_sums, clusters=self.clusters)
        q = a + (a @ self._left * self._change) @ self._left.T if adjusted else a
        v = a - a @ U @ U.T
        length = np.linalg.norm(v, axis=1)
        v *= reciprocal(length * (length > 1e-6 * np.linalg.norm(a, axis=1)))[:, None]
        own = sums(q * v)
        shared = (q @ self._basis).reshape(*own.shape, U.shape[1])
        seen = sums(q**2) - (shared**2).sum(axis=2)
        left = 1 - own**2 * reciprocal(seen)
        scale = (left > _LEAST_LEFT) / np.sqrt(np.maximum(left, _LEAST_LEFT))
        shared = np.concatenate([shared, own[..., None]], axis=2) * scale[..., None]
        return _Scores(q, sums(q * r) - own * (v @ r)[:, None], scale, seen * (scale > 0), shared)

    def parts(self, count: int) -> list[slice]:
        """Batches of estimates whose arrays stay small."""
        basis = self._residuals.basis
        return chunks(count, 1 + 2**22 // (basis.size + len(basis))) or [slice(0)]

    def joint_df(self, weights: Floats, chosen: Ints) -> float:
        """``m (m + 1)`` over the summed variances of the standardised covariance's entries.

        The estimates' own directions ``v`` are taken to be orthogonal.
        """
        scores, m = self.scores(weights[chosen]), chosen.size
        k = scores.shared.shape[2] - 1 + m
        if m * k > _LARGEST_JOINT:
            return float(scores.df().min())
        shared = scores.shared.swapaxes(0, 1)
        B = np.concatenate([shared[..., :-1], shared[..., -1:] * np.eye(m)], axis=2)
        q = scores.q * scores.scale[:, self.clusters]
        own = np.stack([cluster_sums(q * row, self.clusters) for row in q]).T - B @ B.swapaxes(1, 2)
        values, vectors = np.linalg.eigh(own.sum(axis=0))
        root = vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1]))
        B, own = root.T @ B, root.T @ own @ root
        flat = B.reshape(len(B), -1)
        cross = (flat.T @ flat).reshape(m, k, m, k)

        def same_cluster(blocks: Floats) -> float:
            return float(np.sum(np.einsum("gss->g", blocks) ** 2) + np.sum(blocks**2))

        total = np.sum(cross**2) + np.einsum("satb,sbta->", cross, cross)
        return m * (m + 1) / (total - same_cluster(B @ B.swapaxes(1, 2)) + same_cluster(own))


def cr2(weights: Floats, residuals: Residuals) -> Uncertainty:
    """``sum_g (a_g' A_g r_g)^2``, which is unbiased if the working model holds."""
    adjustment, parts = _Adjustment(residuals), []
    for part in adjustment.parts(len(weights)):
        scores = adjustment.scores(weights[part])
        parts.append((scores.raw * scores.scale, scores.df(), scores.seen.sum(axis=1)))
    factor, df, seen = map(np.concatenate, zip(*parts, strict=True))
    selection = residuals.inflation * np.sqrt(residuals.df / residuals.count)
    unseen = (total := np.einsum("ij,ij->i", weights, weights)) - seen
    joint_df = partial(adjustment.joint_df, weights)
    return Uncertainty(factor * selection, df, joint_df, unseen * reciprocal(total))


def cr1(weights: Floats, residuals: Residuals) -> Uncertainty:
    """Stata's: ``sum_g (a_g' r_g)^2 G (n - 1) / ((G - 1) df)``, on ``G - 1`` degrees of freedom."""
    adjustment = _Adjustment(residuals)
    parts = [adjustment.scores(weights[part], False).raw for part in adjustment.parts(len(weights))]
    count, n = parts[0].shape[1], residuals.count
    scale = residuals.inflation * np.sqrt(count / (count - 1) * (n - 1) / n)
    return Uncertainty(np.vstack(parts) * scale, count - 1, None, cr2(weights, residuals).unseen)
