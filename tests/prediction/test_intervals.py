"""Prediction intervals against their formulas, and their coverage."""

import re

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import KFold, ShuffleSplit

import hdcs
from benchmarks.coverage import intervals
from tests.support import RUNNER, assert_covers, needs_data


def test_paper_recipe_has_its_closed_form_on_an_orthogonal_design():
    rng = np.random.default_rng(0)
    X = np.linalg.qr(rng.standard_normal((50, 8)))[0] * np.sqrt(50)
    y, x = X[:, 0] + rng.standard_normal(50), rng.standard_normal(8)
    w = np.sign(x) * np.maximum(abs(x) - 0.5 * abs(x).max(), 0)
    for direction in ("qp", "lp"):
        options = {"recipe": "paper", "lam_prime": 0.5, "fit_intercept": False}
        model = hdcs.DebiasedRegression(lam=0.2, direction=direction, **options).fit(X, y)
        residual = y - model.predict(X)
        centre, sigma = x @ model.coef_ + X @ w @ residual / 50, np.sqrt(np.mean(residual**2))
        half = stats.norm.ppf(0.95) * sigma * (1 + np.sqrt(w @ w / 50))
        np.testing.assert_allclose(
            model.prediction_interval(x, 0.1), [[centre, centre - half, centre + half]]
        )
        assert model.infer_mean(x).bse.iloc[0] == pytest.approx(sigma * np.sqrt(w @ w / 50))


def test_conformal_is_cv_plus(wide):
    X, y = (part.to_numpy() for part in wide)
    model = hdcs.DebiasedRegression("mcp", cv=KFold(5)).fit(X[:50], y[:50])
    centres, errors = [], []
    for train, test in KFold(5).split(X[:50]):
        fold = hdcs.PenalizedRegression("mcp", model.lam_, lam_grid=model.lam_path_).fit(
            X[train], y[train]
        )
        centres += [fold.predict(X[50:])] * len(test)
        errors += list(abs(y[test] - fold.predict(X[test])))
    centres, errors = np.array(centres), np.array(errors)[:, None]
    interval = model.prediction_interval(X[50:], 0.1, "conformal")
    np.testing.assert_allclose(interval["lower"], np.sort(centres - errors, axis=0)[4], atol=1e-6)
    np.testing.assert_allclose(interval["upper"], np.sort(centres + errors, axis=0)[45], atol=1e-6)


def test_conformal_needs_enough_rows_and_true_folds(wide):
    X, y = wide
    with pytest.warns(hdcs.DesignWarning, match="need 19 training rows"):
        interval = (
            hdcs.DebiasedRegression().fit(X[:18], y[:18]).prediction_interval(X, method="conformal")
        )
    assert np.isinf(interval[["lower", "upper"]]).all(axis=None)
    model = hdcs.DebiasedRegression(cv=ShuffleSplit(3, random_state=0)).fit(X, y)
    with pytest.raises(ValueError, match="exactly once"):
        model.prediction_interval(X, method="conformal")


@pytest.mark.parametrize("direction", ["qp", "lp"])
def test_an_infeasible_lam_prime_names_a_feasible_one(wide, direction):
    X, y = wide
    model = hdcs.DebiasedRegression(lam_prime=0.01, direction=direction).fit(X[:30], y[:30])
    with pytest.raises(ValueError, match="infeasible") as error:
        model.prediction_interval(X[30:])
    feasible = float(re.search(r"lam_prime=([\d.]+) is feasible", str(error.value))[1])
    interval = model.set_params(lam_prime=feasible).fit(X[:30], y[:30]).prediction_interval(X[30:])
    assert np.isfinite(interval).all(axis=None)


def test_duplicates_that_disagree_in_a_new_row_still_predict(wide):
    X, y = wide
    model = hdcs.DebiasedRegression().fit(X.assign(copy=X["f9"]), y)
    interval = model.prediction_interval(X.assign(f9=5.0, copy=-5.0))
    assert (interval["upper"] - interval["lower"]).between(2, 10).all()


def test_far_rows_are_flagged(wide):
    X, y = wide
    new = X[:3].copy()
    new.loc[101, "f0"] = 12.0
    with pytest.warns(hdcs.ExtrapolationWarning, match="101"):
        assert hdcs.DebiasedRegression().fit(X, y).prediction_interval(new).attrs["outside"] == [
            101
        ]


def test_a_known_sigma_is_a_floor(wide):
    interval = hdcs.DebiasedRegression(sigma=10).fit(*wide).prediction_interval(wide[0])
    assert (interval["upper"] - interval["prediction"]).between(19.59, 20).all()


@pytest.mark.parametrize(
    "setting",
    [
        pytest.param(
            s, marks=() if s["n"] <= 100 and s["penalty"] in ("lasso", "scad") else pytest.mark.slow
        )
        for s in intervals.PREDICTION
    ],
    ids=lambda s: "-".join(map(str, s.values())),
)
@pytest.mark.parametrize("replicates", [25, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.long
def test_coverage_and_length(setting, replicates):
    needs_data(setting["data"])
    rows = RUNNER.run("prediction", intervals.one_split, [setting], replicates)
    debiased, conformal = intervals.average(rows, ["method"], ["coverage"]).itertuples()
    assert_covers(debiased, 0.935, 0.975)
    assert_covers(conformal, 0.94)
    lengths = rows.pivot(index="replicate", columns="method", values="length")
    excess = lengths["debiased"] - lengths["conformal"]
    assert excess.mean() <= 2 * excess.sem()
