"""A family is one file, and the pipeline does the rest."""

import numpy as np
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

from tests.families.exponential import ExponentialRegression


def draw(n, p):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    times = rng.exponential(np.exp(-0.7 * X[:, 0]))
    return X, np.column_stack([np.minimum(times, 2), times < 2])


def test_without_a_penalty_it_maximises_the_likelihood_of_the_times():
    X, y = draw(150, 3)
    A = sm.add_constant(X)
    best = optimize.minimize(lambda b: y[:, 0] @ np.exp(A @ b) - y[:, 1] @ A @ b, np.zeros(4)).x
    information = A.T * y[:, 0] * np.exp(A @ best) @ A
    found = ExponentialRegression(lam=0).fit(X, y).infer_coef()
    assert_allclose(found.params, best[1:], atol=1e-5)
    assert_allclose(found.cov_params(), np.linalg.inv(information)[1:, 1:], atol=1e-6)


def test_clusters_get_the_sandwich_of_its_scores():
    (X, y), groups = draw(150, 3), np.arange(150) // 5
    model = ExponentialRegression(lam=0, cov_type="CR1").fit(X, y, groups=groups)
    A, hazards = sm.add_constant(X), y[:, 0] * np.exp(X @ model.coef_ + model.intercept_)
    scores = (A * (y[:, 1] - hazards)[:, None]).reshape(30, 5, 4).sum(axis=1)
    parts = scores @ np.linalg.inv(A.T * hazards @ A)
    errors = np.sqrt(np.sum(parts**2, axis=0) * 30 / 29 * 149 / 146)
    assert_allclose(model.infer_coef().bse, errors[1:], rtol=1e-5)


def test_a_wide_fit_has_intervals_clusters_and_a_summary():
    model = ExponentialRegression(cv=3).fit(*draw(200, 300), groups=np.arange(200) // 4)
    found, summary = model.infer_coef(0), model.summary(exponentiate=True)
    assert abs(found.params.item() - 0.7) < 3 * found.bse.item() < 0.7
    assert "hazard ratios" in summary.title
    assert [summary.facts[name] for name in ("Family", "Covariance")] == ["exponential", "CR2"]
