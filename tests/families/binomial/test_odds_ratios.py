"""Odds ratios are not biased by strong effects, or by those that the fit leaves out."""

import numpy as np
import pytest
import statsmodels.api as sm

import hdcs
from benchmarks.coverage import designs
from hdcs.families.binomial import _attenuation


def draw(seed, **dials):
    return designs.cross_section(np.random.default_rng(seed), "logistic", **dials)


def test_strong_effects_get_firths_correction_unless_lam_is_zero():
    case = draw(0, n=1000, p=40, effects=5, size=1.5)
    glm = sm.GLM(case.y, sm.add_constant(case.X), sm.families.Binomial()).fit().params[1:]
    plain, default = (designs.estimate(case._replace(options={"lam": lam})) for lam in (0, "cv"))
    np.testing.assert_allclose(plain.params, glm[list(case.truth)], rtol=1e-6)
    assert "Firth" in default.summary().title
    assert (default.params / plain.params).between(0.85, 0.97).all()


@pytest.mark.parametrize("background", [0.0, 1.0, 1.5])
@pytest.mark.long
def test_the_attenuation_is_that_of_the_omitted_variance(background):
    case = draw(0, n=3000, p=600, background=background)
    model = hdcs.DebiasedLogisticRegression(cv=3).fit(case.X, case.y)._model
    assert _attenuation._factor(model.problem) == pytest.approx(
        np.sqrt(1 + 0.346 * background**2), abs=0.08
    )


@pytest.mark.filterwarnings("ignore::hdcs.CoverageWarning")
def test_the_correction_keeps_the_tests_and_spans_the_plain_interval(monkeypatch):
    case = draw(0, n=600, p=120, background=1.5)
    corrected = designs.estimate(case)
    monkeypatch.setattr(_attenuation, "_factor", lambda *_: 1.0)
    plain = designs.estimate(case)
    np.testing.assert_allclose(corrected.pvalues, plain.pvalues, rtol=1e-6)
    assert (corrected.params / plain.params > 1.1).all()
    assert ((corrected.conf_int() - plain.conf_int()) * [-1, 1] > -1e-9).all(axis=None)
    assert "Omitted effects" in corrected.summary().facts
