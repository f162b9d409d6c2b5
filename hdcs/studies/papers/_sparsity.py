"""Carpentier: Figure 1 and Table 2."""

from typing import Any

import numpy as np

from hdcs import datasets
from hdcs._runtime import Floats
from hdcs.report._plots import BLUE, GREY, ORANGE
from hdcs.sets.sparsity._estimator import SparsityAdaptiveBall
from hdcs.sets.sparsity._sparsity_set import SparsitySet
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers._layout import by_measure
from hdcs.studies.papers._report import Report, panels, printed, side_by_side

CARPENTIER = 'Carpentier, "Implementable confidence sets in high dimensional regression"'
BALL_RECIPES = {"paper": {"recipe": "paper", "estimator": "threshold"}, "default": {}}
_KEYS = ["low", "high", "prior"]
_FIGURE_SPARSITIES = (5, 1000)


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


def prior_figure(draws: int, seed: int) -> Any:
    """Figure 1: under each prior, the mean square of the i-th largest coefficient."""
    figure, ((ax,),) = panels(1, 1, 6.4, 4.2)
    low, high = _FIGURE_SPARSITIES
    styles = {
        1: (f"{low} large, the rest tiny", BLUE, 4.0),
        2: (f"{high} large, the rest tiny", ORANGE, 1.5),
        3: (f"{low} large, the rest with a large norm", "#2ca02c", 1.5),
    }
    rng = np.random.default_rng(seed)
    for prior, (label, colour, width) in styles.items():
        sims = (
            datasets.make_sparsity_prior(prior, sparsities=(low, high), random_state=rng)
            for _ in range(draws)
        )
        squares = np.mean([np.sort(sim.coef**2)[::-1] for sim in sims], axis=0)
        places = np.arange(1, squares.size + 1)
        ax.loglog(places, squares, color=colour, linewidth=width, label=f"prior {prior}: {label}")
    for size in (low, high):
        ax.axvline(size, color=GREY, linestyle="--", linewidth=0.8)
    ax.set(xlabel="i (dashed: the two sparsities)", ylabel="mean square of the i-th largest")
    ax.set_ylim(1e-8, 1e2)
    ax.legend(loc="lower left", framealpha=1)
    return figure


def sparsity(runner: Runner, replicates: int, quick: bool) -> Report:
    settings = printed("sparsity", _KEYS)[_KEYS].to_dict("records")
    rows = runner.run("sparsity", _prior, settings[2:5] if quick else settings, replicates)
    values = ["misclassified", "nonzeros", "missed", "squared_radius", "risk"]
    draws = 2 if quick else 50
    notes = [
        "The table cannot be had from the text. With the printed constants the test never "
        "rejects and the radius is in the hundreds; the paper's runs used others, which it does "
        "not give. Its E|C_n| is read here as a squared radius, since it tracks the risk.",
        "The third prior's constant is not given either; it is 32 here, as in Theorem 5.1.",
        "With 500 rows to fit on, 50 coefficients among 10000 are near the edge of what can be "
        "recovered. Where the fit misses too much, the default rejects the first prior.",
        f"Figure 1 is the mean of {draws} draws from each prior, at the sparsities "
        f"{_FIGURE_SPARSITIES}.",
    ]
    table = side_by_side("sparsity", rows, _KEYS, values)
    figures = {"figure1": prior_figure(draws, runner.seed)}
    layout = by_measure("Table 2: means over the replicates", table, _KEYS, values)
    return Report(f"Figure 1 and Table 2 of {CARPENTIER}", table, notes, figures, [layout])
