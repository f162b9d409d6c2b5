"""The work to be timed, and the measure of accuracy."""

from dataclasses import dataclass, field

import numpy as np
from scipy.stats import zscore

import hdcs
from benchmarks.speed.peers import Result, timed
from hdcs.fitting._splines import Splines

GAMMA = {"scad": 3.7, "mcp": 3.0}


@dataclass
class Task:
    """Standardised columns, with the folds and the 100-level grid that everyone is given.

    ``span`` is the last level over the first: the peer's own default.
    """

    X: np.ndarray
    y: np.ndarray
    penalty: str = "lasso"
    span: float = 0.01
    new: np.ndarray | None = None
    raw: np.ndarray | None = None
    groups: np.ndarray = field(init=False)

    def __post_init__(self):
        self.X, (n, p) = zscore(self.X), self.X.shape
        self.groups = np.arange(p) // (1 if self.raw is None else 6)
        self.folds = np.random.default_rng(0).permutation(n) % 10
        self.grid = self._sizes(self.X.T @ self.y / n).max() * np.geomspace(1, self.span, 100)

    def _sizes(self, values):
        return np.sqrt(np.bincount(self.groups, values**2) / np.bincount(self.groups))

    def violation(self, result):
        """The largest breach of the KKT conditions at the chosen level, as a share of it."""
        if result.coef is None:
            return np.nan
        b, lam = result.coef, result.lam
        grad = self.X.T @ (self.y - result.intercept - self.X @ b) / len(self.y)
        size, gamma = self._sizes(b)[self.groups], GAMMA.get(self.penalty, np.inf)
        slope = {"lasso": lam, "mcp": lam - size / gamma}.get(self.penalty)
        slope = np.clip((gamma * lam - size) / (gamma - 1) if slope is None else slope, 0, lam)
        pull = slope * np.divide(b, size, out=np.zeros(b.size), where=size > 0)
        return (self._sizes(grad - pull) - lam * (self._sizes(b) == 0)).max() / lam

    def options(self, **more):
        return {"penalty": self.penalty, "cv": self.folds, "lam_grid": self.grid, **more}


def toeplitz(n=200, p=800, **settings):
    sim = hdcs.datasets.make_stein_design(n, p)
    return Task(sim.data, sim.target, new=sim.selection[0], **settings)


def real(name):
    bunch = getattr(hdcs.datasets, f"load_{name}")()
    return Task(bunch.data.to_numpy(), bunch.target.to_numpy())


def additive():
    sim = hdcs.datasets.make_sparse_additive()
    return Task(Splines.learn(sim.data, 6).expand(sim.data), sim.target, span=0.05, raw=sim.data)


def cross_validate(task, **options):
    if task.raw is None:
        model, X = hdcs.PenalizedRegression(**task.options(**options)), task.X
    else:  # Our time includes building the splines, and the peer's does not.
        model, X = hdcs.SparseAdditiveRegression(6, **task.options(**options)), task.raw
    seconds, _ = timed(lambda: model.fit(X, task.y))
    return Result(seconds, model.lam_, model.cv_mean_.min(), model.intercept_, model.coef_)


def coefficient_intervals(task, **options):
    model = hdcs.DebiasedRegression(cv=task.folds, **options)
    return Result(timed(lambda: model.fit(task.X, task.y).infer_coef().conf_int())[0])


def conformal_intervals(task, **options):
    model = hdcs.DebiasedRegression(**task.options(**options))
    run = lambda: model.fit(task.X, task.y).prediction_interval(task.new, method="conformal")  # noqa: E731
    return Result(timed(run)[0])
