import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso

import hdcs
from hdcs.solvers.least_squares._matrix_free import proximal_lasso


def test_the_matrix_free_lasso_equals_scikit_learn(sim):
    coef, converged = proximal_lasso(aslinearoperator(sim.data), sim.target, lambda _: 0.08, 1e-8)
    expected = Lasso(0.08, fit_intercept=False, tol=1e-12).fit(sim.data, sim.target).coef_
    assert converged
    np.testing.assert_allclose(coef, expected, atol=1e-6)


@pytest.mark.parametrize("estimator", ["lasso", "threshold"])
def test_a_support_too_large_for_one_pass_is_found(estimator):
    """With 30 of 2000 coefficients and 250 rows, the first pass takes most signal for noise."""
    ratios = []
    for seed in range(5):
        rng, coef = np.random.default_rng(seed), np.zeros(2000)
        coef[:30] = np.geomspace(0.5, 4, 30)
        X = rng.standard_normal((500, 2000))
        model = hdcs.SparsityAdaptiveBall(sigma=1.0, estimator=estimator)
        error = model.fit(X, X @ coef + rng.standard_normal(500)).coef_ - coef
        ratios.append(error @ error / (30 / (250 - 32)))  # Least squares on the true support.
    assert np.median(ratios) < 2
