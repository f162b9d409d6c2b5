"""Several absorbed factors and two-way clusters, against pyfixest and against dummies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import hdcs
from benchmarks.coverage import designs, panels
from hdcs.studies._runner import Runner

FEATURES = ["a", "b", "c"]


def panel(seed=0, n=500, firms=120):
    """Unbalanced and in no order, with singletons. Most workers stay in one firm."""
    rng = np.random.default_rng(seed)
    firm, year, worker = rng.integers(firms, size=n), *rng.integers([[14], [3]], size=(2, n))
    worker = np.where(rng.random(n) < 0.8, firm, rng.integers(firms, size=n)) * 3 + worker // 2
    shared = rng.standard_normal((firms, 4))[firm] + rng.standard_normal((14, 4))[year]
    frame = pd.DataFrame(shared + rng.standard_normal((n, 4)), columns=[*FEATURES, "y"])
    frame["y"] += frame.a * (1 + rng.standard_normal(firms)[firm] + rng.standard_normal(14)[year])
    ids = {"firm": firm, "year": year, "worker": worker, "state": firm // 6}
    return frame.assign(**ids, w=rng.uniform(0.5, 2, n))


def fit(frame, formula="y ~ a + b + c", **options):
    return hdcs.DebiasedRegression.from_formula(formula, frame, **{"lam": 0, **options})


@pytest.mark.filterwarnings("ignore:.*singleton")
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("absorb", "errors"),
    [
        ("firm + year", "firm + year"),
        ("firm + year", "state + year"),
        ("firm + year", "firm + state"),
        ("firm + year", "year"),
        ("firm + year", "iid"),
        ("firm + year", "hetero"),
        ("year + worker + firm", "firm + year"),
        ("worker + firm", "firm"),
        ("worker", "firm"),
        ("firm", "firm"),
        (None, "firm + year"),
    ],
)
def test_estimates_and_errors_equal_pyfixests(absorb, errors, weights):
    import pyfixest

    frame, plain = panel(), {"iid": "nonrobust", "hetero": "HC1"}.get(errors)
    theirs = pyfixest.feols(
        "y ~ a + b + c" + (f" | {absorb}" if absorb else ""),
        frame,
        errors if plain else {"CRV1": errors.replace(" ", "")},
        weights=weights,
        fixef_rm="singleton",
        demeaner=pyfixest.MapDemeaner(fixef_tol=1e-12, fixef_maxiter=10**6),
    )
    options = {"cov_type": plain} if plain else {"cov_type": "CR1", "groups": errors}
    ours = fit(frame, absorb=absorb, sample_weight=weights, **options).infer_coef()
    np.testing.assert_allclose(ours.params, theirs.coef()[FEATURES], 1e-7)
    np.testing.assert_allclose(ours.bse, theirs.se()[FEATURES], 1e-7)
    np.testing.assert_allclose(ours.conf_int(), theirs.confint().loc[FEATURES], 1e-6)
    if np.linalg.eigvalsh(covariance := theirs._vcov[-3:, -3:])[0] > 0:
        np.testing.assert_allclose(ours.cov_params(), covariance, 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_predictions_equal_those_of_dummies(seed):
    frame = panel(seed, 300, 30)
    model = fit(frame, absorb=["year", "worker", "firm"], sample_weight="w")
    dummies = smf.wls("y ~ a + b + c + C(firm) + C(year) + C(worker)", frame, weights=frame.w).fit()
    np.testing.assert_allclose(model.predict(frame), dummies.fittedvalues, atol=1e-7)
    effects = model.fixed_effects_
    each = [effects[name][frame[name]].to_numpy() for name in ("firm", "year", "worker")]
    np.testing.assert_allclose(np.average(each, axis=1, weights=frame.w), 0, atol=1e-9)
    plain = frame[FEATURES] @ model.coef_ + model.intercept_
    np.testing.assert_allclose(plain + sum(each), dummies.fittedvalues, atol=1e-7)


def test_leverage_is_exact_in_a_balanced_panel():
    frame = panel(n=120).assign(firm=np.arange(120) // 6, year=np.arange(120) % 6)
    dummies = smf.ols("y ~ a + b + c + C(firm) + C(year)", frame).fit(cov_type="HC3")
    ours = fit(frame, absorb="firm + year", cov_type="HC3").infer_coef()
    np.testing.assert_allclose(ours.bse, dummies.bse[FEATURES])


@pytest.mark.parametrize("cov_type", ["CR1", "CR2", "CR3", "HC1", "HC3"])
def test_singletons_change_no_error(cov_type):
    frame = panel(n=48, firms=4)
    lone = panel(1, 400).assign(firm=np.arange(400) + 100)
    options = {
        "absorb": "firm",
        "cov_type": cov_type,
        "groups": "firm" if "R" in cov_type else None,
    }
    few, many = (fit(rows, **options).infer_coef() for rows in (frame, pd.concat([frame, lone])))
    np.testing.assert_allclose(many.pvalues, few.pvalues, 1e-8)
    assert many.summary().facts["Singletons"].startswith("400 rows")


@pytest.mark.parametrize("lam", [0, "cv"])
def test_every_way_to_give_two_factors_is_the_same(lam):
    frame = panel()
    expected = fit(frame, lam=lam, absorb="firm + year", groups=["firm", "year"]).infer_coef()
    ids = frame[["firm", "year"]]
    for given in (
        ids[["year", "firm"]],
        ids.to_numpy(),
        [frame.firm, frame.year.to_numpy()],
        {"firm": frame.firm.astype(str), "year": frame.year * 0.5},
        ids.astype("category"),
        list(ids.itertuples(index=False)),
        pd.MultiIndex.from_frame(ids),
    ):
        model = hdcs.DebiasedRegression(lam=lam)
        model.fit(frame[FEATURES], frame.y, groups=given, absorb=given)
        np.testing.assert_allclose(model.infer_coef().conf_int(), expected.conf_int(), 1e-7)


def test_rows_without_a_label_are_dropped_with_the_others():
    frame = panel().astype({"year": float})
    frame.loc[[3, 8], "year"], frame.loc[5, "a"] = np.nan, np.nan
    expected = fit(frame.dropna(), absorb="firm + year", groups="firm + year").infer_coef().bse
    for ids in ("firm + year", [frame.firm, frame.year], frame[["firm", "year"]].to_numpy()):
        found = fit(frame, absorb=ids, groups=ids, missing="drop").infer_coef().bse
        np.testing.assert_allclose(found, expected)
    with pytest.raises(ValueError, match="2 missing label"):
        fit(frame.fillna({"a": 0}), absorb="firm + year")


def test_new_rows_levels_are_found_by_name_and_whatever_their_type():
    frame = panel().assign(firm=lambda own: own.firm + 100000)
    model, X = hdcs.DebiasedRegression(lam=0), frame[FEATURES]
    ids = frame[["firm", "year"]]
    expected = model.fit(X, frame.y, absorb=ids).predict(X, absorb=ids)
    for given in (ids[["year", "firm"]], ids.astype(float), ids.astype(str), ids.to_numpy()):
        np.testing.assert_allclose(model.predict(X, absorb=given), expected)
    with pytest.raises(ValueError, match="The fit had 2 factor"):
        model.predict(X, absorb=frame.firm)


def test_levels_that_nothing_links_give_no_prediction():
    frame = panel(firms=20).assign(year=lambda own: own.year + 100 * (own.firm >= 10))
    model = fit(frame, absorb="firm + year")
    assert np.isfinite(model.predict(frame[:1].assign(firm=0, year=3))).all()
    with pytest.raises(ValueError, match="No chain of training rows links"):
        model.predict(frame[:1].assign(firm=0, year=103))


def test_a_sum_of_effects_is_swallowed():
    frame = panel().assign(age=lambda own: own.year - np.sin(own.worker))
    with pytest.warns(hdcs.DesignWarning, match="'age' do not vary within"):
        model = fit(frame, "y ~ a + age", absorb="worker + firm + year")
    assert np.isinf(model.infer_coef().bse).tolist() == [False, True]


@pytest.mark.parametrize("weights", [None, "w"])
def test_cr3_is_the_jackknife(weights):
    frame = panel()
    fits = [fit(frame[frame.year != year], sample_weight=weights) for year in range(14)]
    whole = fit(frame, sample_weight=weights, groups="year", cov_type="CR3")
    changes = np.array([own.coef_ for own in fits]) - whole.coef_
    np.testing.assert_allclose(whole.infer_coef().cov_params(), changes.T @ changes)


@pytest.mark.parametrize("family", ["linear", "cox"])
def test_features_that_can_fit_the_shared_noise_are_warned_of(family):
    case = panels.draw(np.random.default_rng(0), p=80, ways=1, family=family, cv=2)
    with pytest.warns(hdcs.CoverageWarning, match="can fit the noise which a cluster shares"):
        designs.estimate(case)
    way_out = {"options": {"cov_type": "CR3", "cv": 2}}
    if family == "cox":
        way_out = {"by_row": case.by_row | {"strata": case.by_row["groups"]}}
    assert "can fit the noise" not in str(designs.estimate(case._replace(**way_out)))


def test_a_corrected_variance_is_never_below_a_one_way_one():
    rng = np.random.default_rng(0)
    X, y, ids = rng.standard_normal((64, 12)), rng.standard_normal(64), np.indices((8, 8))
    ids = list(ids.reshape(2, -1))

    def errors(groups, cov_type):
        model = hdcs.DebiasedRegression(lam=0, cov_type=cov_type).fit(X, y, groups=groups)
        return model.infer_coef().bse

    larger = np.maximum(errors(ids[0], "CR2"), errors(ids[1], "CR2"))
    assert (ratios := errors(ids, "CR2") / larger).min() == pytest.approx(1) and ratios.max() > 1
    assert (errors(ids, "CR1") > 0).all()


def test_a_likelihoods_two_way_variance_adds_up():
    frame = panel().assign(cell=lambda own: own.firm * 100 + own.year, event=1)
    frame = frame.assign(time=np.exp(frame.y), high=frame.y > 0)

    def cox(groups):
        formula, model = "Surv(time, event) ~ a + b", hdcs.DebiasedCoxRegression
        return model.from_formula(formula, frame, lam=0, groups=groups).infer_coef().cov_params()

    np.testing.assert_allclose(cox("firm + year"), cox("firm") + cox("year") - cox("cell"))
    model = hdcs.DebiasedLogisticRegression.from_formula("high ~ a", frame, groups="firm + year")
    theirs = smf.logit("I(1 * high) ~ a", frame).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": frame[["firm", "year"]].to_numpy()}
    )
    assert 1 < model.infer_coef().bse["a"] / theirs.bse["a"] < 1.3


def test_what_takes_one_factor_says_so():
    frame = panel()
    with pytest.raises(ValueError, match="3 factors, and clusters can run one way or two"):
        fit(frame, groups="firm + year + worker")
    with pytest.raises(ValueError, match="no two-way clusters"):
        fit(frame, groups="firm + year").explained_variance()
    with pytest.raises(ValueError, match="does not simulate two-way"):
        hdcs.audit(hdcs.DebiasedRegression(), frame[FEATURES], groups=frame[["firm", "year"]])
    with pytest.raises(ValueError, match="column's name only with from_formula"):
        hdcs.DebiasedRegression().fit(frame[FEATURES], frame.y, absorb=["firm", "year"])


def test_the_advice_for_a_bar_and_for_a_panels_series_works():
    frame = panel()
    with pytest.raises(ValueError, match="leave the bar out and pass absorb='firm \\+ year'"):
        fit(frame, "y ~ a | firm + year")
    for options in ({"groups": "firm"}, {"absorb": "firm"}):
        with pytest.raises(ValueError, match="leave cov_type out and give its units as groups="):
            fit(frame, cov_type="HAC", **options)
    model = fit(frame, "y ~ a", absorb="firm + year", groups="firm")
    assert abs(model.infer_coef().params["a"] - 1) < 0.7


@pytest.mark.long
def test_two_way_intervals_cover():
    replicates = 120
    table = panels.two_way(Runner(1), replicates, ["30 x 30, 200 controls, absorbed"])
    least = stats.binom.ppf(0.001, replicates, 0.95) / replicates
    assert (table["coverage"] >= least).all() and (table["length"] < 0.6).all()


@pytest.mark.parametrize("apart", [1.0, 1e-6])
def test_a_tall_fit_is_least_squares_however_it_is_conditioned(apart):
    X = np.random.default_rng(0).standard_normal((60_000, 21))
    X[:, 2] = X[:, 1] + apart * X[:, 2]
    expected = np.linalg.lstsq(X[:, 1:], X[:, 0])[0]
    model = hdcs.DebiasedRegression(lam=0, cv=2, fit_intercept=False).fit(X[:, 1:], X[:, 0])
    np.testing.assert_allclose(model.coef_, expected, 1e-6)
