"""The published methods, against their definitions and against other software."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hdcs
from benchmarks.coverage import named
from benchmarks.coverage.designs import ESTIMATORS, respond
from hdcs.inference.named._choice import NAMED, using
from tests.support import RUNNER, assert_covers, missing

N, P = 120, 150
RNG = np.random.default_rng(0)
X = RNG.standard_normal((N, P)) * np.linspace(1, 3, P)
X[:, 0] += X[:, 1] - X[:, 2]
Y = X[:, 0] / 2 + X[:, 2] + X[:, 3] + RNG.standard_normal(N) * (0.5 + np.abs(X[:, 4]) / 2)
GROUPS, WEIGHTS = np.arange(N) // 4, RNG.integers(1, 4, N)
FRAME = pd.DataFrame(X).add_prefix("x")


def fit(y=Y, **options):
    by_row = {name: options.pop(name) for name in ("groups", "sample_weight") if name in options}
    return hdcs.DebiasedRegression(**{"cv": 4} | options).fit(FRAME, y, **by_row)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {"cov_type": "HC1"}),
        ({"sample_weight": WEIGHTS, "keep": "x9"}, {"cov_type": "HC1"}),
        ({"cov_type": "HC3"}, {"cov_type": "HC3"}),
        (
            {"groups": GROUPS, "cov_type": "CR1"},
            {"cov_type": "cluster", "cov_kwds": {"groups": GROUPS}},
        ),
    ],
)
def test_double_selection_is_least_squares_on_its_controls(ours, theirs):
    found = fit(**ours).infer_coef("x0", "double-selection")
    controls = found.method.controls["x0"]
    assert {"x1", "x2", ours.get("keep", "x1")} <= set(controls) and len(controls) < 10
    design = sm.add_constant(FRAME[["x0", *controls]])
    plain = sm.WLS(Y, design, ours.get("sample_weight", 1.0)).fit(**theirs)
    assert_allclose([found.params.item(), found.bse.item()], [plain.params["x0"], plain.bse["x0"]])


@pytest.mark.parametrize("groups", [None, GROUPS])
def test_the_plug_in_lasso_is_a_fixed_point_of_its_definition(groups):
    debiaser = using(fit(groups=groups)._fitted(), "partialling-out").debiaser
    Z, y = stats.zscore(X[:, 1:]), stats.zscore(Y)
    columns, residual = debiaser.post_lasso(y, 0)
    assert_allclose(residual, sm.OLS(y, Z[:, columns - 1]).fit().resid, atol=1e-10)
    scores = pd.DataFrame(Z * residual[:, None]).groupby(np.arange(N) if groups is None else groups)
    loadings = np.sqrt((scores.sum() ** 2).sum().to_numpy() / N)
    lam = 2 * 1.1 * np.sqrt(N) * stats.norm.isf(0.1 / np.log(N) / (2 * (P - 1)))
    lasso = Lasso(lam / (2 * N), fit_intercept=False, tol=1e-12).fit(Z / loadings, y)
    assert_allclose(np.flatnonzero(lasso.coef_) + 1, columns)


@pytest.mark.parametrize("lam", [0.2, "cv"])
def test_dml_equals_doubleml_on_the_same_folds_and_penalties(lam):
    try:
        import doubleml
    except ImportError:
        missing("doubleml is not installed")
    folds = list(KFold(5, shuffle=True, random_state=0).split(X))
    found = fit(lam=lam, cv=folds).infer_coef("x0", "dml")
    strengths = [
        hdcs.PenalizedRegression(lam=lam, cv=folds).fit(X[:, 1:], v).lam_ for v in (Y, X[:, 0])
    ]
    learners = [
        make_pipeline(StandardScaler(), Lasso(s, tol=1e-12, max_iter=10**5)) for s in strengths
    ]
    data = doubleml.DoubleMLData.from_arrays(X[:, 1:], Y, X[:, 0])
    theirs = doubleml.DoubleMLPLR(data, *learners).set_sample_splitting(folds).fit()
    assert_allclose(found.params, theirs.coef, rtol=1e-6)
    assert_allclose(found.conf_int(), theirs.confint(), rtol=1e-6)


def test_the_desparsified_lasso_has_its_closed_form():
    model = fit(lam="1se")
    found, Z = model.infer_coef("x0", "desparsified"), stats.zscore(X)
    strength = using(model._fitted(), "desparsified").debiaser.strength
    z = Z[:, 0] - Lasso(strength, tol=1e-12).fit(Z[:, 1:], Z[:, 0]).predict(Z[:, 1:])
    residual = Y - model.predict(FRAME)
    sigma = np.sqrt(residual @ residual / (N - np.count_nonzero(model.coef_) - 1))
    assert_allclose(found.params, model.coef_[0] + z @ residual / (z @ X[:, 0]), rtol=1e-6)
    assert_allclose(found.bse, sigma * np.linalg.norm(z) / (z @ X[:, 0]), rtol=1e-6)


@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_a_desparsified_likelihood_is_one_newton_step_if_nothing_is_penalised(family):
    rng = np.random.default_rng(0)
    Z, offset = rng.standard_normal((400, 3)), rng.random(400)
    y = respond(rng, family, Z[:, 0] / 2 + offset)
    model = ESTIMATORS[family](cv=4, lam="1se", keep=[1, 2], cov_type="nonrobust")
    found = model.fit(Z, y, offset=offset).infer_coef(0, "desparsified")
    law = sm.families.Binomial() if family == "logistic" else sm.families.Poisson()
    glm, start = (
        sm.GLM(y, sm.add_constant(Z), law, offset=offset),
        np.r_[model.intercept_, model.coef_],
    )
    inverse = np.linalg.inv(-glm.hessian(start))
    assert_allclose(found.params, (start + inverse @ glm.score(start))[1], rtol=1e-5)
    assert_allclose(found.bse, np.sqrt(inverse[1, 1]), rtol=1e-5)


@pytest.mark.parametrize("method", NAMED)
def test_frequencies_units_and_company_change_nothing(method):
    folds, rows = np.arange(N) % 4, np.repeat(np.arange(N), WEIGHTS)
    found = fit(cv=folds, sample_weight=WEIGHTS, weight_type="frequency").infer_coef([3, 0], method)
    other = hdcs.DebiasedRegression(cv=folds[rows]).fit(X[rows] * 10 + 1, Y[rows] / 10)
    assert_allclose(100 * other.infer_coef(0, method).conf_int(), found.conf_int()[1:], rtol=1e-5)
    assert found.method.name == found.summary().facts["Method"] == method
    assert found.joint_test().pvalue < 0.01 and "References: " in str(found.method)


@pytest.mark.parametrize("method", NAMED)
def test_what_is_not_identified_gets_no_bounds(method):
    Z = np.column_stack([X[:, :20], X[:, 0], np.ones(N)])
    with pytest.warns(hdcs.DesignWarning):
        found = hdcs.DebiasedRegression(cv=3).fit(Z, Y).infer_coef([0, 3, 21], method)
    assert np.isinf(found.bse).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("family", "options", "method", "message"),
    [
        ("logistic", {}, "double-selection", "not defined for a binomial model"),
        ("cox", {}, "desparsified", "not defined for a cox model"),
        ("linear", {"cov_type": "HAC"}, "dml", "not defined for a series"),
        ("linear", {"sigma": 1.0}, "partialling-out", "a known sigma"),
        ("linear", {"penalty_factor": np.arange(P)}, "desparsified", "a penalty_factor"),
        ("linear", {}, "least-squares", "needs more rows than coefficients"),
        ("linear", {}, "lasso", "method must be one of"),
    ],
)
def test_what_a_paper_does_not_cover_is_refused(family, options, method, message):
    model = ESTIMATORS[family](cv=3, **options).fit(
        X, respond(np.random.default_rng(0), family, X[:, 3])
    )
    with pytest.raises(ValueError, match=message):
        model.infer_coef(0, method)


def test_either_route_of_the_default_can_be_asked_for():
    wide, narrow = (hdcs.DebiasedRegression(cv=3).fit(X[:, :p], Y) for p in (90, 20))
    assert [model.infer_coef(0).method.name for model in (wide, narrow)] == [
        "debiased",
        "least-squares",
    ]
    plain = sm.OLS(Y, sm.add_constant(X[:, :90])).fit()
    assert_allclose(wide.infer_coef(method="least-squares").conf_int(), plain.conf_int()[1:])
    sparse = narrow.infer_coef(0, "debiased")
    assert sparse.method.name == "debiased" and 2 < len(sparse.method.controls["x0"]) < 19
    assert len(narrow.infer_coef(0).method.controls["x0"]) == 19


def test_the_paragraph_says_what_ran():
    plain, clustered = (
        " ".join(str(fit(groups=g).infer_coef(0).method).split()) for g in (None, GROUPS)
    )
    assert "150 features was fitted to 120 rows" in plain and "Belloni" in plain
    assert all(
        words in clustered and words not in plain for words in ("whitened", "CR2", "Bell and")
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", NAMED)
def test_each_covers_on_an_easy_design(method):
    (row,) = named.named(RUNNER, 300, [{"design": "easy", "method": method}]).itertuples()
    assert_covers(row, 0.92)
    assert row.length < 0.4
