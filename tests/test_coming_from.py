"""The conversions in docs/coming-from.md give the other tools' results."""

import shutil

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.utils.fixes import parse_version

import hdcs
from rbridge import _install
from tests.support import missing

N, P = 60, 40
RNG = np.random.default_rng(0)
# Unequal scales and a response far from unit variance, so that a wrong scaling shows.
X = RNG.standard_normal((N, P)) * np.linspace(1, 3, P) + 1
Y = 3 * (X[:, 0] - X[:, 1] + RNG.standard_normal(N)) + 5
CLASSES = (Y > 5).astype(float)
COUNTS = RNG.poisson(np.exp(X[:, 0] / 2))
FACTORS = np.r_[0, np.linspace(1, 4, P - 1)]
WEIGHTS = RNG.uniform(0.5, 3, N)


def coefficients(model):
    return np.r_[model.intercept_, np.ravel(model.coef_)]


@pytest.fixture
def in_r(tmp_path):
    """Runs code that reads x, y, w and f, and gives the numbers of its last expression."""

    def run(package, code, y=Y):
        absent = missing if package == "glmnet" else pytest.skip
        if not shutil.which("Rscript") or package not in _install.versions(package):
            absent(f"R or its package {package} is not installed")
        np.savetxt(rows := tmp_path / "rows.txt", np.column_stack([y, WEIGHTS, X]))
        printed = _install.run(
            "a <- commandArgs(TRUE); m <- as.matrix(read.table(a[1])); f <- as.numeric(a[-1]); "
            "y <- m[, 1]; w <- m[, 2]; x <- m[, -(1:2)]; set.seed(1); "
            f"invisible(capture.output(out <- {{ {code} }})); cat(sprintf('%.17g', out))",
            str(rows),
            *map(str, FACTORS),
        )
        return np.array(printed.split(), dtype=float)

    return run


@pytest.mark.parametrize("ratio", [1, 0.7, 0.1])
def test_scikit_learns_lasso_and_elastic_net(ratio):
    a = 0.5
    if ratio == 1:
        theirs, ours = linear_model.Lasso(a), hdcs.PenalizedRegression(lam=a)
    else:
        lam = a * (ratio + (1 - ratio) * Y.std())
        theirs = linear_model.ElasticNet(a, l1_ratio=ratio)
        ours = hdcs.PenalizedRegression("elastic-net", lam, l1_ratio=a * ratio / lam)
    theirs.set_params(tol=1e-12).fit(X, Y)
    ours.set_params(standardize=False).fit(X, Y)
    assert_allclose(coefficients(ours), coefficients(theirs), atol=1e-6)


def test_scikit_learns_ridge():
    ours = hdcs.PenalizedRegression("elastic-net", 30 * Y.std() / N, l1_ratio=0, standardize=False)
    theirs = linear_model.Ridge(30).fit(X, Y)
    assert_allclose(coefficients(ours.fit(X, Y)), coefficients(theirs), atol=1e-6)


@pytest.mark.parametrize("ratio", [0, 0.5, 1])
def test_scikit_learns_logistic_regression(ratio):
    old = parse_version(sklearn.__version__) < parse_version("1.8")
    theirs = linear_model.LogisticRegression(
        C=0.2, l1_ratio=ratio, solver="saga", tol=1e-10, max_iter=100_000, random_state=0
    ).set_params(**({"penalty": "elasticnet"} if old else {}))
    ours = hdcs.DebiasedLogisticRegression(
        "elastic-net", 1 / (N * 0.2), l1_ratio=ratio, standardize=False
    )
    assert_allclose(
        coefficients(ours.fit(X, CLASSES)), coefficients(theirs.fit(X, CLASSES)), atol=1e-5
    )


@pytest.mark.parametrize(
    ("family", "estimator", "y"),
    [
        ("gaussian", hdcs.PenalizedRegression, Y),
        ("binomial", hdcs.DebiasedLogisticRegression, CLASSES),
        ("poisson", hdcs.DebiasedPoissonRegression, COUNTS),
    ],
    ids=["gaussian", "binomial", "poisson"],
)
@pytest.mark.long
def test_glmnets_lambda_alpha_weights_and_penalty_factors(in_r, family, estimator, y):
    ratios = (1, 0.5, 0)
    theirs = in_r(
        "glmnet",
        f"sapply(c{ratios}, function(a) as.vector(coef(glmnet::glmnet(x, y, '{family}', w, "
        "alpha = a, lambda = 0.1, penalty.factor = f, thresh = 1e-18))))",
        y,
    )
    for ratio, expected in zip(ratios, theirs.reshape(3, -1), strict=True):
        ours = estimator(
            "elastic-net", 0.1, l1_ratio=ratio, penalty_factor=FACTORS / FACTORS.mean()
        )
        assert_allclose(coefficients(ours.fit(X, y, sample_weight=WEIGHTS)), expected, atol=1e-5)


@pytest.mark.parametrize(("post", "penalty"), [("FALSE", "lasso"), ("TRUE", "post-lasso")])
def test_hdms_lambda(in_r, post, penalty):
    out = in_r(
        "hdm",
        f"fit <- hdm::rlasso(x, y, post = {post}); "
        "c(fit$lambda, fit$lambda0 * fit$loadings, coef(fit))",
    )
    levels, product, theirs = np.split(out, [P, 2 * P])
    ours = hdcs.PenalizedRegression(penalty, 1 / (2 * N), penalty_factor=levels, standardize=False)
    assert theirs[1:].any()
    assert_allclose(levels, product)
    assert_allclose(coefficients(ours.fit(X, Y)), theirs, atol=1e-4)


def test_hdms_effect_is_close_on_a_sparse_model(in_r):
    estimate, error = in_r("hdm", "with(hdm::rlassoEffect(x[, -1], y, x[, 1]), c(alpha, se))")
    ours = hdcs.DebiasedRegression(cov_type="HC3").fit(X, Y).infer_effect(0)
    assert abs(ours.params.item() - estimate) < error
    assert 0.7 < ours.bse.item() / error < 2


@pytest.mark.slow
def test_hdi_finds_the_same_features(in_r):
    code = "with(hdi::lasso.proj(x, y, suppress.grouptesting = TRUE), c(bhat, se, pval.corr))"
    estimates, errors, adjusted = in_r("hdi", code).reshape(3, P)
    ours = hdcs.DebiasedRegression().fit(X, Y).infer_coef()
    assert np.flatnonzero(adjusted < 0.05).tolist() == [0, 1]
    assert np.flatnonzero(ours.adjusted_pvalues("holm") < 0.05).tolist() == [0, 1]
    assert np.median(abs(ours.params - estimates) / errors) < 1


def test_glmnet_without_an_intercept(in_r):
    code = "as.numeric(coef(glmnet::glmnet(x, y, lambda = 0.5, intercept = FALSE, thresh = 1e-20)))"
    factors = X.std(axis=0) / np.sqrt(np.mean(X**2, axis=0))
    ours = hdcs.PenalizedRegression(lam=0.5, fit_intercept=False, penalty_factor=factors)
    assert_allclose(coefficients(ours.fit(X, Y)), in_r("glmnet", code), atol=1e-6)
