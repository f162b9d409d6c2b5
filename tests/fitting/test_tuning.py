"""The choice of lam, sigma and screening."""

import numpy as np
import pytest
from sklearn.model_selection import KFold

import hdcs
from tests.solvers.test_paths import X, Y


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
