import numpy as np
import pytest

import hdcs
from hdcs import baselines
from hdcs.sets.stein._overlap import shares_rows


@pytest.mark.parametrize(
    "model",
    [
        hdcs.TwoStepStein(),
        hdcs.TwoStepStein(1.0, recipe="paper"),
        baselines.AdaptiveBall(1.0),
        baselines.OracleLasso(1.0, sparsity=3),
    ],
)
def test_shared_rows_are_refused(sim, model):
    (X, y), (X2, y2) = (sim.data, sim.target), sim.selection
    for selection in [
        (X, y),
        (X[::-2], y[::-2]),
        (np.vstack([X2, X[:1]]), np.append(y2, y[0])),
        (2 * X[::-1].astype(np.float32), y[::-1]),
    ]:
        with pytest.raises(ValueError, match="shares rows"):
            model.fit(X, y, selection)


def test_a_selection_that_is_not_used_may_be_anything(sim):
    fixed = hdcs.TwoStepStein(1.0, recipe="paper", candidates=[[0]])
    for model in (fixed, baselines.ChiSquareBall(1.0)):
        model.fit(sim.data, sim.target, (sim.data, sim.target))


@pytest.mark.parametrize("digits", [0, 1, 3, 15])
@pytest.mark.parametrize("design", ["fresh", "replicated", "discrete"])
def test_chance_ties_are_not_shared_rows(design, digits):
    rng = np.random.default_rng(0)
    for n in (20, 200) * 25:
        X, X2 = rng.standard_normal((2, n, 3))
        X, X2 = {"fresh": (X, X2), "replicated": (X, X), "discrete": np.sign([X, X2])}[design]
        y, y2 = ((3 * rows[:, 0] + rng.standard_normal(n)).round(digits) for rows in (X, X2))
        assert not shares_rows(X, y, X2, y2)
        assert shares_rows(X, y, X, y)
        if design == "fresh":
            assert shares_rows(X, y, np.vstack([X2, X[:5]]), np.append(y2, y[:5]))
