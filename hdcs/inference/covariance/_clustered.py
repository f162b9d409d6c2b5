"""Cluster-robust covariances. No matrix here is larger than the rows times the pilot's columns.

CR2 and its degrees of freedom are those of Bell and McCaffrey, "Bias reduction in standard errors
for linear regression with multi-stage samples". The joint test is the HTZ test of Pustejovsky and
Tipton, "Small-sample methods for cluster-robust variance estimation and hypothesis testing in
fixed effects models". ``U`` is the residuals' basis, and ``g`` marks a cluster's rows.

If the pilot left a feature out, its effect is still in the residuals, and would pass for noise. So
each estimate's residuals also lose ``v``, the unit vector along ``(I - UU') a``. In least squares
there is no such vector.

CR2 is unbiased under a working model of the noise. Precision weights make the weighted rows' noise
equal. Sampling weights say nothing of the noise, so the weighted rows then have variances ``T`` in
proportion to their weights, as in clubSandwich's default for a weighted ``lm``.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Floats, Ints, chunks
from hdcs.inference.covariance._dependence import cluster_sums
from hdcs.inference.covariance._residuals import Residuals, Uncertainty
from hdcs.inference.covariance._two_way import clustered
from hdcs.solvers.storage._design import reciprocal

# Past this many estimates times columns, the joint test takes the least of the separate df.
_LARGEST_JOINT = 2000
# A cluster that loses all but this share of its noise to ``v`` is not scaled back up.
_LEAST_LEFT = 0.1


class _Scores(NamedTuple):
    """By estimate and cluster: ``scale q_g' (I - vv') r`` is the cluster's score.

    For noise of variance 1 it has the variance ``seen``, and the scores of two clusters have the
    covariance ``-shared_g . shared_h``. The last entry of ``shared`` is that of ``v``. With ``T``,
    that inner product has negative terms too: they are the imaginary entries, and ``v`` has two.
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
        return np.maximum(self.seen.sum(axis=1) ** 2 / np.maximum(squares.real, 1e-300), 1.0)


def _working_variances(rows: RowStructure) -> Floats | None:
    """``T``, averaging 1; None if the weighted rows have equal noise."""
    if (weights := rows.weights_if("sampling")) is None:
        return None
    weights = weights if rows.trials is None else weights / rows.trials
    return weights / weights.mean()


def _residual_spectrum(U: Floats, T: Floats | None, M: Floats) -> tuple[Floats, Floats]:
    """For clusters of one size, the eigenvectors and values of the residuals' covariance, in the
    directions where it is not the identity.

    It is ``I - UU'``. With ``T`` it is that of the unweighted residuals, ``I - PQ' - QP' + PMP'``,
    where ``P = U / sqrt(T)``, ``Q = U sqrt(T)``, and ``M = U'TU`` over all the rows.
    """
    if T is None:
        vectors, values, _ = np.linalg.svd(U, full_matrices=False)
        return vectors, 1 - values**2
    root = np.sqrt(T)[..., None]
    span, both = np.linalg.qr(np.concatenate([U / root, U * root], axis=2))
    P, Q = np.split(both, 2, axis=2)
    values, vectors = np.linalg.eigh((P @ M - Q) @ P.swapaxes(1, 2) - P @ Q.swapaxes(1, 2))
    return span @ vectors, 1 + values


def _own_directions(a: Floats, U: Floats) -> Floats:
    """``v``, or zeros."""
    v = a @ U @ U.T
    np.subtract(a, v, out=v)
    length, whole = (np.sqrt(np.einsum("ij,ij->i", own, own)) for own in (v, a))
    return np.multiply(v, reciprocal(length * (length > 1e-6 * whole))[:, None], out=v)


