import numpy as np
import pytest

import hdcs
from benchmarks.coverage import rows as studies
from tests.support import RUNNER, assert_rate


@pytest.mark.parametrize("replicates", [130, pytest.param(500, marks=pytest.mark.slow)])
@pytest.mark.long
def test_faults_are_flagged_and_sound_data_is_not(replicates):
    table = studies.checks(RUNNER, replicates, ["sound", "C", "D"]).set_index("design")
    assert_rate(table.loc["C", "serial correlation"], replicates, 0.9)
    assert_rate(table.loc["D", "unequal variance"], replicates, 0.9)
    assert_rate(table.loc["sound", "any"], replicates, 0.0, 0.05)
    assert table.loc["sound", "summary"] < 0.1 and table.loc["C", "summary"] > 0.7


@pytest.fixture
def sim():
    return hdcs.datasets.make_sparse_linear(200, 6, correlation=0.0)


def flagged(model):
    checks = model.diagnose()
    return dict(checks["where"][checks["flagged"]])


def test_a_bend_an_outlier_and_copies_are_named(sim):
    X, y = sim.data.copy(), sim.target.copy()
    bent = hdcs.DebiasedRegression().fit(X, y + X[:, 1] ** 2)
    assert flagged(bent)["bent mean"] == "'x1'"
    assert "SparseAdditiveRegression" in bent.infer_mean(X[0]).summary().warnings[-1]
    assert "bent mean" not in flagged(hdcs.SparseAdditiveRegression().fit(X, y + X[:, 1] ** 2))
    assert "repeated rows" in flagged(
        hdcs.DebiasedRegression().fit(np.tile(X, (2, 1)), np.tile(y, 2))
    )
    X[7, 5], y[7] = 6.0, 25.0
    model = hdcs.DebiasedRegression().fit(X, y)
    assert flagged(model)["influential rows"] == "row 7"
    assert "row 7" in model.infer_coef(5).summary().warnings[0]
