import numpy as np
import pytest
from scipy import stats
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import hdcs
from benchmarks.coverage import sets
from tests.support import RUNNER, assert_rate


@pytest.mark.parametrize("estimator", ["lasso", "threshold"])
def test_an_operator_of_any_scale_gives_the_matrix_result(sim, estimator):
    model = hdcs.SparsityAdaptiveBall(sigma=1.0, estimator=estimator)
    dense = model.fit(sim.data, sim.target).confidence_set()
    free = model.fit(aslinearoperator(sim.data / 50), sim.target).confidence_set()
    assert free.contains(50 * sim.coef) and dense.contains(sim.coef)
    assert free.radius / 50 == pytest.approx(dense.radius, rel=0.25)
    assert dense.diameter == pytest.approx(2 * dense.radius)
    assert 1 <= dense.sparsity <= 3 and dense.test.accepted


def test_the_papers_constants_are_called_useless(sim):
    model = hdcs.SparsityAdaptiveBall((3, 100), sigma=1.0, recipe="paper", fit_intercept=False)
    ball = model.fit(sim.data, sim.target).confidence_set()
    assert ball.radius == pytest.approx(650 * np.sqrt(3 * np.log(600) / 200), rel=0.01)
    assert "useless" in str(ball.summary()) and ball.test.accepted
    every = model.set_params(sparsities=None).fit(sim.data, sim.target).confidence_set()
    assert every.radius == pytest.approx(650 * np.sqrt(np.log(600 / 0.05) / 200), rel=0.01)


def test_assumptions_that_can_be_checked_are(sim):
    correlated = hdcs.datasets.make_sparse_linear(400, 600, correlation=0.4)
    with pytest.warns(hdcs.CoverageWarning, match="correlated"):
        hdcs.SparsityAdaptiveBall().fit(correlated.data, correlated.target)
    with pytest.warns(hdcs.CoverageWarning, match="lower sigma"):
        hdcs.SparsityAdaptiveBall(sigma=2.0).fit(sim.data, sim.target).confidence_set()
    with pytest.warns(hdcs.CoverageWarning, match="no width"):
        exact = hdcs.SparsityAdaptiveBall().fit(sim.data, sim.data[:, 0]).confidence_set()
    assert exact.contains(np.arange(600) == 0)
    unknown = hdcs.SparsityAdaptiveBall().fit(sim.data, sim.target).confidence_set()
    assert unknown.radius > 0.9 and not unknown.summary().warnings
    assert unknown.summary().facts["Residual test"] == "not possible without sigma"
    for operator, message in [
        (LinearOperator((400, 600), sim.data.dot), "rmatvec"),
        (LinearOperator((400, 600), sim.data.dot, lambda r: 2 * r @ sim.data), "transpose"),
        (aslinearoperator(1j * sim.data), "complex"),
    ]:
        with pytest.raises(ValueError, match=message):
            hdcs.SparsityAdaptiveBall().fit(operator, sim.target)
    with pytest.raises(ValueError, match="increasing pair"):
        hdcs.SparsityAdaptiveBall((9, 3)).fit(sim.data, sim.target)


def test_the_radius_is_tight_when_the_fit_misses_much():
    rng, hits = np.random.default_rng(0), []
    for _ in range(400):
        X, coef = rng.standard_normal((80, 100)), rng.standard_normal(100) / 5
        model = hdcs.SparsityAdaptiveBall(sigma=1.0, estimator="threshold")
        hits.append(
            model.fit(X, 3 + X @ coef + rng.standard_normal(80)).confidence_set(0.1).contains(coef)
        )
    assert_rate(np.mean(hits), 400, 0.9, 0.9)


@pytest.mark.parametrize("background", [False, True])
def test_a_small_image(background):
    sim = hdcs.datasets.make_image((160, 200), background=background, rate=0.5)
    model = hdcs.SparsityAdaptiveBall((960, 32000), sigma=1.0).fit(sim.data, sim.target)
    ball = model.confidence_set(0.01)
    assert ball.test.rejected == background and ball.contains(sim.coef)
    assert stats.pearsonr(model.coef_, sim.coef)[0] > 0.8
    flat = ball.least_contrast()
    assert ball.contains(flat) and flat.std() < ball.sample(5).std(axis=1).min()


@pytest.mark.parametrize("setting", sets.PRIORS[:3], ids=["sparse", "dense", "tail"])
@pytest.mark.slow
def test_the_three_priors(setting, replicates=130):
    for row in sets.priors(RUNNER, replicates, [setting]).itertuples():
        assert_rate(row.coverage, replicates)
        if row.sigma == "known":
            assert row.ratio < 2.5
            right = 1 - row.rejected if setting["prior"] == 1 else row.rejected
            assert_rate(right, replicates, 0.95 if setting["prior"] == 1 else 0.9)
