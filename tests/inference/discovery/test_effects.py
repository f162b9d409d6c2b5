import numpy as np
import pytest

import hdcs
from benchmarks.coverage import effects as studies
from tests.support import RUNNER, assert_rate


def fit(X, y, by_row=None, **options):
    return hdcs.DebiasedRegression(cv=3, **options).fit(X, y, **by_row or {})


@pytest.fixture
def confounded():
    return studies.draw(np.random.default_rng(0), 100, "1/j", 0.8)


@pytest.mark.parametrize(
    ("setting", "replicates"),
    [
        (studies.SETTINGS[0], 100),
        (studies.SETTINGS[5], 150),
        *(
            pytest.param(s, 200, marks=pytest.mark.slow)
            for s in studies.SETTINGS
            if s["shape"] != "alternating"
        ),
    ],
    ids=str,
)
@pytest.mark.long
def test_coverage_length_and_the_warning(setting, replicates):
    coef, effect = studies.effects(RUNNER, replicates, [setting]).itertuples()
    assert_rate(effect.coverage, replicates, 0.93)
    assert effect.warned == 0
    if setting["shape"] in ("three", "1/j^2"):
        assert effect.length <= 1.6 * coef.length + 2 * effect.length_se
        assert_rate(coef.warned, replicates, 0.0, 0.03)
    else:
        assert coef.coverage < 0.8 and effect.length < (2.5 if setting["n"] == 100 else 0.5)
        assert_rate(
            coef.warned,
            replicates,
            0.95 if setting["n"] == 400 and setting["shape"] != "1/j" else 0.2,
        )


def test_units_order_and_company_change_nothing(confounded):
    X, y = confounded
    first = fit(X, y).infer_effect(0)
    scales, order = np.geomspace(1e-3, 1e3, 201), np.random.default_rng(0).permutation(201)
    other = fit((X * scales + 5)[:, order], 7 - 2 * y).infer_effect([order.argmin(), 3])
    assert other.params.iloc[0] * scales[0] / -2 == pytest.approx(first.params.iloc[0], 1e-6)
    assert other.bse.iloc[0] * scales[0] / 2 == pytest.approx(first.bse.iloc[0], 1e-6)
    assert other.joint_test().df == 2 and "every confounder is among" in first.summary().guarantee


def test_frequency_weights_equal_repeated_rows(confounded):
    (X, y), counts = confounded, 1 + np.arange(100) % 2
    rows = np.repeat(np.arange(100), counts)
    fits = fit(X, y, {"sample_weight": counts}, weight_type="frequency"), fit(X[rows], y[rows])
    np.testing.assert_allclose(*(model.infer_effect(0).conf_int() for model in fits), 1e-6)


@pytest.mark.long
def test_a_treatment_by_cluster_needs_groups():
    hits, groups = np.zeros(2), np.arange(200) // 8
    for rng in np.random.default_rng(0).spawn(70):
        X = rng.standard_normal((200, 150))
        X[:, 0] = rng.standard_normal(25)[groups]
        y = (
            X[:, 1:].sum(axis=1) / 15
            + 1.5 * rng.standard_normal(25)[groups]
            + rng.standard_normal(200)
        )
        hits += [
            fit(X, y, by).infer_effect(0).pvalues.iloc[0] > 0.05 for by in ({}, {"groups": groups})
        ]
    assert_rate(hits[1] / 70, 70, 0.95)
    assert hits[0] / 70 < 0.8


def test_few_features_give_least_squares_and_copies_give_nothing(confounded):
    X, y = confounded
    small = fit(X[:, :20], y)
    assert small.infer_effect(0).conf_int().equals(small.infer_coef(0).conf_int())
    X[:, 7], X[:, 8], X[:, 9] = X[:, 0], 1.0, X[:, 10] + X[:, 11]
    assert list(fit(X, y).infer_effect([0, 8, 9, 12]).bse == np.inf) == [True, True, True, False]
    with pytest.raises(ValueError, match="needs the features"):
        small.infer_effect(None)
    with pytest.raises(ValueError, match="recipe='calibrated'"):
        fit(X, y, recipe="paper").infer_effect(0)
