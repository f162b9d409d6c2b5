import io
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special  # noqa: F401  (a formula uses it)
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score

import hdcs


def test_formulas_match_statsmodels():
    data = hdcs.datasets.load_boston().data.assign(y=hdcs.datasets.load_boston().target)
    data["zone"] = pd.cut(data["dis"], 3, labels=["in", "mid", "out"]).astype(str)
    formula = "y ~ np.log(lstat) + rm * C(zone)"
    model = hdcs.DebiasedRegression.from_formula(formula, data, lam=0)
    theirs = smf.ols(formula, data).fit().get_prediction(data[5:9]).summary_frame()
    ours = model.prediction_interval(data[5:9].drop(columns="y"))
    np.testing.assert_allclose(ours, theirs[["mean", "obs_ci_lower", "obs_ci_upper"]])
    assert list(ours.index) == [5, 6, 7, 8]
    np.testing.assert_allclose(model.fit().predict(data[5:9]), theirs["mean"])
    assert hdcs.DebiasedRegression("scad").from_formula("y ~ .", data).penalty == "scad"
    assert hdcs.DebiasedRegression.from_formula("y ~ rm - 1", data).intercept_ == 0
    for bad, message in [
        (data.assign(zone="moon"), "moon"),
        (data.drop(columns="rm"), "lacks .*'rm'"),
        (data.assign(zone=None), "506 NaN .*'zone'"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(bad)
    with pytest.raises(ValueError, match=r"1 NaN .*'zone'"):
        model.from_formula(formula, data.assign(zone=data["zone"].mask(data.index == 3)))
    with pytest.raises(ValueError, match="decimal comma"):
        model.from_formula(formula, data.assign(rm=data["rm"].astype(str).str.replace(".", ",")))


fit = partial(hdcs.DebiasedRegression.from_formula, lam=0)
KINDS = [hdcs.PenalizedRegression, hdcs.SparseAdditiveRegression, hdcs.baselines.NaivePostLasso]


@pytest.fixture
def d():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 2, (60, 2)), columns=["a", "b"])
    frame["site"] = pd.Categorical(np.arange(60) % 3 + 1)
    return frame.assign(y=5.0 * (np.arange(60) % 3 + 1) + 0.01 * rng.standard_normal(60))


def names(model):
    return list(model.feature_names_in_)


@pytest.mark.parametrize("kind", [hdcs.DebiasedRegression, *KINDS])
def test_a_category_may_come_back_as_plain_numbers(d, kind):
    model = kind.from_formula("y ~ site", d, lam=0)
    for new in (
        {"site": [1, 2, 3]},
        {"site": ["1", "2", "3"]},
        pd.Series([1.0, 2, 3], name="site"),
    ):
        np.testing.assert_allclose(model.predict(new), [5, 10, 15], atol=0.02)


@pytest.mark.parametrize("left", ["scale(y)", "center(y)", "np.log(`y`)", "I(y - 0)", "Q('y')"])
def test_the_dot_leaves_out_the_response(d, left):
    assert names(fit(f"{left} ~ .", d)) == ["a", "b", "site[T.2]", "site[T.3]"]


def test_odd_names_work_and_are_checked(d):
    d = d.rename(columns={"site": "soil.type", "y": "sale.price", "a": "Intercept", "b": 1})
    model = fit("np.log(sale.price) ~ .", d)
    assert names(model) == ["Intercept", "1", "soil.type[T.2]", "soil.type[T.3]"]
    np.testing.assert_allclose(np.exp(model.predict(d)), d["sale.price"], atol=0.05)
    assert names(fit("`sale.price` ~ np.log(`1`):Q('Intercept')", d)) == [
        "np.log(`1`):Q('Intercept')"
    ]
    with pytest.raises(ValueError, match=r"1 NaN .* 'soil.type'.*missing='drop'"):
        fit("sale.price ~ .", d.assign(**{"soil.type": d["soil.type"].mask(d.index == 3)}))


def test_a_clone_keeps_the_formula(d):
    d["y"] = np.random.default_rng(1).standard_normal(60)
    model, expected = fit("y ~ a", d), cross_val_score(LinearRegression(), d[["a"]], d["y"])
    for frame in (d, d.drop(columns="y")):
        np.testing.assert_allclose(cross_val_score(model, frame, d["y"]), expected)
    with pytest.raises(ValueError, match="not the left side"):
        clone(fit("np.exp(y) ~ a", d)).fit(d, d["y"])
    with pytest.warns(hdcs.DesignWarning, match="fitted as it is"):
        clone(model).fit(d[["a", "b"]].to_numpy(), d["y"])
    assert names(model.fit(d, d["y"])) == ["a"]
    assert names(model.fit(d[["a", "b"]], d["y"])) == ["a", "b"]


def test_a_second_formula_has_its_own_intercept(d):
    assert fit("y ~ a - 1", d).from_formula("y ~ a", d).intercept_ != 0


@pytest.mark.parametrize("levels", [[0, 1, 2, 3], [1, 2, 0, 3]])
@pytest.mark.parametrize("term", ["site", "C(site)"])
def test_an_unused_level_is_dropped_and_then_unseen(d, levels, term):
    model = fit(f"y ~ {term}", d.assign(site=d["site"].cat.set_categories(levels)))
    np.testing.assert_allclose(
        model.infer_coef().conf_int(), fit("y ~ site", d).infer_coef().conf_int()
    )
    with pytest.raises(ValueError, match=r"level.s. 0 in '.*site.*known levels are 1, 2, 3"):
        model.infer_mean({"site": 0})


