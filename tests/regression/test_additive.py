import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import hdcs
from benchmarks.coverage import intervals
from tests.support import RUNNER, assert_covers, assert_rate


@pytest.fixture
def table():
    sim = hdcs.datasets.make_sparse_additive(150, 6)
    X = pd.DataFrame(sim.data, columns=list("abcdef"))
    X = X.assign(e=X["e"].round(), f=(2 * X["f"]).round())
    return X, sim.target + 3 * X["e"]


def test_without_a_penalty_it_is_spline_least_squares(table):
    X, y = table
    terms = " + ".join(f"bs({name}, df=5)" for name in "abcd")
    theirs = smf.ols(f"y ~ {terms} + e + f", X.assign(y=y)).fit()
    model = hdcs.SparseAdditiveRegression(5, lam=0).fit(X, y)
    frame = theirs.get_prediction(X[:5]).summary_frame()
    np.testing.assert_allclose(model.infer_mean(X[:5]).conf_int(), frame.filter(like="mean_ci"))
    np.testing.assert_allclose(
        model.prediction_interval(X[:5])[["lower", "upper"]], frame.filter(like="obs_ci")
    )
    slope = model.infer_component("e", [X["e"].mean() + 1])
    assert slope.bse.iloc[0] == pytest.approx(theirs.bse["e"])


@pytest.mark.parametrize("recipe", ["calibrated", "paper"])
def test_components_are_centred_and_few_valued_ones_linear(table, recipe):
    X, y = table
    model = hdcs.SparseAdditiveRegression(recipe=recipe).fit(X, y)
    assert model.infer_component("c", X["c"]).penalized.mean() == pytest.approx(0, abs=1e-9)
    assert model.coef_.size == 4 * model.n_basis_ + 2
    assert list(model.infer_component("f").params.index) == [0, 1, 2]
    assert model.infer_component("c").joint_test().pvalue < 1e-6
    total = sum(model.infer_component(name, X[name]).penalized.to_numpy() for name in X)
    np.testing.assert_allclose(total + model.intercept_, model.predict(X))


@pytest.mark.parametrize("extra", [0, 30])
def test_a_duplicated_or_constant_feature_has_an_infinite_band(table, extra):
    X, y = table
    noise = pd.DataFrame(np.random.default_rng(0).random((150, extra))).add_prefix("n")
    X = X.assign(twin=X["c"], falling=np.exp(-X["b"]), flipped=1 - X["e"], squared=X["f"] ** 2)
    model = hdcs.SparseAdditiveRegression().fit(X.assign(flat=1.0).join(noise), y)
    for pair in (("c", "twin"), ("b", "falling"), ("e", "flipped")):
        for name, other in (pair, pair[::-1]):
            with pytest.warns(hdcs.DesignWarning, match=f"'{name}' repeats '{other}'"):
                assert np.isinf(model.infer_component(name).bse).all()
    assert np.isinf(model.infer_component("flat").bse).all()
    assert all(np.isfinite(model.infer_component(name).bse).all() for name in ("a", "f"))


def test_splines_are_flat_outside_the_training_range(table):
    X, y = table
    model = hdcs.SparseAdditiveRegression().fit(X, y)
    with pytest.warns(hdcs.ExtrapolationWarning, match="150 value.* of 'a'"):
        outside = model.predict(X.assign(a=9.0))
    np.testing.assert_allclose(outside, model.predict(X.assign(a=X["a"].max())))


@pytest.mark.parametrize("penalty", ["scad", "mcp", "post-lasso"])
def test_other_group_penalties_shrink_less(table, penalty):
    sizes = [
        hdcs.SparseAdditiveRegression(penalty=name, lam=0.15).fit(*table).component_sizes_
        for name in ("lasso", penalty)
    ]
    assert sizes[1]["c"] > sizes[0]["c"] + 0.2


@pytest.mark.parametrize(
    "scenario", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in (2, 3))]
)
@pytest.mark.parametrize("replicates", [100, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.long
def test_coverage(scenario, replicates):
    for row in intervals.additive(RUNNER, replicates, [scenario]).itertuples():
        if row.target.startswith("new response"):
            assert_covers(row, 0.935, 0.975)
            assert row.length < 7
        elif row.target.endswith("simultaneous"):
            assert_rate(row.coverage, replicates, 0.93)
        else:
            assert_covers(row, 0.90)
