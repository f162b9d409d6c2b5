"""The routes of stored designs, against the dense one."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hdcs
from benchmarks.coverage import biobank
from benchmarks.coverage.biobank import draw, route, search
from hdcs._runtime import Workers, _memory
from hdcs.inference.discovery._background import Spectrum
from hdcs.inference.discovery._iterative import Iterative
from hdcs.inference.discovery._stepwise import Partial
from hdcs.inference.discovery._stored_spectrum import StoredSpectrum
from hdcs.inference.discovery._threshold import chained_tests
from tests.support import RUNNER, assert_rate, local_client

pytestmark = pytest.mark.filterwarnings("ignore:lam=100 is so high")


def working(X, y):
    return hdcs.DebiasedRegression(lam=100.0, cv=2).fit(X, y)._fitted().problem.working


@pytest.fixture(scope="module")
def backgrounds():
    """Column 0 is a covariate, 11 is a copy of 10, and 12 differs from it in three rows."""
    X, y, _ = draw(np.random.default_rng(0), "three populations", "planted")
    X[:, 11] = X[:, 12] = X[:, 10]
    X[:3, 12] = (X[:3, 12] + 1) % 3
    small = np.arange(400) > 0
    exact = Spectrum.of(working(1.0 * X, y), small, Workers())
    with route("iterative"):
        return exact, Iterative(working(X, y), small, exact.dimension, 0)


@pytest.mark.parametrize("theta", [0.0, 1.0])
def test_products_with_the_design_give_the_exact_model(backgrounds, theta):
    exact, ours = (Partial.empty(b.whitened(theta), b.y).plus(0, 10, 200) for b in backgrounds)
    assert backgrounds[1].kinship.values.size >= 2  # Ancestry is taken out.
    np.testing.assert_allclose(ours.scores, exact.scores, atol=1e-3 * np.abs(exact.scores).max())
    np.testing.assert_allclose(ours.outside(77), exact.outside(77), atol=1e-3)
    assert ours.rss == pytest.approx(exact.rss, 1e-4) and ours.rest[11] == 0
    assert ours.rest[77] == pytest.approx(exact.rest[77], 1e-4)
    left = exact.rest > 0
    assert left[12] and np.mean(ours.least_rest[left] > exact.rest[left] * 1.001) < 0.02
    assert np.abs(np.log(ours.rest[left] / exact.rest[left])).max() < 1


def test_reml_by_probes_is_well_within_its_own_error(backgrounds):
    exact, ours = (b.likelihoods(np.array([0, 10, 200]), b.y) for b in backgrounds)
    np.testing.assert_allclose(ours.grams, exact.grams[: len(ours.grams)], rtol=1e-3, atol=1e-2)
    assert ours.plausible()[0] in exact.plausible(0.5)
    assert ours.plausible(4.8)[-1] < 49 and len(ours.grams) < len(exact.grams)


def test_the_bound_is_above_the_simulated_number_of_tests(backgrounds):
    small = np.arange(400) > 0
    exact, ours = (b.whitened(1.0).tests(small, 0, Workers())(0.2) for b in backgrounds)
    assert 0.85 * exact < ours < 399  # The simulation's own error is 5%.


def test_the_chain_counts_copies_once_and_is_exact_for_a_pair():
    assert chained_tests(np.array([1.0, -1.0]), 0.05) == 1
    assert chained_tests(np.zeros(999), 0.05) == pytest.approx(1000, 1e-3)
    z = stats.norm.isf(0.05 / 4)
    inside = stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]]).cdf([z, z], lower_limit=[-z, -z])
    assert chained_tests(np.array([0.9]), 0.05) == pytest.approx((1 - inside) / 0.025, 1e-3)


def test_a_block_of_columns_equals_one_at_a_time(backgrounds):
    single = empty = Partial.empty(backgrounds[0].whitened(0.5), backgrounds[0].y)
    for j in (10, 3, 11, 12, 3):
        single = single.plus(j)
    block = empty.plus(10, 3, 11, 12, 3)
    assert block.columns == single.columns == (10, 3, 12)
    np.testing.assert_allclose(block.scan(), single.scan(), atol=1e-8)


def test_dropping_columns_equals_never_adding_them(backgrounds):
    empty = Partial.empty(backgrounds[0].whitened(0.5), backgrounds[0].y)
    dropped, fresh = (
        empty.plus(10, 3, 12, 90, 7).minus(10, 7, 300).plus(5),
        empty.plus(3, 12, 90, 5),
    )
    assert dropped.columns == fresh.columns and dropped.rss == pytest.approx(fresh.rss)
    np.testing.assert_allclose(dropped.scan(), fresh.scan(), atol=1e-8)
    np.testing.assert_allclose(dropped.outside(10), fresh.outside(10), atol=1e-8)


@pytest.mark.parametrize("name", ["decomposed", "iterative"])
@pytest.mark.parametrize("kind", ["counts", "times", "clusters", "series"])
@pytest.mark.long
def test_other_responses_and_rows_take_the_routes(name, kind):
    rng = np.random.default_rng(0)
    X = biobank.genotypes(rng, 600, 100, None)[0][:, ::2]
    eta, by_row, options = 1.0 * X[:, 20], {}, {"cv": 2, "n_jobs": 1}
    if kind == "counts":
        model, y = hdcs.DebiasedPoissonRegression(**options), rng.poisson(np.exp(eta))
    elif kind == "times":
        y = np.column_stack([rng.exponential(np.exp(-eta)), rng.random(600) < 0.8])
        model = hdcs.DebiasedCoxRegression(**options)
    else:
        y, by_row = eta + rng.standard_normal(600), {"groups": np.arange(600) // 3}
        if kind == "series":
            by_row, options = {}, {**options, "cov_type": "HAC", "whiten": True}
        model = hdcs.DebiasedRegression(**options)
    dense = model.fit(1.0 * X, y, **by_row).discover(0.001).table
    with route(name):
        stored = model.fit(X, y, **by_row).discover(0.001).table
    assert stored["lead"].tolist() == dense["lead"].tolist() == ["x20"]
    # The probes may move theta by a step, and so the effect by part of its standard error.
    share = 1e-5 if name == "decomposed" else 1 / dense["z"][0]
    assert stored["effect"][0] == pytest.approx(dense["effect"][0], share)


@pytest.mark.parametrize("cohort", ["sibships", "sibships, wide", "three populations, 20% cases"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.long
def test_the_routes_agree_with_the_dense_one(cohort, weighted):
    X, y, _ = draw(np.random.default_rng(0), cohort, "planted")
    by_row = {"sample_weight": 1 + np.arange(y.size) % 2} if weighted else {}
    dense = search(1.0 * X, y, **by_row)
    with route("decomposed"):
        decomposed = search(X, y, **by_row)
    with route("iterative"):
        iterative = search(X, y, **by_row)
    assert dense.groups == decomposed.groups != []
    np.testing.assert_allclose(decomposed.table["z"], dense.table["z"], 1e-4)
    assert iterative.table["lead"][0] in dense.table["lead"].tolist()
    assert "upper bound" in str(iterative) and "upper bound" not in str(decomposed)


def test_a_tall_stored_design_gives_the_dense_table():
    X, y, _ = draw(np.random.default_rng(0), "sibships", "planted")
    X, model = X[:, :100], hdcs.DebiasedRegression(lam=100.0, cv=2, keep=[3], cov_type="HC3")
    y = y + 4 * X[:, 20] - 4 * X[:, 70]
    dense = model.fit(1.0 * X, y).discover().table
    with route("decomposed"):
        stored = model.fit(X, y).discover().table
    assert len(dense) >= 2
    pd.testing.assert_frame_equal(stored, dense, rtol=1e-6)


def test_estimated_lengths_change_no_result_of_a_wide_design(monkeypatch):
    X, y, _ = draw(np.random.default_rng(0), "sibships, wide", "planted")
    with route("decomposed"):
        estimated = search(X, y)
        data = StoredSpectrum.of_stored(working(X, y), np.ones(1000, bool), 0).whitened(1.0)
        monkeypatch.setattr(biobank._stored_spectrum, "_MEASURED", np.inf)
        measured = search(X, y)
    pd.testing.assert_frame_equal(estimated.table, measured.table, rtol=1e-5)
    assert len(measured) and estimated._threshold == pytest.approx(measured._threshold, 1e-6)
    lengths, doubt = data.lengths.copy(), data.doubt.copy()
    data.settle(np.arange(1000))
    assert (np.abs(lengths - data.lengths) < doubt).all()


@pytest.mark.parametrize(
    ("name", "n", "p"), [("decomposed", 40_000, 500), ("iterative", 6000, 4000)]
)
@pytest.mark.long
def test_neither_a_dense_copy_nor_a_kinship_is_made(name, n, p):
    rng = np.random.default_rng(0)
    X = rng.integers(3, size=(n, p), dtype=np.int8)
    y = 0.3 * X[:, 7] + rng.standard_normal(n)
    with route(name):
        search(X[:400, :100], y[:400] + X[:400, 7])  # Load the compiled code.
        model = hdcs.DebiasedRegression(cv=2, n_jobs=1).fit(X, y)
        tracemalloc.start()
        found = model.discover(0.001)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert found.groups == [["x7"]] and peak < 4 * n * p


@pytest.mark.parametrize(("name", "p"), [("iterative", 100), ("decomposed", 1000)])
@pytest.mark.long
def test_a_design_on_a_cluster_gives_the_local_table(name, p):
    da = pytest.importorskip("dask.array")
    X, y, _ = draw(np.random.default_rng(0), "sibships, wide", "planted")
    X, y = X[:, :p], y + 4 * X[:, 20]
    with route(name), local_client():
        here, there = search(X, y).table, search(da.from_array(X, (500, p // 2)), y).table
    assert len(here)
    pd.testing.assert_frame_equal(there, here, rtol=1e-3)


@pytest.mark.parametrize("noise", [0.0, 1.0])
@pytest.mark.parametrize("name", ["decomposed", "iterative"])
@pytest.mark.long
def test_exact_relations_survive_single_precision(name, noise):
    rng = np.random.default_rng(0)
    X = biobank.genotypes(rng, 500, 200, "sibships")[0]
    X[:, 150], X[:, 199] = X[:, 10], X[:, 60] + X[:, 110]
    y = 2.0 * X[:, 10] + noise * (X @ rng.standard_normal(200) / 10 + rng.standard_normal(500))
    with route(name):
        groups = (
            hdcs.DebiasedRegression(lam=100.0, cv=2, keep=[60, 110]).fit(X, y).discover().groups
        )
    assert {"x10", "x150"} <= set(groups[0]) and not any("x199" in group for group in groups)
    assert noise or len(groups) == 1


def test_threads_change_nothing():
    X, y, _ = draw(np.random.default_rng(0), "sibships", "planted")
    with route("iterative"):
        models = [hdcs.DebiasedRegression(cv=2, n_jobs=k).fit(X, y) for k in (1, 2)]
        pd.testing.assert_frame_equal(*(m.discover().table for m in models), check_exact=True)


@pytest.mark.parametrize("name", ["decomposed", "iterative"])
def test_a_search_that_cannot_fit_is_refused(monkeypatch, name):
    rng = np.random.default_rng(0)
    with route(name):
        model = hdcs.DebiasedRegression(lam=100.0, cv=2)
        model.fit(rng.integers(3, size=(40_000, 20), dtype=np.int8), rng.standard_normal(40_000))
        monkeypatch.setattr(_memory, "capacity", lambda: 1e8)
        with pytest.raises(MemoryError, match="The background of 20 features"):
            model.discover()


@pytest.mark.parametrize(
    ("cohorts", "traits", "replicates"),
    [
        pytest.param(["sibships"], ["planted"], 70, marks=pytest.mark.long),
        pytest.param(biobank.COHORTS, biobank.TRAITS, 300, marks=pytest.mark.slow),
    ],
)
def test_family_wise_error_and_power(cohorts, traits, replicates):
    table = biobank.biobank(RUNNER, replicates, cohorts, traits)
    for rate in table["error"]:
        assert_rate(rate, replicates, 0.0, 0.05)
    for _, rows in table[table["trait"] == "planted"].groupby("cohort"):
        exact, ours = rows.set_index("route").loc[["decomposed", "iterative"]].itertuples()
        assert_rate(ours.found, replicates, exact.found, se=ours.found_se)
