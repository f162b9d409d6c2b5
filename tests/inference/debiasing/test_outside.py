"""A debiaser is one file, and the pipeline does the rest."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hdcs
from benchmarks.coverage.designs import respond
from benchmarks.grid import GRID
from tests.inference.debiasing import ridge


def with_ridge(kind):
    return type(kind.__name__, (kind,), {"_debiase": ridge.AlongRidge})


def test_without_its_penalty_it_gives_the_clustered_errors_of_least_squares(monkeypatch):
    rng, groups = np.random.default_rng(0), np.arange(120) // 4
    X = rng.standard_normal((120, 3))
    y = X @ [1, -1, 2] + rng.standard_normal(30)[groups] + rng.standard_normal(120)
    monkeypatch.setattr(ridge, "RIDGE", 1e-7)
    ours = with_ridge(hdcs.DebiasedRegression)(cov_type="CR1").fit(X, y, groups=groups).infer_coef()
    theirs = sm.OLS(y, sm.add_constant(X)).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert_allclose(ours.params, theirs.params[1:], rtol=1e-5)
    assert_allclose(ours.bse, theirs.bse[1:], rtol=1e-5)


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_it_serves_every_family_with_clusters_and_a_summary(family):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 250))
    y = respond(rng, family, 0.8 * X[:, 0])
    model = with_ridge(GRID["model"][family])(cv=3).fit(X, y, groups=np.arange(200) // 4)
    found, summary = model.infer_coef([0, 1]), model.summary()
    assert (np.abs(found.params - [0.8, 0]) < 3 * found.bse).all() and found.tvalues.iloc[0] > 3
    assert "ridge residuals" in summary.title and "the clusters are" in summary.guarantee
    assert found._description.corrections == ()
