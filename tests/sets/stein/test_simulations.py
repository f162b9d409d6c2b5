import os

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage import sets
from tests.support import RUNNER, assert_rate, needs_data

SLOW = pytest.mark.slow
LONG = ({"n": 200, "truth": "dense"}, {"n": 200, "truth": "mice"})


@pytest.mark.parametrize(
    "setting",
    [pytest.param(s, marks=[pytest.mark.long] * (s in LONG)) for s in sets.HONESTY],
    ids=lambda s: f"{s['n']}-{s['truth']}",
)
@pytest.mark.parametrize("replicates", [70, pytest.param(500, marks=SLOW)])
@pytest.mark.long
def test_coverage(setting, replicates):
    needs_data(setting["truth"])
    for row in sets.honesty(RUNNER, replicates, [setting]).itertuples():
        assert_rate(row.coverage, replicates)


@pytest.mark.parametrize(
    ("settings", "replicates"),
    [(sets.SIZE[:3] + sets.SIZE[-3:-2], 20), pytest.param(sets.SIZE, 100, marks=SLOW)],
)
@pytest.mark.slow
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
@pytest.mark.slow
def test_radii_match_the_authors_runs(settings, replicates):
    if "HDCS_STEIN" not in os.environ:
        pytest.skip("set HDCS_STEIN to the table of the authors' results")
    for row in sets.authors(RUNNER, replicates, settings).itertuples():
        allowed = 0.15 if row.method.startswith(("lasso", "oracle")) else 0.05
        error = row.radius_se * np.sqrt(1 + replicates / 100)  # Theirs has 100 replicates.
        assert abs(row.radius - row.theirs) <= allowed * row.theirs + 2 * error, row
