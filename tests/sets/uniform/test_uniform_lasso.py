import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Lasso

import hdcs
from benchmarks.coverage import sets
from hdcs.studies.papers._uniform_lasso import example
from tests.support import RUNNER, assert_rate


def design(C, n=20):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((n, len(C))))[0]
    return np.sqrt(n) * basis @ np.linalg.cholesky(C).T


def test_the_worked_example():
    model = example(-0.5)
    ellipse, hull = model.confidence_set(), model.confidence_set(shape="hull")
    np.testing.assert_allclose(model.coef_, [1.15, 0], atol=0.005)
    assert (ellipse.k, ellipse.noncentrality) == pytest.approx((8.6422, 1), abs=5e-5)
    assert (
        model.confidence_set(shape="least-squares").log_volume
        < hull.log_volume
        < ellipse.log_volume
    )
    assert ellipse.exact and hull.exact
    unknown = hdcs.UniformLasso(0.5 / np.sqrt(20), fit_intercept=False)
    unknown.fit(design([[1, -0.5], [-0.5, 1]]), np.arange(20.0))
    assert unknown.confidence_set().k == pytest.approx(9.6576, abs=5e-5)
    np.testing.assert_allclose(unknown.lam_, 0.5 / np.sqrt(20) * unknown.sigma_)


def test_the_fit_is_the_weighted_lasso():
    sim, lam = hdcs.datasets.make_sparse_linear(50, 6), np.linspace(0.05, 0.6, 6)
    theirs = Lasso(1.0, tol=1e-14, max_iter=10**6).fit(sim.data / lam, sim.target)
    ours = hdcs.UniformLasso(lam, sigma=3.0).fit(sim.data, sim.target)
    np.testing.assert_allclose(ours.coef_, theirs.coef_ / lam, atol=1e-8)
    plain = hdcs.UniformLasso(0).fit(sim.data, sim.target)
    assert plain.confidence_set().k == pytest.approx(6 * stats.f.isf(0.05, 6, 43))


def test_boston_and_two_hundred_features():
    boston = hdcs.datasets.load_boston()
    assert hdcs.UniformLasso(0.05).fit(boston.data, boston.target).confidence_set().exact
    sim = hdcs.datasets.make_sparse_linear(400, 200)
    for shape in ("ellipse", "hull"):
        region = hdcs.UniformLasso().fit(sim.data, sim.target).confidence_set(shape=shape)
        assert not region.exact and region.contains(sim.coef)
        assert "certified upper bound" in str(region.summary())


def test_refusals_point_the_way(wide):
    X, y = wide
    with pytest.raises(ValueError, match="SparsityAdaptiveBall"):
        hdcs.UniformLasso().fit(X, y)
    with pytest.raises(ValueError, match=r"'sum'.*TwoStepStein"):
        hdcs.UniformLasso().fit(X[["f0", "f1"]].assign(sum=X["f0"] + X["f1"]), y)
    with pytest.raises(ValueError, match="voids the guarantee"):
        hdcs.UniformLasso("cv").fit(X[["f0"]], y)
    with pytest.raises(ValueError, match="above 1"):
        example(0.5).confidence_set(shape="parallelotope", inflation=1.0)
    with pytest.warns(hdcs.CoverageWarning, match="asymptotically only"):
        example(0.5).confidence_set(shape="parallelotope", inflation=1.1)


@pytest.mark.parametrize("C", [[[1, 0.6], [0.6, 1]], 0.75 * np.eye(3) + 0.25])
def test_the_exact_hull_covers_on_a_grid_and_is_tight(C):
    X, p, rng = design(C), len(C), np.random.default_rng(0)
    model = hdcs.UniformLasso(0.2, sigma=1.0, fit_intercept=False).fit(X, X[:, 0])
    hull, noise, rates = model.confidence_set(shape="hull"), rng.standard_normal((20_000, 20)), []
    for beta in np.array(np.meshgrid(*[[-5, 0, 0.3, 5]] * p)).reshape(p, -1).T:
        b, scores = np.zeros((len(noise), p)), (X @ beta + noise) @ X / 20
        for j in np.tile(np.arange(p), 20):
            z = scores[:, j] - b @ np.asarray(C)[j] + b[:, j]
            b[:, j] = np.sign(z) * np.maximum(abs(z) - 0.2, 0)
        rates.append(hull.contains(model.coef_ - (b - beta)).mean())
    assert hull.exact
    assert_rate(min(rates), 20_000, 0.95, 0.95)


@pytest.mark.parametrize("setting", sets.UNIFORM, ids=lambda s: "-".join(map(str, s.values())))
@pytest.mark.parametrize("replicates", [200, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.long
def test_coverage(setting, replicates):
    (row,) = sets.uniform(RUNNER, replicates, [setting]).itertuples()
    assert_rate(row.ellipse, replicates, 0.95, 0.95)
    assert_rate(row.hull, replicates)
    assert_rate(row.interval, replicates)
