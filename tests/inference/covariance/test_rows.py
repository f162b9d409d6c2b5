"""Weights, clusters and time order: against statsmodels, R, repeated rows and simulation."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.model_selection import GroupKFold

import hdcs
from benchmarks.coverage import rows as studies
from tests.solvers.test_paths import FOLDS, X, Y
from tests.support import RUNNER, assert_covers, assert_rate, frozen, needs, needs_data

WEIGHTS = 1 + np.arange(1, 51) % 7 / 2
CLUSTERS = np.repeat(np.arange(9), [1, 2, 3, 4, 5, 6, 7, 10, 12])
SMALL = X[:, :5] + 2


@pytest.mark.parametrize("backend", ["native", "r"])
def test_a_weighted_path_and_its_cv_curve_equal_glmnets(backend):
    if backend == "r":
        needs()
    theirs = frozen("glmnet-weights")
    model = hdcs.PenalizedRegression(
        cv=FOLDS, lam_grid=theirs[:, 0], early_stop=False, backend=backend
    )
    model.fit(X, Y, sample_weight=WEIGHTS)
    ours = [model.lam_path_, model.cv_mean_, model.cv_se_, model.intercept_path_, model.coef_path_]
    np.testing.assert_allclose(np.column_stack(ours), theirs, atol=1e-5)


@pytest.mark.parametrize(
    ("package", "kind"),
    [("ncvreg", hdcs.PenalizedRegression), ("grpreg", hdcs.SparseAdditiveRegression)],
)
def test_back_ends_without_weights_of_their_own_honour_ours(package, kind):
    needs(package)
    fits = [
        kind(penalty="mcp", lam=0.3, cv=2, backend=b).fit(SMALL, Y, sample_weight=WEIGHTS)
        for b in ("native", "r")
    ]
    np.testing.assert_allclose(fits[0].coef_, fits[1].coef_, atol=1e-5)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    ("options", "by_row", "theirs"),
    [
        ({}, {}, {}),
        ({"cov_type": "HC1"}, {}, {"cov_type": "HC1"}),
        ({"weight_type": "sampling"}, {}, {"cov_type": "HC3"}),
        (
            {"cov_type": "CR1"},
            {"groups": CLUSTERS},
            {"cov_type": "cluster", "cov_kwds": {"groups": CLUSTERS}},
        ),
    ],
)
def test_least_squares_equals_statsmodels(options, by_row, theirs, intercept):
    full = sm.add_constant(SMALL) if intercept else SMALL
    expected = sm.WLS(Y, full, WEIGHTS).fit(use_t=True, **theirs)
    model = hdcs.DebiasedRegression(lam=0, fit_intercept=intercept, **options)
    ours = model.fit(SMALL, Y, sample_weight=WEIGHTS, **by_row).infer_coef()
    np.testing.assert_allclose(ours.conf_int(), expected.conf_int()[-5:])
    np.testing.assert_allclose(ours.cov_params(), expected.cov_params()[-5:, -5:])
    assert ours.joint_test().pvalue == pytest.approx(
        expected.f_test(np.eye(len(full.T))[-5:]).pvalue
    )
    rows = expected.get_prediction(full[:3], weights=np.array([1.0, 4.0, 9.0]))
    np.testing.assert_allclose(model.infer_mean(SMALL[:3]).bse, rows.se_mean)
    if not options:
        interval = model.prediction_interval(SMALL[:3], sample_weight=[1, 4, 9])
        np.testing.assert_allclose(interval[["lower", "upper"]], rows.conf_int(obs=True))


def test_cr2_equals_clubsandwich():
    design, theirs = np.column_stack([X[:, :4], CLUSTERS == 8]), frozen("clubsandwich")
    model = hdcs.DebiasedRegression(lam=0, cv=GroupKFold(3)).fit(design, Y, groups=CLUSTERS)
    with pytest.warns(hdcs.CoverageWarning, match="'x4' rests on a single cluster"):
        parts = [model.infer_mean(np.zeros(5)), model.infer_coef()]
    ours = pd.concat([part.summary_frame() for part in parts])
    np.testing.assert_allclose(ours[["std_err", "df", "pvalue"]], theirs[:, :3], 1e-7)
    assert model.infer_coef([0, 1, 2]).joint_test().pvalue == pytest.approx(theirs[0, 3], 1e-7)


@pytest.mark.parametrize("by_cluster", [False, True])
def test_cr2_with_sampling_weights_equals_clubsandwich(by_cluster):
    weights = (CLUSTERS + 1) % 4 + 0.5 if by_cluster else WEIGHTS
    theirs = np.split(frozen("clubsandwich-sampling"), 2)[by_cluster]
    model = hdcs.DebiasedRegression(lam=0, cv=3, weight_type="sampling")
    model.fit(X[:, :4], Y, sample_weight=weights**2, groups=CLUSTERS)
    ours = pd.concat(
        [part.summary_frame() for part in (model.infer_mean(np.zeros(4)), model.infer_coef())]
    )
    np.testing.assert_allclose(ours[["std_err", "df", "pvalue"]], theirs[:, :3], 1e-7)
    assert model.infer_coef([0, 1, 2]).joint_test().pvalue == pytest.approx(theirs[0, 3], 1e-7)


def test_replicates_do_not_make_a_wide_design_narrow():
    rng = np.random.default_rng(0)
    lines, places = 1.0 * rng.integers(0, 2, (40, 200)), np.repeat(np.arange(40), 15)
    y = 2 * lines[places, 0] + rng.standard_normal(600)
    estimates = hdcs.DebiasedRegression(cv=3).fit(lines[places], y).infer_coef([0, 1])
    assert (estimates.bse < 0.3).all() and (
        abs(estimates.params - [2, 0]) < 3 * estimates.bse
    ).all()
    # A full set of dummies has as many columns as distinct rows, and stays with least squares.
    model = hdcs.DebiasedRegression(cv=3).fit(np.eye(40)[places], y)
    difference = model.infer_contrast({"x0": 1, "x1": -1}).params.item()
    assert difference == pytest.approx(y[:15].mean() - y[15:30].mean())


def test_hac_is_the_equal_weighted_cosine_estimator():
    full, n, df = sm.add_constant(SMALL), 50, int(0.4 * 50 ** (2 / 3))
    ols = sm.OLS(Y, full).fit()
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(1, df + 1), np.arange(n) + 0.5) / n)
    sums = np.linalg.pinv(full)[1:] * ols.resid @ cosines.T
    ours = hdcs.DebiasedRegression(lam=0, cov_type="HAC").fit(SMALL, Y).infer_coef()
    np.testing.assert_allclose(ours.cov_params(), sums @ sums.T / df * n / (n - 6))
    assert ours.df_resid == df


def answers(model):
    new = X[:2, : model.n_features_in_]
    found = [model.lam_, model.sigma_, model.cv_se_, model.infer_mean(new).summary_frame()]
    found += [model.prediction_interval(new, 0.1, method) for method in ("debiased", "conformal")]
    if hasattr(model, "infer_coef"):
        return [*found, model.infer_coef([0, 1, 9]).summary_frame()]
    return [*found, model.infer_component(0, [0.0, 1.0]).summary_frame()]


@pytest.mark.parametrize(
    ("kind", "options", "clustered"),
    [
        (hdcs.DebiasedRegression, {}, False),
        (hdcs.DebiasedRegression, {"cov_type": "HC3", "lam": "scaled"}, False),
        (hdcs.DebiasedRegression, {"sigma": 2.0, "penalty": "mcp"}, False),
        (hdcs.DebiasedRegression, {}, True),
        (hdcs.SparseAdditiveRegression, {"n_basis": 3}, False),
    ],
)
def test_frequency_weights_equal_repeated_rows(kind, options, clustered):
    counts = np.random.default_rng(0).integers(0, 4, 50)
    rows = np.repeat(np.arange(50), counts)
    groups = [np.arange(50)[at] // 3 if clustered else None for at in (slice(None), rows)]
    weighted = kind(weight_type="frequency", cv=4, **options).fit(
        X, Y, sample_weight=counts, groups=groups[0]
    )
    repeated = kind(cv=4, **options).fit(X[rows], Y[rows], groups=groups[1])
    for ours, theirs in zip(answers(weighted), answers(repeated), strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-5, 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_weights_scale_and_the_clusters_names_and_order_change_nothing(seed):
    rng = np.random.default_rng(seed)
    weights, groups, order = rng.uniform(0.2, 5, 50), rng.integers(12, size=50), rng.permutation(50)
    model = hdcs.DebiasedRegression(cv=groups % 3).fit(X, Y, sample_weight=weights, groups=groups)
    other = hdcs.DebiasedRegression(cv=groups[order] % 3)
    other.fit(
        X[order],
        Y[order],
        sample_weight=1e4 * weights[order],
        groups=[f"g{g}" for g in groups[order]],
    )
    np.testing.assert_allclose(
        *(m.infer_coef([0, 5]).summary_frame() for m in (model, other)), 1e-5
    )


@pytest.mark.parametrize("size", [2, 10_000])
def test_many_small_and_a_few_large_clusters_need_little_memory(size):
    sim = hdcs.datasets.make_sparse_linear(40_000, 4)
    model = hdcs.DebiasedRegression(lam=0, cv=2).fit(
        sim.data, sim.target, groups=np.arange(40_000) // size
    )
    tracemalloc.start()
    estimates = model.infer_coef()
    assert estimates.joint_test(sim.coef).pvalue > 0.001 and estimates.bse.between(1e-3, 0.02).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e7


def test_simultaneous_intervals_follow_each_estimates_own_df():
    model = hdcs.DebiasedRegression(lam=0).fit(SMALL, Y, groups=CLUSTERS)
    estimates = model.infer_coef()
    critical = (estimates.conf_int(simultaneous=True)["upper"] - estimates.params) / estimates.bse
    assert (stats.t.isf(0.025 / 3, estimates.df_resid) < critical).all()
    assert (critical <= stats.t.isf(0.025 / 5, estimates.df_resid) + 1e-9).all()
    at_the_edge = estimates.params - critical * estimates.bse * (np.arange(5) == 2)
    assert estimates.joint_test(at_the_edge, "max-t").pvalue == pytest.approx(0.05, abs=1e-3)


LONGEST = {"A": 1.33, "B": 1.91, "C": 0.76, "D": 0.63}


@pytest.mark.parametrize(
    ("design", "replicates"),
    [
        ("A", 100),
        ("C", 100),
        *(pytest.param(design, 500, marks=pytest.mark.slow) for design in studies.DESIGNS),
    ],
)
@pytest.mark.long
def test_coverage(design, replicates):
    table = studies.dependent(RUNNER, replicates, [design]).set_index("target")
    least = 0.93 if design in LONGEST else 0.91
    for target, count in {"x0": 1, "x10, x20": 2, "zeros": 3, "joint test": 1}.items():
        assert_rate(table.loc[target, "coverage"], count * replicates, least)
    pooled = table["coverage"][["x0", "x10, x20", "zeros"]] @ [1, 2, 3] / 6
    assert_rate(pooled, 6 * replicates, least)
    assert_covers(table.loc["new response"], 0.935, 0.965)
    assert (
        table.loc["x0", "length"]
        <= 1.1 * LONGEST.get(design, np.inf) + 2 * table.loc["x0", "length_se"]
    )


@pytest.mark.slow
def test_placebos_assigned_by_cage_are_seldom_significant():
    needs_data("mice")
    ignored, clustered = studies.placebos(RUNNER, 100).itertuples()
    assert_covers(clustered, 0.93)
    assert ignored.coverage < clustered.coverage
