"""The folds' errors on their held-out rows, as a sample of the errors that new rows will have."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdcs._runtime import CoverageWarning, Floats, upper_quantile, warn
from hdcs.inference.models import DebiasedModel
from hdcs.prediction._bounds import Request

# With fewer independent rows than this, prediction intervals are several points short.
_FEWEST_ROWS = 30


@dataclass(frozen=True)
class HeldOut:
    """``errors`` are divided by their `scale`, so that all have one law.

    ``mass`` is how many independent errors each is worth; None if one. ``count`` is their total,
    with a row that several folds hold out counted once. Under precision weights an error's variance
    is ``noise / weight + misfit``.
    """

    errors: Floats
    mass: Floats | None
    count: float
    repeats: Floats | None = None
    noise: float = 0.0
    misfit: float = 1.0

    @classmethod
    def of(cls, model: DebiasedModel) -> "HeldOut":
        precision, places = model.sample.rows.weights_if("precision"), model.fit.held_out_rows
        errors = model.fit.held_out
        found = cls(errors, *held_out_mass(model), model.sample.rows.take(places).repeats)
        if precision is None:
            return found
        noise, misfit = _split_variance(errors, precision[places])
        found = replace(found, noise=noise, misfit=misfit)
        return replace(found, errors=errors / found.scale(precision[places]))

    def scale(self, weights: Floats | None) -> Any:
        return 1.0 if weights is None else np.sqrt(self.noise / weights + self.misfit)

    def ranked(self, values: Floats, share: float) -> float:
        """The value at rank ``share (total + 1)``, which a new one stays under that often."""
        if self.mass is None:
            return float(np.quantile(values, share, method="weibull"))
        return value_at_rank(values, self.mass, self.repeats, share * (self.mass.sum() + 1))

    def exceeded(self, values: Floats, rate: float, tails: int) -> float:
        """The size that a new one of ``values`` exceeds with probability ``rate``.

        ``values`` are errors (one tail) or their sizes (two). Their own quantile is right whatever
        their law, but noisy when few lie beyond it. So it is averaged with the t quantile, which
        counts as one more such value.
        """
        spread = np.sqrt(np.average(values**2, weights=self.mass))
        parametric = upper_quantile(rate / tails, self.count - 1) * spread
        empirical, beyond = self.ranked(values, 1 - rate), rate * (self.count + 1)
        if beyond < 1:  # The data do not reach this far into the tail.
            return float(max(parametric, (empirical + parametric) / 2))
        return float((beyond * empirical + parametric) / (beyond + 1))


def value_at_rank(values: Floats, mass: Floats, repeats: Floats | None, rank: float) -> float:
    """Each value holds from its first whole observation to its last; others lie between."""
    order = np.argsort(values)
    ends = np.cumsum(mass[order])
    first = np.minimum(mass if repeats is None else mass / np.maximum(repeats, 1), 1.0)
    ranks = np.column_stack([ends - (mass - first)[order], ends]).ravel()
    return float(np.interp(rank, ranks, np.repeat(values[order], 2)))


def held_out_mass(model: DebiasedModel) -> tuple[Floats | None, float]:
    """How many independent rows each held-out one is worth (None if one), and their total."""
    rows, n, places = model.sample.rows, model.sample.y.size, model.fit.held_out_rows
    worth = rows.effective_count(n)
    if rows.dependent and model.problem.dependence is not None:
        worth = max(worth * model.problem.dependence.information(rows.count(n)), 2.0)
    shares = (
        np.ones(n) if rows.relative is None or rows.weight_type == "precision" else rows.relative
    )
    mass = None if worth == n and (shares == 1).all() else shares[places] * (worth / n)
    return mass, min(worth, places.size if mass is None else mass.sum())


def warn_of_few_rows(model: DebiasedModel, has_own_tuning: bool = False) -> None:
    """The held-out errors have also chosen ``lam``, which flatters them when they are few."""
    count, tuned = held_out_mass(model)[1], model.options.lam in ("cv", "1se")
    if (
        count < _FEWEST_ROWS
        and (tuned or has_own_tuning)
        and model.intervals.recipe == "calibrated"
    ):
        message = (
            f"The training rows are worth only {int(count)} independent ones, and they also tuned "
            f"the fit. With fewer than {_FEWEST_ROWS}, 95% prediction intervals may cover only "
            "about 90%. Use more rows, or fix lam beforehand and use method='conformal'."
        )
        warn(message, CoverageWarning)


def _split_variance(errors: Floats, weights: Floats) -> tuple[float, float]:
    """Gaussian maximum likelihood for ``noise`` and ``misfit``, over the share of the second."""
    typical = 1 / np.median(weights)
    shares = np.linspace(0, 0.95, 20)
    shapes = [(1 - share) / weights + share * typical for share in shares]
    costs = [
        np.log(np.mean(errors**2 / shape) + 1e-300) + np.mean(np.log(shape)) for shape in shapes
    ]
    best = int(np.argmin(costs))
    size = float(np.mean(errors**2 / shapes[best])) or 1.0
    return size * (1 - shares[best]), size * shares[best] * typical


def known_noise(model: DebiasedModel, request: Request) -> Any:
    """The half-width that a known sigma implies. Held-out errors include the fit's own, so it is
    only a floor for them."""
    if model.intervals.sigma is None:
        return -np.inf
    sigma = model.intervals.sigma / np.sqrt(1.0 if request.weights is None else request.weights)
    return upper_quantile(request.tail, np.inf) * sigma / model.sample.y_spread
