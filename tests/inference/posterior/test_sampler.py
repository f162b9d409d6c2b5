"""The sampler against the posterior that can be written out for a few features."""

from itertools import product

import numpy as np
import pytest
from scipy import special

from hdcs.inference.posterior import _sweeps
from hdcs.inference.posterior._chains import split_r_hat


def exact(mixture, noises):
    """The posterior means of the large effects and of the share, by enumeration and quadrature."""
    (p, _), sizes, each = mixture.Xt.shape, mixture.variances.size, _sweeps._CONCENTRATION
    quantiles = np.maximum((np.arange(200) + 0.5) / 200 - mixture.no_background, 0)
    shares = (quantiles / (1 - mixture.no_background)) ** _sweeps._POWER
    share, noise = (a.ravel() for a in np.meshgrid(shares, noises))
    diagonals = noise[:, None] * (1 + np.outer(share / (1 - share), mixture.values))
    logs, means = [], []
    for kinds in map(np.array, product(range(-1, sizes), repeat=p)):
        s, counts = np.sum(kinds >= 0), np.bincount(kinds + 1, minlength=sizes + 1)[1:]
        prior = special.poch(each, counts).prod() / special.poch(sizes * each, s)
        prior /= (s + 1) ** 2 * special.comb(p, s)
        slabs = np.where(kinds >= 0, mixture.variances[kinds], 0.0)
        V = mixture.Xt.T * slabs @ mixture.Xt + diagonals[:, :, None] * np.eye(mixture.y.size)
        solved = np.linalg.solve(V, mixture.y[None, :, None])[..., 0]
        logs.append(np.log(prior) - (np.linalg.slogdet(V)[1] + solved @ mixture.y) / 2)
        means.append(np.column_stack([solved @ mixture.Xt.T * slabs, share]))
    return special.softmax(np.concatenate(logs)) @ np.vstack(means)


@pytest.mark.parametrize("least, known", [(1.0, True), (0.0, False), (1.5, False)])
def test_the_chain_has_the_exact_posterior_means(least, known):
    rng = np.random.default_rng(0)
    Xt = rng.standard_normal((2, 8)) + rng.standard_normal(8)
    y, variances = Xt[0] + rng.standard_normal(8), np.array([0.2, 2.0])
    mixture = _sweeps.Mixture(
        Xt, y, rng.exponential(size=8), 8.0, variances, 1.0, 0.2, least, known
    )
    edges = np.geomspace(least or 1e-3, 60, 41)
    expected = exact(mixture, [least] if known else np.sqrt(edges[1:] * edges[:-1]))
    coef, kinds, scales, draws = np.zeros(2), np.full(2, -1), np.array([0, 0, least or 1.0]), []
    for seed in range(8000):
        _sweeps.sweep(mixture, coef, kinds, scales, 10, seed)
        draws.append([*coef, scales[1] / (1 + scales[1])])
    errors = np.std(draws, axis=0) / len(draws) ** 0.5
    assert (np.abs(np.mean(draws, axis=0) - expected) < 4 * errors).all()


def test_r_hat_tells_chains_that_agree_from_those_that_do_not():
    draws = np.random.default_rng(0).standard_normal((2, 500, 3))
    assert split_r_hat(draws.reshape(-1, 3), 2) < 1.01
    draws[1] += 1
    assert split_r_hat(draws.reshape(-1, 3), 2) == pytest.approx((1 + 1 / 3) ** 0.5, rel=0.05)
