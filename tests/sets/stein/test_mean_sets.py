import os
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import hdcs
from benchmarks.coverage import sets
from hdcs import baselines
from hdcs.sets.stein._calibrated import KnownSigma, UnknownSigma
from hdcs.sets.stein._candidates import Candidate
from hdcs.sets.stein._paper import sure_constant
from tests.support import RUNNER, assert_rate, needs_data

SLOW = pytest.mark.slow


@pytest.fixture
def sim():
    return hdcs.datasets.make_stein_design(60, 100, n_nonzero=3, signal=3.0)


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


@pytest.mark.parametrize("recipe", ["paper", "calibrated"])
def test_empty_deficient_and_saturated_candidates(sim, recipe):
    X, X2 = (np.column_stack([part, 2 * part[:, 0]]) for part in (sim.data, sim.selection[0]))
    for candidate, ranks in (([], [1]), ([0, 100], [2]), (range(101), [60, 0])):
        model = hdcs.TwoStepStein(1.0, recipe=recipe, candidates=[candidate])
        region = model.fit(X, sim.target, (X2, sim.selection[1])).confidence_set(0.001)
        assert region.parts["rank"][0] in ranks
        assert region.contains(sim.mean) and region.rms_radius < 1.4


@pytest.mark.parametrize(
    ("n", "k", "criterion"),
    [(20, 2, "volume"), (50, 0, "volume"), (50, 20, "diameter"), (200, 10, "volume")],
)
def test_known_sigma_is_exact_at_the_worst_weak_signal(n, k, criterion):
    rng, candidate, rates = (
        np.random.default_rng(0),
        Candidate(np.arange(k), np.eye(n)[:k], 0.0),
        [],
    )
    for rho in np.sqrt(2 * n) * np.array([0.7, 2, 6, 1000]):
        mean = np.sqrt(rho) * np.eye(n)[-1]
        pieces = (
            KnownSigma(y, np.zeros(n), 1.0, candidate, criterion, 10.0).piece(0.05)
            for y in mean + rng.standard_normal((4000, n))
        )
        rates.append(np.mean([p.body.contains((mean - p.center)[None])[0] for p in pieces]))
    assert_rate(min(rates), 4000, 0.95, 0.955)


@pytest.mark.parametrize("n", [3, 20, 200])
def test_the_sigma_free_ball_is_exact_at_its_worst_offset(n):
    rng, rates = np.random.default_rng(0), []
    for size in (0.3, 1.0, 3.0):
        mean = np.full(n, 5 * size)
        pieces = (
            UnknownSigma(y, np.zeros(n)).piece(0.05)
            for y in mean + 5 * rng.standard_normal((4000, n))
        )
        rates.append(np.mean([p.body.contains((mean - p.center)[None])[0] for p in pieces]))
    assert_rate(min(rates), 4000, 0.95, 0.965)


def test_each_half_is_chosen_without_its_own_response(sim):
    model = hdcs.TwoStepStein(1.0)
    chosen = model.fit(sim.data, sim.target, sim.selection).confidence_set().parts["strong"][0]
    assert (
        model.fit(sim.data, sim.target[::-1], sim.selection).confidence_set().parts["strong"][0]
        == chosen
    )


@pytest.mark.parametrize("sigma", [1.0, None])
def test_split_and_swap_covers_all_rows(sigma):
    rng, hits = np.random.default_rng(0), []
    X = rng.standard_normal((41, 30))
    mean = 7 + X[:, 0] + 0.7 * np.sin(np.arange(41))
    for seed in range(300):
        model = hdcs.TwoStepStein(sigma, lam=0.4, random_state=seed, n_jobs=1)
        hits.append(model.fit(X, mean + rng.standard_normal(41)).confidence_set().contains(mean))
    assert_rate(np.mean(hits), 300)


