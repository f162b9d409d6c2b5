"""The Cox model, against R's survival and glmnet, and on bad input."""

import pickle
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import ndtr
from scipy.stats import zscore
from sklearn.model_selection import cross_val_score
from statsmodels.duration.hazard_regression import PHReg

import hdcs
from benchmarks.coverage import survival
from hdcs import DebiasedCoxRegression as Cox
from hdcs._inputs import _tables
from hdcs.studies._runner import Runner
from rbridge import _install
from tests.support import missing, needs

pytestmark = pytest.mark.filterwarnings("ignore::hdcs.CoverageWarning")


def cohort(n=150, p=4, ties=True, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    y = survival.follow_up(rng, X[:, 0] - X[:, 1] / 2)
    y[:, 0] = np.ceil(5 * y[:, 0]) if ties else y[:, 0]
    rows = {"s": rng.integers(3, size=n), "g": np.arange(n) // 5}
    return X, y, rows | {"w": 1.0 * rng.integers(1, 4, n), "v": rng.uniform(0.5, 2, n)}


@pytest.fixture
def in_r(tmp_path):
    """Runs code that reads x, y, s, g, w and v, and gives the numbers of its last expression."""

    def run(code, X, y, rows):
        if not shutil.which("Rscript") or "glmnet" not in _install.versions("glmnet"):
            missing("R or its package glmnet is not installed")
        np.savetxt(file := tmp_path / "rows.txt", np.column_stack([y, *rows.values(), X]))
        script = (
            "library(survival); m <- as.matrix(read.table(commandArgs(TRUE)[1])); "
            "y <- Surv(m[, 1], m[, 2]); s <- m[, 3]; g <- m[, 4]; w <- m[, 5]; v <- m[, 6]; "
            f"x <- m[, -(1:6)]; cat(sprintf('%.17g', {{ {code} }}))"
        )
        return np.array(_install.run(script, str(file)).split(), float)

    return run


def test_without_a_penalty_it_is_coxph(in_r):
    X, y, rows = cohort()
    cases = {
        "y ~ x": {},
        "y ~ x + strata(s), weights = w": {"strata": "s", "sample_weight": "w"},
        "y ~ x, weights = v": {"sample_weight": "v"},
        "y ~ x + strata(s), weights = v, cluster = g": {
            "strata": "s",
            "sample_weight": "v",
            "groups": "g",
        },
    }
    fits = ", ".join(f"coxph({call}, eps = 1e-11, toler.chol = 1e-13)" for call in cases)
    code = f"sapply(list({fits}), function(f) c(coef(f), coef(f), vcov(f), f$concordance[6]))"
    for theirs, given in zip(in_r(code, X, y, rows).reshape(4, -1), cases.values(), strict=True):
        by_row = {name: rows[key] for name, key in given.items()}
        model = Cox(lam=0).fit(X, y, **by_row)
        estimates, _ = model.infer_coef(), by_row.pop("groups", None)
        ours = [*model.coef_, *estimates.params, *estimates.cov_params().to_numpy().ravel()]
        assert_allclose([*ours, model.score(X, y, **by_row)], theirs, rtol=1e-6, atol=1e-9)


def test_curves_term_tests_and_the_check_are_those_of_survival(in_r):
    X, y, rows = cohort()
    code = (
        "d <- data.frame(a = x[, 1], b = x[, 2], s); f <- coxph(y ~ a + b + strata(s), d); "
        "c(summary(survfit(f, d[1, ]), times = c(3, 6))$surv, cox.zph(f)$table[1:2, 1], "
        "2 * diff(f$loglik), f$wald.test)"
    )
    model = Cox(lam=0).fit(X[:, :2], y, strata=rows["s"])
    curve = model.predict_survival(X[:1, :2], [6, 3], strata=rows["s"][:1]).iloc[0, ::-1]
    tests = [model.test_terms({"both": [0, 1]}, how)["statistic"].item() for how in ("lr", "wald")]
    ours = [*curve, *model.test_hazards()["statistic"][:2], *tests]
    assert_allclose(ours, in_r(code, X, y, rows), rtol=1e-5)


def test_the_path_is_glmnets(in_r):
    X, y, rows = cohort(80, 120, ties=False)
    grid, ratios = np.geomspace(0.4, 0.08, 8), (1, 0.5, 0)
    code = (
        f"sapply(c{ratios}, function(a) as.matrix(coef(glmnet::glmnet(x, y, 'cox', v, alpha = a, "
        f"lambda = c{tuple(grid.tolist())}, thresh = 1e-16))))"
    )
    for ratio, theirs in zip(ratios, in_r(code, X, y, rows).reshape(3, 8, -1), strict=True):
        model = Cox("elastic-net", l1_ratio=ratio, lam_grid=grid, cv=3)
        assert_allclose(model.fit(X, y, sample_weight=rows["v"]).coef_path_, theirs, atol=2e-5)


@pytest.mark.long
@pytest.mark.parametrize("penalty", ["lasso", "mcp", "scad"])
def test_the_r_back_end_agrees(penalty):
    needs("glmnet" if penalty == "lasso" else "ncvreg")
    X, y, _ = cohort(120, 20, ties=False)
    ours, theirs = (Cox(penalty, 0.1, cv=2, backend=name).fit(X, y) for name in ("native", "r"))
    assert ours.coef_.any()
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)


def test_the_r_back_end_has_efrons_ties_or_says_that_it_has_not():
    needs("glmnet")
    X, y, _ = cohort(120, 20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        theirs = Cox(lam=0.05, cv=2, backend="r").fit(X, y)
    said = [str(item.message) for item in caught if "heavily tied" not in str(item.message)]
    if _install.versions("glmnet")["glmnet"].startswith("4"):
        assert len(said) == 1 and "Efron" in said[0]
    else:
        assert said == []
        assert_allclose(theirs.coef_, Cox(lam=0.05, cv=2).fit(X, y).coef_, atol=1e-4)


@pytest.mark.parametrize("penalty", ["lasso", "mcp", "elastic-net"])
def test_only_the_order_of_the_times_matters_in_any_storage(penalty, monkeypatch):
    X, y, rows = cohort(90, 110)
    X[:, 2:] *= np.abs(X[:, 2:]) > 1.3
    first = Cox(penalty, cv=3).fit(X, y, strata=rows["s"])
    monkeypatch.setattr(_tables, "LARGE", 0)
    record = np.rec.fromarrays([y[:, 1] > 0, y[:, 0] ** 2], names="event,time")
    second = Cox(penalty, cv=3).fit(sparse.csr_array(X), record, strata=rows["s"])
    assert first.coef_.any()
    assert_allclose(second.coef_, first.coef_, atol=1e-5)
    assert_allclose(second.infer_coef([0, 5]).conf_int(), first.infer_coef([0, 5]).conf_int(), 1e-4)


def test_a_formula_fits_scores_pickles_and_pools():
    X, y, rows = cohort()
    frame = pd.DataFrame(X).add_prefix("x").assign(days=y[:, 0], status=2 * y[:, 1], site=rows["s"])
    model = Cox.from_formula("Surv(days, status == 2) ~ .", frame, strata="site", keep="x3")
    assert_allclose(model.coef_, Cox(keep=3).fit(X, y, strata=rows["s"]).coef_)
    curves = pickle.loads(pickle.dumps(model)).predict_survival(frame[:4])
    assert (np.diff(curves) <= 0).all() and len(model.plot_survival(frame[:4]).lines) == 4
    assert (cross_val_score(model, frame, y, cv=2) > 0.6).all()
    other = Cox().fit(frame.iloc[:, :4].assign(x1=X[:, 1].round()), y)
    pooled = hdcs.pool([model.infer_coef(), other.infer_coef()])
    assert "hazard ratios" in pooled.summary(exponentiate=True).title


def test_discover_finds_the_two_effects_and_audit_covers():
    X, y, _ = cohort(300, 320)
    assert set(Cox(cv=3).fit(X, y).discover().table["lead"]) == {"x0", "x1"}
    table = hdcs.audit(Cox(cv=3), X[:, :5], y=y, replicates=30, n_jobs=1).table
    assert table.loc["non-zero coefficients", "coverage"] > 0.95 - 3 * np.sqrt(0.05 / 150)


def test_crossing_hazards_are_flagged_and_proportional_ones_are_not():
    X, y, _ = cohort(300, ties=False)
    assert not Cox().fit(X, y).diagnose()["flagged"].any()
    y[:, 0] **= np.where(X[:, 2] > 0, 3, 0.5)
    model = Cox().fit(X, y)
    assert model.diagnose().loc["proportional hazards", "where"] == "'x2'"
    assert "changes with time" in model.summary().warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda y: y - [2, 0], "negative time"),
        (lambda y: np.where(y == 3, np.nan, y), "time has .* NaN"),
        (lambda y: y * [1, 0], "0 events"),
        (lambda y: y[:, ::-1], "swapped"),
        (lambda y: y * np.column_stack([y[:, 0] > 0, 1 + (y[:, 0] > 2)]), "Say which code"),
        (lambda y: np.column_stack([0 * y[:, 0] + 2, y]), "after its start"),
        (lambda y: y[:, 0], "two columns"),
    ],
)
def test_a_bad_response_is_named(change, cause):
    X, y, _ = cohort()
    with pytest.raises(ValueError, match=cause):
        Cox().fit(X, change(y))


