"""A warning names the true cause of a bias, and the call that it advises removes it."""

import numpy as np
import pytest

import hdcs
from benchmarks.coverage import designs, skewed

pytestmark = pytest.mark.parametrize("p", [40, 200])


def warned(case, cause):
    with pytest.warns(hdcs.CoverageWarning, match=cause):
        estimates = designs.estimate(case)
    assert "many small effects" not in str(estimates.summary())


def is_silent_and_near(case):
    estimates = designs.estimate(case)
    errors = np.abs(estimates.params - list(case.truth.values())) / estimates.bse
    return not estimates.summary().warnings and errors.max() < 3


def test_a_lagged_response(p):
    case = designs.lagged(np.random.default_rng(0), p=p, persistence=0.6, cov_type="nonrobust")
    warned(case, "'x0' follows the noise.*cov_type='HAC'")
    assert is_silent_and_near(case._replace(options={"cov_type": "HAC"}))


def test_infer_effect_does_not_correct_feedback(p):
    case = designs.lagged(np.random.default_rng(0), p=p + 80)
    warned(case._replace(method="infer_effect"), "lagged response.*infer_coef")


def test_fixed_effects(p):
    case = designs.panel(np.random.default_rng(0), clusters=45, p=p)
    warned(case, "clusters' own effects.*absorb=")
    checks = hdcs.DebiasedRegression().fit(case.X, case.y, **case.by_row).diagnose()
    assert checks.loc["fixed effects", "flagged"]
    assert is_silent_and_near(case._replace(by_row=case.by_row | {"absorb": case.by_row["groups"]}))


def test_a_lagged_response_beside_fixed_effects(p):
    """That is Nickell's bias. The rows are by period, so that a unit's are not adjacent."""
    rng = np.random.default_rng(0)
    effects, series = rng.standard_normal(60), [np.zeros(60)]
    for _ in range(26):
        series.append(0.6 * series[-1] + effects + rng.standard_normal(60))
    X = np.column_stack([np.ravel(series[-7:-1]), rng.standard_normal((360, p))])
    by_row = dict.fromkeys(["groups", "absorb"], np.arange(360) % 60)
    warned(designs.Case(X, np.ravel(series[-6:]), {0: 0.6}, by_row=by_row), "dynamic-panel")


def test_confounding_by_a_square_and_an_interaction(p):
    case = designs.bent_confounding(np.random.default_rng(0), p=p)
    warned(case, "not linear.*the square of 'x1'")
    X = np.column_stack([case.X, case.X[:, 1] ** 2, case.X[:, 2] * case.X[:, 3]])
    assert is_silent_and_near(case._replace(X=X))


def test_discover_names_fixed_effects_too(p):
    case = designs.panel(np.random.default_rng(0), clusters=45, p=p)
    found = hdcs.DebiasedRegression().fit(case.X, case.y, **case.by_row).discover()
    assert "absorb=" in " ".join(found.summary().warnings)


def test_curves_are_not_corrected_for_feedback(p):
    case = designs.lagged(np.random.default_rng(0), p=p)
    model = hdcs.SparseAdditiveRegression(cv=3, cov_type="HAC").fit(case.X, case.y)
    with pytest.warns(hdcs.CoverageWarning, match="not corrected for curves"):
        model.infer_component(0, [0.0, 1.0])


def test_weights_that_follow_a_count_are_named(p):
    rng = np.random.default_rng(0)
    X, y, weights, _ = skewed.draw_cases_and_controls(rng, p=p)

    def said(X, weights, family="poisson"):
        model = designs.ESTIMATORS[family](cv=3, weight_type="sampling")
        return "".join(model.fit(X, 1 * y, sample_weight=weights).infer_coef(0).summary().warnings)

    with pytest.warns(hdcs.CoverageWarning, match="differ 8 times.*fewer features"):
        assert "case-control" in said(X, weights)
    assert "case-control" not in said(X, rng.permutation(weights)) + said(X[:, :4], weights)
    assert "case-control" not in said(X, weights, "logistic")
