import numpy as np
import pytest
from scipy import stats

import hdcs
from hdcs.sets.stein._paper import sure_constant


def paper(sim, candidates, **options):
    model = hdcs.TwoStepStein(
        1.0, recipe="paper", candidates=candidates, fit_intercept=False, **options
    )
    return model.fit(sim.data, sim.target, sim.selection)


def test_the_sure_constant_matches_simulation():
    assert sure_constant(0.025, 200) == pytest.approx(1.914, abs=5e-4)
    x = np.random.default_rng(0).chisquare(20, 10**6) / 20
    shrink = np.maximum(1 - 1 / x, 0)
    assert sure_constant(0.05, 20) == pytest.approx(
        np.quantile(np.sqrt(20) * abs(shrink - shrink**2 * x), 0.95), rel=0.01
    )


def test_paper_recipe_follows_its_equations(sim):
    strong = list(np.flatnonzero(sim.coef))
    P = sim.data[:, strong] @ np.linalg.pinv(sim.data[:, strong])
    weak = sim.target - P @ sim.target
    risk = max(1 - 57 / (weak @ weak), 0)
    a, b = stats.chi2.isf(0.025, 3), 57 * risk + sure_constant(0.025, 60) * 57**0.5
    for options, squares in [
        ({}, (10 * a, b / 0.9)),
        ({"max_inflation": 100}, (20 * a, b * 60 / 57)),
        ({"criterion": "diameter"}, (a + b, a + b)),
    ]:
        region = paper(sim, [strong, []], **options).confidence_set()
        np.testing.assert_allclose(region.center, P @ sim.target + risk * weak)
        np.testing.assert_allclose(region.parts[["strong_radius", "weak_radius"]] ** 2, [squares])
    adjusted = paper(sim, [strong, []], adjust=True).confidence_set().parts
    assert adjusted["strong_radius"][0] ** 2 == pytest.approx(
        10 * (3 + 2 * np.sqrt(3 * np.log(160)))
    )
    assert adjusted["weak_radius"][0] ** 2 * 0.9 == pytest.approx(
        57 * risk + (b - 57 * risk) * 2**0.25
    )


def test_expected_diameter_matches_simulation(sim):
    model = paper(sim, [[]])
    squares = np.random.default_rng(0).noncentral_chisquare(60, 80, 10**5)
    expected = 4 * np.mean(60 * (1 - 60 / squares) + sure_constant(0.025, 60) * 60**0.5)
    assert model.expected_diameter(np.full(60, np.sqrt(80 / 60))) ** 2 == pytest.approx(
        expected, rel=0.005
    )


def test_the_adjusted_strong_radius_is_the_papers_and_is_not_called_a_bound(sim):
    """With M = 10 and k = 1, Lemma 3 would give each candidate a tail of alpha / (2 M)."""
    model = paper(sim, [[j] for j in range(10)], adjust=True)
    region = model.confidence_set()
    square = region.parts["strong_radius"][0] ** 2 / 10
    assert stats.chi2.sf(square, 1) == pytest.approx(0.013, abs=5e-4)
    assert "adjustment for several candidates is approximate" in region.summary().guarantee
