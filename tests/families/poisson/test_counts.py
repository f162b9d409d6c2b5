"""Rates, offsets and binomial counts in each way that they are written, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

import hdcs
from hdcs import DebiasedLogisticRegression as Logistic
from hdcs import DebiasedPoissonRegression as Poisson
from tests.support import assert_rate

# Bickel, Hammel and O'Connell (1975), "Sex bias in graduate admissions: data from Berkeley".
BERKELEY = pd.DataFrame(
    {
        "dept": np.repeat(list("ABCDEF"), 2),
        "female": [0, 1] * 6,
        "admitted": [512, 89, 353, 17, 120, 202, 138, 131, 53, 94, 22, 24],
        "rejected": [313, 19, 207, 8, 205, 391, 279, 244, 138, 299, 351, 317],
    }
).eval("applied = admitted + rejected")


def berkeley_glm(**how):
    X = pd.get_dummies(BERKELEY[["female", "dept"]], drop_first=True, dtype=float)
    counts = BERKELEY[["admitted", "rejected"]]
    return X, sm.GLM(counts, sm.add_constant(X), sm.families.Binomial()).fit(tol=1e-13, **how)


def rates(rng, n, p):
    X, years = rng.standard_normal((n, p)), rng.uniform(2e3, 2e4, n)
    return X, rng.poisson(years * 0.002 * np.exp(X[:, 0] / 2)), years


@pytest.mark.parametrize(("n", "p"), [(30, 5), (200, 300)])
def test_a_rate_gives_the_slope_of_its_counts(n, p):
    X, cases, years = rates(np.random.default_rng(0), n, p)
    expected = Poisson().fit(X, cases, offset=np.log(years)).infer_coef(0)
    theirs = sm.GLM(cases, sm.add_constant(X[:, :5]), sm.families.Poisson(), exposure=years).fit()
    assert expected.params.item() == pytest.approx(theirs.params[1], abs=3 * theirs.bse[1])
    for per in (1, 1e5):
        weighted = Poisson().fit(X, per * cases / years, sample_weight=years).infer_coef(0)
        assert_allclose(weighted.conf_int(), expected.conf_int(), 1e-6)
        alone = Poisson().fit(X, per * cases / years).infer_coef(0)
        assert alone.params.item() == pytest.approx(theirs.params[1], abs=0.05)
    with pytest.warns(hdcs.CoverageWarning, match="errors depend on its units"):
        Poisson(cov_type="nonrobust").fit(X, cases / years)


@pytest.mark.parametrize("weight_type", ["precision", "frequency"])
@pytest.mark.parametrize("factor", [1, 1.1])
def test_a_table_with_a_row_for_each_outcome_equals_glm(weight_type, factor):
    table = BERKELEY.melt(["dept", "female"], ["rejected", "admitted"], "outcome", "count")
    table["count"] *= factor if weight_type == "precision" else 1
    model = Logistic(event="admitted", weight_type=weight_type)
    model = model.from_formula("outcome ~ female + dept", table, sample_weight="count")
    theirs = berkeley_glm()[1]
    assert_allclose(model.infer_coef().params, theirs.params[1:], 1e-6)
    assert model.infer_coef("dept[T.F]").params.item() == pytest.approx(-3.306, abs=1e-3)
    # With thousands of trials the penalty should hardly shrink, as it would not on 0/1 rows.
    assert_allclose(model.coef_, theirs.params[1:], atol=0.25)


def test_successes_out_of_trials_equal_glm_however_they_are_given():
    (X, theirs), d = berkeley_glm(), BERKELEY
    for model in [
        Logistic().fit(X, d["admitted"], trials=d["applied"]),
        Logistic().fit(X, d["admitted"] / d["applied"], trials=d["applied"]),
        Logistic().fit(X, d["admitted"] / d["applied"], sample_weight=d["applied"]),
        Logistic(cv=KFold(3, shuffle=True, random_state=0)).fit(
            X, d["admitted"], trials=d["applied"]
        ),
        Logistic.from_formula(
            "admitted ~ .",
            d.drop(columns="rejected")[["female", "dept", "admitted", "applied"]],
            trials="applied",
        ),
    ]:
        assert_allclose(model.infer_coef().conf_int(), theirs.conf_int()[1:], 1e-6)
        assert model.summary().facts["Rows"] == 12
    assert model.summary().facts["Event"] == "1755 successes in 4526 trials"
    right = np.where(model.predict(d), d["admitted"], d["rejected"]).sum() / 4526
    assert model.score(d, d["admitted"]) == pytest.approx(right)
    pearson = model.diagnose().loc["unequal variance", "statistic"]
    assert pearson == pytest.approx(theirs.pearson_chi2 / theirs.df_resid)


def test_a_sandwich_takes_each_row_of_trials_for_one_draw():
    X, theirs = berkeley_glm(cov_type="HC0")
    model = Logistic(cov_type="HC0").fit(X, BERKELEY["admitted"], trials=BERKELEY["applied"])
    assert_allclose(model.infer_coef().bse, theirs.bse[1:], 1e-6)
    with pytest.warns(hdcs.CoverageWarning, match="rests on a single row"):
        Logistic(cov_type="HC0").fit([[0], [0], [1]], [30, 40, 60], trials=100).infer_coef()
    with pytest.raises(ValueError, match="no residuals to learn the overdispersion"):
        Logistic(cov_type="HC0").fit([[0], [1]], [30, 60], trials=100).infer_coef()


def test_small_tables_are_fitted():
    two = Logistic().fit([[0], [1]], [30, 60], trials=100)
    assert two.infer_coef().params.item() == pytest.approx(np.log(60 * 70 / 30 / 40))
    assert two.infer_coef().bse.item() == pytest.approx(np.sqrt(np.sum(1 / np.r_[30, 70, 60, 40])))
    X, counts = np.tile([[0, 0], [0, 1], [1, 0], [1, 1]], (2, 1)), [90, 80, 70, 60, 40, 60, 70, 80]
    y = np.repeat([0, 1], 4)
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Binomial(), freq_weights=counts).fit()
    model = Logistic(weight_type="frequency").fit(X, y, sample_weight=counts)
    assert_allclose(model.infer_coef().conf_int(), theirs.conf_int()[1:], 1e-6)
    cases = [0, 20, 30, 45, 25, 30, 40, 60]
    assert np.isfinite(Poisson().fit(X, cases).infer_coef().bse).all()


@pytest.mark.parametrize(
    ("options", "y", "trials", "message"),
    [
        ({}, [1, 2, 9, 1], 5, "row 2 has 9 successes in 5 trials"),
        ({}, [1, -2, 3, 1], 5, "between 0 and trials"),
        ({}, [1, 2, 3, 1], [5, -5, 5, 5], "trials has 1 negative"),
        ({}, [5, 5, 5, 5], 5, "same outcome"),
        ({}, [1, 0, 0, 0], [5, 0, 0, 0], "Only 1 row"),
        ({"event": 1}, [1, 2, 3, 1], 5, "event must be left out"),
        ({}, [0.2, 0.4, 0.6, 0.2], None, "trials="),
        ({}, [1, 2, 3, 1], None, "trials="),
        ({}, [[1, 4]] * 4, None, "trials="),
        ({"event": "ill"}, list("abab"), None, "event must be one of y's labels, 'a', 'b'"),
    ],
)
def test_bad_counts_are_named(options, y, trials, message):
    with pytest.raises(ValueError, match=message):
        Logistic(**options).fit(np.arange(4)[:, None], y, trials=trials)


def wide_counts(rng, spread=0.0, serial=0.0):
    X, trials = rng.standard_normal((150, 200)), rng.integers(5, 30, 150)
    extra = rng.standard_normal(151)
    extra = spread * (extra[1:] + serial * extra[:-1])
    return X, rng.binomial(trials, expit(X[:, [0, 10, 20]].sum(axis=1) / 2 + extra)), trials


@pytest.mark.long
@pytest.mark.parametrize(
    ("cov_type", "spread", "serial", "longest"),
    [(None, 0, 0, 0.33), ("HC3", 0.7, 0, 0.55), ("HAC", 0.5, 1, 0.55)],
)
def test_wide_binomial_counts_cover(cov_type, spread, serial, longest):
    """Extra noise shrinks the true slopes, so there the features without an effect are scored."""
    rng, chosen, intervals = np.random.default_rng(0), [0, 10, 20] * (not spread) + [5, 6, 7, 8], []
    for _ in range(40):
        X, successes, trials = wide_counts(rng, spread, serial)
        model = Logistic(cv=3, cov_type=cov_type).fit(X, successes, trials=trials)
        intervals.append(model.infer_coef(chosen).conf_int().to_numpy())
    lower, upper = np.transpose(intervals, (2, 0, 1))
    truth = (np.array(chosen) % 10 == 0) / 2
    assert_rate(((lower < truth) & (truth < upper)).mean(), lower.size, 0.94)
    assert np.mean(upper - lower) < longest


def test_overdispersed_trials_are_named():
    X, successes, trials = wide_counts(np.random.default_rng(0), 1.0)
    model = Logistic(cv=3).fit(X[:, :21], successes, trials=trials)
    assert "overdispersed" in model.infer_coef(0).summary().warnings[0]
    sound = (wide_counts(np.random.default_rng(seed)) for seed in range(70))
    fits = (Logistic(lam=0, cv=2).fit(X[:, :21], y, trials=trials) for X, y, trials in sound)
    assert_rate(np.mean([fit.diagnose()["flagged"].any() for fit in fits]), 70, 0, 0.05)


def test_the_event_keeps_its_odds_and_scorers_get_sorted_classes():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 5))
    ill = rng.random(200) < expit(2 * X[:, 0])
    y = pd.Series(pd.Categorical(np.where(ill, "case", "control"), ["control", "case"]))
    with pytest.warns(hdcs.DesignWarning, match="event='case'"):
        released = Logistic(cv=3).fit(X, y)
    model = Logistic(cv=3, event="case").fit(X, y)
    assert list(model.classes_) == ["case", "control"] == list(released.classes_[::-1])
    assert_allclose(model.coef_, released.coef_)
    assert_allclose(model.predict_proba(X), released.predict_proba(X)[:, ::-1])
    assert (model.predict(X) == released.predict(X)).all() and model.coef_[0] > 1
    scores = [
        cross_val_score(model, X, y, scoring="roc_auc"),
        cross_val_score(Logistic(cv=3), X, ill, scoring="roc_auc"),
    ]
    assert_allclose(*scores)
    search = GridSearchCV(model, {"lam": [0.01, 10.0]}, scoring="roc_auc").fit(X, y)
    assert search.best_params_ == {"lam": 0.01}
    table = hdcs.audit(model, X, y=y, replicates=2, n_jobs=1).table
    assert table["length"].notna().any()


def test_an_exposure_without_its_logarithm_is_named():
    rng = np.random.default_rng(0)
    X, years = rng.standard_normal((100, 3)), rng.uniform(1, 6, 100)
    y = rng.poisson(2 * years * np.exp(X[:, 0] / 2))
    with pytest.raises(ValueError, match="logarithm of the exposure"):
        Poisson().fit(X, y, offset=365 * years)
    with pytest.warns(hdcs.DesignWarning, match="its logarithm fits the counts far better"):
        Poisson().fit(X, y, offset=years)
    model = Poisson().fit(X, y, offset=np.log(365 * years))
    assert not model.summary().warnings
    with pytest.warns(hdcs.ExtrapolationWarning, match="logarithm of the exposure"):
        model.predict(X, offset=365)


def test_an_offset_works_in_a_formula_and_in_cross_validation():
    X, cases, years = rates(np.random.default_rng(0), 90, 2)
    d = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": cases, "t": years})
    theirs = sm.GLM(cases, sm.add_constant(X[:, 0]), sm.families.Poisson(), X[:, 1], years).fit()
    for model in [
        Poisson.from_formula("y ~ a + offset(log(t)) + offset(b)", d, lam=0),
        Poisson.from_formula("y ~ a + offset(np.log(t))", d, offset="b", lam=0),
    ]:
        assert_allclose(model.predict(d), theirs.fittedvalues, 1e-6)
    model = Poisson.from_formula("y ~ a + offset(log(t))", d, lam=0)
    expected = cross_val_score(model, d, cases, cv=3, error_score="raise")
    by_row = {"cv": 3, "params": {"offset": np.log(years)}, "error_score": "raise"}
    with pytest.raises(ValueError, match="metadata routing"):
        cross_val_score(Poisson(lam=0), d[["a"]], cases, **by_row)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = Poisson(lam=0).set_fit_request(offset=True).set_score_request(offset=True)
        assert_allclose(cross_val_score(routed, d[["a"]], cases, **by_row), expected)
    assert expected.min() > 0.8
    for kind, formula, message in [
        (Poisson, "y ~ a:offset(t)", "a term of its own"),
        (hdcs.DebiasedRegression, "y ~ a + offset(t)", "takes no offset"),
        (hdcs.DebiasedRegression, "y ~ a + b | t + b", "instrumental variables"),
    ]:
        with pytest.raises(ValueError, match=message):
            kind.from_formula(formula, d)


def test_an_odds_ratio_near_one_prints_enough_digits():
    rng = np.random.default_rng(0)
    income = rng.normal(0, 5000, (2000, 1))
    model = Logistic(lam=0, cv=2).fit(income, rng.random(2000) < expit(income[:, 0] * 2e-4))
    line = next(line for line in str(model.summary(exponentiate=True)).split("\n") if "x0" in line)
    lower, upper = model.infer_coef().conf_int(exponentiate=True).iloc[0]
    assert f" {lower:.7g} " in line and f" {upper:.7g} " in line and lower > 1
