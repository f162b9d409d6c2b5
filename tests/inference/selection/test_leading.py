"""Whatever is cut short by significance allows for that, and says so."""

import numpy as np
import pytest
from scipy import stats

import hdcs
from benchmarks.coverage import selection
from hdcs.inference.selection import _leading
from tests.inference.selection.test_selected import assert_covers_among_reported
from tests.support import assert_rate

ENDS = ["[0.025", "0.975]"]


@pytest.fixture
def model(wide):
    return hdcs.DebiasedRegression().fit(*wide)


def test_a_summary_that_is_cut_short_shows_the_top_and_says_so(model):
    estimates = model.infer_coef()
    top = estimates.top(7)
    assert list(top.params.index) == list(estimates.tvalues.abs().nlargest(7).index)
    for summary in (model.summary(max_rows=7), estimates.summary(max_rows=7)):
        np.testing.assert_allclose(summary.table[ENDS], top.conf_int())
        np.testing.assert_allclose(summary.table["P>|t|"], top.pvalues)
        assert sum("allow for that" in note for note in summary.notes) == 1
    assert top.pvalues.iloc[-1] > 2 * estimates.pvalues[top.params.index[-1]]


def test_full_tables_stay_as_they_are(model):
    estimates = model.infer_coef()
    for summary in (model.summary(max_rows=None), estimates.summary(max_rows=80)):
        np.testing.assert_array_equal(summary.table[ENDS], estimates.conf_int())
        assert "selection" not in str(summary)
    everything = estimates.top(1000).conf_int()
    np.testing.assert_array_equal(everything, estimates.conf_int().loc[everything.index])


def test_simultaneous_intervals_are_those_of_all_the_estimates(model):
    table = model.infer_coef().summary(simultaneous=True, max_rows=5).table
    np.testing.assert_allclose(
        table[ENDS], model.infer_coef().conf_int(0.05, True).loc[table.index]
    )


def test_a_forest_plot_draws_the_adjusted_intervals(model):
    ax = model.infer_coef().plot(max_rows=6)
    drawn = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(drawn, model.infer_coef().top(6).conf_int())
    assert "adjusted for selection" in ax.get_legend().get_texts()[0].get_text()


def test_intervals_for_any_rule_have_the_false_coverage_rate(model):
    estimates = model.infer_coef()
    half = stats.t.isf(0.025 * 3 / 80, estimates.df_resid) * estimates.bse
    names = ["f9", "f2", "f40"]
    for selected in (names, [9, 2, 40]):
        bounds = estimates.conf_int(selected=selected)
        np.testing.assert_allclose(bounds["upper"], (estimates.params + half)[names])
    assert list(estimates.conf_int(selected=estimates.pvalues < 0).index) == []
    with pytest.raises(ValueError, match="f99"):
        estimates.conf_int(selected="f99")
    with pytest.raises(ValueError, match="k must"):
        estimates.top(0)


def test_the_top_of_pooled_or_posterior_estimates(wide, model):
    X, y = wide
    noise = np.random.default_rng(0).standard_normal((2, 60))
    pooled = hdcs.pool(hdcs.DebiasedRegression().fit(X, y + own).infer_coef() for own in noise)
    missing = pooled.top(3).missing_information
    np.testing.assert_array_equal(missing, pooled.missing_information[missing.index])
    means = model.infer_mean(X, "average")
    bounds = means.top(3).conf_int()
    np.testing.assert_array_equal(bounds, means.conf_int().loc[bounds.index])


@pytest.mark.parametrize("max_rows", [1, 3, 20])
@pytest.mark.parametrize("penalty", [{}, {"penalty": "elastic-net", "l1_ratio": 0.0}])
def test_two_rules_at_once_are_told_in_one_line(wide, monkeypatch, max_rows, penalty):
    X, y = wide
    X = X.assign(f79=X["f0"] + 0.2 * X["f79"])
    monkeypatch.setattr(_leading, "_MOST_SUMMARISED", 70)
    summary = hdcs.DebiasedRegression(**penalty).fit(X, y).summary(max_rows=max_rows)
    (note,) = (note for note in summary.notes if "allow for that" in note)
    assert "first 50 of 80" in note and "a lasso found it" in note
    assert len(summary.table) == max_rows and np.isfinite(summary.table.to_numpy()).all()


@pytest.mark.long
def test_the_rows_shown_cover_when_nothing_has_an_effect():
    assert_covers_among_reported(selection.summaries, "Lasso, n = 120, no effect", 30)


@pytest.mark.slow
@pytest.mark.parametrize("name", selection.SUMMARIES)
def test_the_rows_shown_cover_on_every_design(name):
    assert_covers_among_reported(selection.summaries, name, 300)


@pytest.mark.long
def test_a_discovered_effect_is_as_often_too_small_as_too_large():
    rng, above = np.random.default_rng(0), []
    for _ in range(220):
        X = rng.standard_normal((200, 40))
        model = hdcs.DebiasedRegression(cv=2).fit(
            X, X[:, :4].sum(axis=1) * 0.22 + rng.normal(size=200)
        )
        table = model.discover().table
        above += list(table["effect"][table["lead"].isin(["x0", "x1", "x2", "x3"])] > 0.22)
    assert len(above) > 150
    assert_rate(np.mean(above), len(above), 0.5, 0.5)
