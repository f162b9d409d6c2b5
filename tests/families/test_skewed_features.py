"""Ratios for rare and skewed features that the pilot leaves out."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import hdcs
from benchmarks.coverage import skewed
from benchmarks.coverage.designs import ESTIMATORS
from benchmarks.grid import LIKELIHOODS
from hdcs._inputs import _tables
from hdcs.families import _skewed_features
from hdcs.inference import _double_selection
from hdcs.studies._runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore::hdcs.CoverageWarning")
each_family = pytest.mark.parametrize("family", LIKELIHOODS)


@pytest.fixture
def without_predictors(monkeypatch):
    """A feature that has some is fitted in full for their sake."""
    none = np.zeros(0, int)
    monkeypatch.setattr(_double_selection, "predictors", lambda _, x, *rest: [none] * x.shape[0])


def test_the_outer_limit_is_that_of_the_small_model(without_predictors):
    """Ten carriers have two events, where ten were expected. One step gives about -8/10."""
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((600, 120)), rng.poisson(1.0, 600)
    X[:, 0], y[:10] = np.arange(600) < 10, np.arange(10) < 2
    model = hdcs.DebiasedPoissonRegression(cov_type="nonrobust", cv=3).fit(X, y)
    found = model.infer_coef(0)
    # With two groups, Firth's correction adds half an event to each.
    adjusted = y + 0.5 * np.isin(np.arange(600), [0, 10])
    small = sm.GLM(adjusted, sm.add_constant(X[:, 0]), sm.families.Poisson()).fit()
    assert found.summary().facts["Skewed features"].endswith(" 1 of 1 estimates")
    assert_allclose(found.conf_int()["lower"], small.conf_int()[1, 0], rtol=0.1)
    assert found.conf_int()["upper"].item() < 0


@each_family
def test_tests_stay_and_intervals_only_grow(family, monkeypatch, without_predictors):
    X, y, _ = skewed.draw(np.random.default_rng(0), family, "log-normal", p=60)
    X[:, 50:] = np.log(X[:, 50:])
    model = ESTIMATORS[family](cv=3).fit(X, y)
    found = model.infer_coef()
    monkeypatch.setattr(_skewed_features, "_stretch", lambda *_: 1.0)
    plain = model.infer_coef()
    assert_allclose(found.pvalues, plain.pvalues)
    assert_allclose(found.cov_params().to_numpy().diagonal(), found.bse**2)
    gains = (found.conf_int() - plain.conf_int()).to_numpy() * [-1, 1]
    assert gains.min() > -1e-12 and gains[:50].max() > 0.01 and not gains[50:].any()


@each_family
def test_storage_units_and_contrasts_agree(family, monkeypatch, without_predictors):
    X, y, coef = skewed.draw(np.random.default_rng(1), family, "4% carriers", p=100)
    chosen = np.union1d(np.flatnonzero(coef), range(12))
    model = ESTIMATORS[family](cv=3).fit(X, y)
    found = model.infer_coef(chosen)
    assert "Skewed features" in found.summary().facts
    negated = model.infer_contrast(-2 * np.eye(100)[chosen]).conf_int()
    assert_allclose(negated.to_numpy()[:, ::-1] / -2, found.conf_int(), rtol=1e-6)
    monkeypatch.setattr(_tables, "LARGE", 0)
    stored = ESTIMATORS[family](cv=3).fit(sparse.csr_array(10 * X), y).infer_coef(chosen)
    assert_allclose(10 * stored.conf_int(), found.conf_int(), rtol=1e-4, atol=1e-6)


def test_many_kept_covariates_leave_room_for_the_refit(without_predictors):
    X, y, _ = skewed.draw(np.random.default_rng(0), "cox", "log-normal", p=60)
    model = hdcs.DebiasedCoxRegression(cv=3, keep=list(range(50))).fit(X, y)
    assert model._fitted().problem.largest_pilot < 50
    assert "Skewed features" in model.infer_coef(range(50, 60)).summary().facts


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "columns", "longest"),
    [("cox", "4% carriers", 2.3), ("logistic", "log-normal", 1.7), ("poisson", "4% carriers", 2.1)],
)
def test_protective_effects_are_covered(family, columns, longest):
    """One Newton step covers 0.75 to 0.85 of them."""
    table = skewed.skewed(Runner(1), 60, [{"family": family, "columns": columns}])
    protective = table.set_index("target").loc["protective"]
    assert protective["coverage"] > 0.95 - 3 * np.sqrt(0.05 * 0.95 / 120)
    assert protective["length"] < longest
