"""The choice of lam, sigma and screening."""

import re

import numpy as np
import pytest
from sklearn.model_selection import KFold, PredefinedSplit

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


def test_pairs_of_positions_follow_their_rows_into_each_half():
    ids = np.arange(50) % 5
    expected = hdcs.TwoStepStein(cv=ids).fit(X, Y).confidence_set().center
    for cv in (
        list(PredefinedSplit(ids).split()),
        PredefinedSplit(ids).split(),
        PredefinedSplit(ids),
    ):
        assert hdcs.TwoStepStein(cv=cv).fit(X, Y).confidence_set().center.equals(expected)


@pytest.mark.parametrize("kind", [hdcs.PenalizedRegression, hdcs.SparseAdditiveRegression])
def test_too_little_or_too_much_penalty_is_named(kind):
    with pytest.raises(ValueError, match="unpenalised"):
        kind(penalty_factor=np.zeros(X.shape[1])).fit(X, Y)
    for options in ({"lam": 1e3}, {"lam_grid": [1e3, 1e4]}):
        with pytest.warns(hdcs.DesignWarning, match="no penalised feature") as caught:
            kind(**options).fit(X, Y)
        first = float(re.search(r"below lam=([\d.]+)\.", str(caught[0].message))[1])
        assert kind(lam=0.99 * first).fit(X, Y).coef_.any()
        assert not kind(lam=1.01 * first).fit(X, Y).coef_.any()
