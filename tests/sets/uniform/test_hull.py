import numpy as np
import pytest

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
