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


def test_every_guarantee_rules_out_screened_columns(sim):
    kept = sim.data[:, hdcs.screen(sim.data, sim.target, 3)]
    for model in (
        *(hdcs.TwoStepStein(sigma, cv=3) for sigma in (None, 1.0, (0.5, 2.0))),
        hdcs.TwoStepStein(1.0, recipe="paper", cv=3),
        hdcs.baselines.AdaptiveBall(1.0, cv=3),
        hdcs.UniformLasso(),
        hdcs.SparsityAdaptiveBall(norm="design"),
    ):
        assert (
            "chosen without y" in model.fit(kept, sim.target).confidence_set().summary().guarantee
        )


@pytest.mark.parametrize("second", [False, True])
def test_rms_bound_is_the_farthest_point_of_the_set(sim, second):
    model = hdcs.TwoStepStein(1.0, cv=3)
    region = model.fit(sim.data, sim.target, sim.selection if second else None).confidence_set()
    longest = region.parts[["strong_radius", "weak_radius"]].max(axis=1)
    assert region.rms_bound == pytest.approx(np.sqrt(np.sum(longest**2) / 60))
    errors = np.sqrt(((region.sample(500) - region.center) ** 2).mean(axis=1))
    assert region.rms_radius < errors.max() <= region.rms_bound


def test_the_summary_leads_with_the_signal(sim):
    region = hdcs.TwoStepStein(cv=3).fit(sim.data, 9 + sim.target).confidence_set()
    share = region.signal_share
    assert share == pytest.approx(region.signal_lower_bound() / np.sqrt(60) / sim.target.std())
    assert 0.3 < share <= sim.mean.std() / sim.target.std()
    name, text = next(iter(region.summary().facts.items()))
    assert name == "Signal" and text.startswith(f"at least {int(100 * share)}% of the response's")
    empty = hdcs.TwoStepStein(cv=3).fit(sim.data, sim.target - sim.mean).confidence_set()
    assert empty.signal_share == 0 and empty.summary().facts["Signal"].startswith("none")
