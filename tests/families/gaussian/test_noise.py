"""The linear model's own checks of its noise."""

import re

import hdcs
from tests.inference.checks.test_diagnosis import flagged


def test_the_summary_speaks_only_of_the_estimates_that_are_harmed():
    sim = hdcs.datasets.make_sparse_linear(200, 6, correlation=0.0)
    y = sim.mean + (sim.target - sim.mean) * sim.data[:, 4] ** 2
    model = hdcs.DebiasedRegression().fit(sim.data, y)
    assert flagged(model)["unequal variance"] == "'x4'"
    assert re.search(
        "'x4' is too short. Use cov_type='HC3'", model.infer_coef(4).summary().warnings[0]
    )
    assert not model.infer_coef(1).summary().warnings
    model.set_params(cov_type="HC3").fit(sim.data, y)
    assert model.diagnose().loc["unequal variance", "status"] == "allowed for"
    assert not model.infer_coef(4).summary().warnings
    weighted = hdcs.DebiasedRegression().fit(sim.data, y, sample_weight=sim.data[:, 4] ** -4.0)
    assert "unequal variance" not in flagged(weighted)
