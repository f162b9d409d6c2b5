"""Carpentier: Figure 2, the test on an image."""

from typing import Any

import numpy as np
import pandas as pd

from hdcs import datasets
from hdcs._runtime import Floats, progress
from hdcs.studies._runner import Runner
from hdcs.studies.papers._layout import by_measure
from hdcs.studies.papers._report import Report, panels
from hdcs.studies.papers._sparsity import BALL_RECIPES, CARPENTIER, ball_sizes, fit_ball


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
        for recipe in BALL_RECIPES:
            ball = fit_ball(sim, (round(0.03 * p), p), recipe, runner.seed)
            verdict = "rejected" if ball.test.rejected else "accepted"
            outcome = {"test": verdict, **ball_sizes(ball, sim.coef)}
            row |= {f"{recipe}_{key}": value for key, value in outcome.items()}
        rows.append(row)
        views = {name: sim.coef, "reconstruction": ball.center}
        views["least contrast"] = ball.least_contrast()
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
    table = pd.DataFrame(rows)
    layout = by_measure("The test and the ball for each image", table, ["image"], list(outcome))
    return Report(f"Figure 2 of {CARPENTIER}", table, notes, {"figure2": figure}, [layout])
