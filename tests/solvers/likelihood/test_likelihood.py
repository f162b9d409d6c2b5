"""Logistic, Poisson and elastic-net paths: against R's frozen output, and the KKT conditions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import expit
from scipy.stats import zscore

import hdcs
from hdcs._inputs import _tables
from hdcs.families.binomial._family import BINOMIAL
from hdcs.families.gaussian._family import GAUSSIAN
from hdcs.families.poisson._family import POISSON
from tests.solvers.test_paths import FOLDS, X, Y, problems
from tests.support import needs

PATHS = dict(list(pd.read_csv(Path(__file__).parents[2] / "fixtures/families.csv").groupby("name")))
FAMILIES = {
    "gaussian": (hdcs.PenalizedRegression, Y),
    "binomial": (hdcs.DebiasedLogisticRegression, Y > 0),
    "poisson": (hdcs.DebiasedPoissonRegression, np.floor(np.exp(Y / 4))),
}
RATIOS = {"net": 0.3, "ridge": 0.0, "raw": 0.6, "weighted": 0.9}


@pytest.mark.parametrize("backend", ["native", pytest.param("r", marks=pytest.mark.long)])
@pytest.mark.parametrize("name", PATHS)
def test_paths_and_cv_curves_equal_r(name, backend):
    (family, case), table, by_row = name.split(), PATHS[name], {}
    kind, y = FAMILIES[family]
    model = kind(case, cv=FOLDS, lam_grid=table["lam"], early_stop=False, backend=backend)
    if backend == "r":
        needs(*["ncvreg"] * (case in ("scad", "mcp")))
    if case in RATIOS:
        model.set_params(penalty="elastic-net", l1_ratio=RATIOS[case])
    if case == "raw":
        model.set_params(standardize=False, penalty_factor=np.tile([0, 2] + [1] * 34, 2))
    if case == "weighted":
        by_row = {"sample_weight": 1 + np.arange(1, 51) % 7 / 2}
        by_row |= {"offset": np.arange(1, 51) % 5 / 5} if family != "gaussian" else {}
    model.fit(X, y, **by_row)
    ours = np.column_stack([model.intercept_path_, model.coef_path_])
    np.testing.assert_allclose(ours, table.iloc[:, 3:], atol=1e-5)
    if table["cv"].notna().all():
        np.testing.assert_allclose(model.cv_mean_, table["cv"], 1e-5)


def test_python_glmnet_fits_the_gaussian_elastic_net_only():
    needs("python-glmnet")
    fits = [
        hdcs.PenalizedRegression("elastic-net", 0.5, backend=b).fit(X, Y)
        for b in ("native", "glmnet")
    ]
    np.testing.assert_allclose(fits[0].coef_, fits[1].coef_, atol=1e-6)
    with pytest.raises(ValueError, match="linear model only"):
        hdcs.DebiasedLogisticRegression(backend="glmnet").fit(X, Y > 0)


@pytest.mark.parametrize("lam", [30.0, 0.05])
def test_a_wide_ridge_equals_its_closed_form(lam):
    sim = hdcs.datasets.make_sparse_linear(40, 400)
    Z, y = zscore(sim.data), sim.target - sim.target.mean()
    expected = Z.T @ np.linalg.solve(Z @ Z.T + 40 * lam / y.std() * np.eye(40), y)
    model = hdcs.PenalizedRegression("elastic-net", lam, l1_ratio=0).fit(Z, y)
    np.testing.assert_allclose(model.coef_, expected, atol=1e-6)


@given(problems(), st.booleans(), st.booleans(), st.sampled_from([1.0, 0.5, 0.01]))
def test_kkt_conditions_hold(problem, counts, intercept, ratio):
    design, y, lam = problem
    design, lam = zscore(design), lam / 3
    y = np.argsort(np.argsort(y)) // 2 if counts else 1 * (y > np.median(y))
    kind = hdcs.DebiasedPoissonRegression if counts else hdcs.DebiasedLogisticRegression
    model = kind("elastic-net", lam, l1_ratio=ratio, cv=2, fit_intercept=intercept).fit(design, y)
    b = model.coef_
    residual = y - (np.exp if counts else expit)(model.intercept_ + design @ b)
    grad = design.T @ residual / len(y) - lam * (1 - ratio) * b
    off = np.where(b == 0, abs(grad) - lam * ratio, abs(grad - np.sign(b) * lam * ratio))
    assert off.max() < 1e-7 and abs(residual.mean() if intercept else model.intercept_) < 1e-7


def test_l1_ratio_is_checked():
    with pytest.raises(ValueError, match="between 0"):
        hdcs.PenalizedRegression("elastic-net", l1_ratio=1.5).fit(X, Y)
    with pytest.raises(ValueError, match="is for penalty='elastic-net'"):
        hdcs.DebiasedRegression(l1_ratio=0.5).fit(X, Y)
    with pytest.raises(ValueError, match="penalty must be"):
        hdcs.SparseAdditiveRegression(penalty="elastic-net").fit(X, Y)
    net, lasso = (hdcs.DebiasedRegression(p, cv=3).fit(X, Y) for p in ("elastic-net", "lasso"))
    np.testing.assert_allclose(net.infer_coef(0).conf_int(), lasso.infer_coef(0).conf_int())


def test_a_saturated_concave_fit_stops_and_says_so():
    with pytest.warns(hdcs.DesignWarning, match="arbitrarily large"):
        model = hdcs.DebiasedLogisticRegression("mcp", 0.002, cv=2).fit(X, Y > 0)
    assert model.score(X, Y > 0) == 1 and np.isfinite(model.coef_).all()


def kkt_violation(model, X, y, weights, family):
    """The largest, along the whole path, as a share of the first strength's lasso part."""
    shares = weights / weights.sum()
    spread = np.sqrt(shares @ (X - shares @ X) ** 2)
    eta = model.intercept_path_[:, None] + model.coef_path_ @ X.T
    left = shares * (y - family.loss.link.mean(eta))
    coefs, lams, ratio = model.coef_path_ * spread, model.lam_path_[:, None], model.l1_ratio
    scale = np.sqrt(shares @ (y - shares @ y) ** 2) if family.name == "gaussian" else 1.0
    grad = left @ X / spread - lams * model.penalty_factor * (1 - ratio) * coefs / scale
    strength = lams * model.penalty_factor * ratio
    off = np.where(coefs == 0, np.abs(grad) - strength, np.abs(grad - strength * np.sign(coefs)))
    return max(off.max(), np.abs(left.sum(axis=1)).max())


