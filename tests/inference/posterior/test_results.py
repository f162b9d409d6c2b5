import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

import hdcs
from benchmarks.coverage import means
from hdcs._inputs import _tables
from hdcs.inference.posterior import _fit
from hdcs.studies._runner import Runner
from tests.support import assert_covers, assert_rate

FAMILIES = {
    "linear": (hdcs.DebiasedRegression, sm.families.Gaussian()),
    "logistic": (hdcs.DebiasedLogisticRegression, sm.families.Binomial()),
    "poisson": (hdcs.DebiasedPoissonRegression, sm.families.Poisson()),
}


def tall(family="linear", n=3000):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 3)) + np.array([0, 5, 0])
    return X, means.respond(rng, family, X @ [0.8, -0.5, 0.6] + 2.5), rng


def assert_close(found, expected, share=0.12):
    """To this share of each interval's length."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert (np.abs(found - expected) < share * np.ptp(expected, axis=1, keepdims=True)).all()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("weight_type", [None, "precision", "frequency"])
def test_with_many_rows_means_are_those_of_maximum_likelihood(family, weight_type):
    (kind, law), (X, y, rng) = FAMILIES[family], tall(family)
    weights = rng.integers(1, 6, y.size) if weight_type else None
    by_row = {} if family == "linear" else {"offset": rng.normal(0, 0.2, y.size)}
    model = kind(cv=3, cov_type="nonrobust", weight_type=weight_type or "precision")
    model.set_params(penalty_factor=[1, 0, 1]).fit(X, y, sample_weight=weights, **by_row)
    named = {"freq_weights" if weight_type == "frequency" else "var_weights": weights}
    plain = sm.GLM(y, sm.add_constant(X), law, **by_row, **named).fit()
    new = {name: values[:5] for name, values in by_row.items()}
    expected = plain.get_prediction(sm.add_constant(X)[:5], **new).conf_int()
    assert_close(model.infer_mean(X[:5], "average", **new).conf_int(), expected, 0.15)


def test_explained_variance_is_the_partial_r_squared():
    X, y, rng = tall()
    whole = sm.OLS(y, sm.add_constant(X)).fit()
    found = hdcs.DebiasedRegression(cv=3).fit(X, y).explained_variance()
    r2 = whole.rsquared
    assert found.params.iloc[0] == pytest.approx(r2, abs=0.005)
    # The delta method, for fixed columns.
    assert found.bse.iloc[0] == pytest.approx(
        (1 - r2) * (2 * r2 * (2 - r2) / y.size) ** 0.5, rel=0.1
    )
    assert found.pvalues.iloc[0] < 0.01 and "max bias" not in str(found)
    partial = 1 - whole.ssr / sm.OLS(y, sm.add_constant(X[:, 0])).fit().ssr
    kept = hdcs.DebiasedRegression(cv=3, penalty_factor=[0, 1, 1]).fit(X, y)
    assert kept.explained_variance().params.iloc[0] == pytest.approx(partial, abs=0.005)
    sites = np.arange(y.size) // 3
    within = hdcs.DebiasedRegression(cv=3).fit(X, y + 9 * rng.random(1000)[sites], absorb=sites)
    assert within.explained_variance().params.iloc[0] == pytest.approx(r2, abs=0.03)


def test_without_any_effect_the_share_may_be_zero(wide):
    y = np.random.default_rng(1).standard_normal(60)
    found = hdcs.DebiasedRegression(cv=3).fit(wide[0], y).explained_variance()
    lower, upper = found.conf_int().iloc[0]
    assert lower == 0 < upper < 1 and found.pvalues.iloc[0] > 0.05
    assert found.joint_test(upper).pvalue == pytest.approx(0.05, abs=0.01)


def test_results_are_seeded_and_do_not_depend_on_threads_storage_units_or_order(wide, monkeypatch):
    X, y = wide

    def bounds(X, y, **options):
        model = hdcs.DebiasedRegression(cv=3, **options).fit(X, y)
        return model.infer_mean(X[:6], "average").conf_int().to_numpy()

    first = bounds(X, y)
    np.testing.assert_array_equal(bounds(X, y, n_jobs=1), first)
    assert_close((bounds(X * 1000 + 7, 3 * y + 1) - 1) / 3, first, 1e-4)
    assert_close(bounds(X.assign(one=1.0), y), first, 1e-4)
    assert_close(bounds(X.iloc[:, ::-1], y), first)
    assert_close(other := bounds(X, y, random_state=1), first)
    assert (other != first).all()
    monkeypatch.setattr(_tables, "LARGE", 0)
    assert_close(bounds(sparse.csr_array(X), y.to_numpy()), first, 1e-4)


def test_long_intervals_say_why_and_name_the_shorter_ones(wide):
    X, y = wide
    model = hdcs.DebiasedRegression(cv=3).fit(X[:50], y[:50])
    each, average = (model.infer_mean(X[50:], method) for method in ("each", "average"))
    assert "method='average'" in " ".join(each.summary().notes)
    bounds = (average.conf_int(), model.prediction_interval(X[50:]), each.conf_int())
    shortest, new_response, longest = ((ends["upper"] - ends["lower"]).mean() for ends in bounds)
    assert shortest < min(new_response, longest)
    narrow = hdcs.DebiasedRegression(cv=3).fit(X.iloc[:, :3], y).infer_mean(X.iloc[:5, :3])
    assert "average" not in " ".join(narrow.summary().notes)


def test_chains_that_disagree_are_reported(wide, monkeypatch):
    monkeypatch.setattr(_fit, "AGREEMENT", 1.0)
    with pytest.warns(hdcs.ConvergenceWarning, match="chains still disagree"):
        assert hdcs.DebiasedRegression(cv=3).fit(*wide).explained_variance().summary().warnings


def test_what_the_posterior_cannot_honour_is_refused(wide):
    X, y = wide
    sampled = hdcs.DebiasedRegression(cv=3, weight_type="sampling")
    with pytest.raises(ValueError, match="no sampling weights"):
        sampled.fit(X, y, sample_weight=1 + np.arange(60) % 3).infer_mean(X, "average")
    with pytest.raises(ValueError, match="method must be"):
        sampled.infer_mean(X, "mean")
    counted = hdcs.DebiasedRegression(cv=3, weight_type="frequency")
    for model in (
        counted.fit(X, y, sample_weight=1 + np.arange(60) % 3),
        hdcs.DebiasedRegression(cv=3).fit(X.iloc[[0, 1, *range(60)]], y.iloc[[0, 1, *range(60)]]),
    ):
        with pytest.raises(ValueError, match="some rows are exact copies"):
            model.explained_variance()
    with pytest.raises(ValueError, match="needs an intercept"):
        hdcs.DebiasedRegression(cv=3, fit_intercept=False).fit(X, y).explained_variance()
    X, events = X.assign(rare=1.0 * (y >= y.nlargest(4).min())), y > y.median()
    kept = pd.Series(X.columns != "rare", X.columns)
    with pytest.raises(ValueError, match="'rare' predict some rows perfectly"):
        model = hdcs.DebiasedLogisticRegression(cv=3, penalty_factor=kept).fit(X, events)
        model.infer_mean(X, "average")


@pytest.mark.long
def test_audit_scores_both(wide):
    model = hdcs.DebiasedRegression(cv=3)
    table = hdcs.audit(model, wide[0], replicates=6, n_jobs=1, mean_method="average").table
    assert table.loc["mean, on average", "length"] < table.loc["new response", "length"]
    assert (table.loc[["mean, on average", "explained variance"], "coverage"] > 0.6).all()


@pytest.mark.long
@pytest.mark.parametrize(
    "setting, longest",
    [
        ({"truth": "20 of 0.3"}, 5.2),
        ({"truth": "dense"}, 4.05),
        pytest.param(
            {"truth": "3 of 1, and dense", "noise": "clusters"}, 4.0, marks=pytest.mark.slow
        ),
        ({"truth": "dense", "family": "logistic"}, 0.85),
        pytest.param({"truth": "dense", "family": "poisson"}, 7.0, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_coverage_and_length(setting, longest):
    row = means.means(Runner(1), 70, [{"design": "toeplitz"} | setting]).iloc[0]
    assert_covers(row, 0.94)
    assert row["length"] < longest
    if "family" not in setting:  # Only the linear model has an explained variance.
        assert_rate(row["share_coverage"], 70)


def test_without_a_penalised_feature_means_are_least_squares():
    X, y, _ = tall(n=200)
    model = hdcs.DebiasedRegression(cv=3, penalty_factor=[0, 0, 0]).fit(X, y)
    expected = sm.OLS(y, sm.add_constant(X)).fit().get_prediction(sm.add_constant(X)[:5])
    assert_close(model.infer_mean(X[:5], "average").conf_int(), expected.conf_int())
    with pytest.raises(ValueError, match="Every feature is unpenalised"):
        model.explained_variance()
