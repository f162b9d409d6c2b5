"""The fits against R's frozen output, scikit-learn, general solvers and the KKT conditions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.stats import zscore
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import KFold

import hdcs
from hdcs.solvers import _constrained, _simplex, _threads
from hdcs.solvers._design import plain_design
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
    expected = _simplex.solve_levels(*arguments)
    monkeypatch.setattr(_simplex, "_trace", lambda *_: (np.zeros((2, 72)), np.zeros((2, 72)), 0))
    for ours, theirs in zip(_simplex.solve_levels(*arguments), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_post_lasso_is_least_squares_on_the_support():
    support = hdcs.PenalizedRegression(lam=0.3).fit(X, Y).coef_ != 0
    model = hdcs.PenalizedRegression("post-lasso", 0.3).fit(X, Y)
    np.testing.assert_allclose(model.coef_[support], LinearRegression().fit(X[:, support], Y).coef_)
    assert not model.coef_[~support].any()


def test_one_standard_error_rule_and_early_stop():
    full = hdcs.PenalizedRegression(cv=KFold(5), early_stop=False).fit(X, Y)
    best = full.cv_mean_.argmin()
    short = hdcs.PenalizedRegression(cv=KFold(5)).fit(X, Y)
    assert short.lam_ == full.lam_
    assert short.lam_path_.size < 100 <= full.lam_path_.size
    within = full.lam_path_[full.cv_mean_ <= full.cv_mean_[best] + full.cv_se_[best]]
    assert (
        hdcs.PenalizedRegression(lam="1se", cv=KFold(5)).fit(X, Y).lam_ == within.max() > full.lam_
    )


def test_the_grid_continues_when_the_noise_is_tiny():
    sim = hdcs.datasets.make_sparse_linear(sigma=0.005)
    assert hdcs.estimate_sigma(sim.data, sim.target, "cv") < 0.007


def test_scaled_lasso_is_its_own_fixed_point():
    model, sigma = hdcs.PenalizedRegression(lam="scaled").fit(X, Y), hdcs.estimate_sigma(X, Y)
    assert sigma == pytest.approx(np.sqrt(np.mean((Y - model.predict(X)) ** 2)))
    assert model.lam_ == pytest.approx(sigma * np.sqrt(2 * np.log(72) / 50))


@pytest.mark.parametrize("method", ["scaled", "rcv", "residual", "cv"])
def test_sigma_estimates_are_near_the_truth(method):
    sim = hdcs.datasets.make_sparse_linear(600, 700, sigma=2.0, signal=3.0)
    assert hdcs.estimate_sigma(sim.data, sim.target, method) == pytest.approx(2.0, rel=0.12)


def test_screen_ranks_by_correlation():
    expected = np.argsort(-np.abs(np.corrcoef(X.T, Y)[-1, :-1]))
    np.testing.assert_array_equal(hdcs.screen(X, Y, 7), expected[:7])
    assert len(hdcs.screen(X, Y, 1000)) == 72


@pytest.mark.parametrize("fraction", [0.85, 0.55])
def test_directions_equal_general_solvers(fraction):
    Z = zscore(X[:40])
    gram, rows = Z.T @ Z / 40, (X[40:43] - X[:40].mean(axis=0)) / X[:40].std(axis=0)
    found = [
        _constrained.constrained_scores(solver, Z.T.copy(), rows, fraction, _threads.Workers())[0]
        for solver in (_constrained.qp_direction, _constrained.lp_direction)
    ]
    for x, qp, lp in zip(rows, *found, strict=True):
        bound = fraction * np.abs(x).max()
        band = optimize.LinearConstraint(Z.T / 40, x - bound, x + bound)
        general = optimize.minimize(
            lambda v: (v @ v, 2 * v),
            np.zeros(40),
            jac=True,
            constraints=band,
            method="SLSQP",
            tol=1e-13,
        )
        np.testing.assert_allclose(qp, general.x, atol=1e-5)
        parts = least_l1(gram, x, bound).x
        np.testing.assert_allclose(lp, Z @ (parts[:72] - parts[72:]), atol=1e-6)


def test_infeasibility_is_found_where_a_general_solver_finds_it():
    Z, x = zscore(X[:15]), np.cos(np.arange(72.0))
    _, (used,) = _constrained.constrained_scores(
        _constrained.qp_direction, Z.T.copy(), x[None], 0.01, _threads.Workers()
    )
    assert least_l1(Z.T @ Z / 15, x, used).status == 0
    assert least_l1(Z.T @ Z / 15, x, used - 0.025).status == 2


def test_an_error_in_one_task_stops_the_rest():
    started = []

    def task(index):
        started.append(index)
        raise KeyError(index)

    with pytest.raises(KeyError), _threads.thread_pool(2) as workers:
        workers.map(task, range(1000))
    assert len(started) <= 2
