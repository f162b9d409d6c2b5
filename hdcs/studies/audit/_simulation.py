"""One replicate of an audit: simulate a response on the user's design, fit, and score."""

import hashlib
from dataclasses import dataclass
from inspect import signature
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

from hdcs._inputs import _options
from hdcs._runtime import Floats, Ints
from hdcs.datasets._scenario import Scenario, Truth
from hdcs.fitting._folds import cv_for_rows
from hdcs.inference.models import Family
from hdcs.regression._additive import SparseAdditiveRegression
from hdcs.regression._debiased import DebiasedRegression
from hdcs.regression._path_estimator import PathEstimator
from hdcs.sets.stein._base import MeanSetEstimator
from hdcs.sets.uniform._estimator import UniformLasso
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import score

# How many quantities of each kind a replicate looks at.
_EACH = 5


def family_of(model: Any) -> Family:
    """A confidence set is for the response of a linear model."""
    return model._family if isinstance(model, PathEstimator) else DebiasedRegression._family


def _score(target: str, interval: pd.DataFrame, truth: Any) -> dict[str, Any]:
    """Infinite intervals cover, but are counted apart from the length."""
    widths = (interval["upper"] - interval["lower"]).to_numpy()
    bounded = np.isfinite(widths)
    length = widths[bounded].mean() if bounded.any() else np.nan
    sizes = {"length": length, "unbounded": 1 - bounded.mean()}
    return {"target": target, **score(interval, truth), **sizes}


