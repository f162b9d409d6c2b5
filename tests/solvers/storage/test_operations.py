"""Each operation of a stored matrix is that of NumPy on its dense copy."""

import numpy as np
import pytest
from scipy import sparse

from hdcs._inputs._scaling import standardise_columns
from hdcs.solvers.storage import _stored
from hdcs.solvers.storage._blocks import Blocks
from hdcs.solvers.storage._transformed import ByRow, Transformed
from hdcs.solvers.storage._two_bits import Calls

N, P = 203, 37


def genotypes(rng, n=N, p=P):
    return np.where(rng.random((n, p)) < 0.05, rng.random(p), rng.integers(0, 3, (n, p)))


def blocks(rng):
    """Interleaved parts, one of them far from the origin."""
    calls, dates = Calls.pack(genotypes(rng, p=P - 10)), 2e5 + rng.standard_normal((N, 10))
    places = rng.permutation(P)
    return Blocks([(np.sort(places[10:]), calls), (places[:10], dates)], N)


def some_rows(rng):
    rows = rng.permutation(N + 50)[:N]
    return Blocks([(np.arange(P), Calls.pack(genotypes(rng, N + 50))[rows, :])], N)


DESIGNS = {
    "packed": lambda rng: rng.integers(0, 3, (N, P)).astype("int8"),
    "single": lambda rng: rng.normal(5, 1, (N, P)).astype("float32"),
    "sparse": lambda rng: sparse.random_array((N, P), density=0.2, rng=rng),
    "blocks": blocks,
    "some rows": some_rows,
}


def transformed(Xt, dense, how, rng):
    if how == "plain":
        return Xt, dense
    by_row = ByRow(rng.uniform(0.5, 2, N))
    transform = by_row if how == "by row" else lambda values: values.cumsum(axis=-1) / 10
    mean, inverse, anchor = rng.normal(size=P), rng.uniform(0.5, 2, P), rng.normal(size=N)
    mapped = Transformed(Xt, transform, by_row if how == "by row" else None)
    expected = (transform(dense) - np.outer(mean, anchor)) * inverse[:, None]
    return mapped.scaled(mean, inverse).anchored(anchor), expected


def check_operations(Xt, dense, rng):
    def close(found, expected, precision=float):
        np.testing.assert_allclose(found, expected, 1e-7, 2e-6 if precision is float else 3e-3)

    some, others, weights = rng.permutation(P)[:25], rng.permutation(P)[:9], rng.random(N)
    close(Xt[some], dense[some]), close(Xt[3], dense[3]), close(Xt[:, 5:90], dense[:, 5:90])
    close(Xt[some, others], dense[some][:, others]), close(Xt[some[:0]], dense[:0])
    for precision in (float, np.float32):
        for count in (1, 3, 20):
            vectors, coefs = rng.normal(size=(N, count)), rng.normal(size=(count, some.size))
            close(Xt.products(vectors, precision), dense @ vectors, precision)
            close(Xt.products(vectors, precision, some), dense[some] @ vectors, precision)
            close(Xt.combine(some, coefs, precision), coefs @ dense[some], precision)
        close(Xt.gram(some, precision=precision), dense[some] @ dense[some].T, precision)
        expected = dense[some] * weights @ dense[others].T
        close(Xt.gram(some, others, weights, precision), expected, precision)
        kinship = Xt.total(lambda values, _: values.T @ values, some, 4, precision)
        close(kinship, dense[some].T @ dense[some], precision)
    found = Xt.map(lambda values, places: np.column_stack([places, values.max(axis=1)]), some, 4)
    close(np.vstack(found), np.column_stack([some, dense[some].max(axis=1)]))
    mean, spread = Xt.moments(np.sqrt(weights / weights.sum()), True)
    close(mean, np.average(dense, 1, weights))
    close(spread**2, np.average((dense - mean[:, None]) ** 2, 1, weights))


@pytest.mark.parametrize("how", ["plain", "by row", "mixing rows"])
@pytest.mark.parametrize("kind", DESIGNS)
def test_operations_are_those_of_the_dense_copy(monkeypatch, kind, how):
    for name, size in {"_TILE": 8, "_LONG": 48, "_SQUARE": 8, "_SHARED": 0}.items():
        monkeypatch.setattr(_stored, name, size)
    rng = np.random.default_rng(0)
    X = DESIGNS[kind](rng)
    Xt, dense = standardise_columns(X, True)[0], 1.0 * (X.toarray() if hasattr(X, "toarray") else X)
    dense = (dense - dense.mean(axis=0, dtype=float)).T / dense.std(axis=0, dtype=float)[:, None]
    Xt.threads = 2
    check_operations(*transformed(Xt, dense, how, rng), rng)


@pytest.mark.parametrize("precision", [float, np.float32])
def test_any_rows_of_packed_genotypes_are_decoded(precision):
    rng = np.random.default_rng(0)
    X = genotypes(rng, 701, 5)
    calls, columns = Calls.pack(X), np.array([4, 0, 4])
    values = calls.values(columns).astype(precision)
    runs = [slice(*np.sort(rng.integers(0, 702, 2))) for _ in range(100)]
    for rows in [*runs, slice(None), slice(None, None, -1), slice(3, None, 50), slice(0)]:
        expected = X[rows, columns].T.astype(precision)
        np.testing.assert_array_equal(calls.decode(columns, rows, values), expected)


@pytest.mark.parametrize("kind", DESIGNS)
def test_rough_correlations_are_those_of_whole_counts(kind):
    rng = np.random.default_rng(0)
    X = DESIGNS[kind](rng)
    Xt, values = (
        standardise_columns(X, True)[0],
        1.0 * (X.toarray() if hasattr(X, "toarray") else X),
    )
    counts = (np.isin(values, (0, 1, 2)).mean(axis=0) > 0.85) & (kind != "sparse")
    whole, scale = np.where(counts, values.round(), values), 1 / values.std(axis=0, dtype=float)
    among = np.cov(whole.T, bias=True) + np.diag(np.mean((whole - values) ** 2, axis=0))
    expected = np.where(
        np.outer(counts, counts), among * np.outer(scale, scale), np.corrcoef(values.T)
    )
    left, right = np.split(rng.permutation(P), [22])
    found = Xt.rough_correlations(left), Xt.rough_correlations(left, right)
    np.testing.assert_allclose(np.hstack(found), expected[left][:, [*left, *right]], atol=1e-5)
