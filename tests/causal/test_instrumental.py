"""Instrumental variables, against linearmodels and the Anderson-Rubin test itself."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hdcs
from benchmarks.coverage import causal
from hdcs import DebiasedIVRegression
from hdcs.studies._runner import Runner
from tests.support import assert_rate


def market(seed=0, strength=1.0, n=200):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((n, 7)), columns=["a", "b", "z1", "z2", "z3", "u", "v"])
    data["d"] = strength * (data.z1 + data.z2 / 2) + data.a + data.u + data.v
    data["e"] = data.z3 - data.z2 + data.u + rng.standard_normal(n)
    data["y"] = 2 * data.d + data.b + data.u * (1 + data.z1.abs())
    return data.assign(w=rng.uniform(0.5, 2, n), site=np.arange(n) // 5, year=np.arange(n) % 5)


def fit(data=None, formula="y ~ a + b", **options):
    options = {"endogenous": "d", "instruments": "z1 + z2 + z3", "lam": 0} | options
    return DebiasedIVRegression.from_formula(formula, market() if data is None else data, **options)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("endogenous", [["d"], ["d", "e"]])
@pytest.mark.parametrize(
    ("cov_type", "theirs"),
    [
        (None, {}),
        ("nonrobust", {"cov_type": "unadjusted", "debiased": True}),
        ("HC1", {"debiased": True}),
        ("CR1", {"cov_type": "clustered", "debiased": True, "clusters": market().site}),
    ],
)
def test_without_a_penalty_it_is_linearmodels(cov_type, theirs, endogenous, weights):
    from linearmodels.iv import IV2SLS

    data, groups = market(), "site" if cov_type == "CR1" else None
    parts = sm.add_constant(data[["a", "b"]]), data[endogenous], data[["z1", "z2", "z3"]]
    plain = IV2SLS(data.y, *parts, weights=weights and data.w).fit(**theirs)
    model = fit(endogenous=endogenous, cov_type=cov_type, groups=groups, sample_weight=weights)
    assert_allclose(model.infer_coef().params, plain.params[endogenous])
    assert_allclose(model.infer_coef().cov_params(), plain.cov.loc[endogenous, endogenous])
    if cov_type == "nonrobust" and endogenous == ["d"] and weights is None:
        first = sm.OLS(data.d, parts[0].join(parts[2])).fit()
        assert model.first_stage_["F"].item() == pytest.approx(first.f_test("z1, z2, z3").fvalue)
        expected = plain.first_stage.diagnostics["partial.rsquared"]
        assert_allclose(model.first_stage_["partial_r2"], expected)


def test_absorbed_factors_are_their_dummies():
    dummies = fit(formula="y ~ a + b + C(site) + C(year)", cov_type="HC1")
    absorbed = fit(absorb="site + year", cov_type="HC1")
    assert_allclose(absorbed.infer_coef().conf_int(), dummies.infer_coef().conf_int())
    assert_allclose(absorbed.anderson_rubin().intervals, dummies.anderson_rubin().intervals)
    assert fit(groups="site + year", lam="plugin").anderson_rubin().contains(2)


@pytest.mark.parametrize(
    "options", [{"cov_type": "nonrobust"}, {"cov_type": "CR2", "groups": "site"}]
)
def test_the_set_is_where_the_test_accepts(options):
    shapes = set()
    for seed in range(14):
        data = market(seed, strength=0.2)
        region = fit(data, **options).anderson_rubin(0.1)
        shapes.add((len(region.intervals), region.is_bounded))
        ends = np.ravel(region.intervals)
        for value in [*ends[np.isfinite(ends)], -40.0, 1.0, 2.0, 3.0]:
            rest = data.assign(y=data.y - value * data.d)
            test = hdcs.DebiasedRegression.from_formula(
                "y ~ a + b + z1 + z2 + z3", rest, lam=0, cv=2, **options
            )
            pvalue = test.infer_coef(["z1", "z2", "z3"]).joint_test().pvalue
            if value in ends:
                assert pvalue == pytest.approx(0.1, abs=1e-6)
            else:
                assert region.contains(value) == (pvalue > 0.1)
    assert {(1, True), (1, False), (2, False)} <= shapes


def test_instruments_that_contradict_each_other_give_an_empty_set():
    data = market()
    region = fit(data.assign(y=data.y + 3 * data.z3)).anderson_rubin()
    assert region.intervals == () and not region.contains([2.0]).any() and "empty" in str(region)


def test_the_lassos_find_the_model_whatever_the_units():
    X, y, roles = causal.instrument_data(np.random.default_rng(1), n=400)
    model = DebiasedIVRegression().fit(X, y, **roles)
    assert model.first_stage_["instruments"].item() == [
        "instrument0",
        "instrument5",
        "instrument10",
    ]
    assert {"x0", "x5", "x10"} <= set(model.infer_coef().method.controls["endogenous"])
    roles = roles | {
        "endogenous": 5 - roles["endogenous"] / 100,
        "instruments": 7 * roles["instruments"],
    }
    other = DebiasedIVRegression().fit(X * 1e4 + 9, y * 3, **roles)
    assert_allclose(other.infer_coef().params, -300 * model.infer_coef().params)
    ends = np.array(model.anderson_rubin().intervals)
    assert_allclose(other.anderson_rubin().intervals, -300 * ends[:, ::-1])


def test_weak_instruments_are_named_and_the_advice_works():
    data = market(strength=0.0)
    with pytest.warns(hdcs.CoverageWarning, match="No instrument was selected.*name them in keep"):
        model = fit(data, lam="plugin")
    assert np.isinf(model.infer_coef().conf_int()).all(axis=None)
    assert not model.anderson_rubin().is_bounded
    with pytest.warns(hdcs.CoverageWarning, match="instruments are weak for 'd'"):
        model = fit(data, lam="plugin", keep=["z1", "z2"])
    assert np.isfinite(model.infer_coef().bse).all() and model.first_stage_["weak"].all()


def test_faults_are_named():
    data = market().assign(twice=lambda own: 2 * own.d, again=lambda own: -own.a)
    for options, cause in [
        ({"endogenous": "d + e", "instruments": "z1"}, "too few instruments: 1 for 2"),
        ({"formula": "y ~ a + d"}, "'d', given as endogenous, is among the controls too"),
        ({"formula": "y ~ a + twice"}, "among the controls too, as 'twice'"),
        ({"instruments": "again"}, "'again', given as instruments, is among the controls"),
        ({"instruments": "d"}, "'d' is given in two roles"),
        ({"endogenous": "year", "absorb": "year"}, "'year' does not vary within"),
        ({"instruments": "C(site):C(year)"}, "would fit the 200 rows exactly"),
        ({"lam": 0.1}, "lam"),
        ({"formula": "y ~ a - 1"}, "always has an intercept"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fit(data, **options)
    with pytest.warns(hdcs.DesignWarning, match="'again'.*counts only as a control"):
        spare = fit(data, instruments=["z1", "again"])
    assert_allclose(spare.infer_coef().bse, fit(data, instruments="z1").infer_coef().bse)
    with pytest.raises(ValueError, match="one endogenous feature"):
        fit(endogenous="d + e").anderson_rubin()


def test_without_controls_it_is_walds_ratio():
    data = market().assign(z=lambda own: own.z1 > 0)
    means = data.groupby("z")[["y", "d"]].mean().diff().iloc[1]
    for model in (
        DebiasedIVRegression().fit(None, data.y, endogenous=data.d, instruments=data.z),
        fit(data, "y ~ 1", instruments="I(z1 > 0)"),
    ):
        assert model.infer_coef().params.item() == pytest.approx(means.y / means.d)


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        pytest.param("Weak: five instruments", 130, marks=pytest.mark.long),
        pytest.param("One instrument", 130, marks=pytest.mark.long),
        *(pytest.param(name, 500, marks=pytest.mark.slow) for name in causal.INSTRUMENTS),
    ],
)
def test_the_set_covers_and_so_does_a_strong_instruments_interval(name, replicates):
    (row,) = causal.instruments(Runner(1), replicates, [name]).itertuples()
    assert_rate(row.set, replicates, 0.93)
    if name.startswith(("Weak", "Useless")):
        assert row.warned > 0.9
    else:
        assert_rate(row.coverage, replicates, 0.93)
        assert row.length < 0.6
