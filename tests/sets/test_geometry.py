"""Every kind of set against brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, spatial

import hdcs


def _sets():
    sim = hdcs.datasets.make_sparse_linear(30, 3, n_nonzero=1, correlation=0.2)
    X = sim.data * [1, 3, 0.5]
    uniform = hdcs.UniformLasso([0.3, 0.0, 0.1]).fit(X, sim.target)
    stein = hdcs.TwoStepStein(1.0, recipe="paper", candidates=[[0]], fit_intercept=False, lam=1.0)
    return {
        "ellipse": uniform.confidence_set(),
        "hull": uniform.confidence_set(shape="hull"),
        "parallelotope": hdcs.UniformLasso(0.3)
        .fit(X, sim.target)
        .confidence_set(shape="parallelotope"),
        "stretched ball": hdcs.SparsityAdaptiveBall().fit(X, sim.target).confidence_set(),
        "cylinder": hdcs.SparsityAdaptiveBall(norm="design").fit(X, sim.target).confidence_set(),
        "spheroid": stein.fit(X[:3], sim.target[:3], (X[3:], sim.target[3:])).confidence_set(),
        "product": stein.fit(X[:6], sim.target[:6]).confidence_set(),
    }


@pytest.fixture(
    scope="module",
    params=[
        "ellipse",
        "hull",
        "parallelotope",
        "stretched ball",
        "cylinder",
        "spheroid",
        "product",
    ],
)
def region(request):
    return _sets()[request.param]


def test_volume_bounds_and_samples_agree_with_rejection_sampling(region):
    rng, box = np.random.default_rng(0), region.bounds()
    size, sides = len(box), (box["upper"] - box["lower"]).to_numpy()
    points = rng.uniform(box["lower"], box["upper"], (300_000, size))
    kept = points[region.contains(points)]
    assert np.log(len(kept) / len(points) * sides.prod()) == pytest.approx(
        region.log_volume, abs=0.03
    )
    drawn = region.sample(20_000).to_numpy()
    assert region.contains(drawn).all()
    np.testing.assert_allclose(np.cov((drawn / sides).T), np.cov((kept / sides).T), atol=0.003)
    L = np.vstack([rng.standard_normal((5, size)), np.eye(size)])
    limits, values = region.bounds(L), kept @ L.T
    np.testing.assert_allclose(limits[5:], box)
    reached = np.ptp(values, axis=0) / (limits["upper"] - limits["lower"])
    assert reached.between(0.8 if size > 3 else 0.92, 1).all()
    if size == 3:
        span = spatial.distance.pdist(kept[spatial.ConvexHull(kept).vertices]).max()
        assert 0.95 < span / region.diameter <= 1
        assert 4 / 3 * np.pi * region.radius**3 == pytest.approx(np.exp(region.log_volume))


def test_the_plot_is_the_shadow(region):
    outline = region.plot([1, 0]).lines[0].get_xydata()
    np.testing.assert_allclose(
        [outline.min(axis=0), outline.max(axis=0)], region.bounds().iloc[[1, 0]].T
    )
    assert "Guarantee" in str(region.summary())


def test_distance_equals_a_general_solver():
    region = _sets()["spheroid"]
    (strong, weak), centre = (
        region.parts.loc[0, ["strong_radius", "weak_radius"]],
        region.center.to_numpy(),
    )
    axis = hdcs.datasets.make_sparse_linear(30, 3, n_nonzero=1, correlation=0.2).data[:3, 0]
    axis, far = axis / np.linalg.norm(axis), centre + np.array([9.0, -4, 6])

    def slack(v):
        along = (v - centre) @ axis
        return 1 - along**2 / strong**2 - (np.sum((v - centre) ** 2) - along**2) / weak**2

    best = optimize.minimize(
        lambda v: np.sum((v - far) ** 2), centre, constraints={"type": "ineq", "fun": slack}
    )
    assert region.distance(far) == pytest.approx(np.sqrt(best.fun), rel=1e-5)
    assert region.distance(centre) == 0


def test_points_are_matched_by_label(wide):
    X, y = wide
    region = hdcs.TwoStepStein().fit(X, y).confidence_set()
    assert region.center.index.equals(X.index)
    assert region.contains(region.center[::-1]) and not region.contains(
        region.center.to_numpy()[::-1]
    )
    np.testing.assert_allclose(region.bounds({101: 1.0}), region.bounds().loc[[101]])
    with pytest.raises(ValueError, match="60 labels"):
        region.contains([1, 2])
    with pytest.raises(ValueError, match="has the labels"):
        region.contains(pd.Series(0.0, X.index + 1))
    with pytest.raises(ValueError, match="NaN"):
        region.contains(y * np.nan)
