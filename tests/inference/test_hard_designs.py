"""The hard designs of the coverage page either cover or warn."""

import matplotlib.pyplot as plt
import pytest

from benchmarks.coverage import coverage_map
from hdcs.studies._runner import Runner
from tests.support import assert_covers, assert_rate, needs_data

# The least coverage, and the range of the mean length; None where a warning is due instead.
PROMISES = {
    "Persistent series, 200 x 30": (0.92, 0.9, 1.3),
    "Persistent series, with white noise": (0.92, 0.65, 1.0),
    "Persistent counts, 200 x 250": (0.9, 0.45, 0.7),
    "Six-step forecast": (0.9, 0.52, 0.75),
    "Local projection": (0.92, 0.45, 0.7),
    "Lagged response": (0.92, 0.15, 0.24),
    "Lagged response, 60 columns": (0.92, 0.23, 0.33),
    "Lagged response, without HAC": None,
    "Lagged response, controls at 0.9": (0.92, 0.17, 0.28),
    "Lagged response of 0.9, alone": (0.92, 0.12, 0.24),
    "Lagged counts, controls at 0.9": (0.92, 0.38, 0.6),
    "Predictive regression": (0.92, 0.12, 0.24),
    "Persistent confounders": (0.92, 0.6, 1.1),
    "Persistent confounders, counts": (0.92, 0.45, 0.8),
    "Panel, absorbed": (0.92, 0.28, 0.4),
    "Panel, not absorbed": None,
    "Logistic, five strong effects": (0.92, 0.3, 0.42),
    "Logistic, ten effects": (0.9, 1.19, 1.8),
    "Logistic, a background": (0.9, 0.58, 0.85),
    "Confounding by a bend": None,
    "Decaying effects on genes": (0.9, 3.0, 4.2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", coverage_map.HARD)
def test_each_covers_or_warns(name, replicates=300):
    if "genes" in name:
        needs_data("riboflavin")
    (row,) = coverage_map.hard(Runner(1), replicates, [name]).itertuples()
    if PROMISES[name] is None:
        assert_rate(row.warned, replicates, 0.9)
    else:
        assert_covers(row, PROMISES[name][0])
        assert PROMISES[name][1] < row.length < PROMISES[name][2]


@pytest.mark.long
def test_weak_persistent_confounders_are_adjusted_for():
    """In the rows as they are, each is no stronger than a chance correlation."""
    (row,) = coverage_map.hard(Runner(1), 300, ["Persistent confounders"]).itertuples()
    assert_rate(row.coverage, 300, 0.92)
    assert row.length < PROMISES["Persistent confounders"][2]


@pytest.mark.long
@pytest.mark.parametrize("response", ["response", "counts"])
def test_unrelated_persistent_columns_hardly_bias_a_lag(response):
    (row,) = coverage_map.hard(Runner(1), 300, [f"Lagged {response}, controls at 0.9"]).itertuples()
    assert_rate(row.coverage, 300, 0.92)
    # With a bias of 0.8 standard errors, which is a fifth of its length, it would cover 0.87.
    assert abs(row.bias) < row.length / 5


@pytest.mark.long
def test_the_map_has_a_row_for_each_point_and_draws_them(tmp_path):
    table = coverage_map.coverage_map(Runner(1), 2, tmp_path / "map.png")
    assert len(table) == sum(len(values) for *_, values in coverage_map.DIALS.values())
    assert plt.imread(tmp_path / "map.png").std() > 0.05
