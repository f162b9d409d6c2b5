"""Series are whitened where that is valid, and corrected for feedback where it is not."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import fft, linalg

import hdcs
from benchmarks.coverage import designs
from benchmarks.coverage.rows import autoregressive
from hdcs.inference._coefficients import infer_coefficients
from hdcs.inference.covariance._estimators import cosine_moments, covariance
from hdcs.inference.covariance._feedback import feedback_drift
from hdcs.inference.covariance._spectrum import autoregressive_spectrum, noise_spectrum
from hdcs.inference.debiasing._series import shift_by_doubtful_controls, without_feedback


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
    shortfall = cosine_moments(a, plain, autoregressive_spectrum(0.9, 120))[0]
    np.testing.assert_allclose(shortfall, simulated, rtol=0.08)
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


def test_few_and_brief_controls_leave_least_squares_nearly_as_it_is():
    case = designs.series(np.random.default_rng(0), n=600, p=4, persistence=0.3)
    ours, plain = fit(case).infer_coef(), fit(case, lam=0).infer_coef()
    assert (abs(ours.conf_int() - plain.conf_int()).max(axis=1) < 0.1 * plain.bse).all()


def test_whitening_is_asked_for_and_is_then_generalised_least_squares():
    case = designs.series(np.random.default_rng(0))
    usual, model = fit(case).infer_coef(range(3)), fit(case, whiten=True)
    noise = linalg.toeplitz(model._model.problem.dependence.phi ** np.arange(200))
    theirs = sm.GLS(case.y, sm.add_constant(case.X), noise).fit()
    np.testing.assert_allclose(model.infer_coef().params, theirs.params[1:])
    assert "whitened" not in str(usual.method) and (usual.bse > model.infer_coef().bse[:3]).all()
    with pytest.raises(ValueError, match="needs cov_type='HAC'"):
        fit(case, whiten=True, cov_type="HC3")
    with pytest.warns(hdcs.CoverageWarning, match="a fit without whiten"):
        fit(designs.forecast(np.random.default_rng(0), p=5), whiten=True).infer_coef(0)


@pytest.mark.parametrize("controls", [0, 100])
@pytest.mark.parametrize(("phi", "share"), [(0.0, 1.0), (0.9, 1.0), (0.9, 0.4), (-0.6, 0.7)])
def test_the_spectrum_gives_the_variance_of_a_persistent_estimate(phi, share, controls):
    """In the third case, an AR(1) with the same first autocorrelation gives under half of it."""
    rng, n = np.random.default_rng(0), 2000
    U, a = np.linalg.qr(autoregressive(rng, (n, controls), 0.9))[0], autoregressive(rng, n, 0.9)
    noise = share**0.5 * autoregressive(rng, (n, 20), phi)
    noise += (1 - share) ** 0.5 * rng.standard_normal(noise.shape)
    found = np.mean([noise_spectrum(r, U) for r in (noise - U @ (U.T @ noise)).T], axis=0)
    correlations = share * linalg.toeplitz(phi ** np.arange(n)) + (1 - share) * np.eye(n)
    assert fft.dct(a, norm="ortho") ** 2 @ found == pytest.approx(a @ correlations @ a, rel=0.15)


@pytest.mark.parametrize("n", [8, 120, 200, 401])
def test_an_intercept_alone_takes_only_the_mean_from_the_spectrum(n):
    noise = autoregressive(np.random.default_rng(n), n, 0.5)
    found = noise_spectrum(noise - noise.mean(), np.full((n, 1), n**-0.5))
    assert found.min() > 0 and found[1:].mean() == pytest.approx(1, abs=0.25)


def test_the_weights_lose_the_bias_of_any_feedback():
    """With a white feature that moves the next six periods' noise, and ten persistent controls."""
    rng = np.random.default_rng(0)
    controls = linalg.orth(np.column_stack([np.ones(200), autoregressive(rng, (200, 10), 0.9)]))
    errors = []
    for x in rng.standard_normal((4000, 206)):
        noise, a = np.convolve(x, np.ones(6), "valid")[:-1], x[6:] - controls @ (x[6:] @ controls)
        basis, a = np.column_stack([controls, a / np.linalg.norm(a)]), a / (a @ a)
        errors.append([a @ noise, without_feedback(a, basis)[0] @ noise])
    plain, corrected = np.mean(errors, axis=0)
    assert plain < -0.15 and abs(corrected) < abs(plain) / 3


def test_controls_that_absorb_the_slow_noise_are_warned_of():
    with pytest.warns(hdcs.CoverageWarning, match="absorb most of the slow noise"):
        fit(designs.series(np.random.default_rng(0)), keep=list(range(30))).infer_coef(0)


@pytest.mark.parametrize("loading", [[2.0, 0, 0], [1.0, -3.0, 0.5]])
def test_the_shift_by_doubtful_controls_is_the_gap_between_two_regressions(loading):
    """Of the controls, the first three have large effects, and one of the others is fixed."""
    rng = np.random.default_rng(0)
    X = autoregressive(rng, (150, 100), 0.8)
    case = designs.Case(X, X[:, :3] @ [1, 2, -3] + rng.normal(size=150), {}, options={})
    sample, x = fit(case, cov_type="HAC")._model.debiaser.sample, np.r_[loading, np.zeros(97)]
    large, small = (sm.OLS(sample.y, sample.Xt[:k].T).fit().params[:3] @ loading for k in (8, 4))
    shift = shift_by_doubtful_controls(sample, x, np.arange(8), np.array([3]))
    assert shift != 0 and shift == pytest.approx(large - small)
    assert shift_by_doubtful_controls(sample, x, np.arange(3), np.array([], int)) == 0


@pytest.mark.parametrize("seed", range(3))
def test_with_feedback_an_error_gains_what_its_estimate_moves(seed):
    model = fit(designs.lagged(np.random.default_rng(seed), lag=0.9, persistence=0.8))._fitted()
    ours, plain = (
        infer_coefficients(own, range(20)) for own in (model, model.without("doubtful controls"))
    )
    assert not np.allclose(ours.params, plain.params)
    np.testing.assert_allclose(ours.bse, np.hypot(plain.bse, ours.params - plain.params))


@pytest.mark.parametrize("seed", range(3))
def test_without_feedback_no_predictor_of_the_feature_is_doubted(seed):
    """Doubting these weak confounders would move the estimate by a standard error or so."""
    model = fit(designs.confounded_series(np.random.default_rng(seed)))._fitted()
    ours, plain = (
        infer_coefficients(own, 0) for own in (model, model.without("doubtful controls"))
    )
    assert (abs(ours.params - plain.params) < plain.bse / 2).all()
