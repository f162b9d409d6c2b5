"""From a fit and the user's options to `Estimates` on the user's scale."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample
from hdcs._threads import Workers, serial_blas, thread_pool
from hdcs._typing import Bools, Floats, Ints
from hdcs._warnings import CoverageWarning, DesignWarning, listing, warn
from hdcs.inference import _pilot
from hdcs.inference._estimates import Description, Estimates
from hdcs.inference._influence import Calibrated, Functionals, LeastSquares, Method, Published
from hdcs.regression._regression import FittedRegression
from hdcs.solvers._direction import constrained_scores, qp_direction

COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3")
_LAM_PRIME = 0.85
_LARGE_EXPOSURE = 1.0

_WORDING = {
    Calibrated: (
        "debiased, calibrated recipe",
        "approximate coverage for each quantity, if the model is sparse and the rows independent.",
    ),
    LeastSquares: (
        "least squares",
        "exact coverage for any coefficients, if the model holds with independent Gaussian noise.",
    ),
    Published: (
        "debiased, as in Chao, Ning and Liu",
        "asymptotic only; at usual sizes these intervals cover far less often than stated.",
    ),
}


@dataclass(frozen=True)
class IntervalOptions:
    """The checked options that concern intervals."""

    recipe: str
    sigma: float | None
    lam_prime: float | None
    direction: str
    cov_type: str

    @classmethod
    def read(cls, params: dict[str, Any]) -> "IntervalOptions":
        lam_prime = params.get("lam_prime")
        if lam_prime is not None:
            name = "lam_prime, a fraction of the loading's largest entry,"
            lam_prime = _options.number(name, lam_prime, 0, 1, closed=True)
        options = cls(
            _options.choice("recipe", params.get("recipe", "calibrated"), _options.RECIPES),
            _options.noise_level(params.get("sigma")),
            lam_prime,
            _options.choice("direction", params.get("direction", "qp"), ("qp", "lp")),
            _options.choice("cov_type", params.get("cov_type", "nonrobust"), COV_TYPES),
        )
        if options.sigma is not None and options.cov_type != "nonrobust":
            raise ValueError(
                f"sigma says that every row has the same noise, and cov_type={options.cov_type!r} "
                "that they differ. Give only one of them."
            )
        return options


class Inference:
    """The inference that belongs to one fit. Its pilot is computed on first use."""

    def __init__(self, state: FittedRegression, options: IntervalOptions) -> None:
        self.state, self.options = state, options
        self._seed = int(_options.generator(state.options.random_state).integers(2**31))

    def scores(self, loadings: Floats, workers: Workers) -> Floats:
        """``Xw`` for the paper's direction. By default, infeasible rows relax the constraint."""
        state, wanted = self.state, self.options.lam_prime
        solver = (
            qp_direction if self.options.direction == "qp" else state.options.engine.lp_direction
        )
        fraction = _LAM_PRIME if wanted is None else wanted
        scores, used = constrained_scores(solver, state.sample.Xt, loadings, fraction, workers)
        if wanted is not None and (used > wanted).any():
            feasible = f"lam_prime={used.max():g} is feasible for all of them"
            raise ValueError(
                f"lam_prime={wanted:g} is infeasible for {(used > wanted).sum()} of {used.size} "
                "rows: no direction meets the constraint. "
                + (f"{feasible}, and " if used.max() < 1 else "")
                + "lam_prime=None finds a feasible value for each."
            )
        return scores

    @cached_property
    def pilot(self) -> tuple[Ints, float]:
        return _pilot.select(self.state.sample, self.state.options, self.state.fit)

    def is_low_dimensional(self, sample: Sample) -> bool:
        """With two rows for each coefficient, least squares costs little and assumes least."""
        n = sample.y.size
        return self.state.options.lam == 0 or sample.scaling.live.sum() <= min(n / 2, n - 3)

    @cached_property
    def method(self) -> Method:
        sample = self.state.sample
        with serial_blas:
            if self.options.recipe == "paper":
                return Published(sample, self.state.fit.coef, self.scores)
            if self.is_low_dimensional(sample):
                return LeastSquares(sample, np.flatnonzero(sample.scaling.live))
            return Calibrated(sample, *self.pilot)

    def solve(self, loadings: Any, method: Method | None = None) -> Functionals:
        with thread_pool(self.state.options.threads) as workers:
            return (method or self.method).estimate(loadings, workers)

    def describe(self, method: Method) -> tuple[str, str]:
        """The method's name and its guarantee."""
        name, guarantee = _WORDING[type(method)]
        if self.options.cov_type != "nonrobust" and isinstance(method, LeastSquares):
            guarantee = "approximate coverage for any coefficients, if the rows are independent."
        return name, guarantee

    def estimates(
        self,
        what: str,
        labels: pd.Index,
        solved: Functionals,
        penalized: Floats,
        *,
        method: Method | None = None,
        warnings: tuple[str, ...] = (),
        unidentified: Bools | None = None,
        of_mean: bool = False,
        curve: bool = False,
    ) -> Estimates:
        """Label and rescale. ``unidentified`` marks those that ``warnings`` already explains."""
        method, sample = method or self.method, self.state.sample
        n, sigma, cov_type = sample.y.size, self.options.sigma, self.options.cov_type
        known = np.zeros(len(labels), bool) if unidentified is None else unidentified
        level, weights = 0.0, solved.weights
        if of_mean and sample.centre:
            level, weights = sample.y_mean, weights + 1 / n
        identified = solved.estimable & np.isfinite(solved.exposure) & ~known
        if of_mean:  # A row outside the span of the training rows is treated as if it lay in it.
            identified = solved.estimable | solved.weights.any(axis=1)
        if (lost := ~identified & ~known).any():
            message = (
                f"Not identified, so given an infinite interval: {listing(labels[lost])}. "
                "The columns involved are collinear with others."
            )
            warnings += (warn(message, DesignWarning),)
        if (exact := identified & ~weights.any(axis=1)).any():
            message = (
                f"{listing(labels[exact])}: zero in this model whatever the data, so no width."
            )
            warnings += (warn(message, DesignWarning),)
        exposure = np.where(identified, solved.exposure, np.inf)
        if (exposed := identified & (exposure > _LARGE_EXPOSURE)).any():
            message = (
                f"{exposed.sum()} of {len(labels)} estimates could be biased by more than a "
                f"standard error if a weak, correlated feature was overlooked: "
                f"{listing(labels[exposed], 3)}. See bias_exposure."
            )
            warnings += (warn(message, CoverageWarning),)
        noise, spread = method.noise, sample.y_spread
        name, guarantee = self.describe(method)
        lam = self.state.fit.lam * spread
        facts = {
            "Rows": n,
            "Features": len(self.state.features.labels),
            "Penalised fit": f"{self.state.options.penalty}, lam = {lam:.4g}",
            "Sigma": f"{sigma:.4g} (given)" if sigma else f"{noise.variance**0.5 * spread:.4g}",
            "Covariance": cov_type,
        }
        about = Description(
            f"{what}: {name}",
            guarantee,
            facts,
            self.state.warnings + warnings,
            isinstance(method, LeastSquares),
            curve,
        )
        return Estimates(
            labels,
            level + spread * np.where(identified, solved.estimates, penalized),
            level + spread * penalized,
            weights * (sigma or spread * noise.scale(cov_type)),
            identified,
            exposure,
            np.inf if sigma else noise.df,
            self._seed,
            about,
        )