def test_an_empty_bin_and_an_empty_cell_get_no_claim(d):
    model = fit("y ~ pd.cut(a, [0, 1, 1.5, 2])", d)
    assert model.coef_.size == 1
    with pytest.raises(ValueError, match="no training row"):
        model.predict({"a": 0.5})
    with pytest.raises(ValueError, match="NaN"):
        fit("y ~ pd.cut(a, [1.1, 1.5, 2])", d)
    model = fit("y ~ site * C(a > 1.5)", d[(d["site"] != 3) | (d["a"] < 1.5)])
    with pytest.warns(hdcs.HdcsWarning):
        assert list(np.isinf(model.infer_mean({"site": [3, 3], "a": [1.2, 1.8]}).bse)) == [0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y - b ~ a", r"one response.*I\(y - b\)"),
        ("y + b ~ a", "one response"),
        ("y ~ a | b", r"'\|' is not supported"),
        ("~ a", "needs a response"),
        ("y ~ y + a", "response is on the right"),
        ("y ~ C(site, levels=[1, 2])", r"outside of the nominated levels.*3.*\.$"),
        ("y ~ np.log(0 * a)", "60 infinite"),
        ("y ~ c", "no column 'c'"),
        ("y ~ nonesuch(a)", r"nonesuch\(a\)"),
        ("y ~ a +* (", "Cannot apply"),
        ("site ~ a", "category with the levels 1, 2, 3"),
        ("y ~ day", "'day' is of type datetime"),
        ("y ~ price", r"'price' looks numeric.*row 7 holds '\?'"),
        ("y ~ np.log(price)", r"'price' looks numeric"),
        ("y ~ I(a * outside)", "Make it a column"),
    ],
)
def test_a_bad_formula_names_its_cause(d, text, message):
    d["day"] = pd.date_range("2020-01-01", periods=60)
    d["price"] = d["a"].astype(str).mask(d.index == 7, "?")
    outside = np.arange(60)  # noqa: F841
    with pytest.raises(ValueError, match=message):
        hdcs.DebiasedRegression.from_formula(text, d)


def test_two_columns_of_one_name_are_refused_if_used(d):
    twice = d.set_axis(["a", "a", "site", "y"], axis=1)
    with pytest.raises(ValueError, match="more than one column named 'a'"):
        fit("y ~ a", twice)
    assert fit("y ~ site", twice).coef_.size == 2


def test_codes_stay_categories_and_dates_work_in_functions(d):
    d["chromosome"] = np.resize([*map(str, range(1, 13)), "X"], 60)
    d["dose"] = np.resize(["0", "1", "2", "?"], 60)
    d["day"] = pd.date_range("2020-01-01", periods=60)
    model = fit("y ~ site + chromosome + C(dose) + I(day.dt.day)", d)
    assert model.coef_.size == 2 + 12 + 3 + 1 and not model.summary().warnings
    as_text = pd.read_csv(io.StringIO(d[:2].to_csv()))
    np.testing.assert_allclose(model.predict(as_text), model.predict(d)[:2])
    with pytest.warns(hdcs.DesignWarning, match="'dose' looks numeric"):
        fit("y ~ dose", d)
    with pytest.raises(ValueError, match=r"'a' was numeric.*row 1 .* '\?'"):
        fit("y ~ a", d).predict({"a": ["1.5", "?"]})


def test_the_callers_functions_and_modules_work(d):
    def twice(x):
        return 2 * x

    k = 3  # noqa: F841
    model = hdcs.DebiasedRegression.from_formula("y ~ twice(a) + I(k * b)", d, lam=0)
    np.testing.assert_allclose(model.coef_ * [2, 3], fit("y ~ a + b", d).coef_)
    model = fit("y ~ special.expit(a)", d)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(d), model.predict(d))


@pytest.mark.parametrize("term", ["I(a - a.mean())", "a.rank()", "pd.qcut(a, 3, labels=False)"])
def test_a_term_that_depends_on_the_other_rows_takes_no_new_ones(d, term):
    model = fit(f"y ~ {term}", d)
    assert model.predict(d).mean() == pytest.approx(d["y"].mean())
    with pytest.raises(ValueError, match="depends on all the rows"):
        model.predict(d[:9])


@pytest.mark.parametrize("kind", [hdcs.DebiasedRegression, hdcs.SparseAdditiveRegression])
def test_missing_rows_are_dropped_on_request_and_counted(d, kind):
    holed = d.assign(a=d["a"].mask(d.index < 2), unused=np.nan, y=d["y"].mask(d.index == 2))
    holed.loc[3, "site"], holed.loc[4, "b"] = np.nan, -1.0
    text, folds = "y ~ a + np.log(b) + site", np.arange(60) % 4
    model = kind.from_formula(text, holed, missing="drop", cv=folds)
    expected = kind.from_formula(text, d[5:], cv=folds[5:])
    assert model.prediction_interval(d).equals(expected.prediction_interval(d))
    assert model.summary().facts["Rows dropped"] == "5, for missing values"
    with pytest.raises(ValueError, match="'raise', 'drop'"):
        kind.from_formula(text, d, missing="omit")
