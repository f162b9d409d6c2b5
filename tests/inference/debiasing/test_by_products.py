"""Least squares by products with a stored design, against statsmodels and the decomposition."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hdcs
from hdcs._inputs import _tables
from hdcs.inference.debiasing._by_products import ByProducts
from hdcs.inference.models import _problem
from hdcs.solvers.least_squares import _normal_equations

N, P = 500, 150


@pytest.fixture(
    params=[(P, 0), (0, 0), (0, 50)], ids=["one block", "many blocks", "many, and then one"]
)
def fit(monkeypatch, request):
    monkeypatch.setattr(_tables, "LARGE", 0)
    monkeypatch.setattr(_problem, "_MOST_DECOMPOSED", 0)
    sizes = dict(zip(("_ONE_BLOCK", "_PASSES"), request.param, strict=True))
    for name, size in (sizes | {"_BLOCK": 32, "_EARLIER": 8}).items():
        monkeypatch.setattr(_normal_equations, name, size)

    def by_products(X, y, weights=None, **options):
        model = hdcs.DebiasedRegression(lam=0.3, cv=2, **options)
        model.fit(X.astype("float32"), y, sample_weight=weights)
        assert type(model._fitted().debiaser) is ByProducts
        return model

    return by_products


def draw():
    sim = hdcs.datasets.make_sparse_linear(N, P, correlation=0.95)
    return np.round(64 * sim.data + 5) / 64, sim.target


@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.parametrize(("cov_type", "weighted"), [("nonrobust", False), ("HC1", True)])
def test_it_is_least_squares(fit, centre, cov_type, weighted):
    (X, y), weights = draw(), 1.0 + weighted * (np.arange(N) % 3)
    model = fit(X, y, weights if weighted else None, cov_type=cov_type, fit_intercept=centre)
    A = sm.add_constant(X, prepend=False) if centre else X
    theirs = sm.WLS(y, A, weights).fit(cov_type=cov_type, use_t=True)
    ours = model.infer_coef()
    assert_allclose(ours.params, theirs.params[:P], atol=1e-6)
    assert_allclose(ours.bse, theirs.bse[:P], 1e-6 if cov_type == "nonrobust" else 1e-4)
    means = theirs.get_prediction(A[:3]).conf_int()
    assert_allclose(model.infer_mean(X[:3]).conf_int(), means, atol=1e-4)


def test_exact_relations_near_and_far_leave_those_columns_open(fit):
    X, y = draw()
    X[:, 140], X[:, 33], X[:, 100] = -X[:, 3], X[:, 30] + X[:, 31], X[:, 10] - X[:, 60]
    dense = hdcs.DebiasedRegression(lam=0.3, cv=2).fit(X, y)
    ours, theirs = (model.infer_coef().bse for model in (fit(X, y), dense))
    assert np.flatnonzero(np.isinf(ours)).tolist() == [3, 10, 30, 31, 33, 60, 100, 140]
    assert_allclose(ours, theirs, 2e-3)  # A relation across blocks costs a degree of freedom.
    joint = {"x3": 1.0, "x140": -1.0}
    assert_allclose(*(m.infer_contrast(joint).params for m in (fit(X, y), dense)), 1e-5)


def test_every_other_answer_is_that_of_the_dense_copy(fit):
    X, y = draw()
    for ask in (
        lambda model: model.prediction_interval(X[:3]),
        lambda model: model.infer_selected().conf_int(),
        lambda model: model.summary(max_rows=3).table.iloc[:, :2],
        lambda model: model.test_terms([0, 9]).select_dtypes(float),
    ):
        dense = hdcs.DebiasedRegression(lam=0.3, cv=2).fit(X, y)
        assert_allclose(ask(fit(X, y)), ask(dense), 1e-3, 1e-4)


def test_the_checks_see_a_bend_and_a_row_far_out(fit):
    X, y = draw()
    assert not fit(X, y).diagnose()["flagged"].any()
    assert fit(X, y + X[:, 0] ** 2).diagnose()["flagged"]["bent mean"]
    X[7] = np.random.default_rng(0).integers(-20, 20, P)
    y[7] = 500
    assert fit(X, y).diagnose()["where"]["influential rows"] == "row 7"


def test_steps_that_do_not_converge_name_the_way_out(fit, monkeypatch):
    monkeypatch.setattr(_normal_equations, "_MOST_STEPS", 0)
    with pytest.raises(ValueError, match=r"did not converge.*method='debiased'"):
        fit(*draw())


def test_errors_that_need_leverages_are_debiased_where_no_copy_can_be_made(monkeypatch):
    X, y = draw()
    monkeypatch.setattr(_tables, "LARGE", 0)
    monkeypatch.setattr(_problem, "_MOST_COPIED", 0)
    model = hdcs.DebiasedRegression(cv=3, cov_type="HC3").fit(X.astype("float32"), y)
    assert "debiased" in model.infer_coef(0).summary().title
    assert "least squares" in model.infer_coef(0, "least-squares").summary().title
