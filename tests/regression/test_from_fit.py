"""Fits from scikit-learn are adopted as they are, or refused by name."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import linear_model as lm
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hdcs

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Inconsistent values")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(0.3, rng.uniform(0.5, 2, 150), (120, 150))).add_prefix("f")
    return X, 3 * (X["f0"] - X["f1"] + rng.standard_normal(120)) + 2


def logistic(ratio=1.0, model=lm.LogisticRegression, solver="saga", **options):
    """scikit-learn 1.8 names the penalty by ``l1_ratio`` alone."""
    options |= {"l1_ratio": ratio} if model is lm.LogisticRegression else {"l1_ratios": [ratio]}
    if model().get_params().get("penalty") == "l2":
        options["penalty"] = "l1" if solver == "liblinear" else "elasticnet"
    return model(solver=solver, max_iter=5000, random_state=0, **options)


LINEAR = [
    lm.Lasso(0.5),
    lm.Lasso(0.5, fit_intercept=False),
    lm.LassoCV(cv=3),
    lm.LassoLars(0.5),
    lm.ElasticNet(0.8, l1_ratio=0.6),
    lm.ElasticNet(0.8, fit_intercept=False),
    lm.ElasticNetCV(l1_ratio=[0.5, 0.9], cv=3),
    make_pipeline(StandardScaler(), lm.ElasticNet(0.6)),
    GridSearchCV(make_pipeline(StandardScaler(), lm.Lasso()), {"lasso__alpha": [0.4, 1]}, cv=2),
]
LOGISTIC = [
    logistic(C=0.2),
    logistic(0.5, C=0.1),
    logistic(solver="liblinear", C=0.2),
    logistic(model=lm.LogisticRegressionCV, solver="liblinear", Cs=[0.1, 0.3], cv=3),
    make_pipeline(StandardScaler(), logistic(solver="liblinear", C=0.2)),
]


@pytest.mark.parametrize("fit", LINEAR)
def test_a_linear_fit_keeps_its_predictions_and_is_our_own_solution(data, fit):
    model = hdcs.from_fit(fit.fit(*data), *data)
    np.testing.assert_allclose(model.predict(data[0]), fit.predict(data[0]), atol=1e-9)
    assert len(model.infer_selected()) == np.count_nonzero(model.coef_) > 1
    own = hdcs.DebiasedRegression(**model.get_params()).fit(*data)
    np.testing.assert_allclose(own.coef_, model.coef_, atol=0.01)


@pytest.mark.parametrize("fit", LOGISTIC)
def test_a_logistic_fit_keeps_its_probabilities(data, fit):
    X, y = data[0], np.where(data[1] > 0, "ill", "well")
    model = hdcs.from_fit(fit.fit(X, y), X, y)
    np.testing.assert_allclose(model.predict_proba(X), fit.predict_proba(X), atol=1e-9)
    bounds = model.infer_selected().conf_int()
    assert list(bounds.index) == list(X.columns[model.coef_ != 0])
    assert bounds.loc["f0", "upper"] < 0 and np.isfinite(bounds.to_numpy()).all()


def test_weights_clusters_sparse_data_and_the_order_of_columns(data):
    (X, y), weights = data, np.arange(120) % 3 + 1.0
    fit = lm.ElasticNet(0.8).fit(X, y, sample_weight=weights)
    model = hdcs.from_fit(
        fit, X.iloc[:, ::-1], y, sample_weight=weights, groups=np.arange(120) // 3
    )
    np.testing.assert_allclose(model.coef_, fit.coef_)
    assert model.infer_selected().summary().facts["Covariance"].startswith("CR")
    with pytest.raises(ValueError, match="does not belong to these data"):
        hdcs.from_fit(fit, X, y)
    thin = sparse.csr_array(X.to_numpy() * (X.to_numpy() > 1))
    fit = lm.Lasso(0.4).fit(thin, y)
    np.testing.assert_allclose(hdcs.from_fit(fit, thin, y).coef_, fit.coef_)


@pytest.mark.parametrize(
    "change",
    [
        lambda X, y: (X, y + 1),
        lambda X, y: (X, y[::-1]),
        lambda X, y: (X[:110], y[:110]),
        lambda X, y: (X / X.std(axis=0), y),
        lambda X, y: (X[:, ::-1], y),
        lambda X, y: (X[:, 1:], y),
    ],
)
def test_other_data_are_refused(data, change):
    X, y = (own.to_numpy() for own in data)
    with pytest.raises(ValueError, match="that it was fitted to"):
        hdcs.from_fit(lm.Lasso(0.5).fit(X, y), *change(X, y))


@pytest.mark.parametrize(
    ("fit", "classes", "cause"),
    [
        (lm.Ridge(), 0, "cannot adopt a Ridge"),
        (lm.Lars(n_nonzero_coefs=3), 0, "cannot adopt a Lars"),
        (lm.Lasso(positive=True), 0, "positive=True"),
        (make_pipeline(PCA(3), lm.Lasso()), 0, "this has 'PCA'"),
        (lm.LogisticRegression(), 2, "no L1 penalty"),
        (logistic(C=0.1, class_weight="balanced"), 2, "class_weight"),
        (logistic(C=0.1), 3, "more than two classes"),
    ],
)
def test_what_cannot_be_adopted_is_named(data, fit, classes, cause):
    X, y = data[0], pd.qcut(data[1], classes, labels=False) if classes else data[1]
    with pytest.raises(ValueError, match=cause):
        hdcs.from_fit(fit.fit(X, y), X, y)


def test_an_unfitted_model_and_an_option_of_the_fit_are_refused(data):
    with pytest.raises(NotFittedError):
        hdcs.from_fit(lm.Lasso(), *data)
    with pytest.raises(ValueError, match="takes 'lam' from the fit"):
        hdcs.from_fit(lm.Lasso().fit(*data), *data, lam=1.0)