class _Adjustment:
    """``A_g``, the inverse root of that covariance, held as ``I + left diag(change) left'``.

    Where a cluster has a direction to itself, ``A_g`` is a pseudo-inverse. For the ``jackknife``
    it is the whole inverse of ``I - U_g U_g'``.
    """

    def __init__(self, residuals: Residuals, clusters: Ints, jackknife: bool = False) -> None:
        U = residuals.basis
        order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
        self.variances = T = None if jackknife else _working_variances(residuals.rows)
        self._gram = np.eye(U.shape[1]) if T is None else U.T * T @ U
        power = 1.0 if jackknife else 0.5
        width = min(U.shape[1] * (1 if T is None else 2), sizes.max())
        left, change = np.zeros((len(U), width)), np.zeros((sizes.size, width))
        for size in np.unique(sizes) if width else ():
            rows = order[(np.cumsum(sizes) - sizes)[sizes == size, None] + np.arange(size)]
            vectors, rest = _residual_spectrum(U[rows], None if T is None else T[rows], self._gram)
            used = rest.shape[1]
            left[rows, :used] = vectors
            change[sizes == size, :used] = (rest > 1e-9) / np.maximum(rest, 1e-9) ** power - 1
        self.clusters, self._residuals, self._change = clusters, residuals, change.ravel()
        self._left, self._basis = self._by_cluster(left), self._by_cluster(U)

    def _by_cluster(self, matrix: Floats) -> Any:
        """A sparse matrix in which each cluster has its own copy of the columns."""
        (n, k), count = matrix.shape, self.clusters.max() + 1
        places = (self.clusters[:, None] * k + np.arange(k)).ravel()
        return sparse.csr_array((matrix.ravel(), places, np.arange(n + 1) * k), (n, count * k))

    def scores(self, a: Floats) -> _Scores:
        r, U = self._residuals.values, self._residuals.basis
        sums = partial(cluster_sums, clusters=self.clusters)
        T = 1.0 if self.variances is None else self.variances
        root, v = np.sqrt(T), _own_directions(a, U)
        q = a + ((a * root) @ self._left * self._change) @ self._left.T / root
        own = sums(q * v)  # q_g' v_g
        shared = (q @ self._basis).reshape(*own.shape, U.shape[1])  # U_g' q_g
        along_v = own[..., None]
        if self.variances is not None:
            shared, along_v = self._under_unequal_variances(q, v, shared, own)
        seen = sums(q**2 * T) - (shared**2).sum(axis=2).real
        left = 1 - (along_v**2).sum(axis=2).real * reciprocal(seen)
        scale = (left > _LEAST_LEFT) / np.sqrt(np.maximum(left, _LEAST_LEFT))
        shared = np.concatenate([shared, along_v], axis=2) * scale[..., None]
        return _Scores(q, sums(q * r) - own * (v @ r)[:, None], scale, seen * (scale > 0), shared)

    def _under_unequal_variances(
        self, q: Floats, v: Floats, plain: Floats, own: Floats
    ) -> tuple[Floats, Floats]:
        """``shared`` for ``U`` and for ``v``. With ``s = U_g' q_g``, ``t = U_g' T q_g`` and
        ``M = CC'``, two clusters' scores have the covariance ``sMs - st - ts``. That is
        ``-(t / C)^2 + (sC - t / C)^2``. The same holds along what ``U`` leaves of ``v``."""
        T, U, root = self.variances, self._residuals.basis, np.linalg.cholesky(self._gram)
        assert T is not None
        first = ((q * T) @ self._basis).reshape(plain.shape) @ np.linalg.inv(root).T
        length = np.linalg.norm(v * T**0.5, axis=1, keepdims=True)
        overlap = cluster_sums(q * T * v, self.clusters) - np.einsum("egk,ek->eg", plain, v * T @ U)
        overlap *= reciprocal(length)
        return (
            np.concatenate([first, 1j * (plain @ root - first)], axis=2),
            np.stack([overlap, 1j * (own * length - overlap)], axis=2),
        )

    def parts(self, count: int) -> list[slice]:
        """Batches of estimates whose arrays stay small."""
        basis = self._residuals.basis
        return chunks(count, 1 + 2**22 // (basis.size + len(basis))) or [slice(0)]

    def joint_df(self, weights: Floats, chosen: Ints) -> float:
        """``m (m + 1)`` over the summed variances of the standardised covariance's entries.

        The estimates' own directions ``v`` are taken to be orthogonal.
        """
        units = weights[chosen] / np.linalg.norm(weights[chosen], axis=1, keepdims=True)
        scores, m = self.scores(units), chosen.size
        T, last = (1.0, 1) if self.variances is None else (self.variances, 2)
        k = scores.shared.shape[2] + (m - 1) * last
        if m * k > _LARGEST_JOINT * last:
            return float(scores.df().min())
        shared = scores.shared.swapaxes(0, 1)
        along_v = [shared[..., [j]] * np.eye(m) for j in range(-last, 0)]
        B = np.concatenate([shared[..., :-last], *along_v], axis=2)
        q = scores.q * scores.scale[:, self.clusters]
        own = np.stack([cluster_sums(q * T * row, self.clusters) for row in q]).T
        own = own - (B @ B.swapaxes(1, 2)).real
        # Standardise the estimates, so that their expected covariance is the identity.
        values, vectors = np.linalg.eigh(own.sum(axis=0))
        root = vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1]))
        B, own = root.T @ B, root.T @ own @ root
        flat = B.reshape(len(B), -1)
        cross = (flat.T @ flat).reshape(m, k, m, k)

        def same_cluster(blocks: Floats) -> float:
            return float(np.sum(np.einsum("gss->g", blocks) ** 2) + np.sum(blocks**2))

        # The variances add up to sum over g, h of tr(P_gh)^2 + tr(P_gh^2), with P_gh the covariance
        # of two clusters' scores. It is summed as if P_gg were -B_g B_g' too, and then put right.
        total = (np.sum(cross**2) + np.einsum("satb,sbta->", cross, cross)).real
        return m * (m + 1) / (total - same_cluster((B @ B.swapaxes(1, 2)).real) + same_cluster(own))


