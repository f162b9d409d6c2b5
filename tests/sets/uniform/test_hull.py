import numpy as np
import pytest
from scipy import stats

import hdcs
from hdcs.sets.uniform import _hull


def test_the_hulls_estimated_volume_is_near_the_exact_one(monkeypatch):
    sim = hdcs.datasets.make_sparse_linear(60, 11)
    model = hdcs.UniformLasso(np.linspace(0, 0.3, 11)).fit(sim.data, sim.target)
    exact = model.confidence_set(shape="hull")
    radius, diameter = exact.radius, exact.diameter
    monkeypatch.setattr(_hull, "_EXACT_UP_TO", 2)
    estimated = model.confidence_set(shape="hull")
    assert estimated.radius == pytest.approx(radius, rel=0.01)
    assert diameter <= estimated.diameter <= 1.1 * diameter


@pytest.mark.parametrize("alpha", [0.05, 1e-3, 1e-4, 1e-6, 1e-8, 1e-12, 1e-20])
@pytest.mark.parametrize("sigma", [1.0, None])
def test_no_shape_misses_more_than_alpha_far_in_the_tail(alpha, sigma):
    """With one feature and the default level, the worst error is the law's, shifted by 1/2."""
    sim = hdcs.datasets.make_sparse_linear(30, 1, n_nonzero=1)
    model = hdcs.UniformLasso(sigma=sigma).fit(sim.data, sim.target)
    unit, law = model.sigma_ / (30**0.5 * sim.data.std()), stats.norm if sigma else stats.t(28)
    regions = [model.confidence_set(alpha, s) for s in ("hull", "ellipse", "parallelotope")]
    sizes = [(region.diameter, region.exact) for region in regions]
    for width, exact in [*sizes, (np.ptp(model.component_interval(0, alpha)), False)]:
        missed = law.sf(width / unit / 2 + np.array([-0.5, 0.5])).sum()
        assert (0.9 * alpha if exact else 0) <= missed <= 1.001 * alpha
    assert regions[0].exact == (alpha >= 1e-3)
