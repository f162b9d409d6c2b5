import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import hdcs


def test_formulas_match_statsmodels():
    data = hdcs.datasets.load_boston().data.assign(y=hdcs.datasets.load_boston().target)
    data["zone"] = pd.cut(data["dis"], 3, labels=["in", "mid", "out"]).astype(str)
    formula = "y ~ np.log(lstat) + rm * C(zone)"
    model = hdcs.DebiasedRegression.from_formula(formula, data, lam=0)
    theirs = smf.ols(formula, data).fit().get_prediction(data[5:9]).summary_frame()
    ours = model.prediction_interval(data[5:9].drop(columns="y"))
    np.testing.assert_allclose(ours, theirs[["mean", "obs_ci_lower", "obs_ci_upper"]])
    assert list(ours.index) == [5, 6, 7, 8]
    np.testing.assert_allclose(model.fit().predict(data[5:9]), theirs["mean"])
    assert hdcs.DebiasedRegression("scad").from_formula("y ~ .", data).penalty == "scad"
    assert hdcs.DebiasedRegression.from_formula("y ~ rm - 1", data).intercept_ == 0
    for bad, message in [
        (data.assign(zone="moon"), "moon"),
        (data.drop(columns="rm"), "lacks .*'rm'"),
        (data.assign(zone=None), "506 NaN .*'zone'"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(bad)
    with pytest.raises(ValueError, match=r"1 NaN .*'zone'"):
        model.from_formula(formula, data.assign(zone=data["zone"].mask(data.index == 3)))
    with pytest.raises(ValueError, match="decimal comma"):
        model.from_formula(formula, data.assign(rm=data["rm"].astype(str).str.replace(".", ",")))
