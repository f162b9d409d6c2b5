import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import hdcs
from hdcs.studies.papers._report import printed
from hdcs.studies.papers._uniform_lasso import example


def test_table_one():
    for bar, c12, value in printed("uniform-lasso", ["lambda_bar", "c12"]).itertuples(index=False):
        expected = value if bar else stats.norm.isf(0.025) / np.sqrt(1 - c12**2)
        for sign in (1, -1):
            lower, upper = example(sign * c12, bar).component_interval("beta1")
            assert (upper - lower) / 2 * np.sqrt(20) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("p", [3, 10])
def test_beyond_two_features_an_interval_is_least_squares_plus_the_largest_shift(p):
    """It is too conservative for a coverage test to notice a wrong width."""
    sim = hdcs.datasets.make_sparse_linear(40, p)
    X = sim.data * np.arange(1, p + 1)
    model = hdcs.UniformLasso(np.linspace(0.03, 0.3, p)).fit(X, sim.target)
    usual = np.ptp(sm.OLS(sim.target, sm.add_constant(X)).fit().conf_int()[1:], axis=1) / 2
    signs = np.array(np.meshgrid(*[[-1, 1]] * p)).reshape(p, -1).T
    shift = (signs * model.lam_ @ np.linalg.inv(np.cov(X.T, bias=True))).max(axis=0)
    expected = model.coef_[:, None] + np.outer(usual + shift, [-1, 1])
    np.testing.assert_allclose([model.component_interval(j) for j in range(p)], expected)
