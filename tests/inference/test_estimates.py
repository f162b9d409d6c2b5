"""Coefficients, contrasts and means: against statsmodels and closed forms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.multitest import multipletests

import hdcs
from tests.support import needs_data


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3"])
@pytest.mark.parametrize(("n", "lam"), [(20, 0), (300, "cv")])
def test_least_squares_equals_statsmodels(cov_type, n, lam):
    sim = hdcs.datasets.make_sparse_linear(n, 12, signal=0.3)
    X, L = sim.data + 3, np.random.default_rng(0).standard_normal((3, 12))
    theirs = sm.OLS(sim.target, sm.add_constant(X)).fit(cov_type=cov_type, use_t=True)
    model = hdcs.DebiasedRegression(lam=lam, cov_type=cov_type).fit(X, sim.target)
    ours = model.infer_coef()
    for name in ("params", "bse", "tvalues", "pvalues"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name)[1:])
    np.testing.assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1)[1:])
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params()[1:, 1:])
    assert ours.joint_test().pvalue == pytest.approx(theirs.f_pvalue)
    contrasts = theirs.t_test(np.column_stack([np.zeros(3), L]))
    np.testing.assert_allclose(model.infer_contrast(L).conf_int(), contrasts.conf_int())
    means = theirs.get_prediction(sm.add_constant(L))
    np.testing.assert_allclose(model.infer_mean(L).conf_int(), means.conf_int())


def test_one_code_path_for_coefficients_contrasts_and_means(wide):
    X, y = wide
    model = hdcs.DebiasedRegression(fit_intercept=False).fit(X, y)
    expected = model.infer_coef().summary_frame().loc[["f7", "f0"]].to_numpy()
    for estimates in (
        model.infer_coef(["f7", 0]),
        model.infer_contrast(np.eye(80)[[7, 0]]),
        model.infer_contrast(pd.DataFrame({"f0": [0, 1], "f7": [1, 0]})),
        model.infer_mean(np.eye(80)[[7, 0]]),
    ):
        np.testing.assert_allclose(estimates.summary_frame(), expected, atol=1e-6)
    other = hdcs.DebiasedRegression("scad", 0.5, fit_intercept=False).fit(X, y)
    np.testing.assert_allclose(other.infer_coef(["f7", "f0"]).params, expected[:, 0], atol=1e-6)


def test_max_t_is_sidak_for_independent_estimates():
    rng = np.random.default_rng(0)
    X = np.linalg.qr(rng.standard_normal((100, 20)))[0]
    model = hdcs.DebiasedRegression(lam=0, sigma=1, fit_intercept=False)
    estimates = model.fit(X, 3 * X[:, 0] + rng.standard_normal(100)).infer_coef()
    critical = (estimates.conf_int(simultaneous=True)["upper"] - estimates.params) / estimates.bse
    np.testing.assert_allclose(critical, stats.norm.isf((1 - 0.95 ** (1 / 20)) / 2), atol=0.03)
    np.testing.assert_allclose(
        estimates.adjusted_pvalues(), 1 - (1 - estimates.pvalues) ** 20, atol=0.012
    )
    for method in ("holm", "fdr_bh"):
        expected = multipletests(estimates.pvalues, method=method)[1]
        np.testing.assert_allclose(estimates.adjusted_pvalues(method), expected)
    same = model.infer_contrast(np.ones((30, 20)))
    np.testing.assert_allclose(same.conf_int(simultaneous=True), same.conf_int(), atol=0.2)


def test_a_group_larger_than_n_is_tested(wide):
    model = hdcs.DebiasedRegression().fit(*wide)
    everything = model.infer_coef()
    assert everything.joint_test().pvalue < 1e-6
    assert everything.joint_test(np.r_[2, 2, 2, np.zeros(77)]).pvalue > 0.01
    with pytest.raises(ValueError, match="linearly dependent"):
        everything.joint_test(method="wald")


@pytest.mark.parametrize("p", [10, 80])
def test_duplicated_and_constant_columns_get_no_claim(wide, p):
    X, y = wide
    model = hdcs.DebiasedRegression().fit(X.iloc[:, :p].assign(twin=1 - 2 * X["f0"], flat=4.0), y)
    with pytest.warns(hdcs.DesignWarning, match="'twin' repeats 'f0'"):
        frame = model.infer_coef(["f0", "twin", "flat", "f1"]).summary_frame()
    assert list(frame["upper"] == np.inf) == [True, True, True, False]
    assert list(frame["pvalue"][:3]) == [1, 1, 1]
    assert not frame.isna().any(axis=None)
    lower, upper = model.infer_contrast({"f0": 1, "twin": -2}).conf_int(0.001).iloc[0]
    assert 0 < lower < 2 < upper < 4
    assert np.isfinite(model.infer_coef().conf_int(simultaneous=True).loc["f1"]).all()


def test_exposure_is_reported_but_warned_of_only_in_the_paper_recipe():
    sim = hdcs.datasets.make_sparse_linear(correlation=0.98)
    with pytest.warns(hdcs.CoverageWarning, match="bias_exposure"):
        hdcs.DebiasedRegression(recipe="paper").fit(sim.data, sim.target).infer_coef(range(10))
    hard = hdcs.DebiasedRegression().fit(sim.data, sim.target).infer_coef(range(10))
    sim = hdcs.datasets.make_sparse_linear(correlation=0.0)
    easy = hdcs.DebiasedRegression().fit(sim.data, sim.target).infer_coef(range(10))
    assert hard.bias_exposure.max() > easy.bias_exposure.max() > 0
    assert not hard.summary().warnings and not easy.summary().warnings


@pytest.mark.slow
def test_all_riboflavin_and_some_mouse_coefficients():
    assert (
        np.isfinite(hdcs.DebiasedRegression().fit(*needs_data("riboflavin")).infer_coef().bse).sum()
        == 4088
    )
    X, y = needs_data("mice")
    estimates = (
        hdcs.DebiasedRegression(cv=3).fit(X[:300], y[:300]).infer_coef(np.arange(0, 10346, 500))
    )
    assert np.isfinite(estimates.bse).any() and np.isinf(estimates.bse).any()
    assert estimates.params.notna().all()
