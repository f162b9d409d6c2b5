"""Ewald and Schneider: Table 1 and Figures 1 to 6."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import HalfspaceIntersection

from hdcs._runtime import Floats
from hdcs.report._plots import BLUE, GREY, ORANGE
from hdcs.sets.uniform._estimator import UniformLasso
from hdcs.sets.uniform._signs import sign_vectors
from hdcs.solvers.least_squares._small_lasso import lasso_rows
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import Runner
from hdcs.studies.papers._layout import lay_out, number
from hdcs.studies.papers._report import Report, panels, printed

_PAPER = 'Ewald and Schneider, "Uniformly valid confidence sets based on the Lasso"'
_N = 20
_GRID = np.linspace(-1, 1, 21)
_C = np.array([[1, -0.5], [-0.5, 1]])
# The corners C^-1 d of the parallelotope, in order round it.
_BOX = sign_vectors(2)[[0, 1, 3, 2]] @ np.linalg.inv(_C)
_COLOURS = {"hull": BLUE, "ellipse": ORANGE, "least-squares": "#2ca02c"}


def example(c12: float, lambda_bar: float = 0.5) -> UniformLasso:
    """The paper's example: n = 20, sigma = 1, and its least-squares estimate (1.35, 0.17)."""
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, _N), 2))
    X = np.sqrt(_N) * basis @ np.linalg.cholesky([[1, c12], [c12, 1]]).T
    model = UniformLasso(lambda_bar / np.sqrt(_N), sigma=1.0, fit_intercept=False)
    return model.fit(pd.DataFrame(X, columns=["beta1", "beta2"]), X @ [1.35, 0.17])


def _half_length(c12: float, lambda_bar: float) -> float:
    lower, upper = example(c12, lambda_bar).component_interval(0)
    return (upper - lower) / 2 * _N**0.5


def _coverage_surface(rng: np.random.Generator, c12: float) -> Rows:
    """The ellipse's coverage over a grid of coefficients, on the same 1000 noise draws."""
    C, model = np.array([[1, c12], [c12, 1]]), example(c12)
    region = model.confidence_set()
    scores, rows = rng.multivariate_normal([0, 0], C / _N, 1000), []
    for beta in np.stack(np.meshgrid(_GRID, _GRID), axis=-1).reshape(-1, 2):
        errors = lasso_rows(C, scores + beta @ C, model.lam_) - beta
        covered = region.contains(model.coef_ - errors).mean()
        rows.append({"beta1": beta[0], "beta2": beta[1], "coverage": covered})
    return rows


def _surface_figure(rows: pd.DataFrame) -> Any:
    figure, grid = panels(1, 2, 4.4, 3.8)
    for ax, (c12, own) in zip(grid.flat, rows.groupby("c12", sort=False), strict=True):
        surface = own.pivot_table("coverage", "beta2", "beta1")
        mesh = ax.pcolormesh(_GRID, _GRID, surface, vmin=0.945, vmax=1)
        ax.set(title=f"c12 = {c12}", xlabel="beta1", ylabel="beta2")
    figure.colorbar(mesh, ax=grid, label="coverage of the 95% ellipse")
    return figure


def _polygon_figure(corners: Floats, title: str) -> Any:
    figure, ((ax,),) = panels(1, 1, 4.6, 4.2)
    ax.fill(*corners.T, facecolor=GREY + "40", edgecolor=GREY)
    ax.set(title=title, xlabel="z1", ylabel="z2", aspect="equal")
    ax.grid(alpha=0.3)
    return figure


