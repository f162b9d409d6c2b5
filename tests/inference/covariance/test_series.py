"""Series are whitened where that is valid, and corrected for feedback where it is not."""

import numpy as np
import pytest
from scipy import linalg

import hdcs
from benchmarks.coverage import designs
from benchmarks.coverage.rows import autoregressive
from hdcs.inference.covariance._estimators import cosine_shortfall, covariance
from hdcs.inference.covariance._feedback import feedback_drift


def fit(case, **options):
    return hdcs.DebiasedRegression(n_jobs=1, **case.options | options).fit(case.X, case.y)


def test_the_shortfall_is_that_of_a_simulation():
    rng = np.random.default_rng(0)
    model = fit(designs.series(rng, n=120), lam=0)._model
    a, plain = model.scores(np.eye(30)[:3]).weights, model.debiaser.residuals
    noise, U = autoregressive(rng, (120, 4000), 0.9).T, plain.basis
    stated = []
    for r in noise - noise @ U @ U.T:
        residuals = type(plain)(r, U, r @ r / plain.df, plain.df, plain.rows)
        stated.append(np.sum(covariance("HAC", a, residuals).factor ** 2, axis=1))
    simulated = np.mean((noise @ a.T) ** 2, axis=0) / np.mean(stated, axis=0)
    np.testing.assert_allclose(cosine_shortfall(a, plain, 0.9), simulated, rtol=0.08)
    assert simulated.min() > 1.5


def test_the_drift_is_a_trace_of_the_hat_matrix():
    model = fit(designs.lagged(np.random.default_rng(0), n=96, p=20))._model
    residuals, x = model.debiaser.residuals, model.problem.working.Xt[0]
    r, H = residuals.values, residuals.basis @ residuals.basis.T
    sums = np.r_[0, [x[k:] @ r[:-k] + x[:-k] @ r[k:] for k in range(1, 25)], np.zeros(71)]
    expected = -np.sum(H * np.tril(linalg.toeplitz(sums))) / residuals.df
    assert feedback_drift(x, residuals.basis, residuals) == pytest.approx(expected)


@pytest.mark.parametrize("p", [5, 100, 200])
@pytest.mark.parametrize("horizon", [1, 6, 30])
def test_a_lagged_response_is_found_at_any_horizon_and_on_either_route(horizon, p):
    model = fit(designs.forecast(np.random.default_rng(horizon), p=p, horizon=horizon))
    assert model.diagnose().loc["feedback", ["where", "status"]].tolist() == ["'x0'", "allowed for"]
    assert not model._model.problem.working.decorrelated


@pytest.mark.parametrize("seed", range(4))
def test_seasons_trends_and_outliers_are_no_feedback(seed):
    rng, time = np.random.default_rng(seed), np.arange(240)
    X = autoregressive(rng, (240, 20)) + np.outer(np.sin(time * np.pi / 6), rng.normal(0, 2, 20))
    X[:, 5], X[:, 6], X[:, 7] = time, time > 120, rng.standard_cauchy(240)
    y = (
        X[:, 0]
        + np.sin(time * np.pi / 6 + 1)
        + autoregressive(rng, 240)
        + rng.standard_t(2, 240) / 5
    )
    assert "feedback" not in hdcs.DebiasedRegression(cov_type="HAC").fit(X, y).diagnose().index


def test_plain_least_squares_is_kept_on_request_with_a_warning():
    case = designs.series(np.random.default_rng(0))
    with pytest.warns(hdcs.CoverageWarning, match="plain HAC errors are too small"):
        estimates = fit(case, lam=0).infer_coef()
    plain = np.linalg.lstsq(np.column_stack([case.X, np.ones(200)]), case.y, rcond=None)[0][:-1]
    np.testing.assert_allclose(estimates.params, plain)


def test_least_squares_that_covers_is_left_as_it_is():
    case = designs.series(np.random.default_rng(0), n=600, p=4, persistence=0.3)
    np.testing.assert_allclose(
        fit(case).infer_coef().conf_int(), fit(case, lam=0).infer_coef().conf_int()
    )
