"""Sigma within a range, or estimated on independent data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hdcs
from benchmarks.coverage import sets
from hdcs import baselines
from hdcs.sets.stein._calibrated import PartlyKnownSigma
from hdcs.sets.stein._noise import SigmaEstimate, SigmaRange
from tests.support import RUNNER, assert_rate

RANGES = [*sets.RANGES.values(), (0.0, 1.0), (1.0, np.inf), (0.999, 1.001)]


@pytest.mark.parametrize("known", [*RANGES, 3, 40], ids=str)
@pytest.mark.parametrize("draws", [600, pytest.param(20_000, marks=pytest.mark.slow)])
def test_it_covers_however_good_the_offset(known, draws):
    rng = np.random.default_rng(0)
    for n, size in [(5, 1.0), (100, 0.0), (100, 0.7), (100, 1.1), (100, 2.0), (100, 30.0)]:
        mean, hits = np.full(n, size), []
        for y in mean + rng.standard_normal((draws, n)):
            if isinstance(known, tuple):
                noise = SigmaRange(*known)
            else:
                noise = SigmaEstimate(np.sqrt(rng.chisquare(known) / known), known)
            ball = PartlyKnownSigma(y, np.zeros(n), noise).set_at(0.05)
            hits.append(np.linalg.norm(mean - ball.center) <= ball.body.outside)
        assert_rate(np.mean(hits), draws)


@pytest.mark.parametrize("size", [0.85, 1.0, 1.3, 2.0, 9.0])
def test_the_ball_is_the_least_that_holds_both_events(size):
    """Both events depend only on the parts of ``mean - y`` along and across ``y - offset``."""
    n, level = 50, np.sqrt(0.95)
    y = size * np.sqrt(n) * np.eye(n)[0]
    ball = PartlyKnownSigma(y, np.zeros(n), SigmaRange(0.9, 1.1)).set_at(0.05)
    A, B = stats.chi2(n).interval(level) * np.array([0.9, 1.1]) ** 2
    c = np.sqrt(stats.beta(0.5, (n - 1) / 2).ppf(2 * level - 1))
    length, angle = np.meshgrid(np.sqrt(np.linspace(A, B, 300)), np.linspace(0, np.pi, 1000))
    x = np.column_stack([(length * f(angle)).ravel() for f in (np.cos, np.sin)])
    d = x + y[:2]
    means = d[2 * (d * x).sum(axis=1) <= c * ((d**2).sum(axis=1) + (x**2).sum(axis=1))]
    reach = [np.linalg.norm(means - ball.center[:2] - [t, 0], axis=1).max() for t in (0, -0.2, 0.2)]
    assert reach[0] <= ball.body.outside * (1 + 1e-9) and min(reach) > 0.99 * ball.body.outside


def test_an_estimates_limits_are_those_of_the_f_law():
    limits = SigmaEstimate(2.0, 7).squared_lengths(30, 0.02)
    np.testing.assert_allclose(limits, 120 * np.array(stats.f(30, 7).interval(0.98)))


@pytest.mark.parametrize("setting", sets.PARTLY_KNOWN[-4:], ids=lambda s: s["truth"])
@pytest.mark.parametrize(
    "replicates",
    [pytest.param(70, marks=pytest.mark.long), pytest.param(500, marks=pytest.mark.slow)],
)
def test_coverage_and_size_within_ten_per_cent(setting, replicates):
    table = sets.partly_known(RUNNER, replicates, [setting]).set_index("sigma")
    for coverage in table["coverage"]:
        assert_rate(coverage, replicates)
    assert table.loc[list(sets.RANGES), "radius"].max() < 1.4
    assert setting["truth"] != "dense" or table.loc["unknown", "radius"] > 8


@pytest.mark.parametrize(
    ("options", "words"),
    [({"sigma": (0.9, 1.1)}, "0.9 to 1.1"), ({"sigma": 1.1, "sigma_df": 40}, "on 40 degrees")],
)
def test_one_sample_in_any_units(sim, options, words):
    region = hdcs.TwoStepStein(cv=3, **options).fit(sim.data, sim.target).confidence_set()
    assert region.contains(sim.mean) and words in region.summary().facts["Sigma"]
    scaled = hdcs.TwoStepStein(cv=3, **options | {"sigma": 50 * np.array(options["sigma"])})
    radius = scaled.fit(sim.data, 50 * sim.target).confidence_set().radius
    assert radius == pytest.approx(50 * region.radius)


def test_full_knowledge_is_a_known_sigma(sim):
    radii = {
        hdcs.TwoStepStein(*given, cv=3, sigma_df=df)
        .fit(sim.data, sim.target)
        .confidence_set()
        .radius
        for *given, df in ((1.0, None), ([1, 1], None), (pd.Series([1, 1]), None), (1.0, np.inf))
    }
    assert len(radii) == 1


def test_a_range_that_the_residuals_contradict_draws_a_warning(sim):
    with pytest.warns(hdcs.CoverageWarning, match="smaller than the given sigma"):
        region = hdcs.TwoStepStein((30, 40), cv=3).fit(sim.data, sim.target).confidence_set()
    assert region.radius > 0 and region.summary().warnings


@pytest.mark.parametrize(
    ("model", "message"),
    [
        *(
            (hdcs.TwoStepStein(ends), "two numbers")
            for ends in [(2, 1), (-1, 1), (0, 0), (1,), (1, 2, 3), (1, None), (1, np.nan), {1, 2}]
        ),
        (hdcs.TwoStepStein((0, np.inf)), "says nothing"),
        *((hdcs.TwoStepStein(s, sigma_df=9), "one number") for s in (None, "scaled", (1, 2))),
        *((hdcs.TwoStepStein(1, sigma_df=df), "sigma_df must") for df in (0, np.nan, "9", True)),
        (hdcs.TwoStepStein((1, 2), lam="theoretical"), "sigma exactly"),
        (hdcs.TwoStepStein((1, 2), recipe="paper"), "exact sigma"),
        (hdcs.TwoStepStein(1, sigma_df=9, recipe="paper"), "exact sigma"),
        *(
            (kind((1, 2)), "exact sigma")
            for kind in (baselines.ChiSquareBall, baselines.AdaptiveBall)
        ),
        *(
            (kind((1, 2)), "exact sigma")
            for kind in (baselines.OracleLasso, baselines.TwoStepLasso)
        ),
    ],
)
def test_refusals(sim, model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(sim.data, sim.target)


def test_an_audit_simulates_what_is_known_of_sigma(sim):
    def audit(sigma=None, **options):
        model = hdcs.TwoStepStein(options.pop("given"), lam=1e3, **options)
        return hdcs.audit(model, sim.data, sigma=sigma, signal=9, replicates=70, n_jobs=1)

    ranged = audit(given=(4.0, 6.0))
    assert "sigma = 5" in ranged.summary().facts["Noise"]
    assert_rate(ranged.table["coverage"].item(), 70)
    assert audit(12.0, given=(4.0, 6.0)).table["coverage"].item() == 0
    estimated = audit(12.0, given=5.0, sigma_df=10).table
    assert_rate(estimated["coverage"].item(), 70)
    assert estimated["length_se"].item() > 0.01 * estimated["length"].item()