def _condition_figure() -> Any:
    """``A^d(m)`` for ``d = (-1, -1)``: the ``z >= 0`` with ``C z <= C m``."""
    m = np.array([1.5, 2.0])
    normals, heights = np.vstack([_C, -np.eye(2)]), np.append(_C @ m, [0, 0])
    corners = HalfspaceIntersection(np.column_stack([normals, -heights]), m / 2).intersections
    order = np.argsort(np.arctan2(*(corners - m / 2).T))
    figure = _polygon_figure(corners[order], "The set A(m) for d = (-1, -1), c12 = -0.5")
    (ax,) = figure.axes
    for normal, height in zip(normals, heights, strict=True):
        foot = normal * height / (normal @ normal)
        ax.axline(foot, foot + normal[::-1] * [1, -1], color="black", linestyle="--", linewidth=0.8)
    ax.plot(*m, "ko")
    ax.annotate("m", m, xytext=(7, -9), textcoords="offset points")
    ax.set(xlim=(-0.75, 2.5), ylim=(-0.75, 2.75))
    return figure


def _overlay(ax: Any, *shapes: str) -> None:
    ax.set_prop_cycle(color=[_COLOURS[shape] for shape in shapes])
    for shape in shapes:
        example(-0.5).confidence_set(shape=shape).plot(ax=ax)


def _ellipses_figure() -> Any:
    figure, ((ax,),) = panels(1, 1, 5.4, 5.0)
    _overlay(ax, "least-squares", "ellipse")
    return figure


def _hull_figure() -> Any:
    figure, ((parts, whole),) = panels(1, 2, 5.0, 5.0, sharex=True, sharey=True)
    model, angles = example(-0.5), np.linspace(0, 2 * np.pi, 361)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    radius = np.sqrt(model.confidence_set(shape="hull").k / _N)
    ellipse = radius * circle @ np.linalg.inv(np.linalg.cholesky(_C))
    _overlay(parts, "hull")
    for centre in np.asarray(model.coef_) + _BOX * model.lam_:
        parts.plot(*(centre + ellipse).T, color=GREY, linewidth=0.9)
        parts.plot(*centre, "o", color=GREY, markersize=4)
    _overlay(whole, "hull", "ellipse")
    parts.set(title="(a) The four shifted ellipses and their centres")
    whole.set(title="(b) Their hull, and the single ellipse")
    return figure


def uniform_lasso(runner: Runner, replicates: int, quick: bool) -> Report:
    table = printed("uniform-lasso", ["lambda_bar", "c12"])
    table["half_length"] = list(map(_half_length, table["c12"], table["lambda_bar"]))
    rows = runner.run("uniform-lasso", _coverage_surface, [{"c12": 0.5}, {"c12": -0.5}], replicates)
    c, a = 0.5, 1.0
    half = np.array([(a, 0), (0, a / c), (-a, a / c + c * a)])
    figures = {
        "figure1": _condition_figure(),
        "figure2": _ellipses_figure(),
        "figure3": _hull_figure(),
        "figure4": _surface_figure(rows),
        "figure5": _polygon_figure(
            np.vstack([half, -half]), "The optimal set for c12 = 0.5, a = 1"
        ),
        "figure6": _polygon_figure(_BOX, "The parallelotope for c12 = -0.5"),
    }
    least = rows.groupby(["c12", "beta1", "beta2"])["coverage"].mean().min()
    notes = [
        "Half-lengths are in units of sigma / sqrt(n), with lambda_bar = sqrt(n) lam. They come "
        "from quadrature, so have no Monte Carlo error. The method is exact, so the paper recipe "
        "is the default.",
        "The printed row lambda_bar = 0 is a misprint: least squares needs 1.96 / sqrt(1 - c12^2).",
        f"The example's ellipse has k = {example(-0.5).confidence_set().k:.4f}. Its least coverage "
        f"over the grid of Figure 4 is {least:.4f}, with a Monte Carlo error of "
        f"{np.sqrt(least * (1 - least) / (1000 * replicates)):.4f}.",
    ]
    layout = lay_out(
        "Table 1: half-lengths of the 95% interval for one coefficient",
        table,
        ["lambda_bar"],
        ["c12"],
        {"printed": "printed_", "ours": ""},
        cell=lambda line, prefix: number(line[prefix + "half_length"]),
    )
    return Report(f"Table 1 and Figures 1 to 6 of {_PAPER}", table, notes, figures, [layout])
