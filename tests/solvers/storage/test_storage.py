"""A design in its own storage gives the results of its dense copy, without making one."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hdcs
from hdcs._inputs import _tables
from hdcs.inference.debiasing import _nodewise
from hdcs.solvers.problem import _problem
from hdcs.solvers.storage import _stored

N, P = 81, 130


def mixed(rng, n, p):
    """Genotypes in bytes, genotypes with a filled mean in float32, and one column of float64."""
    frame = pd.DataFrame(rng.binomial(2, 0.3, (n, p)).astype("int8"))
    filled = frame.iloc[:, 1::3].astype("float32").mask(lambda f: rng.random(f.shape) < 0.1, 0.6)
    frame[filled.columns], frame[5] = filled, rng.normal(50, 1, n)
    return frame


def draw(kind, n=N, p=P):
    rng = np.random.default_rng(0)
    X = {
        "Sparse": lambda: sparse.csc_array(rng.normal(2, 1, (n, p)) * (rng.random((n, p)) < 0.2)),
        "Packed": lambda: pd.DataFrame(rng.binomial(2, 0.3, (n, p)).astype("int8")),
        "Narrow": lambda: rng.normal(50, 1, (n, p)).astype("float32"),
        "Joined": lambda: mixed(rng, n, p),
    }[kind]()
    dense = _tables.densely(X)
    return X, dense, 2 * (dense[:, 0] - dense[:, 5]) + rng.standard_normal(n)


KINDS = ["Sparse", "Packed", "Narrow", "Joined"]
BY_ROW = {"sample_weight": 1 + np.arange(N) % 3, "groups": np.arange(N) // 3}


def answers(model, X, y, **by_row):
    model.fit(X, y, **by_row)
    found = [model.lam_, model.cv_mean_, model.coef_, model.intercept_, model.predict(X)]
    found += [model.infer_coef([0, 7]).summary_frame(), model.infer_mean(X[:1]).conf_int()]
    found += [model.diagnose()["statistic"], model.discover().table["z"]]
    found += [model.infer_selected().conf_int(), model.summary(max_rows=3).table.iloc[:, :2]]
    if isinstance(model, hdcs.DebiasedRegression):
        methods = ("debiased", "adaptive", "conformal")
        found += [model.prediction_interval(X[:45], method=method) for method in methods]
    return found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("model", "by_row"),
    [
        (hdcs.DebiasedRegression(cv=3), {}),
        (hdcs.DebiasedRegression(cv=3), BY_ROW),
        (hdcs.DebiasedRegression(cv=3, cov_type="HC3"), {"sample_weight": BY_ROW["sample_weight"]}),
        (hdcs.DebiasedRegression("elastic-net", cv=3, standardize=False), {}),
        (hdcs.DebiasedRegression("mcp", 0.4, cv=3, fit_intercept=False), {}),
        (hdcs.DebiasedRegression("post-lasso", 0.4, cv=3, cov_type="HAC"), {}),
        (hdcs.DebiasedLogisticRegression(cv=3), {}),
        (hdcs.DebiasedLogisticRegression("elastic-net", l1_ratio=0, cv=3), BY_ROW),
    ],
    ids=[
        "lasso",
        "weights and groups",
        "weights",
        "net",
        "mcp",
        "series",
        "logistic",
        "logistic ridge",
    ],
)
def test_results_equal_those_of_the_dense_copy(monkeypatch, kind, model, by_row):
    X, dense, y = draw(kind)
    y = y > np.median(y) if isinstance(model, hdcs.DebiasedLogisticRegression) else y
    expected = answers(model, dense, y, **by_row)
    monkeypatch.setattr(_tables, "LARGE", 0)
    monkeypatch.setattr(_stored, "_STRIP", 40 * N)
    monkeypatch.setattr(
        _nodewise, "_FIRST_COLUMNS", 90 if kind == "Sparse" else 80
    )  # Rows, or Gram.
    for ours, theirs in zip(answers(model, X, y, **by_row), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-4, 1e-5)
    assert type(model._fitted().sample.Xt).__name__ == kind


@pytest.mark.parametrize("kind", KINDS)
def test_tall_stored_designs_and_screening(monkeypatch, kind):
    X, dense, y = draw(kind, 200, 8)
    expected = answers(hdcs.DebiasedRegression(cv=3), dense, y)
    monkeypatch.setattr(_tables, "LARGE", 0)
    monkeypatch.setattr(_problem, "is_tall", lambda p, n: True)
    for ours, theirs in zip(answers(hdcs.DebiasedRegression(cv=3), X, y), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-4, 1e-5)
    assert set(hdcs.screen(X, y, 2)) == {0, 5}


def test_the_copy_is_the_models_own_and_bad_entries_are_named(monkeypatch):
    monkeypatch.setattr(_tables, "LARGE", 0)
    X, _, y = draw("Narrow")
    model, untouched = (hdcs.DebiasedRegression(cv=3).fit(X, y) for _ in range(2))
    expected = untouched.infer_coef(0).conf_int()
    X[:] = 0
    assert model.infer_coef(0).conf_int().equals(expected)
    X = sparse.csr_array(([1.0, np.nan], ([0, 3], [0, 2])), (N, P))
    with pytest.raises(ValueError, match=r"1 NaN \(missing\) value\(s\) in column 'x2'"):
        model.fit(X, y)


def test_imputation_reaches_the_summary():
    X, _, y = draw("Packed")
    X.attrs["imputed"] = "7 genotypes, by their variant's mean"
    assert (
        hdcs.DebiasedRegression(cv=3)
        .fit(X[:60], y[:60])
        .infer_coef(0)
        .summary()
        .facts["Imputed"][0]
        == "7"
    )


@pytest.mark.long
def test_a_large_sparse_design_is_never_made_dense():
    rng = np.random.default_rng(0)
    X = sparse.random_array((2000, 40_000), density=0.003, rng=rng, format="csr")
    y = 8 * X[:, :3].sum(axis=1) + rng.standard_normal(2000)
    tracemalloc.start()
    model = hdcs.DebiasedRegression(cv=3).fit(X, y)
    lower, upper = model.infer_coef(0).conf_int(0.001).iloc[0]
    assert (
        0 < lower < 8 < upper
        and model.score(X, y) > 0
        and len(model.prediction_interval(X[:5])) == 5
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * 8 * 2000 * 40_000


def test_with_little_room_intervals_stay_close(monkeypatch):
    X, dense, y = draw("Packed", 200, 600)
    models = [hdcs.DebiasedRegression(cv=3).fit(dense, y)]
    monkeypatch.setattr(_tables, "LARGE", 0)
    monkeypatch.setattr(_stored.Stored, "room", 10)
    models.append(hdcs.DebiasedRegression(cv=3).fit(X, y))
    for ask in (
        lambda m: m.prediction_interval(dense[:20]),
        lambda m: m.infer_coef([0, 9]).conf_int(),
    ):
        full, cramped = (ask(model)[["lower", "upper"]].to_numpy() for model in models)
        assert (cramped[:, 0] < full.mean(axis=1)).all() and (
            full.mean(axis=1) < cramped[:, 1]
        ).all()
        assert 0 < np.abs(np.diff(cramped) / np.diff(full) - 1).max() < 0.3


@pytest.mark.long
def test_a_column_of_ones_or_of_dates_in_a_large_sparse_design():
    rng = np.random.default_rng(0)
    X = sparse.random_array((5000, 4100), density=0.01, rng=rng, format="csr")
    days = 1.0 * rng.integers(1, 29, (5000, 1))
    y = 4 * X[:, :3].sum(axis=1) + 0.05 * days[:, 0] + rng.standard_normal(5000)

    def fit(*columns):
        return hdcs.PenalizedRegression(cv=3).fit(sparse.hstack([X, *columns], format="csr"), y)

    plain, other = fit(days), fit(days + 20240100, np.ones((5000, 1)))
    np.testing.assert_allclose(other.cv_mean_, plain.cv_mean_, 1e-6)
    np.testing.assert_allclose(other.coef_, [*plain.coef_, 0], atol=1e-6)
    assert plain.coef_[:3].min() > 2


@pytest.mark.parametrize(("kind", "n"), [("float64", 20_000), ("int8", 500_000)])
def test_a_constant_column_is_constant_at_any_length(monkeypatch, kind, n):
    monkeypatch.setattr(_tables, "LARGE", 0)
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.binomial(2, 0.3, n), np.full(n, 2.1)]).astype(kind)
    model = hdcs.DebiasedLogisticRegression(lam=0, cv=2)
    with pytest.warns(hdcs.DesignWarning) as caught:
        estimates = model.fit(X, rng.random(n) < 0.3 + 0.1 * X[:, 0]).infer_coef()
    assert [str(warning.message)[:23] for warning in caught] == ["Constant column(s) 'x1'"]
    assert estimates.bse["x0"] < 0.05 and estimates.bse["x1"] == np.inf


@pytest.mark.parametrize("seed", range(4))
def test_sparse_mcp_reaches_the_local_minima_of_its_dense_copy(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((150, 400)) * (rng.random((150, 400)) < 0.1)
    y = X[:, :10].sum(axis=1) * 1.5 + rng.standard_normal(150)
    dense = hdcs.PenalizedRegression("mcp", cv=3).fit(X, y)
    monkeypatch.setattr(_tables, "LARGE", 0)
    stored = hdcs.PenalizedRegression("mcp", cv=3).fit(sparse.csr_array(X), y)
    assert stored.lam_ == pytest.approx(dense.lam_)
    np.testing.assert_allclose(stored.coef_, dense.coef_, atol=1e-6)