@pytest.mark.parametrize("family", [GAUSSIAN, BINOMIAL, POISSON], ids=lambda family: family.name)
@pytest.mark.parametrize("l1_ratio", [1.0, 0.02, 0.0])
@pytest.mark.parametrize(
    "n, p, stored", [(60, 500, False), (2100, 30, False), (20_000, 20, False), (150, 200, True)]
)
@pytest.mark.long
def test_every_route_meets_the_kkt_conditions(family, l1_ratio, n, p, stored, monkeypatch):
    rng = np.random.default_rng(n)
    X = (rng.normal(1, 1, (n, p)) + rng.standard_normal((n, 1))) * (rng.random((n, p)) < 0.2)
    X[:, 4] = X[:, 3]
    eta, weights = X[:, :4] @ [0.5, -0.5, 0.4, 0.3], rng.uniform(0.5, 2, n)
    kind, y = {
        "gaussian": (hdcs.PenalizedRegression, eta + rng.standard_normal(n)),
        "binomial": (hdcs.DebiasedLogisticRegression, rng.random(n) < family.loss.link.mean(eta)),
        "poisson": (hdcs.DebiasedPoissonRegression, rng.poisson(np.exp(eta))),
    }[family.name]
    monkeypatch.setattr(_tables, "LARGE", 0)
    factor = np.append([0.0, 2.0], np.ones(p - 2))
    model = kind("elastic-net", 0.02, l1_ratio=l1_ratio, penalty_factor=factor, cv=2)
    model.fit(sparse.csr_array(X) if stored else X, y, sample_weight=weights)
    assert kkt_violation(model, X, 1.0 * y, weights, family) < 1e-7


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_a_sparse_path_with_a_few_huge_counts_meets_the_kkt_conditions(l1_ratio, monkeypatch):
    """Some columns have one entry, in the same row, so that the Hessian of a face is singular."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 400)) * (rng.random((200, 400)) < 0.03)
    X[np.arange(400) % 200, np.arange(400)] += 1.0
    X[:, -3:], X[0, -3:] = 0.0, [1.0, -2.0, 3.0]
    y, weights = rng.poisson(np.exp(X[:, :20].sum(axis=1))), rng.uniform(0.5, 2, 200)
    y[:3] = 300, 100, 200
    monkeypatch.setattr(_tables, "LARGE", 0)
    monkeypatch.delattr("hdcs.solvers._paths.likelihood_path")
    factor = np.append(0.0, np.ones(399))
    model = hdcs.DebiasedPoissonRegression(
        "elastic-net", 0.02, l1_ratio=l1_ratio, penalty_factor=factor, cv=2
    ).fit(sparse.csr_array(X), y, sample_weight=weights)
    assert kkt_violation(model, X, 1.0 * y, weights, POISSON) < 1e-7


@pytest.mark.parametrize("n, p", [(300, 40), (60, 200)])
@pytest.mark.parametrize("hasty", [0, 12])
def test_a_ridge_converges_on_columns_in_far_apart_units(n, p, hasty, monkeypatch):
    monkeypatch.setattr("hdcs.solvers.likelihood._ridge_path._HASTY", hasty)
    rng = np.random.default_rng(1)
    X = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    eta, X = zscore(X[:, :5].sum(axis=1)), X * 10 ** rng.uniform(-5, 5, p)
    y, folds = rng.poisson(np.exp(1 + eta)), np.arange(n) % 2
    model = hdcs.DebiasedPoissonRegression(
        "elastic-net", l1_ratio=0, standardize=False, cv=folds, early_stop=False
    ).fit(X, y)
    left = y - np.exp(model.intercept_path_[:, None] + model.coef_path_ @ X.T)
    grad = left @ X / n - model.lam_path_[:, None] * model.coef_path_
    assert np.abs(grad / X.std(axis=0)).max() < 1e-7


@pytest.mark.parametrize("unit", [1.0, 1e-3, 1e6])
def test_many_effects_meet_the_kkt_conditions_in_any_units(unit):
    """There are enough non-zeros for the sweeps in single precision."""
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((400, 500)), rng.uniform(0.5, 2, 400)
    y = unit * rng.poisson(np.exp(1 + X.sum(axis=1) / 25))
    model = hdcs.DebiasedPoissonRegression(
        "elastic-net", 0.05 * unit, l1_ratio=1.0, penalty_factor=np.ones(500), cv=2
    ).fit(X, y, sample_weight=weights)
    assert np.count_nonzero(model.coef_) > 200
    assert kkt_violation(model, X, y, weights, POISSON) < 1e-7 * unit
