import numpy as np
import statsmodels.api as sm

import hdcs


def test_naive_baseline_is_least_squares_on_the_selected(wide):
    X, y = wide
    model = hdcs.baselines.NaivePostLasso().fit(X, y)
    chosen = X.loc[:, model.coef_ != 0]
    theirs = sm.OLS(y, sm.add_constant(chosen)).fit()
    np.testing.assert_allclose(model.infer_mean(X).conf_int(), theirs.get_prediction().conf_int())
    np.testing.assert_allclose(model.infer_coef(chosen.columns).bse, theirs.bse[1:])
    assert np.isinf(model.infer_coef(model.coef_ == 0).bse).all()
    assert "baseline" in model.summary().title
