"""Intervals for risks, the test of proportional hazards, their plots, and matched sets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit

import hdcs
from benchmarks.coverage import prognosis, skewed, survival
from hdcs import DebiasedCoxRegression as Cox
from hdcs.studies._runner import Runner
from tests.families.cox.cohorts import FEATURES, ask_r, cohort, nki70
from tests.support import assert_covers


def test_the_hazards_of_nki70_are_not_proportional(tmp_path):
    d, clinical = nki70(tmp_path)
    formula = f"Surv(time, event) ~ {' + '.join(clinical)}"
    model = Cox.from_formula(formula, d, lam=0)
    table = model.test_hazards()
    assert list(table["df"]) == [1, 1, 1, 2, 1, 6]
    assert table["pvalue"].iloc[-1] == pytest.approx(0.0003, abs=5e-5)
    assert model.diagnose().loc["proportional hazards", "flagged"]


def test_the_plot_shows_the_scaled_residuals_of_cox_zph(tmp_path):
    d = cohort()
    ax = Cox(lam=0).fit(d[FEATURES], d[["time", "died"]]).plot_hazards("b")
    theirs = ask_r("cox.zph(coxph(Surv(time, died) ~ a + b + c, d))$y[, 2]", d, tmp_path)
    assert_allclose(np.sort(ax.lines[0].get_ydata()), np.sort(theirs), 1e-5)


def test_wide_intervals_are_ordered_in_time_and_say_what_they_promise():
    X, y, _, new, _ = prognosis.cohort(np.random.default_rng(0))
    model = Cox(cv=3).fit(X, y)
    alive, dead = model.infer_survival(new[:4], [0.2, 1]), model.infer_incidence(new[:4], [0.2, 1])
    assert_allclose(alive.conf_int(), 1 - dead.conf_int().to_numpy()[:, ::-1], atol=1e-12)
    assert (np.diff(alive.params.to_numpy().reshape(4, 2)) < 0).all()
    assert "highest true risks" in dead.summary().guarantee
    assert len(model.plot_survival(new[:2], alpha=0.05).collections) == 2


def test_a_time_before_the_first_event_or_after_the_last_row_warns():
    d = cohort()
    model = Cox(lam=0).fit(d[FEATURES], d[["time", "died"]])
    with pytest.warns(hdcs.CoverageWarning, match="No event had happened"):
        assert_allclose(model.infer_survival(d[FEATURES][:1], 0.5).conf_int(), [[0, 1]])
    assert model.predict_incidence(d[FEATURES][:1], 0.5).iloc[0, 0] == 0
    with pytest.warns(hdcs.ExtrapolationWarning, match="Follow-up ended"):
        model.infer_incidence(d[FEATURES][:1], 1e4)


def test_matched_pairs_are_conditional_logistic_and_firths_fit_is_its_closed_form():
    """With one binary exposure, the correction adds a half to each kind of discordant pair."""
    exposed, pairs = np.array([1, 0] * 9 + [0, 1] * 3 + [1, 1] * 4, float), np.arange(32) // 2
    y = np.column_stack([np.ones(32), np.tile([1, 0], 16)])
    plain, default = (Cox(lam=lam).fit(exposed[:, None], y, strata=pairs) for lam in (0, 0.01))
    theirs = ConditionalLogit(y[:, 1], exposed[:, None], groups=pairs).fit(disp=False)
    assert_allclose(plain.infer_coef().params, theirs.params, 1e-4)
    assert_allclose(default.infer_coef().params, np.log(9.5 / 3.5), 1e-6)


@pytest.mark.long
def test_many_features_in_matched_pairs_get_short_intervals_that_cover():
    for row in survival.matched(Runner(1), 80, ["150 pairs x 200"]).itertuples():
        assert_covers(row, 0.92)
        assert row.length < 1.5 and abs(row.bias) < 0.1


@pytest.mark.long
def test_case_control_weights_cover():
    assert_covers(next(skewed.case_control(Runner(1), 100).itertuples()), 0.92)


@pytest.mark.slow
def test_risks_cover_over_new_patients_and_in_the_highest_tenth():
    for row in prognosis.risks(Runner(1), 300, ["Four effects of 0.5"]).itertuples():
        assert_covers(row, 0.93 if row.rows == "all" else 0.88)
