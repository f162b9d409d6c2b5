"""The posterior of a fitted model, whatever its family, weights and dependence.

The sampler needs a least-squares problem with independent rows. A likelihood is replaced by the one
whose slope and curvature are the likelihood's, averaged over the posterior: Opper and Archambeau,
"The variational Gaussian approximation revisited". Correlated rows are whitened. Both steps need
the posterior, so they are taken in turn with short runs of the sampler until the fit stands still.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdcs._runtime import Bools, Floats, Workers, chunks, thread_pool
from hdcs.inference.covariance._dependence import Dependence, learn_dependence
from hdcs.inference.debiasing._working_sample import WorkingSample, whiten
from hdcs.inference.models import DebiasedModel
from hdcs.inference.posterior._chains import AGREEMENT, Draws, sample_posterior
from hdcs.solvers.problem._links import many_means

MOST_ROUNDS = 12
# The fit stands still once a round moves the rows' posterior means and spreads by this share of
# their variance.
STILL = 0.05
# Draws whose residuals are looked at, to learn the rows' dependence.
_LOOKED_AT = 20


@dataclass(frozen=True)
class Posterior:
    """``draws`` are on the scale of the model's own sample. ``settled`` says that the rounds came
    to rest."""

    draws: Draws
    settled: bool

    @property
    def converged(self) -> bool:
        return self.settled and self.draws.disagreement < AGREEMENT


def _require_supported(model: DebiasedModel, what: str) -> None:
    if model.sample.rows.weights_if("sampling") is not None:
        raise ValueError(
            f"{what} takes no sampling weights, since it rests on a likelihood. If the weights "
            "depend on the response only through the features, fit without them."
        )
    if model.sample.rows.crossed is not None:
        raise ValueError(
            f"{what} rests on a likelihood with one random intercept, so it takes no two-way "
            "clusters. Give one factor as the clusters, and put the other among the features."
        )
    if model.problem.feedback.features.size:
        raise ValueError(
            f"{what} needs features that are unrelated to the noise of other periods, and "
            "these are not: see diagnose. Prediction intervals allow for that."
        )


def _on_own_scale(model: DebiasedModel, working: WorkingSample, draws: Draws) -> Draws:
    own, ratio = model.sample, working.y_spread / model.sample.y_spread
    slopes = draws.coef * (ratio * working.scaling.inverse)
    level = (working.y_mean - own.y_mean) / own.y_spread + ratio * draws.intercepts
    return replace(
        draws,
        coef=slopes * own.scaling.spread,
        intercepts=level + slopes @ (own.scaling.mean - working.scaling.mean),
        noise=ratio**2 * draws.noise,
        explained=ratio**2 * draws.explained,
    )


def linear_predictors(model: DebiasedModel, draws: Draws, rows: slice = slice(None)) -> Floats:
    """Those of the training rows in these draws, without any offset."""
    return np.asarray(draws.coef[rows] @ model.sample.Xt + draws.intercepts[rows, None])


def _moments(model: DebiasedModel, draws: Draws) -> Floats:
    """Over the draws, each row's mean of its linear predictor, of that one's square, of its mean
    and of its variance."""
    link, offset, count = model.options.loss.link, model.sample.rows.offset, len(draws.coef)
    sums = np.zeros((4, model.sample.y.size))
    for rows in chunks(count, 1 + 2**20 // sums.shape[1]):
        eta = linear_predictors(model, draws, rows)
        means, variances = many_means(link.code, eta if offset is None else eta + offset)
        sums += [each.sum(axis=0) for each in (eta, eta**2, means, variances)]
    return sums / count


def _relearnt(model: DebiasedModel, draws: Draws) -> Dependence | None:
    """The dependence of a typical draw's residuals. Held-out residuals understate it, since they
    also hold the signal that the lasso missed."""
    sample, some = model.sample, slice(None, None, len(draws.coef) // _LOOKED_AT)
    residuals = sample.y - linear_predictors(model, draws, some)
    learnt = [learn_dependence(residual, sample.roots, sample.rows) for residual in residuals]
    return sorted(learnt, key=lambda found: found.strength if found else 0)[len(learnt) // 2]


def _sample(model: DebiasedModel, what: str, workers: Workers) -> Posterior:
    sample = model.sample
    response, weights = model.problem.first_form
    dependence = model.problem.dependence
    linear, kept = model.problem.likelihood is None, model.kept_columns
    start = np.isin(np.arange(kept.size), model.columns.columns_of(model.problem.pilot.features))
    settled, before = linear and dependence is None, np.full((2, sample.y.size), np.inf)
    for round_number in range(MOST_ROUNDS + 1):
        last = settled or round_number == MOST_ROUNDS
        working = whiten(sample, response, weights, dependence)
        noise = model.family.posterior_noise(model.problem, working, weights, what)
        draws = sample_posterior(working, kept, start, noise, model.seed, workers, not last)
        draws = _on_own_scale(model, working, draws)
        if last:
            break
        eta, squares, means, variances = _moments(model, draws)
        if linear:
            dependence = _relearnt(model, draws)
        else:
            assert weights is not None
            # Later rounds go only part of the way, since whole steps can swing to and fro.
            step, weighted = 1 / (1 + round_number / 2), model.fit.problem.weighted
            curvature = weighted(np.maximum(variances, 1e-100))
            slope = curvature * eta + weighted(sample.y - means)
            slope = step * slope + (1 - step) * weights * response
            weights = step * curvature + (1 - step) * weights
            response = slope / weights
        now = np.stack([eta, np.sqrt(np.maximum(squares - eta**2, 0.0))])
        moved, spread = np.average([(now - before) ** 2, now**2], axis=2, weights=weights)
        settled, before = moved.sum() < STILL * spread[1], now
    if linear and dependence is not None:
        draws = _unwhitened(model, draws, dependence, kept)
    return Posterior(draws, bool(settled))


def _unwhitened(model: DebiasedModel, draws: Draws, dependence: Dependence, kept: Bools) -> Draws:
    """The noise and the explained variance of the rows as they are."""
    sample, explained, ratios = model.sample, [], []
    span = np.linalg.qr((sample.Xt[np.flatnonzero(kept & sample.scaling.live)] * sample.roots).T)[0]
    for rows in chunks(len(draws.coef), 1 + 2**20 // sample.y.size):
        fitted = linear_predictors(model, draws, rows)
        residuals = (sample.y - fitted) * sample.roots
        ratios.append(
            np.sum(residuals**2, axis=1) / np.sum(dependence.whiten(residuals) ** 2, axis=1)
        )
        fitted = (fitted - draws.intercepts[rows, None]) * sample.roots
        explained.append(np.mean((fitted - fitted @ span @ span.T) ** 2, axis=1))
    # The sample's ratio is itself an estimate, from as many rows as the dependence leaves.
    lost = 1 / dependence.information(sample.count) - 1
    df = sample.count / max(lost, 1e-6)
    error = df / np.random.default_rng(model.seed).chisquare(df, len(draws.coef))
    noise = draws.noise * np.concatenate(ratios) * error
    return replace(draws, noise=noise, explained=np.concatenate(explained))


def posterior(model: DebiasedModel, what: str) -> Posterior:
    """It is sampled once for each fit. ``what`` names the caller in errors."""
    _require_supported(model, what)
    if "posterior" not in model.problem.memory:
        with thread_pool(model.options.threads) as workers:
            model.problem.memory["posterior"] = _sample(model, what, workers)
    found: Posterior = model.problem.memory["posterior"]
    return found
