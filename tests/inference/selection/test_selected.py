"""Intervals for the features that a penalised fit selected."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import hdcs
from benchmarks.coverage import designs, selection
from hdcs.inference.selection._rules import the_fit
from tests.support import RUNNER, assert_rate, needs_data


def fitted(seed=0, **design):
    return designs.fit(selection.draw(np.random.default_rng(seed), **design))


@pytest.mark.parametrize("penalty", ["lasso", "elastic-net", "mcp", "scad"])
def test_a_gap_is_where_a_new_fit_leaves_the_feature_out(penalty):
    """In least squares, moving y along a column's residual moves that estimate alone."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 10)) + 0.6 * rng.standard_normal((80, 1))
    y = X[:, :3] @ [0.5, -0.4, 0.3] + rng.standard_normal(80)
    model = hdcs.DebiasedRegression(penalty, 0.1).fit(X, y)
    selected, design = model.infer_selected(), np.column_stack([X, np.ones(80)])
    for k, j in enumerate(np.flatnonzero(model.coef_)):
        weights = np.linalg.pinv(design)[j]
        step = weights / (weights @ weights) * selected.bse.iloc[k]
        low, high = selected._law.gap[:, k] - selected.tvalues.iloc[k]
        # The net's ridge follows the spread of y, which the gap takes as fixed.
        near = 0.1 if penalty == "elastic-net" else 0.01
        for move, inside in ((low - near, 0), (low + near, 1), (high - near, 1), (high + near, 0)):
            again = hdcs.PenalizedRegression(penalty, 0.1).fit(X, y + move * step)
            assert (again.coef_[j] == 0) == inside


def test_a_wide_gap_agrees_with_the_lasso_of_scikit_learn():
    sim = hdcs.datasets.make_sparse_linear(60, 120)
    model = hdcs.DebiasedRegression(lam=0.25, standardize=False).fit(sim.data, sim.target)
    selected = model.infer_selected()
    for k, j in enumerate(np.flatnonzero(model.coef_)):
        step = (own := selected._law.errors.factor[k]) / (own @ own) * selected.bse.iloc[k]
        step *= np.sqrt(model._fitted().debiaser.residuals.variance) * sim.target.std()
        low, high = selected._law.gap[:, k] - selected.tvalues.iloc[k]
        for move, inside in ((low - 0.02, 0), (low + 0.02, 1), (high - 0.02, 1), (high + 0.02, 0)):
            again = Lasso(0.25, tol=1e-10, max_iter=10**5).fit(sim.data, sim.target + move * step)
            assert (again.coef_[j] == 0) == inside


@pytest.mark.parametrize("rows", [None, "clusters", "weights"])
@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_the_fit_meets_the_kkt_conditions_of_its_quadratic_approximation(family, rows):
    model = fitted(n=200, p=40, size=0.5, family=family, rows=rows)._fitted()
    _, form, penalties, grid, coef = the_fit(model).pose(np.arange(40))
    gradient = form.Xt @ (form.y - coef @ form.Xt) / form.y.size / (grid[-1] * penalties.slope)
    assert coef.any() and np.abs(gradient).max() < 1.01
    np.testing.assert_allclose(gradient[coef != 0], np.sign(coef[coef != 0]), atol=0.01)


@pytest.mark.parametrize("name", [name for name in selection.SUPPORTS if "enes" not in name][1:])
def test_the_rows_are_the_support_with_finite_intervals(name):
    model = fitted(**selection.SUPPORTS[name])
    table = model.infer_selected().summary_frame()
    assert list(table.index) == [f"x{j}" for j in np.flatnonzero(model.coef_)]
    assert np.isfinite(table.to_numpy()).all()
    assert ((table["pvalue"] < 0.05) == (table["lower"] * table["upper"] > 0)).all()
    plain = model.infer_coef(table.index)
    np.testing.assert_allclose(table["std_err"], plain.bse)
    assert not np.allclose(table["estimate"], plain.params)


def test_a_kept_feature_needs_no_adjustment(wide):
    model = hdcs.DebiasedRegression(keep=["f50"]).fit(*wide)
    own = model.infer_selected().summary_frame().loc[["f50"]]
    np.testing.assert_allclose(own, model.infer_coef("f50").summary_frame())


def test_a_fit_that_selects_nothing_or_everything_gives_plain_estimates(wide):
    X, y = wide
    assert len(hdcs.DebiasedRegression(lam=100.0).fit(X, y).infer_selected().conf_int()) == 0
    model = hdcs.DebiasedRegression(lam=0).fit(X.iloc[:, :5], y)
    np.testing.assert_allclose(model.infer_selected().conf_int(), model.infer_coef().conf_int())


def test_the_result_does_not_depend_on_units(wide):
    X, y = wide
    first, second = (
        hdcs.DebiasedRegression().fit(X * a + 7, y * b).infer_selected().conf_int() * a / b
        for a, b in ((1, 1), (1e3, 1e-4))
    )
    np.testing.assert_allclose(first, second, atol=2e-3)


def test_joint_tests_allow_for_selection_and_the_rest_is_refused(wide):
    selected = hdcs.DebiasedRegression().fit(*wide).infer_selected()
    bonferroni = selected.adjusted_pvalues("bonferroni")
    np.testing.assert_allclose(selected.adjusted_pvalues("max-t"), bonferroni)
    assert selected.joint_test().pvalue == bonferroni.min()
    np.testing.assert_allclose(
        selected.conf_int(simultaneous=True), selected.conf_int(0.05 / len(selected))
    )
    assert "Inference on winners" in " ".join(selected.method.references)
    with pytest.raises(ValueError, match="Wald's test does not allow for selection"):
        selected.joint_test(method="wald")
    with pytest.raises(ValueError, match="Rubin's rules do not hold"):
        hdcs.pool([selected, selected])
    with pytest.raises(ValueError, match=r"dantzig.*selected="):
        hdcs.DebiasedRegression("dantzig", 0.5).fit(*wide).infer_selected()


def assert_covers_among_reported(study, name, replicates):
    if "enes" in name:
        needs_data("riboflavin")
    row = study(RUNNER, replicates, [name]).iloc[0]
    assert_rate(row["coverage"], replicates, 0.93, 0.98, row["coverage_se"])
    assert row["length"] < 1.35 * row["plain length"]


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    ["Lasso, effects of 1", "Logistic, n = 200, effects of 1", "Cox, n = 200, effects of 0.5"],
)
def test_they_cover_among_the_selected(name):
    assert_covers_among_reported(selection.supports, name, 40)


@pytest.mark.slow
@pytest.mark.parametrize("name", selection.SUPPORTS)
def test_they_cover_on_every_design(name):
    assert_covers_among_reported(selection.supports, name, 300)
