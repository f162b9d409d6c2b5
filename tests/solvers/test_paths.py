"""The fits against R's frozen output, scikit-learn, general solvers and the KKT conditions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.stats import zscore
from sklearn.linear_model import Lasso, LinearRegression

import hdcs
from hdcs.solvers.programmes import _simplex
from hdcs.solvers.storage._design import plain_design
from tests.support import frozen

Y, X = frozen("input")[:, 0], frozen("input")[:, 1:]
FOLDS = np.tile(np.arange(5), 10)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("glmnet", {}),
        ("glmnet-raw", {"standardize": False}),
        ("glmnet-factors", {"penalty_factor": np.tile([0, 2] + [1] * 34, 2)}),
        ("ncvreg-scad", {"penalty": "scad"}),
        ("ncvreg-mcp", {"penalty": "mcp"}),
    ],
)
def test_path_and_cv_curve_equal_r(name, options):
    table = frozen(name)
    model = hdcs.PenalizedRegression(lam_grid=table[:, 0], cv=FOLDS, early_stop=False, **options)
    model.fit(X, Y)
    np.testing.assert_allclose(model.coef_path_, table[:, 3:], atol=1e-5)
    np.testing.assert_allclose(model.intercept_path_, table[:, 2], atol=1e-5)
    np.testing.assert_allclose(model.cv_mean_, table[:, 1], rtol=1e-5)
    assert model.lam_ == pytest.approx(table[table[:, 1].argmin(), 0])


def test_group_lasso_equals_grpreg():
    table = frozen("grpreg")
    model = hdcs.SparseAdditiveRegression(5, lam_grid=table[:, 0], cv=FOLDS, early_stop=False)
    np.testing.assert_allclose(model.fit(X[:, :12], Y).cv_mean_, table[:, 1], rtol=1e-5)
    for row in table[::4]:
        fitted = model.set_params(lam=row[0]).fit(X[:, :12], Y).predict(X[:, :12])
        np.testing.assert_allclose(fitted, row[2:], atol=1e-5)


@pytest.mark.parametrize("intercept", [True, False])
def test_lasso_equals_scikit_learn(intercept):
    theirs = Lasso(0.2, fit_intercept=intercept, tol=1e-14, max_iter=10**6).fit(X, Y)
    ours = hdcs.PenalizedRegression(lam=0.2, standardize=False, fit_intercept=intercept).fit(X, Y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-7)


@st.composite
def problems(draw):
    """Small designs with ties, duplicates and more columns than rows."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, p = draw(st.integers(6, 30)), draw(st.integers(1, 70))
    design = rng.standard_normal((n, p)) + draw(st.sampled_from([0, 3])) * rng.standard_normal(
        (n, 1)
    )
    if draw(st.booleans()):
        design = np.sign(design).cumsum(axis=1)[:, rng.integers(p, size=p)]
        design[0], design[1] = -p - 1, p + 1
    return design, design[:, 0] + rng.standard_normal(n), draw(st.floats(0.003, 1.0))


@given(problems(), st.sampled_from(["lasso", "scad", "mcp"]), st.booleans())
def test_kkt_conditions_hold(problem, penalty, standardize):
    design, y, lam = problem
    model = hdcs.PenalizedRegression(penalty, lam, standardize=standardize).fit(design, y)
    scale = design.std(axis=0) if standardize else 1.0
    b = model.coef_ * scale
    grad = design.T @ (y - model.predict(design)) / len(y) / scale
    slope = {"lasso": lam, "scad": (3.7 * lam - abs(b)) / 2.7, "mcp": lam - abs(b) / 3}[penalty]
    off = np.where(b == 0, abs(grad) - lam, abs(grad - np.sign(b) * np.clip(slope, 0, lam)))
    assert off.max() < 1e-7


def least_l1(gram, target, bound):
    both = np.block([[gram, -gram], [-gram, gram]])
    return optimize.linprog(np.ones(len(both)), both, bound + np.append(target, -target))


@given(problems())
def test_dantzig_selector_equals_a_general_solver(problem):
    design, y, lam = problem
    design = zscore(design)
    b = hdcs.PenalizedRegression("dantzig", lam).fit(design, y).coef_
    gram, target = design.T @ design / len(y), design.T @ y / len(y)
    assert np.abs(target - gram @ b).max() <= lam + 1e-7
    assert np.abs(b).sum() == pytest.approx(least_l1(gram, target, lam).fun, rel=1e-5, abs=1e-7)


def test_highs_takes_over_when_the_simplex_fails(monkeypatch):
    Xt = np.ascontiguousarray(zscore(X).T)
    arguments = plain_design(Xt), Xt @ Y / 50, np.ones(72), np.array([1.0, 0.3])
    expected = _simplex.solve_programme(*arguments)
    monkeypatch.setattr(_simplex, "_trace", lambda *_: (np.zeros((2, 72)), np.zeros((2, 72)), 0))
    for ours, theirs in zip(_simplex.solve_programme(*arguments), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_post_lasso_is_least_squares_on_the_support():
    support = hdcs.PenalizedRegression(lam=0.3).fit(X, Y).coef_ != 0
    model = hdcs.PenalizedRegression("post-lasso", 0.3).fit(X, Y)
    np.testing.assert_allclose(model.coef_[support], LinearRegression().fit(X[:, support], Y).coef_)
    assert not model.coef_[~support].any()