def _plain(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        digest = hashlib.sha256(np.ascontiguousarray(value, "<f8").data)
        return f"{value.shape} {digest.hexdigest()}"
    return str(value if value is None or np.isscalar(value) else joblib.hash(value))


@dataclass(frozen=True)
class Simulation:
    """``X`` is a matrix or an operator, and ``unit`` holds ``1 / sd`` for each column."""

    model: Any
    X: Any
    unit: Floats
    coef: str | Floats
    n_nonzero: int
    signal: float
    noise: str
    sigma: float
    alpha: float
    scenario: Scenario
    mean_method: str = "each"

    @property
    def _in_time_order(self) -> bool:
        return getattr(self.model, "cov_type", None) == "HAC"

    @property
    def _family(self) -> Family:
        return family_of(self.model)

    def fingerprint(self) -> str:
        """Names the trial in a checkpoint, from the user's input alone, so that it outlasts a
        release. An operator is known by one product."""
        defaults = signature(type(self.model)).parameters
        options = {
            name: _plain(value)
            for name, value in sorted(self.model.get_params(deep=False).items())
            if name not in ("n_jobs", "random_state")
            and repr(value) != repr(defaults[name].default)
        }
        X = self.X
        if not isinstance(X, np.ndarray):
            X = np.float32(X @ np.cos(np.arange(X.shape[1])))
        given = [X, self.coef, self.n_nonzero, self.signal, self.noise, self.sigma, self.alpha]
        scenario = list(map(_plain, vars(self.scenario).values()))
        if scenario != list(map(_plain, vars(Scenario()).values())):
            given += scenario
        given += [self.mean_method] * (self.mean_method != "each")
        text = repr([type(self.model).__name__, options, *map(_plain, given)])
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def facts(self) -> dict[str, str]:
        """What the summary says was simulated."""
        scenario, real = self.scenario, self.scenario.response is not None
        facts = {
            "Design": f"{self.X.shape[0]} x {self.X.shape[1]}",
            "Coefficients": self.coef if isinstance(self.coef, str) else "given",
            "Noise": f"{self.noise}, sigma = {self.sigma:.4g}",
        }
        if not self._family.has_sigma:
            facts["Noise"] = self._family.name + ", overdispersed" * (self.noise == "heavy-tailed")
        if scenario.placebos:
            facts |= {
                "Coefficients": f"{scenario.placebos} placebo(s)",
                "Noise": "the real response",
            }
        elif real:
            facts["Coefficients"] = "fitted to y"
        if scenario.residual is not None:
            facts["Noise"] = "its residuals, with random signs"
        if scenario.clusters is not None:
            facts["Clusters"] = (
                f"{scenario.clusters.max() + 1}"
                + f", with correlation {scenario.cluster_correlation:g}" * (not real)
                + "; not given to the fit" * (not scenario.use_groups)
            )
        if scenario.serial_correlation:
            facts["Serial correlation"] = f"{scenario.serial_correlation:g}"
        return facts

    def _coefficients(self, rng: np.random.Generator) -> Floats:
        if not isinstance(self.coef, str):
            return self.coef
        live, coef = np.flatnonzero(self.unit), np.zeros(self.unit.size)
        count = live.size if self.coef == "dense" else self.n_nonzero
        sizes = rng.uniform(-2, 2, count) * np.sqrt(self.n_nonzero / max(count, 1))
        coef[rng.choice(live, count, replace=False)] = self.signal * self.sigma * sizes
        return coef * self.unit

    def _precision(self, rows: Any = slice(None)) -> Floats | None:
        weights = self.scenario.weights
        return None if weights is None or self.model.weight_type != "precision" else weights[rows]

    def _response(self, rng: np.random.Generator, coef: Floats) -> tuple[Floats, Floats]:
        """The true mean, and a response about it."""
        level = self.scenario.intercept if getattr(self.model, "fit_intercept", True) else None
        mean, precision = self._family.true_mean(self.X @ coef, level), self._precision()
        sigma = self.sigma if precision is None else self.sigma / np.sqrt(precision)

        def driver() -> Floats:
            return np.asarray(self.X @ (rng.standard_normal(self.unit.size) * self.unit))

        truth = Truth(mean, self.scenario, self.noise, sigma, self._in_time_order, driver)
        return mean, self._family.draw(truth, rng)

    def _placebos(self, rng: np.random.Generator) -> Rows:
        (n, p), count = self.X.shape, self.scenario.placebos
        X = np.column_stack([self.X, *(self.scenario.placebo(n, rng) for _ in range(count))])
        model = clone(self.model).set_params(n_jobs=1, random_state=int(rng.integers(2**31)))
        if getattr(model, "penalty_factor", None) is not None:
            model.set_params(penalty_factor=np.append(model.penalty_factor, np.ones(count)))
        model.fit(X, self.scenario.response, **self.scenario.by_row())
        if hasattr(model, "infer_coef"):
            interval = model.infer_coef(np.arange(p, p + count)).conf_int(self.alpha)
        else:
            interval = pd.concat(
                [model.infer_component(p + k).conf_int(self.alpha) for k in range(count)]
            )
        return [_score("placebos", interval, 0.0)]

    def _held_out(self, model: Any, rng: np.random.Generator, mean: Floats, y: Floats) -> Rows:
        test, train = self.scenario.split(y.size, rng, self._in_time_order)
        model.set_params(cv=cv_for_rows(model.cv, train, y.size))
        model.fit(self.X[train], y[train], **self.scenario.by_row(train))
        if hasattr(model, "prediction_set"):  # A set's length is its number of classes.
            sets = model.prediction_set(self.X[test], self.alpha).to_numpy()
            held = sets[np.arange(test.size), y[test].astype(int)]
            new = {"coverage": held.mean(), "length": sets.sum(axis=1).mean(), "unbounded": 0.0}
        else:
            weights = {"sample_weight": self._precision(test)} if self._family.has_sigma else {}
            new = _score(
                "", model.prediction_interval(self.X[test], self.alpha, **weights), y[test]
            )
        each = self.mean_method == "each"
        test = test[:_EACH] if each else test
        means = model.infer_mean(self.X[test], self.mean_method).conf_int(self.alpha)
        target = "mean" if each else "mean, on average"
        return [{**new, "target": "new response"}, _score(target, means, mean[test])]

    def _explained(self, model: Any, mean: Floats) -> dict[str, Any]:
        """The truth is what the unpenalised features leave of the mean, against the noise."""
        weights, residual = self.scenario.weights, self.scenario.residual
        roots = np.ones(mean.size) if weights is None else np.sqrt(weights)
        kept = self.X[:, model._fitted().fit.problem.factor == 0]
        covariates = np.column_stack([np.ones(mean.size), kept]) * roots[:, None]
        rest = roots * mean - covariates @ np.linalg.lstsq(covariates, roots * mean, None)[0]
        signal = np.mean(rest**2) * (np.abs(rest).max() > 1e-9 * np.abs(roots * mean).max())
        noise = self.sigma**2 if residual is None else np.mean((roots * residual) ** 2)
        interval = model.explained_variance().conf_int(self.alpha)
        return _score("explained variance", interval, signal / (signal + noise))

    def _singly(self, model: Any, kind: str, chosen: Ints, coef: Floats) -> dict[str, Any]:
        if isinstance(model, SparseAdditiveRegression):
            j = chosen[0]
            band = model.infer_component(j).conf_int(self.alpha)
            return _score(f"{kind} components", band, coef[j] * (band.index - self.X[:, j].mean()))
        if hasattr(model, "infer_coef"):
            interval = model.infer_coef(chosen).conf_int(self.alpha)
        else:
            ends = [model.component_interval(j, self.alpha) for j in chosen]
            interval = pd.DataFrame(ends, columns=["lower", "upper"])
        return _score(f"{kind} coefficients", interval, coef[chosen])

    def __call__(self, rng: np.random.Generator) -> Rows:
        if self.scenario.placebos:
            return self._placebos(rng)
        coef = self._coefficients(rng)
        mean, y = self._response(rng, coef)
        own: dict[str, Any] = {"n_jobs": 1, "random_state": int(rng.integers(2**31))}
        model = clone(self.model)
        df: Any = getattr(model, "sigma_df", None)
        if _options.is_number(df) and 0 < df < np.inf:
            # The guarantee is over the estimate too, so each replicate has its own.
            own["sigma"] = self.sigma * np.sqrt(rng.chisquare(df) / df)
        model.set_params(**{key: own[key] for key in own if key in model.get_params()})
        model.fit(self.X, y, **self.scenario.by_row())
        rows = []
        if isinstance(model, PathEstimator | UniformLasso):
            for kind, among in (("non-zero", coef != 0), ("zero", coef == 0)):
                if (
                    chosen := rng.permutation(np.flatnonzero(among & (self.unit > 0)))[:_EACH]
                ).size:
                    rows.append(self._singly(model, kind, chosen, coef))
        if self.mean_method == "average" and self._family.has_sigma and model.fit_intercept:
            rows.append(self._explained(model, mean))
        if isinstance(model, PathEstimator):
            return (
                self._held_out(model, rng, mean, y) + rows if hasattr(model, "infer_mean") else rows
            )
        region, of_mean = model.confidence_set(self.alpha), isinstance(model, MeanSetEstimator)
        whole = {
            "target": "mean vector" if of_mean else "coefficient vector",
            "coverage": region.contains(mean if of_mean else coef),
            "length": 2 * region.radius if region.radius < np.inf else np.nan,
            "unbounded": float(region.radius == np.inf),
        }
        return [whole, *rows]
