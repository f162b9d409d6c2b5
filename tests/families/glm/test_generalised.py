"""The logistic and the Poisson model: against statsmodels, on bad input, and by simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize
from scipy.special import expit
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import hdcs
from benchmarks.coverage import families as studies
from hdcs import DebiasedLogisticRegression as Logistic
from hdcs import DebiasedPoissonRegression as Poisson
from tests.support import RUNNER, assert_covers, assert_rate


def data_file(file, name):
    try:
        return studies.r_data(file, name)
    except FileNotFoundError:
        pytest.skip(f"{file} was not found: set HDCS_DATA to its folder")


@pytest.fixture
def d():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"a": rng.normal(3, 2, 120), "g": rng.choice(list("uvw"), 120)})
    d["time"], d["w"], d["site"] = rng.random(120), rng.integers(1, 4, 120), np.arange(120) // 6
    d["count"] = rng.poisson(np.exp(d["time"] + 0.2 * d["a"]) * rng.gamma(2, 0.5, 120))
    return d.assign(sick=np.where(rng.random(120) < expit(d["a"] / 2 - 2), "yes", "no"))


@parametrize_with_checks([Logistic(cv=2), Poisson(cv=2)])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataConversionWarning")
def test_scikit_learn_protocol(estimator, check):
    check(estimator)


def test_heart_equals_statsmodels():
    X, y = data_file("Heart.rda", "Heart")
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Binomial()).fit(tol=1e-13)
    model = Logistic(lam=0).fit(X, y)
    np.testing.assert_allclose([model.intercept_, *model.coef_], theirs.params, 1e-7)
    np.testing.assert_allclose(
        model.infer_coef().conf_int(exponentiate=True), np.exp(theirs.conf_int()[1:]), 1e-6
    )


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "CR1"])
@pytest.mark.parametrize("right", ["a + g", "a - 1"])
def test_maximum_likelihood_equals_statsmodels(d, counts, cov_type, right):
    kind, family = (
        (Poisson, sm.families.Poisson()) if counts else (Logistic, sm.families.Binomial())
    )
    d["y"], groups = d["count"] if counts else 1 * (d["sick"] == "yes"), {"groups": d["site"]}
    weights = d["w"] if cov_type == "nonrobust" else None
    theirs = smf.glm(f"y ~ {right}", d, family=family, offset=d["time"], freq_weights=weights).fit(
        tol=1e-13,
        **{"cov_type": "cluster", "cov_kwds": groups}
        if cov_type == "CR1"
        else {"cov_type": cov_type},
    )
    model = kind(lam=0, cov_type=cov_type, weight_type="frequency").from_formula(
        f"{'count' if counts else 'sick'} ~ {right}",
        d,
        offset="time",
        sample_weight=weights,
        **groups if cov_type == "CR1" else {},
    )
    ours, rows = model.infer_coef(), theirs.get_prediction(d[:3], offset=d["time"][:3])
    np.testing.assert_allclose(ours.params, theirs.params[ours.params.index], 1e-6)
    np.testing.assert_allclose(ours.bse, theirs.bse[ours.params.index], 1e-6)
    means = model.infer_mean(d[:3])
    np.testing.assert_allclose(
        means.summary_frame().iloc[:, :2], rows.summary_frame().iloc[:, :2], 1e-6
    )
    np.testing.assert_allclose(means.penalized, rows.predicted_mean, 1e-6)
    if cov_type != "CR1":  # Clusters get t quantiles here, and normal ones there.
        np.testing.assert_allclose(means.conf_int(), rows.conf_int(), 1e-6)
        assert means.joint_test(means.params, "max-t").pvalue == pytest.approx(1)


def test_few_events_get_firths_estimate(d):
    X, y = np.column_stack([d["a"], d["time"], d["w"]])[:50], 1.0 * (d["sick"] == "yes")[:50]
    full = sm.add_constant(X)

    def cost(b):
        p = expit(full @ b)
        return (
            -np.log(np.where(y, p, 1 - p)).sum()
            - np.linalg.slogdet(full.T * p * (1 - p) @ full)[1] / 2
        )

    ours = Logistic().fit(X, y).infer_coef()
    np.testing.assert_allclose(ours.params, optimize.minimize(cost, np.zeros(4)).x[1:], atol=1e-4)
    assert "Firth" in ours.summary().title


def test_any_two_labels_work_and_the_summary_names_the_event(d):
    X, sick = d[["a", "time"]], d["sick"] == "yes"
    expected = Logistic().fit(X, sick).infer_coef().params
    backwards = pd.Categorical(d["sick"], ["yes", "maybe", "no"])
    for y, sign, event in [
        (d["sick"], 1, "'yes'"),
        (2 * sick - 1, 1, "1"),
        (backwards, -1, "'no'"),
    ]:
        model = Logistic().fit(X, y)
        np.testing.assert_allclose(sign * model.infer_coef().params, expected)
        assert model.summary(exponentiate=True).facts["Event"].startswith(event)
        assert list(model.prediction_set(X)) == list(model.classes_) and model.score(X, y) > 0.6
    model = Logistic.from_formula("sick ~ a + g", d)
    assert (
        cross_val_score(model, d, d["sick"], cv=2, scoring="roc_auc", error_score="raise").min()
        > 0.6
    )
    assert model.infer_coef().plot(exponentiate=True).get_xlabel() == "odds ratio"
    assert Logistic.from_formula("I(count > 2) ~ a", d).classes_.tolist() == [False, True]


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (Logistic(), np.zeros(40), "only one class"),
        (Logistic(), np.arange(40) % 3, "3 classes"),
        (Logistic(), np.arange(40) < 4, "too few events for 10 folds. Use cv=4"),
        (Logistic(cv=np.arange(40) // 10), np.arange(40) < 4, "no events to train on"),
        (Logistic(), ["a", None] * 20, "missing"),
        (Logistic("dantzig"), np.arange(40) % 2, "penalty for a binomial model"),
        (Logistic(lam="scaled"), np.arange(40) % 2, "for least squares"),
        (Logistic(recipe="paper"), np.arange(40) % 2, "recipe for a binomial"),
        (Poisson(), np.arange(40) - 2, "2 negative count"),
        (Poisson(), np.arange(40) == 2, "only 1 row"),
    ],
)
def test_bad_responses_are_named(model, y, message):
    with pytest.raises(ValueError, match=message):
        model.fit(np.random.default_rng(0).standard_normal((40, 3)), y)


def test_an_offset_must_be_given_again_and_a_linear_model_warns_of_classes(d):
    model = Poisson().fit(d[["a"]], d["count"], offset=d["time"])
    with pytest.raises(ValueError, match="had an offset"):
        model.predict(d[["a"]])
    np.testing.assert_allclose(
        model.predict(d[["a"]], offset=1), np.e * model.predict(d[["a"]], offset=0)
    )
    with pytest.raises(ValueError, match="takes no offset"):
        hdcs.DebiasedRegression.from_formula("count ~ a", d, offset="time")
    with pytest.warns(hdcs.DesignWarning, match="DebiasedLogisticRegression"):
        hdcs.DebiasedRegression().fit(d[["a"]], d["sick"] == "yes")


@pytest.mark.parametrize(("p", "lam"), [(4, 0), (4, "cv"), (150, "cv")])
def test_separation_warns_and_gives_no_bounds(p, lam):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, p))
    with pytest.warns(hdcs.DesignWarning, match="Perfect separation"):
        whole = Logistic(lam=lam).fit(X, X[:, 0] > X[:, 1]).infer_coef([0, 1])
    assert (whole.bse == np.inf).all() and (whole.conf_int(exponentiate=True)["lower"] == 0).all()
    X[:, 3] = np.arange(100) < 5  # A rare level in which nothing happens.
    for model, y in [
        (Logistic(lam=lam), rng.random(100) < 0.5),
        (Poisson(lam=lam), rng.poisson(2, 100)),
    ]:
        with pytest.warns(hdcs.DesignWarning, match="'x3' separate"):
            partly = model.fit(X, y * (1 - X[:, 3])).infer_coef([2, 3])
        assert list(partly.bse < 1) == [True, False]


def test_overdispersion_is_allowed_for_or_named(d):
    robust, plain = (Poisson(cov_type=c).from_formula("count ~ a", d) for c in (None, "nonrobust"))
    assert robust.infer_coef().bse.item() > 1.3 * plain.infer_coef().bse.item()
    assert robust.diagnose().loc["unequal variance", "status"] == "allowed for"
    assert "overdispersed" in plain.summary().warnings[0] and not robust.summary().warnings
    assert not Logistic.from_formula("sick ~ a", d).diagnose()["flagged"].any()
    assert not Logistic.from_formula("sick ~ a", d.sort_values("sick")).summary().warnings
    bounds = robust.prediction_interval(d, 0.2, side="upper")
    assert (bounds["upper"] % 1 == 0).all() and 0.78 < (d["count"] <= bounds["upper"]).mean() < 0.9


@pytest.mark.parametrize("case", ["size 2", "overdispersed"])
def test_discover_and_audit_serve_both_families(case):
    X, _, y, coef, _ = studies.draw(np.random.default_rng(0), case)
    model = (Logistic if case == "size 2" else Poisson)(cv=3).fit(X, y)
    groups, real = model.discover().groups, {f"x{j}" for j in np.flatnonzero(coef)}
    assert groups and all(real & set(group) for group in groups)
    with pytest.raises(ValueError, match="linear model only"):
        model.infer_effect(0)
    table = hdcs.audit(model, X[:150, :60], signal=0.4, replicates=10, n_jobs=1).table
    assert len(table) == 4 and (table["coverage"] > 0.8).all() and (table["length"] < 20).all()


LONGEST = {"size 0.5": 0.98, "size 1": 1.22, "size 2": 1.85, "toeplitz 0.9": 1.70, "rare": 1.38}


@pytest.mark.parametrize(
    ("case", "replicates"),
    [
        *(pytest.param(case, 110, marks=pytest.mark.long) for case in ("size 1", "overdispersed")),
        *(
            pytest.param(case, 500, marks=pytest.mark.slow)
            for case in studies.CASES
            if case != "dense"
        ),
    ],
)
def test_coverage(case, replicates):
    if case == "prostate":
        data_file("singh_prostate.RData", "prostate")
    table = studies.families(RUNNER, replicates, [case]).set_index("target")
    assert_covers(table.loc["non-zero"], 0.90 if case == "prostate" else 0.93)
    assert_covers(table.loc["zero"], 0.94, 0.98)
    assert_rate(table.loc["mean", "coverage"], replicates, 0.92)
    assert_covers(table.loc["new response"], 0.94, 0.985)
    assert table.loc["non-zero", "length"] <= 1.1 * LONGEST.get(case, np.inf)
