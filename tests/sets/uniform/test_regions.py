import numpy as np
import pytest

import hdcs
from hdcs.studies.papers._uniform_lasso import example


def test_minimal_coverage_and_condition_a():
    model = example(-0.5)
    for shape in ("ellipse", "hull"):
        region = model.confidence_set(shape=shape)
        assert model.minimal_coverage(region) == pytest.approx(0.95, abs=0.002)
        assert model.satisfies_condition_a(region)
    assert model.minimal_coverage(model.confidence_set(shape="parallelotope")) >= 0.95

    def strip(errors):
        return np.abs(errors[:, 0]) <= 0.6

    assert not model.satisfies_condition_a(strip)
    assert example(0.0).satisfies_condition_a(strip)
    with pytest.warns(hdcs.CoverageWarning, match="Condition A"):
        model.minimal_coverage(strip)


def test_closure():
    closed = example(0.5).closure([[1.0, 1.0]])
    assert (
        list(closed([[1, 1], [1.5, 0], [0, 0], [1.6, 0], [-0.1, 0.5]])) == [True] * 3 + [False] * 2
    )
    model = example(0.8)

    def disc(errors):
        return np.linalg.norm(errors, axis=1) <= 1

    assert not model.satisfies_condition_a(disc)
    reach = np.hypot(1, 0.8)  # The largest z1 + 0.8 z2 on the disc.
    assert list(model.closure(disc)([[0.99 * reach, 0], [1.01 * reach, 0]])) == [True, False]


@pytest.mark.parametrize("sigma", [1.0, None])
def test_a_set_is_judged_about_its_own_centre(sigma):
    sim = hdcs.datasets.make_sparse_linear(30, 3)
    model = hdcs.UniformLasso(0.3, sigma=sigma).fit(sim.data, sim.target)
    for alpha in (0.05, 0.3):
        plain = model.confidence_set(alpha, "least-squares")
        assert model.minimal_coverage(plain) == pytest.approx(1 - alpha, abs=0.002)
    other = hdcs.UniformLasso(0.1).fit(sim.data, sim.target).confidence_set()
    for method, region in [
        (model.minimal_coverage, other),
        (model.satisfies_condition_a, plain),
        (model.closure, plain),
    ]:
        with pytest.raises(ValueError, match="centred elsewhere"):
            method(region)
