"""Coverage and length of intervals for coefficients and contrasts, by simulation."""

import numpy as np
import pytest

import hdcs
from benchmarks.coverage import intervals
from tests.support import RUNNER, assert_covers, assert_rate, needs_data

SLOW = pytest.mark.slow


@pytest.mark.long
def test_robust_errors_cover_under_heteroskedasticity():
    rng, hits = np.random.default_rng(0), {"nonrobust": [], "HC3": []}
    for _ in range(150):
        X = rng.standard_normal((100, 110))
        y = X[:, 0] + X[:, 0] * rng.standard_normal(100)
        for cov_type, record in hits.items():
            model = hdcs.DebiasedRegression(cov_type=cov_type, cv=3, n_jobs=1).fit(X, y)
            lower, upper = model.infer_coef(0).conf_int().iloc[0]
            record.append(lower < 1 < upper)
    assert_rate(np.mean(hits["HC3"]), 150, 0.93)
    assert np.mean(hits["HC3"]) > np.mean(hits["nonrobust"]) + 0.04


@pytest.mark.parametrize("signal", [1.0, *(pytest.param(s, marks=SLOW) for s in (0.2, 5.0))])
@pytest.mark.parametrize("replicates", [150, pytest.param(1000, marks=SLOW)])
@pytest.mark.long
def test_loadings_cover(signal, replicates):
    table = intervals.loadings(RUNNER, replicates, [signal]).set_index("loading")
    for row in table.itertuples():
        assert_rate(row.coverage, replicates, 0.92)
    assert_rate(table["coverage"].mean(), 4 * replicates, 0.935, 0.975)
    assert table.loc["random", "length"] <= 0.45


@pytest.mark.parametrize(
    ("index", "least", "longest"), [(0, 0.94, 0.72), (1, 0.94, 1.39), (2, 0.94, 2.8)]
)
@pytest.mark.parametrize("replicates", [100, pytest.param(1000, marks=SLOW)])
@pytest.mark.long
def test_coefficients_cover(index, least, longest, replicates):
    setting = intervals.COEFFICIENTS[index]
    needs_data(setting["design"])
    nonzero, zero = intervals.coefficients(RUNNER, replicates, [setting]).itertuples()
    assert_covers(nonzero, least)
    assert_covers(zero, 0.94, 0.98)
    assert nonzero.length <= longest + 2 * nonzero.length_se


@pytest.mark.parametrize("replicates", [100, pytest.param(400, marks=SLOW)])
@pytest.mark.slow
def test_familywise_error(replicates):
    for row in intervals.familywise(RUNNER, replicates, ["toeplitz 0.6"]).itertuples():
        assert_rate(1 - row.error, replicates, 0.93)
