"""The effect of a feature ``d`` whose controls have many small effects on both ``d`` and ``y``.

Large effects on either are selected and fitted. If the small ones are jointly Gaussian, then along
an eigenvector of the controls' ``K`` whose eigenvalue is ``k``,

    var(d) = 1 + theta f(k),    E[y | d] = (tau + rho s) d,    s = theta f(k) / (1 + theta f(k)),

where ``s`` is the share of ``d`` that the controls explain there. So ``s d``, the ridge prediction
of ``d``, carries all the confounding, and ``tau`` is the slope where the controls explain nothing.
Compare Hahn, Carvalho, Puelz and He, "Regularization and confounding in linear regression for
treatment effect estimation". The estimate is averaged over ``theta``, ``f`` and the variance of
``y`` by their likelihood, and their disagreement is added to its variance.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hdcs._progress import progress
from hdcs._quantiles import two_sided
from hdcs._threads import Workers, thread_pool
from hdcs._typing import Floats
from hdcs.fitting._families import GAUSSIAN
from hdcs.inference._assemble import Target, assemble
from hdcs.inference._coefficients import infer_coefficients, picks
from hdcs.inference._estimates import Estimates
from hdcs.inference.checks._identification import unidentified_contrasts
from hdcs.inference.covariance._estimators import covariance
from hdcs.inference.covariance._residuals import Residuals, Uncertainty
from hdcs.inference.debiasing._bias import bias_exposure
from hdcs.inference.debiasing._influence import Influence
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._background import Spectrum, restricted_likelihood
from hdcs.inference.discovery._stepwise import large_effects
from hdcs.inference.models._linear import DebiasedModel
from hdcs.solvers.collinearity._basis import independent, ordered_basis

# ``f(k) = k^power``, with each power's prior weight. Unrelated coefficients give 1. Coefficients
# that agree in sign among correlated controls load on the leading eigenvectors, and give more.
_POWERS = {1.0: 0.4, 1.5: 0.3, 2.0: 0.3}
# The controls' possible shares of ``d``, and the sizes of their own part in ``y`` beside the noise.
_SHARES = np.linspace(0.02, 0.98, 25)
_SIZES = np.array([0.15, 0.4, 0.8, 1.5, 3.0, 8.0])
# A law of ``d`` this far below the best in log-likelihood has too little weight to matter.
_NEGLIGIBLE = 7.0


class _Candidate(NamedTuple):
    """What one law of ``d`` says of ``tau``; and its columns, with the likeliest variances of
    ``y``."""

    log_weight: float
    mean: float
    variance: float
    columns: Floats
    variances: Floats


def _mixture(weights: Floats, means: Floats, variances: Floats) -> tuple[float, float]:
    mean = float(weights @ means)
    return mean, float(weights @ (variances + (means - mean) ** 2))


def _candidate(
    spectrum: Spectrum,
    d: Floats,
    controls: Floats,
    shape: Floats,
    spread: Floats,
    log_weight: float,
) -> _Candidate:
    """GLS of ``y`` on ``d``, its ridge prediction and the controls, when ``d`` has these
    variances."""
    share, y = 1 - 1 / spread, spectrum.y
    slopes = np.linalg.solve(controls / spread @ controls.T, controls / spread @ d)
    columns = np.vstack([d, share * (d - slopes @ controls), controls])
    if not ordered_basis(columns, 1e-6)[1].all():  # The controls leave no direction to compare.
        columns = np.delete(columns, 1, axis=0)
    extra = [
        np.outer(_SIZES, part * spectrum.dimension / (part.sum() or 1.0)) for part in (shape, share)
    ]
    variances = 1 + np.vstack([np.zeros(y.size), *extra])
    both, own = np.vstack([columns, y]), len(columns) - len(controls)
    grams = np.array([both / variance @ both.T for variance in variances])
    inverse, products = np.linalg.inv(grams[:, :-1, :-1]), grams[:, -1, :-1]
    coefs = np.einsum("gij,gj->gi", inverse, products)
    rss = np.maximum(grams[:, -1, -1] - np.sum(coefs * products, axis=1), 1e-14 * (y @ y))
    # REML for the controls. The two slopes on d are profiled out, as their scale varies with theta.
    size = np.log(variances).sum(axis=1) + np.linalg.slogdet(grams[:, own:-1, own:-1])[1]
    logs = -(size + (spectrum.dimension - len(controls)) * np.log(rss)) / 2
    errors = inverse[:, 0, 0] * rss / (spectrum.dimension - len(columns))
    mean, variance = _mixture(special.softmax(logs), coefs[:, 0], errors)
    return _Candidate(
        log_weight + special.logsumexp(logs), mean, variance, columns, variances[logs.argmax()]
    )


def _candidates(spectrum: Spectrum, d: Floats, controls: Floats) -> list[_Candidate]:
    laws = []
    for power, prior in _POWERS.items():
        shape = spectrum.values**power
        shape *= spectrum.dimension / (shape.sum() or 1.0)
        spreads = 1 + np.outer(_SHARES / (1 - _SHARES), shape)
        logs = restricted_likelihood(controls, d, spreads, spectrum.dimension) + np.log(prior)
        laws += [(shape, spread, log) for spread, log in zip(spreads, logs, strict=True)]
    least = max(log for *_, log in laws) - _NEGLIGIBLE
    return [_candidate(spectrum, d, controls, *law) for law in laws if law[2] > least]


class _Effect(NamedTuple):
    """``weights`` and ``residuals`` are those of the likeliest model; ``inflation`` is the ratio of
    the averaged standard error to that model's."""

    estimate: float
    weights: Floats
    residuals: Residuals
    inflation: float


