"""Chao, Ning and Liu's own tuning of the direction, against general-purpose solvers."""

import re

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import BSpline
from scipy.optimize import linprog, minimize

import hdcs
from hdcs.inference.debiasing._raw_columns import largest_eigenvalue

N, Z = 30, stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def unequal():
    """Training rows, their responses and new rows; the columns differ in mean and in scale."""
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((N + 3, 40)) + 0.5) * rng.uniform(0.3, 3, 40)
    return X[:N], X[:N, 0] + rng.standard_normal(N), X[N:]


def paper(constant, **options):
    return hdcs.DebiasedRegression(recipe="paper", lam_prime_constant=constant, **options)


def scores_by_scipy(X, x, bound, direction="qp"):
    n, p = X.shape
    limits = np.append(bound + x, bound - x)
    if direction == "lp":
        G = X.T @ X / n
        parts = linprog(np.ones(2 * p), np.block([[G, -G], [-G, G]]), limits).x
        return X @ (parts[:p] - parts[p:])
    A = np.vstack([X.T, -X.T]) / n
    band = {"type": "ineq", "fun": lambda u: limits - A @ u, "jac": lambda u: -A}
    return minimize(
        lambda u: (u @ u / 2, u), np.zeros(n), jac=True, constraints=band, tol=1e-12, method="SLSQP"
    ).x


def assert_interval(model, X, y, x, scores):
    residual = y - model.predict(X)
    centre = model.predict(x[None])[0] + scores @ residual / len(y)
    half = Z * np.sqrt(np.mean(residual**2)) * (1 + np.linalg.norm(scores) / len(y))
    expected = [[centre, centre - half, centre + half]]
    np.testing.assert_allclose(model.prediction_interval(x[None]), expected, atol=1e-5)


@pytest.mark.parametrize("direction", ["qp", "lp"])
@pytest.mark.parametrize("intercept", [False, True])
def test_the_bound_is_the_papers_formula_on_unscaled_columns(unequal, direction, intercept):
    X, y, new = unequal
    model = paper(0.15, lam=0.2, direction=direction, fit_intercept=intercept).fit(X, y)
    shift = X.mean(axis=0) * intercept
    columns = X - shift
    bound = 0.15 * np.linalg.eigvalsh(columns.T @ columns / N)[-1] * np.sqrt(np.log(40) / N)
    errors = model.infer_mean(new).bse
    for x, error in zip(new, errors, strict=True):
        scores = scores_by_scipy(columns, x - shift, bound, direction)
        assert scores.any()
        assert_interval(model, X, y, x, scores)
        assert error == pytest.approx(model.sigma_ * np.sqrt(scores @ scores + intercept * N) / N)


@pytest.mark.filterwarnings("ignore::hdcs.ExtrapolationWarning")
def test_the_additive_bound_is_on_centred_b_splines():
    sim = hdcs.datasets.make_sparse_additive(40, 4)
    X, y, x = np.array(sim.data), sim.target, np.array([0.2, 0.5, 0.7, 1.0])
    X[:, 3] = X[:, 3] > 0.5  # This one enters linearly.
    blocks = []
    for column in np.vstack([X, x]).T[:3]:
        knots = np.pad(np.quantile(column[:40], np.linspace(0, 1, 5)), 3, "edge")
        blocks.append(BSpline.design_matrix(column, knots, 3).toarray()[:, 1:])
    B = np.column_stack([*blocks, np.append(X[:, 3], x[3])])
    B -= B[:40].mean(axis=0)
    scores = scores_by_scipy(B[:40], B[40], 0.5 * np.sqrt(np.log(19) / 40))
    model = hdcs.SparseAdditiveRegression(6, lam=0.3, recipe="paper", lam_prime_constant=0.5)
    assert scores.any()
    assert_interval(model.fit(X, y), X, y, x, scores)


def test_a_large_constant_leaves_the_plain_prediction(unequal):
    X, y, new = unequal
    model = paper(100.0, fit_intercept=False).fit(X, y)
    for x in (new[0], np.zeros(40)):
        assert_interval(model, X, y, x, np.zeros(N))


def test_cross_validation_keeps_to_the_usual_grid(unequal):
    X, _, _ = unequal
    levels = paper(0.15).fit(X, X[:, 0]).lam_path_
    assert levels.size == 100
    assert levels[-1] / levels[0] == pytest.approx(0.01)


def test_an_infeasible_constant_names_a_feasible_one(unequal):
    X, y, new = unequal
    with pytest.raises(ValueError, match="infeasible for 3 of 3") as error:
        paper(1e-4, lam=0.2).fit(X, y).prediction_interval(new)
    feasible = float(re.search(r"constant=(\S+) is feasible", str(error.value))[1])
    assert np.isfinite(paper(feasible, lam=0.2).fit(X, y).prediction_interval(new)).all(axis=None)
    with pytest.raises(ValueError, match="infeasible"):
        paper(feasible / 2, lam=0.2).fit(X, y).prediction_interval(new)


@pytest.mark.parametrize("estimator", [hdcs.DebiasedRegression, hdcs.SparseAdditiveRegression])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recipe": "calibrated"}, "recipe='paper'"),
        ({"lam_prime": 0.5}, "only one"),
        ({"lam_prime_constant": 0}, "above 0"),
        ({"lam_prime_constant": "small"}, "lam_prime_constant must be"),
    ],
)
def test_a_senseless_constant_is_refused(unequal, estimator, options, message):
    with pytest.raises(ValueError, match=message):
        estimator(**{"recipe": "paper", "lam_prime_constant": 0.1} | options).fit(*unequal[:2])


@pytest.mark.parametrize("shape", [(1, 9), (70, 200), (200, 70)])
def test_the_largest_eigenvalue(shape):
    Xt = np.random.default_rng(0).standard_normal(shape)
    assert largest_eigenvalue(Xt) == pytest.approx(np.linalg.eigvalsh(Xt @ Xt.T / shape[1])[-1])
    assert largest_eigenvalue(0 * Xt) == 0
