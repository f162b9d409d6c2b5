"""The manual's table of what each estimator supports."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hdcs
from hdcs._inputs import _tables
from hdcs._inputs._estimator import Estimator
from tests.support import assert_rate

TEXT = (Path(__file__).parents[1] / "docs/support.md").read_text(encoding="utf-8")
TABLE = {
    name: cells.split(" | ") for name, cells in re.findall(r"(?m)^\| `(\w+)` \| (.*) \|$", TEXT)
}
KINDS = {
    name: kind
    for module in (hdcs, hdcs.baselines)
    for name in module.__all__
    if inspect.isclass(kind := getattr(module, name)) and issubclass(kind, Estimator)
}


def test_the_table_lists_every_estimator():
    assert TABLE.keys() == KINDS.keys()


def fitted(model):
    return model.confidence_set().center if hasattr(model, "confidence_set") else model.coef_


@pytest.mark.parametrize("name", TABLE)
def test_each_cell_is_true(name, monkeypatch):
    (weights, groups, formulas, storage, audit), kind = TABLE[name], KINDS[name]
    rng, known = np.random.default_rng(0), inspect.signature(kind).parameters
    X = rng.standard_normal((120, 4)) * (rng.random((120, 4)) < 0.2)
    y = (
        1.0 * (2 * X[:, 0] + rng.standard_normal(120) > 0)
        if "Logistic" in name
        else rng.poisson(np.exp(1 + X[:, 0] / 2))
    )
    response, left = {"y": y}, "y"
    if "Cox" in name:
        response, left = {"y": 1 / (1 + y), "event": np.arange(120) % 3 > 0}, "Surv(y, event)"
        y = pd.DataFrame(response)
    options = {"cv": 3, "sparsity": 1, "n_simulations": 20} | (
        {"sigma": 1.0} if weights == "No" else {}
    )
    model = kind(**{key: value for key, value in options.items() if key in known})
    plain = np.array(fitted(model.fit(X, y)))
    for cell, by_row in [
        (weights, {"sample_weight": 1 + np.arange(120) % 5}),
        (groups, {"groups": np.arange(120) // 4}),
    ]:
        if cell == "No":
            with pytest.raises(ValueError, match="independent rows with one variance"):
                model.fit(X, y, **by_row)
        else:
            assert not np.allclose(
                model.fit(X, y, **by_row).cv_mean_[:5],
                kind(**model.get_params()).fit(X, y).cv_mean_[:5],
            )
    data = pd.DataFrame(X).add_prefix("x").assign(**response)
    if formulas == "No":
        with pytest.raises(ValueError, match="takes no formula"):
            kind.from_formula("y ~ .", data)
    else:
        np.testing.assert_allclose(model.from_formula(f"{left} ~ .", data).coef_, plain, atol=1e-8)
    monkeypatch.setattr(_tables, "LARGE", 0)
    np.testing.assert_allclose(fitted(model.fit(sparse.csr_array(X), y)), plain, atol=1e-6)
    kept = hasattr(model, "_model") and not isinstance(model._model.sample.Xt, np.ndarray)
    assert storage == ("Kept" if kept else "Made dense")
    assert (
        audit == "Yes"
        and hdcs.audit(model, X, signal=0.3, replicates=2, n_jobs=1).table["length"].gt(0).all()
    )


@pytest.mark.parametrize(("rate", "replicates"), [(0.9, 16), (np.nan, 1000), (0.81, 130)])
def test_a_coverage_check_can_fail(rate, replicates):
    assert_rate(0.9, 130, 0.9)
    with pytest.raises(AssertionError):
        assert_rate(rate, replicates, 0.9)
