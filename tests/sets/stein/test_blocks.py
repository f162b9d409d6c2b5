import numpy as np
import pytest

import hdcs
from tests.support import assert_rate


def test_each_half_is_chosen_without_its_own_response(sim):
    model = hdcs.TwoStepStein(1.0)
    chosen = model.fit(sim.data, sim.target, sim.selection).confidence_set().parts["strong"][0]
    assert (
        model.fit(sim.data, sim.target[::-1], sim.selection).confidence_set().parts["strong"][0]
        == chosen
    )


@pytest.mark.parametrize("sigma", [1.0, None])
@pytest.mark.long
def test_split_and_swap_covers_all_rows(sigma):
    rng, hits = np.random.default_rng(0), []
    X = rng.standard_normal((41, 30))
    mean = 7 + X[:, 0] + 0.7 * np.sin(np.arange(41))
    for seed in range(300):
        model = hdcs.TwoStepStein(sigma, lam=0.4, random_state=seed, n_jobs=1)
        hits.append(model.fit(X, mean + rng.standard_normal(41)).confidence_set().contains(mean))
    assert_rate(np.mean(hits), 300)
