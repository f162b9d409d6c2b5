import numpy as np
import pytest
from scipy import optimize
from scipy.stats import zscore
from sklearn.linear_model import Lasso

import hdcs
from hdcs.inference.debiasing._nodewise import nodewise_weights
from hdcs.solvers.storage._design import plain_design


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("dense", [True, False])
def test_the_instrument_is_a_lasso_residual_and_unbiased_on_the_support(shared, dense):
    X = zscore(hdcs.datasets.make_sparse_linear(40, 60).data)
    u = np.cos(np.arange(60.0)) if dense else np.eye(60)[2]
    u /= np.linalg.norm(u)
    design = plain_design(X.T.copy(), *[X.T @ X / 40] * shared)
    a = nodewise_weights(design, u, np.zeros(0, int), (0.45, 0.45)).weights
    rest = X - np.outer(X @ u, u)

    def lasso_weights(level):
        fit = Lasso(level, fit_intercept=False, tol=1e-13, max_iter=10**6).fit(rest, X @ u)
        z = X @ u - fit.predict(rest)
        return z / (z @ X @ u)

    def leak(weights):
        return np.abs(weights @ rest).max() / np.linalg.norm(weights)

    level = optimize.brentq(lambda level: leak(lasso_weights(level)) - leak(a), 0.004, 0.4)
    np.testing.assert_allclose(a, lasso_weights(level), atol=1e-6)
    support = np.array([1, 2, 30])
    a = nodewise_weights(design, u, support, (0.45, 0.45)).weights
    np.testing.assert_allclose(a @ X[:, support], u[support], atol=1e-10)
    assert a @ X @ u == pytest.approx(1)