def test_a_plug_in_sigma_needs_asking_for(sim):
    with pytest.raises(ValueError, match="sigma='scaled'"):
        hdcs.TwoStepStein(recipe="paper").fit(sim.data, sim.target)
    with pytest.warns(hdcs.CoverageWarning, match=r"as little as \d+%"):
        region = hdcs.TwoStepStein("scaled").fit(sim.data, sim.target).confidence_set()
    assert region.summary().guarantee.startswith("none")


def test_the_balls_have_their_closed_forms(sim):
    ball = baselines.ChiSquareBall(2.0).fit(sim.data, sim.target).confidence_set()
    assert ball.radius == pytest.approx(2 * np.sqrt(stats.chi2.isf(0.05, 60)))
    gap = np.linalg.norm(sim.target - sim.target.mean()) - ball.radius
    assert ball.signal_lower_bound() == pytest.approx(gap) and gap > 0
    assert ball.signal_lower_bound(4.0) == pytest.approx(gap / np.sqrt(240))
    ball = baselines.AdaptiveBall(1.0).fit(sim.data, sim.target, sim.selection).confidence_set()
    loss, excess = ball.rms_radius**2, np.mean((sim.target - ball.center) ** 2) - 1
    assert (excess - loss) / np.sqrt((2 + 4 * loss) / 60) == pytest.approx(stats.norm.ppf(0.05))
    with pytest.warns(hdcs.DesignWarning, match="no width"):
        baselines.AdaptiveBall(50.0).fit(sim.data, sim.target).confidence_set()


def test_memory_is_linear_in_n():
    sim = hdcs.datasets.make_sparse_linear(20_000, 30)
    hdcs.TwoStepStein(1.0).fit(sim.data[:100], sim.target[:100]).confidence_set()
    tracemalloc.start()
    region = hdcs.TwoStepStein(1.0).fit(sim.data, sim.target).confidence_set(0.001)
    assert region.contains(sim.mean) and len(region.bounds()) == 20_000
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100e6  # One half's projection matrix would take 800 MB.


@pytest.mark.parametrize("setting", sets.HONESTY, ids=lambda s: f"{s['n']}-{s['truth']}")
@pytest.mark.parametrize("replicates", [40, pytest.param(500, marks=SLOW)])
def test_coverage(setting, replicates):
    needs_data(setting["truth"])
    for row in sets.honesty(RUNNER, replicates, [setting]).itertuples():
        assert_rate(row.coverage, replicates)


@pytest.mark.parametrize(
    ("settings", "replicates"),
    [(sets.SIZE[:3] + sets.SIZE[-3:-2], 20), pytest.param(sets.SIZE, 100, marks=SLOW)],
)
def test_size(settings, replicates):
    rows = RUNNER.run("size", sets.stein_replicate, settings, replicates)
    for (nonzero, design, *_), own in rows.groupby(["nonzero", "design", "scenario", "b"]):
        radii = own.pivot(index="replicate", columns="method", values="radius")
        if nonzero == 100:
            assert radii["calibrated"].mean() <= 1.05 * np.sqrt(stats.chi2.isf(0.05, 200) / 200)
            continue
        excess = radii["calibrated"] - 1.12 * radii["stein_volume"]
        assert excess.mean() <= 2 * excess.sem()
        assert design != "toeplitz" or radii["sigma_free"].mean() <= 0.66


@pytest.mark.parametrize(
    ("settings", "replicates"),
    [(sets.AUTHORS[2:6:3], 12), pytest.param(sets.AUTHORS, 50, marks=SLOW)],
)
def test_radii_match_the_authors_runs(settings, replicates):
    if "HDCS_STEIN" not in os.environ:
        pytest.skip("set HDCS_STEIN to the table of the authors' results")
    for row in sets.authors(RUNNER, replicates, settings).itertuples():
        allowed = 0.15 if row.method.startswith(("lasso", "oracle")) else 0.05
        error = row.radius_se * np.sqrt(1 + replicates / 100)  # Theirs has 100 replicates.
        assert abs(row.radius - row.theirs) <= allowed * row.theirs + 2 * error, row