def _adjusted(
    weights: Floats, residuals: Residuals, clusters: Ints, jackknife: bool = False
) -> Uncertainty:
    adjustment, parts = _Adjustment(residuals, clusters, jackknife), []
    for part in adjustment.parts(len(weights)):
        scores = adjustment.scores(weights[part])
        parts.append((scores.raw * scores.scale, scores.df(), scores.seen.sum(axis=1)))
    factor, df, seen = map(np.concatenate, zip(*parts, strict=True))
    # Absorbed effects that cross the clusters are allowed for by their number, as in CR1.
    n, effects = residuals.observations, residuals.rows.absorption
    nested = 0 if effects is None else effects.nested((clusters,), whole=False)
    selection = residuals.inflation * np.sqrt(residuals.df / n * (n - nested) / residuals.count)
    variances = 1.0 if adjustment.variances is None else adjustment.variances
    unseen = (total := np.einsum("ij,ij->i", weights * variances, weights)) - seen
    joint_df = partial(adjustment.joint_df, weights)
    return Uncertainty(factor * selection, df, joint_df, unseen * reciprocal(total))


def cr2(weights: Floats, residuals: Residuals) -> Uncertainty:
    """``sum_g (a_g' A_g r_g)^2``, which is unbiased if the working model holds."""
    return clustered(partial(_adjusted, weights, residuals), residuals.rows, raised=True)


def _largest_leverage(U: Floats, clusters: Ints) -> float:
    """A bound on the share of any direction's noise that the fit takes from one cluster."""
    traces = np.bincount(clusters, np.einsum("ij,ij->i", U, U))
    for g in np.flatnonzero(traces > 0.5):
        own = U[clusters == g]
        traces[g] = np.linalg.eigvalsh(own.T @ own if len(own) > U.shape[1] else own @ own.T)[-1]
    return float(traces.max())


def _unseen(weights: Floats, residuals: Residuals, v: Floats) -> Floats:
    """The share that CR2 finds, which is not sought where it must be 0."""
    unseen = np.zeros(len(weights))
    for clusters in residuals.rows.clusterings:
        along_v = cluster_sums(v**2, clusters).max() if v.any() else 0.0
        if _largest_leverage(residuals.basis, clusters) + along_v > 1 - _LEAST_LEFT:
            unseen = np.maximum(unseen, _adjusted(weights, residuals, clusters).unseen)
    return unseen


def cr3(weights: Floats, residuals: Residuals) -> Uncertainty:
    """The sum of squared changes as each cluster is left out. Whatever the noise within clusters,
    it is not too small on average (Hansen, "Jackknife standard errors for clustered regression").
    CR2 is, once the columns are so many that they fit the clusters' shared noise."""
    law = clustered(partial(_adjusted, weights, residuals, jackknife=True), residuals.rows, True)
    return law._replace(
        unseen=_unseen(weights, residuals, _own_directions(weights, residuals.basis))
    )


def cr1(weights: Floats, residuals: Residuals) -> Uncertainty:
    """Stata's and fixest's: ``sum_g (a_g' r_g)^2 G (n - 1) / ((G - 1) df)``, on ``G - 1`` degrees
    of freedom. ``G`` is the smaller number of clusters. Neither it nor ``n`` counts singletons, and
    a factor that is nested in the clusters costs no ``df``."""
    rows, r, effects = residuals.rows, residuals.values, residuals.rows.absorption
    v = _own_directions(weights, residuals.basis)
    unseen, v = _unseen(weights, residuals, v), v if v.any() else np.zeros((1, r.size))
    influences = weights * (r - v * (v @ r)[:, None])

    def one_way(clusters: Ints) -> Uncertainty:
        return Uncertainty(cluster_sums(influences, clusters), np.inf)

    sizes = [effects.levels_of(own) if effects else own.max() + 1 for own in rows.clusterings]
    count, n = int(min(sizes)), residuals.observations
    nested = 0 if effects is None else effects.nested(rows.clusterings, whole=True)
    scale = residuals.inflation * np.sqrt(
        count / (count - 1) * (n - 1) / n * residuals.df / (residuals.df + nested)
    )
    factor = clustered(one_way, rows, raised=False).factor
    return Uncertainty(factor * scale, count - 1, None, unseen)
