"""Chao, Ning and Liu's tables at their printed constants."""

from itertools import product

import pytest

import hdcs
from hdcs.studies._runner import average, score
from hdcs.studies.papers._boston import at_constants
from hdcs.studies.papers._constants import score_constants
from hdcs.studies.papers._report import printed
from hdcs.studies.papers._reproduce import STUDIES
from tests.support import RUNNER


@pytest.mark.parametrize("intercept", [False, True])
def test_a_sweep_scores_the_estimators_own_intervals(intercept):
    sim = hdcs.datasets.make_sparse_linear(50, 60)
    X, y, x = sim.data[:30], sim.target[:30], sim.data[30:]
    truths = {"mean": sim.mean[30:], "new response": sim.target[30:]}
    model = hdcs.DebiasedRegression(lam=0.2, recipe="paper", fit_intercept=intercept)
    rows = score_constants(model.fit(X, y), x, truths, [0.8, 0.6, 0.01, 0.001])
    for row in rows:
        assert row["feasible"] == (row["C"] > 0.1)
        if row["feasible"]:
            model.set_params(lam_prime_constant=row["C"]).fit(X, y)
            mean = row["target"] == "mean"
            interval = model.infer_mean(x).conf_int() if mean else model.prediction_interval(x)
            expected = score(interval, truths[row["target"]])
            assert {name: row[name] for name in expected} == pytest.approx(expected)


@pytest.mark.slow
def test_table_5_shortens_as_c_grows_and_ends_near_the_printed_lengths():
    """The same replicates as ``hdcs reproduce boston``."""
    settings = [{"d": d, "n": n, "test_rows": 50} for d, n in product((400, 600), (100, 200, 300))]
    rows, keys = RUNNER.run("boston", at_constants, settings, STUDIES["boston"][1]), ["d", "n", "C"]
    table = average(rows, keys, ["length"]).merge(printed("boston", keys)).sort_values(keys)
    assert len(table) == 24
    assert (table.groupby(["d", "n"])["length"].diff().dropna() < 0).all()
    last = table[table["C"] == 0.005]
    assert last["length"].tolist() == pytest.approx(last["printed_length"].tolist(), rel=0.15)
