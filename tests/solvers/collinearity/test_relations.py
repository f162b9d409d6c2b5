import numpy as np
import pytest
from scipy.stats import zscore

from hdcs._runtime._threads import Workers
from hdcs.solvers.collinearity._relations import RelationSearch


@pytest.mark.parametrize("replicates", [1, 6])
@pytest.mark.parametrize("seed", range(3))
def test_a_planted_relation_is_found_and_chance_ones_are_not(seed, replicates):
    rng = np.random.default_rng(seed)
    X, (a, b, c) = rng.standard_normal((50, 90)), rng.choice(90, 3, replace=False)
    X[:, c] = X[:, a] - 2 * X[:, b]
    Xt = zscore(np.tile(X, (replicates, 1))).T.copy()
    found = RelationSearch(Xt, True).around(np.arange(90), Workers())
    assert found.shape[0] == 1 and set(found.indices) == {a, b, c}
    np.testing.assert_allclose(found @ Xt, 0, atol=1e-8)
