"""Adaptive and one-sided intervals."""

import warnings

import numpy as np
import pytest
from sklearn.model_selection import TimeSeriesSplit

import hdcs
from benchmarks.coverage import adaptive
from hdcs.studies._runner import score
from tests.support import RUNNER, assert_covers, assert_rate, needs_data

METHODS = ["debiased", "conformal", "adaptive"]


@pytest.mark.parametrize(
    ("data", "replicates"),
    [
        ("boston", 15),
        *(
            pytest.param(data, 20, marks=pytest.mark.long)
            for data in ("noise by mean", "constant noise")
        ),
        *(pytest.param(data, 100, marks=pytest.mark.slow) for data in adaptive.DATA),
    ],
)
@pytest.mark.long
def test_coverage_and_length(data, replicates):
    needs_data(data)
    plain, ours = (row for _, row in adaptive.adaptive(RUNNER, replicates, [data]).iterrows())
    assert_covers(ours, 0.94, 0.965)
    if data == "boston":
        assert ours.length <= 18.5
        assert_rate(ours["worst fifth"], 41 * replicates, 0.92)
        assert_rate(max(ours.below, ours.above), 206 * replicates, 0.0, 0.035)
    elif data == "constant noise":
        assert ours.length <= 1.04 * plain.length
    elif data.startswith("noise by"):
        assert ours["worst fifth"] > 0.89 > plain["worst fifth"] and ours.length < plain.length


@pytest.mark.parametrize("kind", [hdcs.DebiasedRegression, hdcs.SparseAdditiveRegression])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.long
def test_each_one_sided_bound_holds_under_skew(kind, method):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(6000, 3))
    y = X[:, 0] + rng.exponential(size=6000)
    model = kind(cv=5).fit(X[:2000], y[:2000])
    for side, open_end in (("lower", "upper"), ("upper", "lower")):
        interval = model.prediction_interval(X[2000:], 0.1, method, side)
        assert np.isinf(interval[open_end]).all() and np.isfinite(interval[side]).all()
        assert_rate(score(interval, y[2000:])["coverage"], 1333, 0.9, 0.9)


def test_a_one_sided_textbook_bound_is_half_of_a_wider_interval(wide):
    for options in ({"lam": 0}, {"recipe": "paper"}):
        X, y = wide[0].iloc[:, :5], wide[1]
        model = hdcs.DebiasedRegression(**options).fit(X, y)
        lower = model.prediction_interval(X, 0.05, side="lower")["lower"]
        np.testing.assert_allclose(lower, model.prediction_interval(X, 0.1)["lower"])


@pytest.mark.parametrize("method", METHODS)
def test_a_new_rows_precision_sets_its_width(method):
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((5000, 4)), rng.choice([1.0, 25.0], 5000)
    y = X[:, 0] + rng.standard_normal(5000) / np.sqrt(weights)
    model = hdcs.DebiasedRegression().fit(X[:1000], y[:1000], sample_weight=weights[:1000])
    interval = model.prediction_interval(X[1000:], method=method, sample_weight=weights[1000:])
    for weight in (1, 25):
        own = weights[1000:] == weight
        assert_rate(score(interval[own], y[1000:][own])["coverage"], 500, 0.95, 0.95)
    with pytest.warns(hdcs.CoverageWarning, match="weight 1"):
        model.prediction_interval(X[:2], method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.long
def test_sampling_weights_give_the_populations_coverage(method):
    """Noisy rows are a tenth of the sample, and half of the population."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((8000, 2))
    noisy = rng.random(8000) < np.where(np.arange(8000) < 4000, 0.1, 0.5)
    y = X[:, 0] + rng.standard_normal(8000) * np.where(noisy, 4, 1)
    model = hdcs.DebiasedRegression(weight_type="sampling")
    model.fit(X[:4000], y[:4000], sample_weight=np.where(noisy, 9, 1)[:4000])
    assert_rate(
        score(model.prediction_interval(X[4000:], method=method), y[4000:])["coverage"],
        700,
        0.95,
        0.95,
    )


@pytest.mark.parametrize("seed", range(6))
def test_adaptive_intervals_move_with_y_and_stay_finite_far_away(seed):
    sim = hdcs.datasets.make_sparse_linear(
        [8, 40, 150][seed % 3], 20, signal=seed // 3, random_state=seed
    )
    y = sim.mean + (sim.target - sim.mean) * np.exp(sim.data[:, 0])
    new = np.vstack([sim.data[:3], 1e3 * sim.data[:2]])
    one, other = (
        hdcs.DebiasedRegression().fit(sim.data, v).prediction_interval(new, method="adaptive")
        for v in (y, 5 - 100 * y)
    )
    np.testing.assert_allclose((5 - other[["prediction", "upper", "lower"]]) / 100, one, 1e-5, 1e-6)
    assert np.isfinite(one).all(axis=None) and (one["lower"] < one["upper"]).all()


def test_time_series_splits_serve_adaptive_intervals():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2400, 5))
    y = X[:, 0] + np.exp(X[:, 1] / 2) * rng.standard_normal(2400)
    model = hdcs.DebiasedRegression(cv=TimeSeriesSplit(5)).fit(X[:400], y[:400])
    bounds = model.prediction_interval(X[400:], method="adaptive")
    assert 0.92 < ((bounds["lower"] < y[400:]) & (y[400:] < bounds["upper"])).mean() < 0.98
    assert np.corrcoef(bounds["upper"] - bounds["lower"], X[400:, 1])[0, 1] > 0.7
    with pytest.raises(ValueError, match="cov_type='HAC'"):
        model.prediction_interval(X[400:], method="conformal")


@pytest.mark.parametrize("method", ["debiased", "adaptive", "conformal"])
def test_twenty_rows_are_warned_of_and_fifty_are_not(method):
    sim = hdcs.datasets.make_sparse_linear(50, 20)
    with pytest.warns(hdcs.CoverageWarning, match="worth only 20 independent"):
        model = hdcs.DebiasedRegression().fit(sim.data[:20], sim.target[:20])
        model.prediction_interval(sim.data[:2], method=method)
    with warnings.catch_warnings(action="error"):
        model.fit(sim.data, sim.target).prediction_interval(sim.data[:2], method=method)
