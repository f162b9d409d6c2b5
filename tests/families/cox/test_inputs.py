"""A Cox fit depends on the data, and not on how its times, strata and weights are written."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import hdcs

Cox = hdcs.DebiasedCoxRegression


def cohort(n=120, p=3, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((n, p))).add_prefix("x")
    time = np.ceil(300 * rng.exponential(np.exp(-0.7 * frame.x0)))
    y = pd.DataFrame({"time": time, "status": 1 * (rng.random(n) < 0.7)})
    return frame, y, rng.integers(4, size=n)


def bounds(model):
    return model.infer_coef([0, 1]).conf_int()


def test_series_in_another_order_are_refused_as_a_frame_is():
    X, y, _ = cohort()
    turned = y[::-1]
    for rows, given in [
        (X, turned),
        (X, (turned.time, turned.status)),
        (X, (y.time.to_numpy(), turned.status)),
        (X.to_numpy(), (y.time, turned.status)),
    ]:
        with pytest.raises(ValueError, match="same index labels in a different order"):
            Cox(lam=0).fit(rows, given)
    model = Cox(lam=0).fit(X, (y.time, y.status))
    with pytest.raises(ValueError, match="same index labels in a different order"):
        model.score(X, (turned.time, turned.status))
    assert_allclose(model.coef_, PHReg(y.time, X, y.status, ties="efron").fit().params, 1e-6)


@pytest.mark.parametrize(
    ("n", "p", "options"), [(200, 200, {}), (400, 2, {}), (100, 30, {"penalty": "mcp"})]
)
def test_a_shift_within_strata_changes_nothing(n, p, options):
    X, y, strata = cohort(n, p)
    moved = X.assign(x0=X.x0 + 50 * strata, x1=X.x1 - 7 * strata**2)
    with warnings.catch_warnings():
        warnings.simplefilter("error", hdcs.DesignWarning)
        one, other = (Cox(cv=3, **options).fit(own, y, strata=strata) for own in (X, moved))
    assert_allclose(other.coef_, one.coef_, atol=1e-6)
    assert_allclose(bounds(other), bounds(one), atol=1e-6)
    curves = other.predict_survival(moved[:5], [50, 200], strata=strata[:5])
    assert_allclose(curves, one.predict_survival(X[:5], [50, 200], strata=strata[:5]), atol=1e-6)


@pytest.mark.parametrize("model", [Cox, hdcs.DebiasedLogisticRegression])
@pytest.mark.parametrize("unequal", [False, True])
def test_whole_weights_move_no_estimate(model, unequal):
    X, y, strata = cohort(160, 200)
    y, weights = y if model is Cox else y.time < 200, 1.0 + strata % 2 * unequal
    with pytest.warns(hdcs.CoverageWarning, match="take these whole weights for counts"):
        whole = model(cv=3).fit(X, y, sample_weight=10 * weights).infer_coef(0)
    small = model(cv=3, cov_type="nonrobust").fit(X, y, sample_weight=0.1 * weights).infer_coef(0)
    assert_allclose(whole.params, small.params, 1e-5)
    assert_allclose(whole.bse, small.bse / 10, 1e-5)


def test_weights_whose_meaning_is_given_need_no_warning():
    X, y, strata = cohort()
    repeated = Cox(lam=0).fit(X.loc[X.index.repeat(3)], y.loc[y.index.repeat(3)])
    with warnings.catch_warnings():
        warnings.simplefilter("error", hdcs.HdcsWarning)
        counts = Cox(lam=0, weight_type="frequency").fit(X, y, sample_weight=3)
        for options in ({"weight_type": "sampling"}, {"cov_type": "robust"}):
            one, other = (
                Cox(cv=3, **options).fit(X, y, sample_weight=k + k * strata) for k in (1, 9)
            )
            assert_allclose(bounds(one), bounds(other))
        Cox(cv=3).fit(X, y, sample_weight=strata > 0)
    assert_allclose(bounds(counts), bounds(repeated))


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda t, entry: (entry + t) / 365.25 - entry / 365.25,
        lambda t, entry: (1.7e9 + entry + t * 86400 - entry - 1.7e9) / 86400,
        lambda t, entry: np.exp(np.log(t) + entry / 1e3) / np.exp(entry / 1e3) * 1e-9,
        lambda t, entry: pd.to_timedelta(t, "D"),
    ],
)
def test_times_that_differ_by_rounding_are_tied(rewrite):
    X, y, _ = cohort(300)
    y["time"], entry = np.ceil(y.time / 60), np.random.default_rng(1).uniform(0, 2e4, 300)
    found = Cox(lam=0).fit(X, y.assign(time=rewrite(y.time, entry)))
    assert_allclose(found.coef_, PHReg(y.time, X, y.status, ties="efron").fit().params, 1e-6)


def test_heavy_ties_are_named_and_the_way_out_works():
    X, y, _ = cohort(600)
    with warnings.catch_warnings():
        warnings.simplefilter("error", hdcs.HdcsWarning)
        Cox(lam=0).fit(X, y.assign(time=np.ceil(y.time / 30)))
    y["time"] = np.ceil(y.time / 400)
    with pytest.warns(hdcs.CoverageWarning, match="heavily tied.*a row for each subject and"):
        Cox(lam=0).fit(X, y)
    long = X.join(y).loc[y.index.repeat(np.minimum(y.time, 3))]
    long["period"] = long.groupby(level=0).cumcount() + 1
    long["event"] = (long.period == long.time) & (long.status == 1)
    formula = "event ~ C(period) + x0 + x1"
    model = hdcs.DebiasedLogisticRegression.from_formula(formula, long, keep="period")
    assert model.infer_coef("x0").conf_int().iloc[0, 0] > 0


def test_a_curve_past_its_strata_says_so():
    X, y, strata = cohort()
    y.loc[strata == 1, "time"] = np.minimum(y.time, 100)
    model = Cox(lam=0).fit(X, y, strata=strata)
    with pytest.warns(hdcs.ExtrapolationWarning, match="ended at 100 in the stratum of row 1,"):
        model.predict_survival(X[:2], [150], strata=[0, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.predict_survival(X[:2], [150], strata=[0, 2])
        line = model.plot_survival(X[:1], strata=[1]).lines[0]
    assert line.get_xdata()[np.isfinite(line.get_ydata())].max() <= 100


def test_one_curve_takes_little_memory():
    X, y, _ = cohort(10_000, 2)
    y["time"] += np.linspace(0, 0.5, 10_000)
    model = Cox(lam=0, cv=2).fit(X, y, strata=np.arange(10_000) // 10)
    tracemalloc.start()
    curve = model.predict_survival(X[:1], strata=[7])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6 and curve.shape[1] > 6000


def test_surv_takes_names_durations_and_several_strata():
    X, y, strata = cohort()
    frame = X.assign(**y, a=strata // 2, b=strata % 2, start=pd.Timestamp("2020-03-01"))
    frame["end"] = frame.start + pd.to_timedelta(frame.time, "D")
    expected = PHReg(y.time, X, y.status, strata=strata, ties="efron").fit().params
    for left, by in [
        ("Surv(time, event=status == 1)", ["a", "b"]),
        ("Surv(event=status, time=time)", "a + b"),
        ("Surv(end - start, status, type='right')", frame[["a", "b"]]),
    ]:
        model = Cox.from_formula(f"{left} ~ x0 + x1 + x2", frame, lam=0, strata=by)
        assert_allclose(model.coef_, expected, 1e-6)
    days, texts = pd.to_timedelta([30, 90], "D"), frame[["a", "b"]][:3].astype(str)
    found = model.predict_survival(frame[:3], days, strata=texts)
    assert_allclose(found, model.predict_survival(frame[:3], [30, 90], strata=["a", "b"]))
    with pytest.raises(ValueError, match="Subtract each row's date of entry"):
        Cox.from_formula("Surv(end, status) ~ x0", frame)
    with pytest.raises(ValueError, match="only right-censored"):
        Cox.from_formula("Surv(time, status, type='left') ~ x0", frame)


def test_a_path_that_runs_to_a_perfect_order_ends():
    warnings.simplefilter("ignore", hdcs.ConvergenceWarning)  # The last strengths are not reached.
    X, y, _ = cohort(70, 40)
    model = Cox(cv=3, early_stop=False, lam_grid=np.geomspace(0.2, 1e-6, 40))
    model.fit(X, y.assign(time=y.time + X.index / 100, status=y.status * (X.index % 2)))
    assert model.lam_ > 0.01 and np.isfinite(model.cv_mean_).all()
