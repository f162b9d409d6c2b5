"""Rare variants, skewed and binary traits, and the size of groups."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import hdcs
from benchmarks.coverage import discovery
from hdcs.inference.discovery._tails import tail_ratio
from hdcs.studies._runner import Runner
from tests.support import assert_rate, needs_data


@pytest.mark.parametrize("carriers", [3, 10, 40])
def test_the_tail_is_that_of_a_gamma_sum(carriers):
    """Exponential noise, whose sum over the carriers has a gamma law."""
    n, total = 20_000, stats.gamma(carriers).isf(1e-4)
    errors = stats.expon.ppf((np.arange(n) + 0.5) / n)
    errors[:carriers], x = total / carriers, 1.0 * (np.arange(n) < carriers)
    x, errors = x - x.mean(), errors - errors.mean()
    score = x @ errors / np.linalg.norm(x) / errors.std()
    assert score > 4.3
    assert score * tail_ratio(x, errors, np.ones(n)) == pytest.approx(stats.norm.isf(1e-4), abs=0.1)


def test_an_outlier_in_a_singleton_is_no_discovery_but_a_rare_effect_is():
    rng = np.random.default_rng(0)
    X, y = 1.0 * (rng.random((800, 300)) < 0.2), rng.lognormal(0, 0.7, 800)
    X[:, 0], X[:, 1] = y == y.max(), np.arange(800) < 12
    found = hdcs.DebiasedRegression(cv=3).fit(X, y + 4 * X[:, 1]).discover()
    assert found.groups == [["x1"]]
    assert "'x0' stood out in the scan, but not" in " ".join(found.summary().notes)


def test_a_binary_trait_has_the_likelihoods_evidence_and_odds_ratio():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1500, 600))
    y = 1 * (rng.logistic(size=1500) < X[:, 0] - 3)
    (row,) = hdcs.DebiasedLogisticRegression(cv=3).fit(X, y).discover().table.itertuples()
    glm = sm.GLM(y, sm.add_constant(X[:, 0]), sm.families.Binomial()).fit()
    assert row.effect == pytest.approx(glm.params[1], rel=0.02)
    assert row.z == pytest.approx(np.sqrt(glm.null_deviance - glm.deviance), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trait", "found"),
    [("permuted triglycerides", None), ("8% cases", 0.4), ("five effects", 0.82)],
)
def test_error_power_and_size_on_real_genotypes(trait, found, replicates=300):
    needs_data("mice")
    if found is None and not (discovery.penncath_folder() / "penncath_lite.bed").exists():
        pytest.skip("The PennCATH files are not in HDCS_DATA.")
    (row,) = discovery.traits(Runner(1), replicates, [trait]).itertuples()
    assert_rate(row.error, replicates, 0.0, 0.05)
    if found:
        assert_rate(row.found, replicates, found, se=row.found_se)
    if trait == "five effects":
        assert row.mean_size < 3
