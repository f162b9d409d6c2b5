"""Nested cross-validation, against scikit-learn, statsmodels and R's survival."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import metrics
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline

import hdcs
from benchmarks.coverage import prognosis
from hdcs import DebiasedCoxRegression as Cox
from hdcs import DebiasedLogisticRegression as Logistic
from hdcs import DebiasedPoissonRegression as Poisson
from hdcs import DebiasedRegression as Linear
from hdcs import validate
from hdcs.studies._runner import Runner
from hdcs.validation._intervals import Units
from tests.families.cox.cohorts import FEATURES, ask_r, cohort, nki70
from tests.support import assert_rate

N = 160
FOLDS = np.arange(N) % 4
DUMMIES = np.eye(4)[FOLDS]
FAMILIES = {"Linear": Linear, "Logistic": Logistic, "Poisson": Poisson, "Cox": Cox}


def draw(family, p=30, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((N, p))
    return X, prognosis._draw(rng, family, X, 0.5 * (np.arange(p) < 3))[0]


def held_out(model, X, y):
    eta = np.empty(N)
    for k in range(4):
        fit = clone(model).fit(X[k != FOLDS], y[k != FOLDS])
        eta[k == FOLDS] = fit.intercept_ + X[k == FOLDS] @ fit.coef_
    return eta


def slope(y, eta, family):
    return sm.GLM(y, np.column_stack([eta, DUMMIES]), family).fit().params[0]


def test_least_squares_is_scored_as_by_scikit_learn():
    X, y = draw("Linear")
    eta, found = held_out(Linear(cv=3), X, y), validate(Linear(cv=3), X, y, cv=FOLDS).table
    means = cross_val_predict(DummyRegressor(), X, y, cv=PredefinedSplit(FOLDS))
    error, total = (metrics.root_mean_squared_error(y, own) for own in (eta, means))
    theirs = 1 - (error / total) ** 2, error, slope(y, eta, None)
    assert_allclose(found["estimate"], theirs, 1e-6)


def test_the_auc_counts_the_pairs_within_each_fold():
    X, y = draw("Logistic")
    eta, found = held_out(Logistic(cv=3), X, y), validate(Logistic(cv=3), X, y, cv=FOLDS).table
    areas = [metrics.roc_auc_score(y[k == FOLDS], eta[k == FOLDS]) for k in range(4)]
    auc = np.average(areas, weights=(y @ DUMMIES) * ((1 - y) @ DUMMIES))
    brier = metrics.brier_score_loss(y, 1 / (1 + np.exp(-eta)))
    assert_allclose(found["estimate"], [auc, brier, slope(y, eta, sm.families.Binomial())], 1e-6)


def test_counts_are_scored_by_their_deviance():
    X, y = draw("Poisson")
    eta, found = held_out(Poisson(cv=3), X, y), validate(Poisson(cv=3), X, y, cv=FOLDS).table
    theirs = metrics.mean_poisson_deviance(y, np.exp(eta)), slope(y, eta, sm.families.Poisson())
    assert_allclose(found["estimate"][1:], theirs, 1e-6)


def test_a_cox_model_is_scored_as_by_survival(tmp_path):
    """Events come before the censorings that they tie with."""
    d = cohort().assign(fold=FOLDS)
    code = """
    for (k in 0:3) {
      f <- coxph(Surv(time, died) ~ a + b + c, d[d$fold != k, ]); new <- d[d$fold == k, ]
      d$eta[d$fold == k] <- predict(f, new)
      d$risk[d$fold == k] <- 1 - c(summary(survfit(f, new), 20)$surv)
    }
    g <- survfit(Surv(time + (1 - died) / 2, 1 - died) ~ 1, d)
    w <- (d$time > 20 | d$died) / stepfun(g$time, c(1, g$surv))(pmin(d$time, 20.7))
    c(concordance(Surv(time, died) ~ eta + strata(fold), d, reverse = TRUE)$concordance,
      weighted.mean((d$died * (d$time <= 20) - d$risk)^2, w),
      coef(coxph(Surv(time, died) ~ eta + strata(fold), d)))"""
    found = validate(Cox(lam=0), d[FEATURES], d[["time", "died"]], times=20, cv=FOLDS)
    (tmp_path / "a.R").write_text(code)
    theirs = ask_r(f"source('{tmp_path / 'a.R'}')$value", d, tmp_path)
    assert_allclose(found.table["estimate"], theirs, 1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_gain_is_over_a_fit_of_the_kept_features_alone(family):
    (X, y), kind = draw(family), FAMILIES[family]
    found = validate(kind(cv=3, keep=[0, 5]), X, y, cv=FOLDS)
    kept = validate(kind(lam=0), X[:, [0, 5]], y, cv=FOLDS).table["estimate"][:2]
    assert_allclose(found.gain["kept"], kept, 1e-4)
    assert_allclose(found.gain["estimate"], found.table["estimate"][:2] - kept, atol=1e-4)
    assert "gain in" in str(found) and len(found.plot().lines) > 1


@pytest.mark.parametrize("family", FAMILIES)
def test_frequency_weights_are_repeated_rows(family):
    (X, y), kind, counts = draw(family, 4), FAMILIES[family], 1 + np.arange(N) % 3
    rows, times = np.repeat(np.arange(N), counts), 0.5 if family == "Cox" else None
    weighted = kind(lam=0.02, weight_type="frequency")
    found = validate(weighted, X, y, cv=FOLDS, times=times, sample_weight=counts)
    repeated = validate(kind(lam=0.02), X[rows], y[rows], cv=FOLDS[rows], times=times)
    assert_allclose(found.table, repeated.table, 1e-3)


def test_copies_in_one_cluster_neither_leak_nor_add_information():
    X, y = draw("Linear", 100)
    rows, model = np.repeat(np.arange(N), 3), Linear(lam=0.02)
    once = validate(model, X, y).table.loc["r2"]
    near = X[rows] + np.random.default_rng(1).normal(0, 0.01, (3 * N, 100))
    whole = validate(model, near, y[rows], groups=rows).table.loc["r2"]
    leaked = validate(model, near, y[rows]).table.loc["r2"]
    assert leaked["lower"] > once["upper"] and once["lower"] < whole["estimate"] < once["upper"]
    assert whole["std_err"] == pytest.approx(once["std_err"], rel=0.3)


@pytest.mark.parametrize(("power", "df"), [(1, 40_000), (2, 40_000 / 7)])
def test_heavy_tailed_losses_have_fewer_degrees_of_freedom(power, df):
    """A normal has the kurtosis 3, and its square 15."""
    losses = np.random.default_rng(0).standard_normal(40_000) ** power
    found = Units(np.arange(losses.size), 1.0).df_of(losses - losses.mean())
    assert found == pytest.approx(df, rel=0.15)


def test_trials_are_rows_of_one_trial_each():
    X, y = draw("Logistic", 4)
    twice = np.append(y, other := np.roll(y, 1))
    counted = validate(Logistic(lam=0), X, y + other, trials=np.full(N, 2), cv=FOLDS)
    apart = validate(Logistic(lam=0), np.vstack([X, X]), twice, cv=np.tile(FOLDS, 2))
    assert_allclose(counted.table["estimate"], apart.table["estimate"], 1e-6)


def test_other_models_and_storage():
    X, y = draw("Linear", 8)
    dense = validate(hdcs.PenalizedRegression(cv=3), X, y, cv=3).table
    assert_allclose(validate(Linear(cv=3), sparse.csr_array(X), y, cv=3).table, dense, 1e-5)
    assert validate(hdcs.SparseAdditiveRegression(cv=3), X, y, cv=3).table.loc["r2", "lower"] > 0


def test_late_entry_and_matched_sets_have_no_brier_score():
    d = cohort()
    late = Cox.from_formula("Surv(entry, time, died) ~ a + b + c", d, lam=0)
    matched = Cox.from_formula("Surv(time, died) ~ a + b + c", d, lam=0, strata="family")
    for model, cause in ((late, "start-stop"), (matched, "small strata")):
        found = validate(model, cv=3)
        assert list(found.table.index) == ["concordance", "calibration_slope"]
        with pytest.raises(ValueError, match=cause):
            found.plot()
        with pytest.raises(ValueError, match=cause):
            validate(model, times=5)


@pytest.mark.parametrize("competing", ["cause-specific", "fine-gray"])
def test_risks_are_calibrated_against_the_incidence_where_events_compete(competing):
    d, options = cohort(1500), {"lam": 0, "event": 1, "competing": competing}
    model = Cox.from_formula("Surv(time, status) ~ a + b + c + C(s)", d, **options)
    table = validate(model, times=[10, 40], cv=3).calibration
    assert (
        len(table) == 20 and table["predicted"].between(table["lower"], table["upper"]).sum() > 15
    )


@pytest.mark.parametrize(
    ("model", "given", "cause"),
    [
        (Linear(), {"times": 3}, "times are for"),
        (Linear(), {"cv": 2}, "at least 3 folds"),
        (Linear(), {"absorb": FOLDS}, "new level's effect"),
        (Linear(), {"groups": pd.DataFrame({"a": FOLDS, "b": np.arange(N) // 9})}, "two-way"),
        (Linear(), {"strata": FOLDS}, "strata"),
        (Linear(), {"weights": FOLDS}, "weights"),
        (Linear(), {"alpha": 95}, "alpha"),
        (make_pipeline(Linear()), {}, "cross_validate"),
    ],
)
def test_what_cannot_be_validated_is_named(model, given, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        validate(model, *draw("Linear"), **given)


def test_the_genes_of_nki70_add_nothing_that_can_be_shown(tmp_path):
    d, clinical = nki70(tmp_path)
    model = Cox.from_formula("Surv(time, event) ~ .", d, keep=clinical)
    found = validate(model)
    lower, upper = found.table.loc["concordance", ["lower", "upper"]]
    assert lower < 0.63 < upper and found.gain.loc["concordance", "lower"] < 0
    assert found.table.loc["concordance", "estimate"] < model.score(d, d[["time", "event"]]) - 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", prognosis.PERFORMANCE)
def test_the_performance_on_new_rows_is_covered(name):
    for row in prognosis.performance(Runner(1), 200, [name]).itertuples():
        assert_rate(row.coverage, 200, 0.9)
