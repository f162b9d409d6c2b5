"""The law of chosen estimates, against scipy's distributions and against plain simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from hdcs.inference.covariance._law import Law
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.covariance._truncated import Truncated, gaps_among_largest, shrinkage
from tests.support import assert_rate


def truncated(tvalues, gap, candidates, df=np.inf):
    tvalues = np.atleast_1d(tvalues).astype(float)
    ones = np.ones(tvalues.size)
    law = Law(tvalues, Uncertainty(ones[:, None], df), ones > 0, 0)
    return Truncated.of(law, np.outer(gap, ones), candidates)


@pytest.mark.parametrize("df", [8.0, np.inf])
def test_the_ends_invert_the_law_with_its_gap_and_outer_limits(df):
    plain = stats.t(df)
    limit = plain.isf(0.005 / 50 / 2)

    def larger(mean):
        def mass(start):
            return plain.cdf(limit) - plain.cdf(start)

        cut = plain.cdf(2.0 - mean) - plain.cdf(max(-1.0 - mean, -limit))
        return mass(2.8 - mean) / (mass(-limit) - cut)

    each = 0.045 / 0.995 / 2
    ends = [optimize.brentq(lambda m, p=p: larger(m) - p, -0.9, 6) for p in (each, 1 - each)]
    np.testing.assert_allclose(np.ravel(truncated(2.8, (-1, 2), 50, df).ends(0.05, False)), ends)


@pytest.mark.parametrize("mean", [0.0, 1.0, -2.5, 4.0])
def test_intervals_cover_and_estimates_are_medians_given_selection(mean):
    draws = mean + np.random.default_rng(0).standard_normal(100_000)
    share = np.mean(chosen := np.abs(draws) > 2)
    law = truncated(draws[chosen][:4000], (-2, 2), round(4000 / share))
    lower, upper = law.ends(0.05, False)
    assert_rate(np.mean((lower <= mean) & (mean <= upper)), 4000, 0.95, 0.975)
    assert_rate(np.mean(law.estimates > mean), 4000, 0.5, 0.5)


@given(
    st.floats(-8, 8), st.floats(0.01, 6), st.floats(1e-4, 4), st.booleans(), st.floats(0.01, 0.5)
)
def test_an_interval_is_finite_holds_the_plain_estimate_and_agrees_with_its_pvalue(
    t, width, distance, above, alpha
):
    gap = (t + distance, t + distance + width) if above else (t - distance - width, t - distance)
    law = truncated(t, gap, 100)
    (lower,), (upper,) = law.ends(alpha, False)
    assert -np.inf < lower <= t <= upper < np.inf
    for null, outside in ((lower - 1e-3, True), ((lower + upper) / 2, False), (upper + 1e-3, True)):
        assert (law.pvalues(null)[0] < alpha) == outside


def test_a_gap_ends_where_the_estimate_leaves_the_largest():
    rng = np.random.default_rng(1)
    factor = rng.standard_normal((30, 12))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    law = Law(2 * rng.standard_normal(30), Uncertainty(factor, np.inf), np.ones(30, bool), 0)
    rows = law.ranking[:5]
    for j, ends in zip(rows, gaps_among_largest(law, rows, law.random, 5).T, strict=True):
        for value, listed in ((ends * 1.001, True), (ends * 0.999, False)):
            moved = law.centre + np.outer(value - law.centre[j], factor @ factor[j])
            assert [j in np.argsort(-np.abs(own))[:5] for own in moved] == [listed, listed]


def test_only_a_z_value_near_its_threshold_is_shrunk():
    near, far = shrinkage(np.array([4.1, 12.0]), 4.0, 1000)
    assert 0 <= near < 0.5
    assert far == pytest.approx(1, abs=1e-6)