def _effect(model: DebiasedModel, j: int, workers: Workers) -> _Effect | None:
    """None if the large effects leave nothing of the feature."""
    sample, factor = model.working, model.fit.problem.factor
    others = (np.arange(factor.size) != j) & sample.scaling.live
    small, fixed = others & (factor > 0), np.flatnonzero(others & (factor == 0))
    spectrum = Spectrum.of(sample, small, workers)
    d, threshold = spectrum.Xt[j], two_sided(0.05 / max(int(small.sum()), 1), np.inf)
    kept = np.array([*fixed, *large_effects(spectrum, d, fixed, small, threshold)[1], j])
    more = large_effects(spectrum, spectrum.y, kept, small, threshold)[1]
    columns = independent(spectrum.Xt, np.array([*kept[:-1], *more, j]))
    if j not in columns or columns.size + 3 > spectrum.dimension:
        return None
    candidates = _candidates(spectrum, d, spectrum.Xt[columns[:-1]])
    logs, means, variances = np.array([candidate[:3] for candidate in candidates]).T
    mean, variance = _mixture(special.softmax(logs), means, variances)
    best = candidates[logs.argmax()]
    weights, residuals = spectrum.regression(sample, best.columns, best.variances)
    return _Effect(
        mean, weights, residuals, np.sqrt(variance / (weights @ weights * residuals.variance))
    )


@dataclass
class _AmongConfounders:
    sample: WorkingSample
    residuals: Residuals
    name: str = "allowing for many weak confounders"
    guarantee: str = (
        "approximate coverage, if the rows are independent, every confounder is among the "
        "features, and their effects are a few large ones plus small ones that are unrelated, or "
        "agree among correlated features. Small effects that cancel among correlated features "
        "look like noise, and no method can allow for them."
    )


def infer_effects(model: DebiasedModel, features: Any) -> Estimates:
    if features is None:
        raise ValueError("infer_effect needs the features to study, such as a treatment's name.")
    if model.intervals.recipe != "calibrated":
        raise ValueError("infer_effect has no published recipe. Fit with recipe='calibrated'.")
    sample, chosen = model.working, model.features.locate(features)
    if model.is_low_dimensional(sample) or chosen.size == 0:  # Least squares leaves out nothing.
        return infer_coefficients(model, features)
    if model.options.family is not GAUSSIAN:
        raise ValueError(
            "With this many features, infer_effect is for the linear model only: small effects "
            "that are left out shrink an odds ratio even without confounding. For a difference "
            "in risk or in rate, use DebiasedRegression(cov_type='HC3')."
        )
    loadings = picks(chosen, len(sample.Xt))
    lost, warnings = unidentified_contrasts(model, loadings)
    lost |= ~sample.scaling.live[chosen]
    with thread_pool(model.options.threads) as workers:
        found = [
            None if gone else _effect(model, j, workers)
            for j, gone in progress(list(zip(chosen, lost, strict=True)), "effects")
        ]
    blank = _Effect(0.0, np.zeros(sample.y.size), model.method.residuals, 0.0)
    effects, units = [effect or blank for effect in found], sample.scaling.inverse[chosen]
    weights = np.array([effect.weights for effect in effects]) * units[:, None]
    laws = [
        covariance(model.intervals.cov_type, row[None], e.residuals)
        for row, e in zip(weights, effects, strict=True)
    ]
    dfs = np.hstack([law.df for law in laws])
    law = Uncertainty(
        np.vstack(
            [
                law.factor * e.inflation * sample.y_spread
                for law, e in zip(laws, effects, strict=True)
            ]
        ),
        dfs if np.ndim(laws[0].df) else dfs.min(),
        None if laws[0].joint_df is None else lambda places: dfs[places].min(),
        np.hstack([law.unseen for law in laws]),
    )
    visible = np.full(len(sample.Xt), np.sqrt(sample.y.size))
    exposure = bias_exposure(sample, loadings.toarray() * units[:, None], weights, visible)
    estimates = np.array([effect.estimate for effect in effects]) * units
    influence = Influence(
        estimates,
        weights,
        exposure,
        np.array([e is not None for e in found]),
        np.zeros(chosen.size),
    )
    penalized = model.sample.original(model.fit.coef)[0][chosen]
    target = Target("Effects", model.features.labels[chosen], penalized, warnings, lost)
    return assemble(model, _AmongConfounders(sample, effects[0].residuals), target, influence, law)
