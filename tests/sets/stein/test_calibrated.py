import numpy as np
import pytest

from hdcs.sets.stein._calibrated import KnownSigma, UnknownSigma
from hdcs.sets.stein._candidates import Candidate
from tests.support import assert_rate


@pytest.mark.parametrize(
    ("n", "k", "criterion"),
    [(20, 2, "volume"), (50, 0, "volume"), (50, 20, "diameter"), (200, 10, "volume")],
)
@pytest.mark.long
def test_known_sigma_is_exact_at_the_worst_weak_signal(n, k, criterion):
    rng, candidate, rates = (
        np.random.default_rng(0),
        Candidate(np.arange(k), np.eye(n)[:k], 0.0),
        [],
    )
    for rho in np.sqrt(2 * n) * np.array([0.7, 2, 6, 1000]):
        mean = np.sqrt(rho) * np.eye(n)[-1]
        block_sets = (
            KnownSigma(y, np.zeros(n), 1.0, candidate, criterion, 10.0).set_at(0.05)
            for y in mean + rng.standard_normal((4000, n))
        )
        rates.append(np.mean([p.body.contains((mean - p.center)[None])[0] for p in block_sets]))
    assert_rate(min(rates), 4000, 0.95, 0.955)


@pytest.mark.parametrize("n", [3, 20, 200])
@pytest.mark.long
def test_the_sigma_free_ball_is_exact_at_its_worst_offset(n):
    rng, rates = np.random.default_rng(0), []
    for size in (0.3, 1.0, 3.0):
        mean = np.full(n, 5 * size)
        block_sets = (
            UnknownSigma(y, np.zeros(n)).set_at(0.05)
            for y in mean + 5 * rng.standard_normal((4000, n))
        )
        rates.append(np.mean([p.body.contains((mean - p.center)[None])[0] for p in block_sets]))
    assert_rate(min(rates), 4000, 0.95, 0.965)
