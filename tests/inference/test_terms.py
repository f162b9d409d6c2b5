"""keep=, the names of terms, and their joint tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import hdcs
from benchmarks import grid
from benchmarks.coverage import reporting
from hdcs.studies._runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore::hdcs.CoverageWarning")
FORMULA = "y ~ C(g) * a + bs(b, df=4) + h"
FAMILIES = {"linear": None, "logistic": sm.families.Binomial, "poisson": sm.families.Poisson}


def cohort(family="linear", n=300, p=0, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((n, p))).add_prefix("z")
    frame = frame.assign(a=rng.standard_normal(n), b=rng.random(n), g=rng.integers(4, size=n))
    frame["h"] = rng.choice(list("uvw"), n)
    return frame.assign(
        y=reporting.respond(rng, family, 0.6 * frame["a"] + 0.6 * (frame["g"] == 1))
    )


def by_name(table):
    return table.rename(lambda name: ":".join(sorted(name.split(":")))).sort_index()


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize("family", FAMILIES)
def test_without_a_penalty_the_tests_are_those_of_statsmodels(family, cov_type):
    frame, law = cohort(family), FAMILIES[family]
    theirs = smf.glm(FORMULA, frame, family=law()) if law else smf.ols(FORMULA, frame)
    theirs = theirs.fit(cov_type=cov_type, use_t=law is None, **({"tol": 1e-12} if law else {}))
    theirs = by_name(theirs.wald_test_terms(scalar=True).table.drop("Intercept"))
    model = grid.GRID["model"][family].from_formula(FORMULA, frame, lam=0, cov_type=cov_type)
    ours = model.test_terms(type=3)
    assert ours.attrs["statistic"] == ("chi2" if law else "F")
    expected = theirs[["statistic", "df_constraint", "pvalue"]].astype(float)
    np.testing.assert_allclose(by_name(ours), expected, rtol=1e-5)


def test_type_2_is_that_of_anova_and_does_not_depend_on_a_reference_level():
    frame = cohort()
    ours = hdcs.DebiasedRegression.from_formula(FORMULA, frame).test_terms()
    theirs = sm.stats.anova_lm(smf.ols(FORMULA, frame).fit(), typ=2).drop("Residual")
    np.testing.assert_allclose(by_name(ours), by_name(theirs)[["F", "df", "PR(>F)"]], rtol=1e-7)
    turned = frame.assign(g=(frame["g"] + 1) % 4)
    np.testing.assert_allclose(
        hdcs.DebiasedRegression.from_formula(FORMULA, turned).test_terms(), ours
    )


def test_the_likelihood_ratio_is_the_drop_in_deviance():
    frame, law = cohort("logistic"), sm.families.Binomial()
    model = hdcs.DebiasedLogisticRegression.from_formula("y ~ a + h", frame, lam=0)
    small, large = (smf.glm(text, frame, family=law).fit() for text in ("y ~ a", "y ~ a + h"))
    found = model.test_terms("h", "lr")["statistic"].item()
    assert found == pytest.approx(small.deviance - large.deviance)
    with pytest.raises(ValueError, match="cov_type='nonrobust'"):
        model.set_params(cov_type="HC3").fit().test_terms("h", "lr")


@pytest.mark.parametrize("family", FAMILIES)
def test_with_the_same_pilot_a_wide_test_does_not_depend_on_the_reference_level(family):
    frame, kind = cohort(family, 120, 150), grid.GRID["model"][family]
    tables = [
        kind.from_formula(
            "y ~ .", frame.assign(g=((frame["g"] + k) % 4).astype("category")), keep="g"
        ).test_terms("g")
        for k in (0, 3)
    ]
    assert tables[0]["df"].item() == 3
    np.testing.assert_allclose(*tables, rtol=1e-4)


@pytest.mark.parametrize("p", [0, 150])
def test_what_other_terms_explain_costs_a_term_its_degrees_of_freedom(p):
    frame = cohort(n=120, p=p).astype({"g": "category"})
    frame = frame.copy().assign(half=frame["g"].isin([0, 1]).map({True: "low", False: "high"}))
    with pytest.warns(hdcs.DesignWarning, match="collinear"):
        table = hdcs.DebiasedRegression.from_formula("y ~ .", frame).test_terms(
            {"g": "g", "half": "half"}
        )
    assert table["df"].tolist() == [2, 0] and table.loc["half", "pvalue"] == 1


def test_a_level_without_events_does_not_hide_its_factor():
    frame = cohort("logistic")
    frame.loc[frame["h"] == "w", "y"] = 0
    model = hdcs.DebiasedLogisticRegression.from_formula("y ~ a + h", frame)
    assert model.test_terms("h")["pvalue"].item() < 1e-10


def test_keep_is_a_penalty_factor_of_zero_by_feature_term_or_column():
    frame = cohort(n=80, p=5)
    model = hdcs.DebiasedRegression.from_formula(
        FORMULA + " + z0", frame, keep=["b", "a : C(g)", "z0"]
    )
    names = model.feature_names_in_
    factor = [not (name.startswith("bs") or ":" in name or name == "z0") for name in names]
    other = hdcs.DebiasedRegression.from_formula(FORMULA + " + z0", frame, penalty_factor=factor)
    np.testing.assert_array_equal(model.coef_, other.coef_)
    assert list(model.infer_coef(["h", "a"]).params.index) == ["h[T.v]", "h[T.w]", "a"]
    with pytest.raises(ValueError, match=r"Unknown feature.*'age'"):
        model.set_params(keep="age").fit()


@pytest.mark.parametrize("name", grid.GRID["model"])
def test_every_regression_keeps_a_feature_at_any_strength(name):
    cell = {"model": name, "shape": "wide", "storage": "dense", "weights": "none", "dependence": ""}
    X, y, _ = grid.draw(cell, np.random.default_rng(0))
    model = grid.GRID["model"][name](lam="1se", keep="x40").fit(X, y)
    assert np.ravel(getattr(model, "component_sizes_", model.coef_))[40] != 0


def test_a_term_with_too_many_levels_for_its_clusters_is_refused():
    frame = cohort(n=100).assign(site=np.arange(100) % 3)
    model = hdcs.DebiasedRegression.from_formula("y ~ C(g) * a", frame, groups="site")
    with pytest.raises(ValueError, match="too few to learn"):
        model.test_terms()


@pytest.mark.slow
@pytest.mark.parametrize("case", reporting.TERMS)
def test_a_null_factor_is_seldom_rejected_and_a_real_one_often(case):
    (row,) = reporting.terms(Runner(1), 300, [case]).to_dict("records")
    assert row["size"] < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 300) and row["power"] > 0.3
