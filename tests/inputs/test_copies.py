"""Repeated rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hdcs
from hdcs._inputs._copies import find_copies
from hdcs.studies._runner import score
from tests.support import assert_rate


@pytest.mark.parametrize("bootstrap", [False, True])
@pytest.mark.long
def test_copies_share_a_fold_so_that_prediction_intervals_cover(bootstrap):
    rng, rates = np.random.default_rng(0), []
    for _ in range(30):
        sim = hdcs.datasets.make_sparse_linear(160, 100, random_state=rng)
        rows = rng.integers(60, size=60) if bootstrap else np.tile(np.arange(60), 2)
        with pytest.warns(hdcs.DesignWarning, match="exact copies"):
            model = hdcs.DebiasedRegression(cv=5, n_jobs=1).fit(sim.data[rows], sim.target[rows])
        rates.append(score(model.prediction_interval(sim.data[60:]), sim.target[60:])["coverage"])
    assert_rate(np.mean(rates), 30, 0.94, 0.97, stats.sem(rates))


@pytest.mark.parametrize(
    "model", [hdcs.TwoStepStein(), hdcs.UniformLasso(), hdcs.SparsityAdaptiveBall()]
)
def test_the_sets_warn_too(model):
    sim = hdcs.datasets.make_sparse_linear(30, 4, correlation=0)
    with pytest.warns(hdcs.DesignWarning, match="30 of the 60 rows"):
        model.fit(np.tile(sim.data, (2, 1)), np.tile(sim.target, 2))


@pytest.mark.parametrize("seed", range(5))
def test_ties_in_discrete_data_are_not_copies(seed):
    rng = np.random.default_rng(seed)
    X = 1.0 * rng.integers(0, 3, (300, 2))
    for y in (
        np.round(4 * X[:, 0] + rng.standard_normal(300)),
        rng.random(300) < 0.03 + X[:, 0] / 4,
    ):
        assert find_copies(X, 1.0 * y) is None
    rows = rng.integers(300, size=300)
    codes = find_copies(X[rows], rng.standard_normal(300)[rows])
    np.testing.assert_array_equal(codes, pd.factorize(rows)[0])
