import tracemalloc

import numpy as np
import pytest

import hdcs


@pytest.mark.parametrize("recipe", ["paper", "calibrated"])
def test_empty_deficient_and_saturated_candidates(sim, recipe):
    X, X2 = (np.column_stack([part, 2 * part[:, 0]]) for part in (sim.data, sim.selection[0]))
    for candidate, ranks in (([], [1]), ([0, 100], [2]), (range(101), [60, 0])):
        model = hdcs.TwoStepStein(1.0, recipe=recipe, candidates=[candidate])
        region = model.fit(X, sim.target, (X2, sim.selection[1])).confidence_set(0.001)
        assert region.parts["rank"][0] in ranks
        assert region.contains(sim.mean) and region.rms_radius < 1.4


def test_a_plug_in_sigma_needs_asking_for(sim):
    with pytest.raises(ValueError, match="sigma='scaled'"):
        hdcs.TwoStepStein(recipe="paper").fit(sim.data, sim.target)
    with pytest.warns(hdcs.CoverageWarning, match=r"as little as \d+%"):
        region = hdcs.TwoStepStein("scaled").fit(sim.data, sim.target).confidence_set()
    assert region.summary().guarantee.startswith("none")


def test_memory_is_linear_in_n():
    sim = hdcs.datasets.make_sparse_linear(20_000, 30)
    hdcs.TwoStepStein(1.0).fit(sim.data[:100], sim.target[:100]).confidence_set()
    tracemalloc.start()
    region = hdcs.TwoStepStein(1.0).fit(sim.data, sim.target).confidence_set(0.001)
    assert region.contains(sim.mean) and len(region.bounds()) == 20_000
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100e6  # One half's projection matrix would take 800 MB.
