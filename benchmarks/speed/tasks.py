"""The work to be timed, and the measure of accuracy."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse, special
from scipy.stats import zscore

import hdcs
from benchmarks import grid
from benchmarks.speed.peers import Result, timed
from hdcs.datasets._simulated import toeplitz_rows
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
    family: str = "linear"
    l1_ratio: float = 1.0
    weights: np.ndarray | None = None
    groups: np.ndarray = field(init=False)

    def __post_init__(self):
        n, p = self.X.shape
        if sparse.issparse(self.X):  # It is scaled, but centring would fill it.
            spread = np.sqrt((self.X**2).mean(axis=0) - self.X.mean(axis=0) ** 2)
            self.X = sparse.csc_array(self.X / np.where(spread > 0, spread, 1))
        else:
            self.X = zscore(self.X)
        self.groups = np.arange(p) // (1 if self.raw is None else 6)
        self.folds = np.random.default_rng(0).permutation(n) % 10
        self._shares = (
            np.full(n, 1 / n) if self.weights is None else self.weights / self.weights.sum()
        )
        means = self._shares @ self.X
        self._spreads = np.sqrt(np.maximum(self._shares @ self.X**2 - means**2, 1e-300))
        cox = self.family == "cox"
        null = self.y[:, -1] - self._means(np.zeros(n)) if cox else self.y - self._shares @ self.y
        top = self._sizes(self._gradient(null)).max()
        self.grid = top / max(self.l1_ratio, 1e-3) * np.geomspace(1, self.span, 100)

    def _means(self, eta):
        """In a Cox model, the expected events. Its times here have no ties."""
        if self.family != "cox":
            return {
                "linear": eta,
                "logistic": special.expit(eta),
                "poisson": np.exp(eta.clip(max=99)),
            }[self.family]
        exits, risk = self.y[:, -2], self._shares * np.exp(eta)
        entries = self.y[:, 0] if self.y.shape[1] == 3 else np.zeros(eta.size)

        def up_to(times, values, limits, side):
            order = np.argsort(times)
            return np.append(0, values[order].cumsum())[np.searchsorted(times[order], limits, side)]

        at_risk = up_to(-exits, risk, -exits, "right") - up_to(-entries, risk, -exits, "right")
        steps = self._shares * self.y[:, -1] / at_risk
        return np.exp(eta) * np.subtract(*up_to(exits, steps, [exits, entries], "right"))

    def _gradient(self, residuals):
        return self.X.T @ (self._shares * residuals) / self._spreads

    def _sizes(self, values):
        return np.sqrt(np.bincount(self.groups, values**2) / np.bincount(self.groups))

    def violation(self, result):
        """The largest breach of the KKT conditions at the chosen level, as a share of it."""
        if result.coef is None:
            return np.nan
        b, lam = result.coef * self._spreads, result.lam * self.l1_ratio
        eta = result.intercept + self.X @ result.coef
        y = self.y[:, -1] if self.family == "cox" else self.y
        mean, spread = self._means(eta), np.sqrt(np.cov(y, aweights=self.weights, ddof=0))
        ridge = (result.lam - lam) / (spread if self.family == "linear" else 1)
        grad = self._gradient(y - mean) - ridge * b
        if self.penalty in GAMMA and self.family != "linear":  # These flatten in curvature times b.
            curvature = mean * (1 - mean) if self.family == "logistic" else mean
            b = b * ((self._shares * curvature) @ self.X**2)
        size, gamma = self._sizes(b)[self.groups], GAMMA.get(self.penalty, np.inf)
        slope = {"scad": None, "mcp": lam - size / gamma}.get(self.penalty, lam)
        slope = np.clip((gamma * lam - size) / (gamma - 1) if slope is None else slope, 0, lam)
        pull = slope * np.divide(b, size, out=np.zeros(b.size), where=size > 0)
        return (self._sizes(grad - pull) - lam * (self._sizes(b) == 0)).max() / result.lam

    def options(self, **more):
        more |= {"l1_ratio": self.l1_ratio} if self.penalty == "elastic-net" else {}
        return {"penalty": self.penalty, "cv": self.folds, "lam_grid": self.grid, **more}


def toeplitz(n=200, p=800, **settings):
    sim = hdcs.datasets.make_stein_design(n, p)
    return Task(sim.data, sim.target, new=sim.selection[0], **settings)


def real(name):
    bunch = getattr(hdcs.datasets, f"load_{name}")()
    return Task(bunch.data.to_numpy(), bunch.target.to_numpy())


def _response(X, count, size, rng):
    coef = np.zeros(X.shape[1])
    coef[rng.choice(coef.size, count, replace=False)] = size
    return X @ coef + rng.standard_normal(X.shape[0])


def tall():
    rng = np.random.default_rng(0)
    X = toeplitz_rows(50_000, 300, 0.5, rng)
    return Task(X, _response(X, 30, 0.1, rng), span=1e-4)


def many_effects():
    rng = np.random.default_rng(0)
    X = toeplitz_rows(2000, 2000, 0.5, rng)
    return Task(X, _response(X, 2000, rng.normal(0, 0.05, 2000), rng), span=1e-4)


def polygenic():
    """Every fourth mouse SNP has an effect, and the heritability is 0.8."""
    rng, X = np.random.default_rng(0), zscore(hdcs.datasets.load_mice().data.to_numpy()[:, ::4])
    genetic = X @ rng.standard_normal(X.shape[1])
    return Task(X, 2 * genetic / genetic.std() + rng.standard_normal(len(X)))


def mostly_zeros():
    rng = np.random.default_rng(0)
    X = sparse.random_array(
        (5000, 50_000), density=0.002, rng=rng, data_sampler=rng.standard_normal
    )
    return Task(X, _response(X, 200, rng.choice([-2.0, 2.0], 200), rng))


def logistic():
    sim = hdcs.datasets.make_stein_design()
    return Task(sim.data, 1.0 * (sim.target > 0), family="logistic")


def additive():
    sim = hdcs.datasets.make_sparse_additive()
    return Task(Splines.learn(sim.data, 6).expand(sim.data), sim.target, span=0.05, raw=sim.data)


def cross_validate(task, **options):
    if task.raw is None:
        kind = grid.GRID["model"]["penalized" if task.family == "linear" else task.family]
        model, X = kind(**task.options(**options)), task.X
    else:  # Our time includes building the splines, and the peer's does not.
        model, X = hdcs.SparseAdditiveRegression(6, **task.options(**options)), task.raw
    seconds, _ = timed(lambda: model.fit(X, task.y, sample_weight=task.weights))
    return Result(seconds, model.lam_, model.cv_mean_.min(), model.intercept_, model.coef_)


def coefficient_intervals(task, **options):
    model = hdcs.DebiasedRegression(cv=task.folds, **options)
    return Result(timed(lambda: model.fit(task.X, task.y).infer_coef().conf_int())[0])


def conformal_intervals(task, **options):
    model = hdcs.DebiasedRegression(**task.options(**options))
    run = lambda: model.fit(task.X, task.y).prediction_interval(task.new, method="conformal")  # noqa: E731
    return Result(timed(run)[0])
