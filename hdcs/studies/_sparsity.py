"""Carpentier: Table 2 and Figure 2."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs import datasets
from hdcs._typing import Floats
from hdcs.sets._adaptive_ball import SparsityAdaptiveBall, SparsitySet
from hdcs.solvers._threads import progress
from hdcs.studies._checkpoint import Rows
from hdcs.studies._report import Report, panels, printed, side_by_side
from hdcs.studies._runner import Runner

_PAPER = 'Carpentier, "Implementable confidence sets in high dimensional regression"'
_RECIPES = {"paper": {"recipe": "paper", "estimator": "threshold"}, "default": {}}
_KEYS = ["low", "high", "prior"]


def _ball(sim: Any, sparsities: tuple[int, int], recipe: str, seed: int) -> SparsitySet:
    model = SparsityAdaptiveBall(
        sparsities, sigma=sim.sigma, fit_intercept=False, random_state=seed
    )
    return model.set_params(**_RECIPES[recipe]).fit(sim.data, sim.target).confidence_set()


def _sizes(ball: SparsitySet, truth: Floats) -> dict[str, Any]:
    center = ball.center.to_numpy()
    return {
        "nonzeros": np.count_nonzero(center),
        "missed": not ball.contains(truth),
        "squared_radius": ball.radius**2,
        "risk": np.sum((center - truth) ** 2),
    }


def _prior(rng: np.random.Generator, low: int, high: int, prior: int) -> Rows:
    sim, rows = datasets.make_sparsity_prior(prior, sparsities=(low, high), random_state=rng), []
    for recipe in _RECIPES:
        ball = _ball(sim, (low, high), recipe, 0)
        wrong = ball.test.rejected != (prior > 1)
        rows.append({"recipe": recipe, "misclassified": wrong, **_sizes(ball, sim.coef)})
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
    return Report(f"Table 2 of {_PAPER}", side_by_side("sparsity", rows, _KEYS, values), notes)


def _thumbnail(pixels: Any, shape: tuple[int, int]) -> Floats:
    """At most 300 blocks down. Each shows its mean, or its darkest pixel if that is a line."""
    step = -(-shape[0] // 300)
    blocks = np.reshape(np.asarray(pixels), (shape[0] // step, step, shape[1] // step, step))
    darkest = blocks.max(axis=(1, 3))
    return np.where(darkest > 0.2, darkest, blocks.mean(axis=(1, 3)))


def image(runner: Runner, replicates: int, quick: bool) -> Report:
    from matplotlib.colors import PowerNorm

    shape, rate = ((240, 300), 0.4) if quick else ((2400, 3000), 0.05)
    p, rows = shape[0] * shape[1], []
    figure, grid = panels(2, 3, 3.6, 3.2)
    for axes, name in progress(
        list(zip(grid, ("drawing", "with background"), strict=True)), "image"
    ):
        sim = datasets.make_image(
            shape, background=name != "drawing", rate=rate, random_state=runner.seed
        )
        row = {"image": name, "printed_test": "accepted" if name == "drawing" else "rejected"}
        for recipe in _RECIPES:
            ball = _ball(sim, (round(0.03 * p), p), recipe, runner.seed)
            outcome = {
                "test": "rejected" if ball.test.rejected else "accepted",
                **_sizes(ball, sim.coef),
            }
            row |= {f"{recipe}_{key}": value for key, value in outcome.items()}
        rows.append(row)
        views = {
            name: sim.coef,
            "reconstruction": ball.center,
            "least contrast": ball.least_contrast(),
        }
        for ax, (title, pixels) in zip(axes, views.items(), strict=True):
            ax.imshow(
                _thumbnail(pixels, shape), cmap="gray_r", norm=PowerNorm(0.5, 0, 1, clip=True)
            )
            ax.set(title=title, xticks=[], yticks=[])
    notes = [
        f"The images have {p} pixels and {rate:.0%} as many measurements, and the test is of 3% "
        "sparsity. The paper prints n = 36000 where 5% is 360000. Its images are not available, "
        "so these are drawn in code. The figure shows the default recipe, in square-root greys.",
    ]
    return Report(f"Figure 2 of {_PAPER}", pd.DataFrame(rows), notes, {"figure2": figure})
