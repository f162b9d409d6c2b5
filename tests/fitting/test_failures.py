"""A solver that fails never becomes a silent result."""

import numpy as np
import pytest
from sklearn import exceptions

import hdcs
from hdcs.fitting.backends import _registry
from hdcs.fitting.backends._interface import NATIVE, Backend
from hdcs.solvers.likelihood import _unpenalised


def spoilt(monkeypatch, spoil):
    """The native back end, with each block of every path passed through ``spoil``."""
    backend = Backend(
        lambda *task: map(spoil, NATIVE.path(*task)), NATIVE.lp_direction, NATIVE.check
    )
    monkeypatch.setitem(_registry.BACKENDS, "native", backend)


def test_nan_never_chooses_a_level(monkeypatch, wide):
    spoilt(monkeypatch, lambda block: block._replace(intercepts=block.intercepts * np.nan))
    for lam in ("cv", "scaled", 0.5):
        with pytest.raises(FloatingPointError, match="not a finite number"):
            hdcs.PenalizedRegression(lam=lam).fit(*wide)


def test_an_unconverged_path_warns_and_reaches_the_summary(monkeypatch, wide):
    spoilt(monkeypatch, lambda block: block._replace(converged=False))
    with pytest.warns(hdcs.HdcsWarning, match="KKT") as caught:
        model = hdcs.DebiasedRegression(cv=3).fit(*wide)
    assert issubclass(caught[0].category, exceptions.ConvergenceWarning)
    with pytest.warns(hdcs.ConvergenceWarning, match="selects features"):
        assert "KKT" in model.infer_coef(0).summary().warnings[0]


def test_an_unconverged_refit_warns(monkeypatch, wide):
    model = hdcs.DebiasedLogisticRegression(cv=3).fit(wide[0].iloc[:, :5], wide[1] > 0)
    monkeypatch.setattr(_unpenalised, "_MOST_STEPS", 2)
    with pytest.warns(hdcs.ConvergenceWarning, match="did not reach its maximum"):
        model.infer_coef()
