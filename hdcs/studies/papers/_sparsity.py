"""Carpentier: Table 2."""

from typing import Any

import numpy as np

from hdcs import datasets
from hdcs._typing import Floats
from hdcs.sets.sparsity._estimator import SparsityAdaptiveBall
from hdcs.sets.sparsity._sparsity_set import SparsitySet
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers._report import Report, printed, side_by_side

CARPENTIER = 'Carpentier, "Implementable confidence sets in high dimensional regression"'
BALL_RECIPES = {"paper": {"recipe": "paper", "estimator": "threshold"}, "default": {}}
_KEYS = ["low", "high", "prior"]


def fit_ball(sim: Any, sparsities: tuple[int, int], recipe: str, seed: int) -> SparsitySet:
    model = SparsityAdaptiveBall(
        sparsities, sigma=sim.sigma, fit_intercept=False, random_state=seed
    )
    return model.set_params(**BALL_RECIPES[recipe]).fit(sim.data, sim.target).confidence_set()


def ball_sizes(ball: SparsitySet, truth: Floats) -> dict[str, Any]:
    center = ball.center.to_numpy()
    return {
        "nonzeros": np.count_nonzero(center),
        "missed": not ball.contains(truth),
        "squared_radius": ball.radius**2,
        "risk": np.sum((center - truth) ** 2),
    }


def _prior(rng: np.random.Generator, low: int, high: int, prior: int) -> Rows:
    sim, rows = datasets.make_sparsity_prior(prior, sparsities=(low, high), random_state=rng), []
    for recipe in BALL_RECIPES:
        ball = fit_ball(sim, (low, high), recipe, 0)
        wrong = ball.test.rejected != (prior > 1)
        rows.append({"recipe": recipe, "misclassified": wrong, **ball_sizes(ball, sim.coef)})
    return rows


def sparsity(runner: Runner, replicates: int, quick: bool) -> Report:
    settings = printed("sparsity", _KEYS)[_KEYS].to_dict("records")
    rows = runner.run("sparsity", _prior, settings[2:5] if quick else settings, replicates)
    values = ["misclassified", "nonzeros", "missed", "squared_radius", "risk"]
    notes = [
        "The table cannot be had from the text. With the printed constants the test never "
        "rejects and the radius is in the hundreds; the paper's runs used others, which it does "
        "not give. Its E|C_n| is read here as a squared radius, since it tracks the risk.",
        "The third prior's constant is not given either; it is 32 here, as in Theorem 5.1.",
        "With 500 rows to fit on, 50 coefficients among 10000 are near the edge of what can be "
        "recovered. Where the fit misses too much, the default rejects the first prior.",
    ]
    return Report(f"Table 2 of {CARPENTIER}", side_by_side("sparsity", rows, _KEYS, values), notes)
