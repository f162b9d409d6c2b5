"""Each correction is a named step, which says when it applied and can be switched off."""

import pickle

import numpy as np
import pandas as pd
import pytest

import hdcs
from benchmarks import grid
from benchmarks.coverage import designs
from hdcs.inference._coefficients import infer_coefficients

pytestmark = pytest.mark.filterwarnings("ignore::hdcs.HdcsWarning")
MODELS = grid.GRID["model"]


def many_effects(family, size):
    rng = np.random.default_rng(3)
    X = rng.standard_normal((150, 200))
    weights = {"sample_weight": rng.uniform(0.5, 2, 150)} if family == "cox" else {}
    y = designs.respond(rng, family, size * X[:, :12].sum(axis=1))
    return MODELS[family](cv=3, weight_type="sampling").fit(X, y, **weights)


def dense():
    rng = np.random.default_rng(3)
    X = rng.standard_normal((100, 200)) + rng.standard_normal((100, 5)) @ rng.normal(size=(5, 200))
    return hdcs.DebiasedRegression().fit(X, X @ rng.standard_normal(200) / 3)


def lagged():
    case = designs.lagged(np.random.default_rng(0), n=150, p=200)
    return hdcs.DebiasedRegression(cv=3, **case.options).fit(case.X, case.y)


def clustered():
    cell = dict.fromkeys(("model", "storage"), "") | {"shape": "wide", "weights": "none"}
    X, y, rows = grid.draw(cell | {"dependence": "clusters"}, np.random.default_rng(0))
    return hdcs.DebiasedRegression(cv=3).fit(X, y, **rows)


def rare(family):
    case = designs.cross_section(np.random.default_rng(0), family, 400, 200, size=0.5)
    return MODELS[family](cv=3).fit(1.0 * (case.X > 1.5), case.y)


FITS = {
    dense: ["left-out bias", "double selection", "nodewise lasso"],
    lagged: ["feedback", "slow noise", "doubtful controls"],
    clustered: ["whitening", "held-out variance"],
    lambda: many_effects("logistic", 1.0): ["pilot revision", "Firth's correction", "attenuation"],
    lambda: many_effects("cox", 0.5): ["outcome-free weights", "overfit", "refit"],
    lambda: rare("poisson"): ["skewed features"],
}


def test_every_correction_has_a_source_and_is_tried_here():
    steps = [step for kind in MODELS.values() for step in kind._family.corrections]
    assert {step.name for step in steps} == {name for names in FITS.values() for name in names}
    assert all(step.source for step in steps)


@pytest.mark.parametrize(("fit", "names"), FITS.items(), ids=[own[0] for own in FITS.values()])
def test_a_correction_is_recorded_and_its_switch_moves_the_intervals(fit, names):
    model = fit()._fitted()
    usual = infer_coefficients(model, range(20))
    for name in names:
        plain = infer_coefficients(model.without(name), range(20))
        assert name in usual._description.corrections
        assert name not in plain._description.corrections
        assert not np.allclose(plain.conf_int(), usual.conf_int(), rtol=1e-6, atol=0), name
    with pytest.raises(ValueError, match="A correction"):
        model.without("no such step")


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_a_fit_keeps_its_family_through_a_pickle(family):
    model = many_effects(family, 0.3)
    twin = pickle.loads(pickle.dumps(model))
    assert str(twin.summary()) == str(model.summary())
    pd.testing.assert_frame_equal(twin.diagnose(), model.diagnose())
