"""Absorbed fixed effects are those of a regression on dummies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

import hdcs


def panel(seed=0, n=150, p=4):
    """Unbalanced, in no order, with effects that the features share."""
    rng = np.random.default_rng(seed)
    unit = rng.permutation(np.r_[np.arange(20).repeat(3), rng.integers(0, 20, n - 60)])
    effects = 3 * rng.standard_normal(20)[unit]
    X = rng.standard_normal((n, p)) + effects[:, None]
    return X, X[:, 0] + effects + rng.standard_normal(n), unit, rng.uniform(0.5, 2, n)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3"])
def test_least_squares_equals_the_dummies(cov_type, weighted):
    X, y, unit, w = panel()
    w = w if weighted else None
    dummies = np.column_stack([X, np.eye(20)[unit]])
    root = np.ones(y.size) if w is None else np.sqrt(w)
    theirs = sm.OLS(y * root, dummies * root[:, None]).fit(cov_type=cov_type, use_t=True)
    model = hdcs.DebiasedRegression(lam=0, cov_type=cov_type).fit(
        X, y, sample_weight=w, absorb=unit
    )
    np.testing.assert_allclose(model.infer_coef().conf_int(), theirs.conf_int()[:4], atol=1e-8)
    np.testing.assert_allclose(model.predict(X, absorb=unit), dummies @ theirs.params)
    np.testing.assert_allclose(
        model.fixed_effects_.sort_index() + model.intercept_, theirs.params[4:]
    )


def test_clustered_errors_count_only_the_effects_that_cross_clusters():
    X, y, unit, _ = panel()
    crossed, dummies = np.arange(150) % 15, np.column_stack([X, np.eye(20)[unit]])
    model = hdcs.DebiasedRegression(lam=0, cov_type="CR1")
    for groups, factor in [(crossed, 1), (unit, (150 - 24) / (150 - 5))]:
        theirs = sm.OLS(y, dummies).fit(cov_type="cluster", cov_kwds={"groups": groups})
        ours = model.fit(X, y, groups=groups, absorb=unit).infer_coef()
        np.testing.assert_allclose(ours.bse, theirs.bse[:4] * np.sqrt(factor))


def test_the_lasso_equals_one_with_unpenalised_dummies():
    X, y, unit, _ = panel(p=200)
    ours = hdcs.PenalizedRegression(lam=0.1, standardize=False).fit(
        sparse.csr_array(X), y, absorb=unit
    )
    theirs = hdcs.PenalizedRegression(
        lam=0.1, standardize=False, penalty_factor=[1] * 200 + [0] * 19
    )
    theirs.fit(np.column_stack([X, np.eye(20)[unit, 1:]]), y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_[:200], atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_no_answer_depends_on_the_effects(seed):
    X, y, unit, _ = panel(seed, p=200)
    shifts = 100 * np.random.default_rng(seed).standard_normal((20, 201))[unit]
    first, second = (
        hdcs.DebiasedRegression().fit(X + k * shifts[:, 1:], y + k * shifts[:, 0], absorb=unit)
        for k in (0, 1)
    )
    for method in ("infer_coef", "infer_effect"):
        np.testing.assert_allclose(
            *(getattr(m, method)([0, 1]).conf_int() for m in (first, second)), atol=1e-6
        )
    assert first.discover().groups == second.discover().groups == [["x0"]]


def test_a_formula_takes_the_column_for_new_rows_too():
    X, y, unit, _ = panel()
    frame = pd.DataFrame(X).add_prefix("x").assign(y=y, firm=[f"firm {k}" for k in unit])
    frame.loc[3, "firm"] = None
    model = hdcs.DebiasedRegression.from_formula("y ~ .", frame, absorb="firm", missing="drop")
    same = hdcs.DebiasedRegression().fit(
        np.delete(X, 3, 0), np.delete(y, 3), absorb=np.delete(unit, 3)
    )
    np.testing.assert_allclose(model.predict(frame[:3]), same.predict(X[:3], absorb=unit[:3]))
    np.testing.assert_allclose(model.predict(frame[:3].drop(columns="firm")), same.predict(X[:3]))
    with pytest.raises(ValueError, match="'new firm' of absorb"):
        model.predict(frame[:3].assign(firm="new firm"))
    assert not hasattr(same.fit(X, y), "fixed_effects_")


def test_a_feature_of_the_units_is_not_identified():
    X, y, unit, _ = panel()
    X[:, 1] = 1e6 + np.sqrt(unit)
    with pytest.warns(hdcs.DesignWarning, match="'x1' do not vary within the levels"):
        model = hdcs.DebiasedRegression().fit(X, y, absorb=unit)
    assert np.isinf(model.infer_coef().bse).tolist() == [False, True, False, False]


def test_what_cannot_be_absorbed_is_refused():
    X, y, unit, _ = panel()
    for model, response, absorb, cause in [
        (hdcs.DebiasedLogisticRegression(), y > 0, unit, "for the linear model"),
        (hdcs.DebiasedPoissonRegression(), unit, unit, "level means"),
        (hdcs.SparseAdditiveRegression(), y, unit, "spline terms"),
        (hdcs.DebiasedRegression(cov_type="HAC"), y, unit, "one series"),
        (hdcs.DebiasedRegression(fit_intercept=False), y, unit, "must have an intercept"),
        (hdcs.DebiasedRegression(), y, np.arange(150), "nothing to compare"),
        (hdcs.DebiasedRegression(), np.sqrt(unit), unit, "explain all of it"),
        (hdcs.UniformLasso(), y, unit, "takes no absorb"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.fit(X, response, absorb=absorb)
    model = hdcs.DebiasedRegression().fit(X, y, absorb=unit)
    for method in (model.prediction_interval, model.infer_mean):
        with pytest.raises(ValueError, match="not available after absorb"):
            method(X[:2])
