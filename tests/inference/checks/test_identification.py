"""Exact relations among a few columns, which least squares would find if it had the rows."""

import numpy as np
import pytest

import hdcs


def infinite(estimates):
    return set(np.flatnonzero(np.isinf(estimates.bse)))


def fitted(X, rng, effects=(), kind=hdcs.DebiasedRegression, **options):
    y = 2 * X[:, list(effects)].sum(axis=1) + rng.standard_normal(len(X))
    return kind(cv=3, n_jobs=1, **options).fit(X, y)


@pytest.mark.parametrize(
    ("p", "options"), [(10, {}), (45, {}), (100, {}), (100, {"recipe": "paper"})]
)
def test_a_sum_and_its_parts_are_not_identified(p, options):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, p))
    X[:, 0] = X[:, 1] + X[:, 2]
    model = fitted(X, rng, [1, 2], **options)
    with pytest.warns(hdcs.DesignWarning, match="'x0', 'x1', 'x2'"):
        assert infinite(model.infer_coef()) == {0, 1, 2}
    assert infinite(model.infer_coef([2])) == {0}
    assert list(np.isinf(model.infer_mean([X[0], X[0] + np.eye(p)[0]]).bse)) == [False, True]
    if not options:
        lower, upper = model.infer_contrast({"x0": 1, "x1": 1}).conf_int(0.01).iloc[0]
        assert 1 < lower < 2 < upper < 3


@pytest.mark.parametrize("seed", range(20))
def test_planted_relations_are_found_and_no_others(seed):
    rng = np.random.default_rng(seed)
    n, p = [(60, 100), (100, 400), (250, 900)][seed % 3]
    X = hdcs.datasets.make_sparse_linear(
        n, p, correlation=rng.uniform(0, 0.9), random_state=rng
    ).data
    X = X * rng.uniform(0.1, 10, p) + rng.standard_normal(p)
    total, *parts = rng.choice(p, rng.integers(3, 7), replace=False)
    X[:, total] = X[:, parts] @ rng.choice([-2, -1, 0.5, 1], len(parts)) + 3
    asked = np.append([total, *parts], rng.choice(p, 10))
    lost = asked[list(infinite(fitted(X, rng, parts[:1]).infer_coef(asked)))]
    assert set(lost) == {total, *parts}


@pytest.mark.parametrize(("levels", "shuffle"), [(2, False), (5, True), (40, False)])
@pytest.mark.parametrize("p", [0, 150])
def test_a_full_set_of_dummies_leaves_the_intercept_unidentified(levels, shuffle, p):
    rng = np.random.default_rng(0)
    dummies = np.eye(levels)[np.arange(120) % levels]
    X = np.column_stack([dummies, rng.standard_normal((120, p + 2))])
    order = rng.permutation(X.shape[1]) if shuffle else np.arange(X.shape[1])
    X, own = X[:, order], set(np.flatnonzero(order < levels))
    model = fitted(X, rng)
    assert infinite(model.infer_coef()) == own
    with pytest.warns(hdcs.DesignWarning, match="Not identified"):
        assert infinite(model.infer_mean([0 * X[0], X[0]])) == {0}
    assert not infinite(fitted(X, rng, fit_intercept=False).infer_coef(list(own)))
    with_ones = np.column_stack([X, np.ones(120)])
    assert infinite(fitted(with_ones, rng, fit_intercept=False).infer_coef()) == own | {X.shape[1]}


@pytest.mark.parametrize("rows", [np.arange(12), np.arange(40), np.arange(60) % 20])
def test_the_dependence_that_any_wide_design_has_is_not_flagged(rows):
    sim = hdcs.datasets.make_sparse_linear(40, 120, correlation=0.95)
    assert not infinite(fitted(sim.data[rows], np.random.default_rng(0), [0]).infer_coef())


def test_a_collinear_feature_has_an_infinite_band():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 30))
    X[:, 0] = X[:, 10] - X[:, 20]
    model = fitted(X, rng, [10], hdcs.SparseAdditiveRegression)
    with pytest.warns(hdcs.DesignWarning, match="combination of 'x10', 'x20'"):
        assert np.isinf(model.infer_component(0).bse).all()
    assert np.isfinite(model.infer_component(1).bse).all()


def test_least_squares_does_not_predict_a_row_that_breaks_a_relation():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 2)) @ [[1, 0, 1], [0, 1, 1]]
    with pytest.warns(hdcs.DesignWarning, match="1 new row"):
        interval = fitted(X, rng, [0], lam=0).prediction_interval([[1, 1, 2], [1, 1, 0]])
    assert list(np.isinf(interval["upper"])) == [False, True]