@pytest.mark.parametrize(
    "kind", [hdcs.DebiasedRegression, hdcs.DebiasedLogisticRegression, hdcs.TwoStepStein]
)
def test_other_estimators_point_here(kind):
    X, y, _ = cohort()
    for given in (y, np.rec.fromarrays([y[:, 1] > 0, y[:, 0]])):
        with pytest.raises(ValueError, match="DebiasedCoxRegression"):
            kind().fit(X, given)


@pytest.mark.parametrize("lam", [0, "cv"])
def test_a_level_without_events_is_unbounded_and_the_others_hold(lam):
    X, y, _ = cohort()
    X[:, 3] = (y[:, 1] == 0) & (np.arange(150) % 3 == 0)
    with pytest.warns(hdcs.DesignWarning, match="Monotone likelihood.*'x3'"):
        found = Cox(lam=lam).fit(X, y).infer_coef()
    rest = Cox(lam=0).fit(X[X[:, 3] == 0, :3], y[X[:, 3] == 0]).infer_coef()
    assert found.bse["x3"] == np.inf
    assert_allclose(found.params[:3], rest.params, atol=0.03 if lam else 1e-6)


@pytest.mark.parametrize("lam", [0, "cv"])
def test_a_feature_that_orders_the_events_is_unbounded(lam):
    X, y, _ = cohort(ties=False)
    X[:, 0] = -np.log(y[:, 0])
    with pytest.warns(hdcs.HdcsWarning) as caught:
        assert Cox(lam=lam, cv=3).fit(X, y).infer_coef(0).bse.item() == np.inf
    assert any("Monotone" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", [30, 38])
def test_a_concave_path_leaves_a_minimum_that_vanishes(seed):
    """With these seeds, the KKT violation of one half rises for thousands of short steps."""
    X, y, _ = cohort(90, 130, seed=seed)
    whole, lam, gamma = Cox("mcp", lam=0.1, cv=2).fit(X, y), 0.1, 3
    for rows, _ in whole._fitted().fit.fold_pairs:
        (times, events), Z = y[rows].T, zscore(X[rows])
        half = Cox("mcp", lam, lam_grid=whole.lam_path_, cv=2).fit(Z, y[rows])
        # With a column for each row, the score is the martingale residuals.
        residuals = PHReg(times, np.eye(rows.size), events, ties="efron").score(Z @ half.coef_)
        score, curvature = residuals @ Z / rows.size, (events - residuals) @ Z**2 / rows.size
        slope = np.maximum(lam - curvature * np.abs(half.coef_) / gamma, 0)
        chosen = half.coef_ != 0
        assert chosen.any() and (np.abs(score[~chosen]) < lam + 1e-7).all()
        assert_allclose(score[chosen], (slope * np.sign(half.coef_))[chosen], atol=1e-7)


def test_a_concave_path_that_circles_says_so_and_its_advice_works():
    X, y, _ = cohort(90, 130, seed=8)
    with pytest.warns(hdcs.ConvergenceWarning, match="circle between minima"):
        Cox("mcp", lam=0.1, cv=2).fit(X, y)
    for advised in ({"lam": 0.15}, {"gamma": 8}, {"penalty": "lasso"}):
        assert Cox("mcp", lam=0.1, cv=2).set_params(**advised).fit(X, y).coef_.any()


def test_a_case_cohort_study_counts_its_events_as_evidence():
    """Kish's factor would take its 176 events for 24, and select nothing."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 100))
    y = survival.follow_up(rng, 0.6 * X[:, :3].sum(axis=1), rate=14)
    seen = (y[:, 1] > 0) | (rng.random(2000) < 1 / 8)
    weights = np.where(y[seen, 1] > 0, 1.0, 8.0)
    fitted = (
        Cox(cv=3, weight_type="sampling").fit(X[seen], y[seen], sample_weight=weights)._fitted()
    )
    assert {0, 1, 2} <= set(fitted.problem.pilot.features)
    # For a rare event, a score's variance is 1 / cases + 1 / controls of a column's.
    worth = 1 / (1 / np.sum(weights == 1) + 1 / np.sum(weights == 8))
    assert_allclose(fitted.problem.likelihood.sets.weights @ y[seen, 1], worth, rtol=0.25)


def test_a_feature_that_follows_the_strata_is_not_identified():
    X, y, rows = cohort()
    with pytest.warns(hdcs.DesignWarning, match="no risk set"):
        model = Cox(lam=0).fit(np.column_stack([X, rows["s"]]), y, strata=rows["s"])
    assert np.isinf(model.infer_coef().bse).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("case", "longest"),
    [pytest.param("three of 1", 0.76, marks=pytest.mark.long)]
    + [
        pytest.param(*case, marks=pytest.mark.slow)
        for case in [
            ("clusters", 0.62),
            ("toeplitz 0.9", 1.1),
            ("few events", 1.5),
            ("600 x 80", 0.39),
        ]
    ],
)
def test_intervals_cover(case, longest):
    table = survival.survival(Runner(1), 60, [case])
    assert table["coverage"].mean() > 0.95 - 3 * np.sqrt(0.05 * 0.95 / 360)
    assert (table["length"] < longest).all()
    assert (table["warned"] < 0.04 + 3 * np.sqrt(0.04 / 60)).all()


@pytest.mark.long
def test_a_case_cohort_study_is_not_biased_away_from_one():
    """A nodewise lasso on the weights as given has a bias of 0.13 here."""
    non_zero = survival.survival(Runner(1), 40, ["case-cohort"]).iloc[0]
    assert abs(non_zero["bias"]) < 3 * 0.2 / np.sqrt(120) + 0.02 and non_zero["length"] < 0.85
    assert non_zero["coverage"] > 0.95 - 3 * np.sqrt(0.05 * 0.95 / 120)


@pytest.mark.slow
def test_ten_effects_cover_nine_times_in_ten():
    non_zero = survival.survival(Runner(1), 300, ["ten of 0.5"]).iloc[0]
    assert non_zero["coverage"] > 0.9 and non_zero["length"] < 0.7


@pytest.mark.long
def test_twenty_effects_are_mostly_warned_of():
    """Their intervals cover about 0.8. That three effects are seldom warned of is tested above."""
    rng, warned = np.random.default_rng(0), []
    for _ in range(16):
        X = rng.standard_normal((200, 300))
        model = Cox(cv=3).fit(X, survival.follow_up(rng, X[:, :20].sum(axis=1) / 2))
        with warnings.catch_warnings(action="ignore", category=hdcs.CoverageWarning):
            warned += ["Many features seem" in "".join(model.infer_coef(0).summary().warnings)]
    assert np.mean(warned) > 0.9 - 2.5 * np.sqrt(0.9 * 0.1 / 16)


@pytest.mark.long
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_tall_and_sparse_routes_take_the_same_path(storage, monkeypatch):
    X, y, rows = cohort(2500, 12)
    X = X * (np.abs(X) > 1) + (np.arange(12) == 5)
    given = {"strata": rows["s"], "sample_weight": rows["v"]}
    with monkeypatch.context() as plain:
        plain.setattr("hdcs.solvers.likelihood._block_newton._ROWS", np.inf)
        first = Cox("elastic-net", cv=3, keep=4).fit(X, y, **given)
    monkeypatch.setattr(_tables, "LARGE", 0)
    second = Cox("elastic-net", cv=3, keep=4).fit(storage(X), y, **given)
    assert_allclose(second.coef_path_, first.coef_path_, atol=1e-6)
    assert_allclose(second.cv_mean_, first.cv_mean_, rtol=1e-6)
    assert_allclose(second.predict(X[:5]), first.predict(X[:5]), atol=1e-6)


@pytest.mark.long
def test_clusters_do_not_raise_false_alarms():
    """The first column is constant in each cluster, and the hazards are proportional on average
    over clusters. Without `groups`, the same data show that the checks can fire."""
    rng, groups, flagged = np.random.default_rng(0), np.arange(400) // 10, []
    for _ in range(60):
        X = rng.standard_normal((400, 3))
        X[:, 0] = X[groups, 0]
        ranks = ndtr(0.9 * rng.standard_normal(40)[groups] + 0.19**0.5 * rng.standard_normal(400))
        y = survival.follow_up(rng, X[:, 0] / 2, ranks=ranks)
        fits = (Cox(lam=0).fit(X, y, groups=given) for given in (groups, None))
        flagged.append([fit.diagnose()["flagged"].any() for fit in fits])
    declared, ignored = np.mean(flagged, axis=0)
    assert declared < 0.03 + 3 * np.sqrt(0.03 / 60) < ignored


def test_the_checks_of_clustered_counts_are_those_of_repeated_rows():
    X, y, rows = cohort()
    X[:, 0], y[:, 0] = X[rows["g"], 0], y[:, 0] * (1 + rows["g"] % 4)
    places = np.repeat(np.arange(150), rows["w"].astype(int))
    counted = Cox(lam=0, weight_type="frequency")
    counted.fit(X, y, sample_weight=rows["w"], groups=rows["g"])
    repeated = Cox(lam=0).fit(X[places], y[places], groups=rows["g"][places])
    checks = ["proportional hazards", "bent mean"]
    assert_allclose(*(fit.diagnose().loc[checks, "statistic"] for fit in (counted, repeated)), 1e-6)
