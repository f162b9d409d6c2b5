"""What predicts the feature under study is adjusted for, whatever the response shows."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import hdcs
from benchmarks.coverage import ablation, cancelling, designs, search
from hdcs._inputs import _tables
from hdcs._runtime import Workers
from hdcs.inference.debiasing._predictors import predictors
from tests.support import RUNNER, assert_rate, needs_data

FAMILIES = ["linear", "logistic", "poisson", "cox"]
# 1.1 times the lengths of plain double selection, by forward selection and the pilot.
LONGEST = dict(
    zip(cancelling.CROSS_SECTIONS, [0.264, 3.74, 1.155, 0.572, 0.65, 1.397, 3.08], strict=True)
)
LONGEST["Age and its square, logistic"] = 0.451
QUICK = ["Age and its square", "Age and its square, Cox", "Local projection, 5"]


@pytest.mark.parametrize("seed", range(3))
def test_the_predictors_are_those_of_forward_selection_by_refitting(seed):
    X = hdcs.datasets.make_sparse_linear(80, 60, correlation=0.0, random_state=seed).data
    X[:, 0] += X[:, 1:5] @ [0.7, 0.6, 0.6, 0.5]
    chosen = []
    while True:
        fits = [sm.OLS(X[:, 0], sm.add_constant(X[:, [*chosen, k]])).fit() for k in range(1, 60)]
        left = sm.OLS(X[:, 0], sm.add_constant(X[:, chosen]) if chosen else np.ones(80)).fit().ssr
        best = int(np.argmin([fit.ssr for fit in fits]))
        if (1 - fits[best].ssr / left) * (79 - len(chosen)) <= 2 * np.log(60):
            break
        chosen.append(best + 1)
    sample = hdcs.DebiasedRegression(cv=3).fit(X, X[:, 9] + X[:, 8] ** 2)._fitted().problem.working
    (found,) = predictors(sample, np.eye(60)[:1], 80, Workers())
    assert found.tolist() == chosen and len(chosen) >= 3


@pytest.mark.parametrize("values", ["ones", "uniform"])
def test_rare_columns_do_not_explain_each_other_by_chance(values):
    rng = np.random.default_rng(0)
    X = (
        1.0
        * (rng.random((600, 4000)) < 0.01)
        * (1 if values == "ones" else rng.random((600, 4000)))
    )
    X[:, 1] = X[:, 0] + 0.3 * (np.arange(600) == 7)  # This near copy is no chance.
    model = hdcs.DebiasedRegression(cv=3).fit(X, rng.standard_normal(600))
    found = model.infer_coef(range(12))
    assert "x1" in found.method.controls["x0"]
    # What is left of the pair is one row, which the columns that share it do explain.
    assert max(len(found.method.controls[f"x{j}"]) for j in range(2, 12)) <= 3
    assert np.isfinite(found.bse["x0"])


def test_the_powers_of_a_skewed_feature_are_its_controls():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((150, 200))
    X[:, :3] = np.exp(X[:, :1]) ** [1, 2, 3]
    found = hdcs.DebiasedRegression(cv=3).fit(X, rng.standard_normal(150)).infer_coef(0)
    assert {"x1", "x2"} <= set(found.method.controls["x0"])


@pytest.mark.parametrize("seed", range(4))
def test_age_is_estimated_as_in_the_true_model(seed):
    case = cancelling.square(np.random.default_rng(seed))
    found = designs.estimate(case)
    assert "x1" in found.method.controls["x0"]
    plain = sm.OLS(case.y, sm.add_constant(case.X[:, :2])).fit()
    assert abs(found.params.item() - plain.params[1]) < 1.5 * plain.bse[1]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_square_of_a_year_is_estimated_as_in_the_true_model(family, seed):
    """Their standardised coefficients are in the hundreds, so any ridge on those would show."""
    case = cancelling.year(np.random.default_rng(seed), family, n=300)
    found = designs.estimate(case)
    centred = np.column_stack([case.X[:, 0] - 2005, (case.X[:, 0] - 2005) ** 2])
    plain = designs.estimate(case._replace(X=centred, options={"lam": 0}))
    assert abs(found.params.item() - plain.params.item()) < plain.bse.item()
    assert found.bse.item() == pytest.approx(plain.bse.item(), rel=0.25)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_a_u_shape_does_not_shrink_the_other_ratios(family, storage, monkeypatch):
    """Without the bend, these estimates would fall by two to six standard errors."""
    monkeypatch.setattr(_tables, "LARGE", 0)
    case = cancelling.beside_a_bend(np.random.default_rng(0), family, 1.5, 1.0, n=600)
    found = designs.estimate(case._replace(X=storage(case.X)))
    plain = designs.estimate(case._replace(X=case.X[:, :4], options={"lam": 0}))
    assert (abs(found.params - plain.params) < plain.bse).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_pair_that_predicts_only_together_is_found(family):
    """Age is unrelated to the treatment, and hardly related to its product with it."""
    case = cancelling.interaction(np.random.default_rng(0), family, n=200)
    case.X[:, 1] += 150
    case.X[:, 2] = case.X[:, 0] * case.X[:, 1]
    found = designs.fit(case).infer_coef(1)
    assert {"x0", "x2"} <= set(found.method.controls["x1"])
    assert abs(found.tvalues.item()) < 3


@pytest.mark.parametrize("family", FAMILIES)
def test_contrasts_and_terms_adjust_as_coefficients_do(family):
    """Two noise columns and age follow each other, and age's effect cancels its square's."""
    rng = np.random.default_rng(0)
    case = cancelling.square(rng, family, n=400, p=220)
    case.X[:, 2:4] += ((case.X[:, [0]] - 50) / 10) ** 2
    model = designs.fit(case)
    assert model.test_terms({"noise": [2, 3]})["pvalue"].item() > 0.01
    contrast = model.infer_contrast({"x2": 1, "x3": 1})
    assert abs(contrast.tvalues.item()) < 3 and {"x0", "x1"} <= set(contrast.method.controls[0])
    assert_allclose(model.infer_contrast({"x0": -2}).bse, 2 * model.infer_coef(0).bse.item())


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        *(pytest.param(name, 130, marks=pytest.mark.long) for name in QUICK),
        *(pytest.param(name, 300, marks=pytest.mark.slow) for name in cancelling.DESIGNS),
    ],
)
def test_effects_that_cancel_and_series_are_covered(name, replicates):
    if "genes" in name:
        needs_data("riboflavin")
    (row,) = cancelling.cancelling(RUNNER, replicates, [name]).itertuples()
    assert_rate(row.coverage, replicates, 0.92)
    assert row.length < LONGEST.get(name, np.inf) and row.warned < 0.2


@pytest.mark.long
def test_the_search_and_the_ablation_run():
    needs_data("riboflavin"), needs_data("mice")
    worst = search.search(RUNNER, 4, count=6, worst=2)
    assert len(worst) == 2 and worst["coverage"].is_monotonic_increasing
    steps = ablation.ablation(RUNNER, 2, count=4, fewest=1).groupby("step")["saved"].mean()
    assert steps["double selection"] < 0
