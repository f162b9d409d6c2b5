"""Competing events, against cmprsk and survival's multi-state models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hdcs
from hdcs import DebiasedCoxRegression as Cox
from tests.families.cox.cohorts import FEATURES, ask_r, cohort, from_r

pytestmark = pytest.mark.filterwarnings("ignore::hdcs.CoverageWarning")
FORMULA = "Surv(time, status) ~ a + b + c"
MGUS = (
    "na.omit(with(mgus2, data.frame(age, male = 1 * (sex == 'M'), hgb, creat, mspike, "
    "time = ifelse(pstat == 1, ptime, futime), status = ifelse(pstat == 1, 1, 2 * death))))"
)


@pytest.mark.parametrize("data", ["simulated", "mgus2"])
def test_fine_and_gray_is_crr(data, tmp_path):
    d = cohort()[[*FEATURES, "time", "status"]] if data == "simulated" else from_r(MGUS, tmp_path)
    code = (
        "x <- as.matrix(d[1:(ncol(d) - 2)]); f <- crr(d$time, d$status, x, gtol = 1e-12, "
        "maxiter = 50); p <- predict(f, x[1, ]); c(f$coef, f$var, p[max(which(p[, 1] <= 30)), 2])"
    )
    model = Cox.from_formula("Surv(time, status) ~ .", d, lam=0, event=1, competing="fine-gray")
    found, risk = model.infer_coef(), model.infer_incidence(d[:1], 30).params.item()
    ours = [*found.params, *found.cov_params().to_numpy().ravel(), risk]
    assert_allclose(ours, ask_r(code, d, tmp_path, "cmprsk"), 1e-6, 1e-10)


def test_fine_and_gray_with_strata_and_weights_is_finegray(tmp_path):
    d = cohort().assign(time=lambda d: d["time"] + d["id"] / 1000)
    rows = d.loc[d.index.repeat(d["w"])]
    code = (
        "e <- finegray(Surv(time, factor(status)) ~ a + b + c + s + strata(s), d, etype = '1'); "
        "coef(coxph(Surv(fgstart, fgstop, fgstatus) ~ a + b + c + strata(s), e, "
        "weights = fgwt, ties = 'breslow'))"
    )
    options = {"lam": 0, "event": 1, "competing": "fine-gray", "strata": "s"}
    counted = Cox.from_formula(FORMULA, d, sample_weight="w", weight_type="frequency", **options)
    with pytest.warns(hdcs.DesignWarning, match="copies"):
        repeated = Cox.from_formula(FORMULA, rows, **options)
    assert_allclose(counted.coef_, ask_r(code, rows, tmp_path), 1e-6)
    assert_allclose(counted.infer_coef().bse, repeated.infer_coef().bse, 1e-7)


def test_the_cause_specific_risk_is_that_of_a_multi_state_model(tmp_path):
    d = cohort()
    code = (
        "f <- coxph(Surv(time, factor(status)) ~ a + b + c, d, id = id, ties = 'breslow'); "
        "summary(survfit(f, d[1, ]), times = c(9, 30))$pstate"
    )
    ours = []
    for event in (1, 2):
        model = Cox.from_formula(FORMULA, d, lam=0, event=event, ties="breslow")
        ours.append(model.infer_incidence(d[:1], [9, 30]).params)
        assert_allclose(model.predict_incidence(d[:1], [9, 30]).iloc[0], ours[-1])
    ours.insert(0, model.infer_survival(d[:1], [9, 30]).params)
    assert_allclose(np.ravel(ours), ask_r(code, d, tmp_path), 1e-6)
    alone = Cox.from_formula("Surv(time, status == 2) ~ a + b + c", d, lam=0, ties="breslow")
    assert_allclose(model.infer_coef().conf_int(), alone.infer_coef().conf_int())


def test_progression_in_mgus_is_not_one_less_survival(tmp_path):
    d = from_r(MGUS, tmp_path)
    man = pd.DataFrame([[70, 1, 13, 1.1, 1.5]], columns=d.columns[:5])
    for competing in ("cause-specific", "fine-gray"):
        model = Cox.from_formula("Surv(time, status) ~ .", d, event=1, competing=competing, lam=0)
        lower, upper = model.infer_incidence(man, 240).conf_int().iloc[0]
        assert 0.07 < lower < 0.12 < upper < 0.19
    assert_allclose(model.infer_coef("mspike").conf_int(exponentiate=True), [[1.823, 3.365]], 1e-3)


@pytest.mark.parametrize("competing", ["cause-specific", "fine-gray"])
def test_the_robust_error_of_a_risk_is_the_infinitesimal_jackknifes(competing):
    d, weights = cohort(70), np.ones(70)
    options = {"lam": 0, "event": 1, "competing": competing, "ties": "breslow", "cv": 2}

    def risk(weights):
        model = Cox(weight_type="sampling", **options)
        model.fit(d[FEATURES], d[["time", "status"]], sample_weight=weights)
        return model.infer_incidence(d[FEATURES][:1], 20)

    centre = risk(weights)
    slopes = [
        (risk(weights + step).params - centre.params).item() / 1e-5 for step in 1e-5 * np.eye(70)
    ]
    # Fine and Gray's leaves out the effect of the censoring curve on the baseline.
    assert_allclose(
        centre.bse.item(), np.linalg.norm(slopes), 0.02 if "gray" in competing else 1e-3
    )


def test_labels_of_any_kind_name_the_events():
    d = cohort().assign(what=lambda d: np.array(["censored", "relapse", "death"])[d["status"]])
    coded = Cox.from_formula(FORMULA, d, event=1, lam=0).predict_incidence(d[:2], 9)
    named = Cox.from_formula(FORMULA.replace("status", "what"), d, event="relapse", lam=0)
    assert_allclose(named.predict_incidence(d[:2], 9), coded)
    assert "cause-specific" in named.summary().facts["Ratios"]
    with pytest.raises(ValueError, match="none says which rows are censored"):
        Cox(event="death").fit(d[FEATURES], d[["time", "what"]].replace("censored", "alive"))
    with pytest.warns(hdcs.DesignWarning, match="no row counts as censored"):
        Cox(event=2, lam=0).fit(d[FEATURES], (d["time"], d["died"] + 1))


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        (FORMULA, {}, "event=1, the hazard ratios are cause-specific.*competing='fine-gray'"),
        (FORMULA, {"event": 3}, "one of y's events, 1, 2"),
        (FORMULA, {"event": 1, "competing": "gray"}, "competing must be"),
        (FORMULA, {"event": 1, "competing": "fine-gray", "cov_type": "nonrobust"}, "only robust"),
        ("Surv(time, died) ~ a", {"competing": "fine-gray"}, "needs a competing event"),
        ("Surv(entry, time, status) ~ a", {"event": 1, "competing": "fine-gray"}, "no late entry"),
    ],
)
def test_what_cannot_be_fitted_is_named(formula, options, cause):
    with pytest.raises(ValueError, match=cause):
        Cox.from_formula(formula, cohort(), **options)


def test_a_fine_gray_model_has_no_survival_curve():
    model = Cox.from_formula(FORMULA, d := cohort(), event=1, competing="fine-gray", lam=0)
    with pytest.raises(ValueError, match="infer_incidence"):
        model.infer_survival(d[:1], 5)
    assert len(model.plot_incidence(d[:2], alpha=0.05).collections) == 2


def test_a_fine_gray_model_is_not_audited_as_another():
    with pytest.raises(ValueError, match="no Fine-Gray"):
        hdcs.audit(Cox(event=1, competing="fine-gray"), cohort()[FEATURES])
