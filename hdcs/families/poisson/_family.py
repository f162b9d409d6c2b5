"""The Poisson family."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from hdcs._inputs._scaling import Sample
from hdcs._inputs._training import Training
from hdcs._runtime import CoverageWarning, DesignWarning, ExtrapolationWarning, Floats, code, warn
from hdcs.datasets._scenario import Truth
from hdcs.families.glm._family import Generalised
from hdcs.families.glm._likelihood import EventCounts
from hdcs.families.glm._loss import LikelihoodLoss
from hdcs.families.poisson._event_counts import count_events
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import fit_regression
from hdcs.inference.models import WorkingProblem

# An audit's overdispersed counts have this many times Poisson's variance.
_OVERDISPERSION = 3.0


def _deviance(y: Floats, eta: Floats) -> Floats:
    eta = np.minimum(eta, 200.0)
    return np.asarray(2 * (special.xlogy(y, y) - y * (eta + 1) + np.exp(eta)))


def _null_deviance(y: Floats, offset: Floats, weights: Floats) -> float:
    """Of the Poisson model with an intercept and this offset."""
    eta = offset + np.log(weights @ y) - special.logsumexp(offset, b=weights)
    return float(2 * weights @ (special.xlogy(y, y) - y * eta))


def _lacks_its_logarithm(data: Training, offset: Floats) -> bool:
    weights = np.ones(offset.size) if data.rows.relative is None else data.rows.relative
    given, logged = (_null_deviance(data.y, part, weights) for part in (offset, np.log(offset)))
    # The excess is measured against the deviance of 20 rows, so that it allows for any dispersion.
    return given - logged > logged * max(20 / offset.size, 0.1)


class Poisson(Generalised):
    name, ratio, loss = "poisson", "rate ratio", LikelihoodLoss(_deviance, "with a positive count")
    offset_meaning, separated_rows = "exposure", "some zero counts from the rest"
    noises: tuple[str, ...] = ("gaussian", "heavy-tailed")
    # Counts are scanned about their pilot's fit, which flatters the features in it.
    discovery_standards = ("cautious",)

    def count_events(self, sample: Sample) -> EventCounts:
        return count_events(sample)

    def _check_scales(self, data: Training, cov_type: str) -> Iterator[str]:
        """Warn of an offset or a response that is probably on another scale than it should be."""
        offset, weights = data.rows.offset, data.rows.weights_if("precision")
        if offset is not None and offset.min() > 0 and _lacks_its_logarithm(data, offset):
            message = (
                f"The offset runs from {offset.min():.4g} to {offset.max():.4g}, and its logarithm "
                f"fits the counts far better. {self.for_offsets()}"
            )
            yield warn(message, DesignWarning)
        counts = data.y if weights is None else data.y * weights
        whole = not (data.y % 1).any() or np.allclose(counts, counts.round(), 1e-6, 0)
        if cov_type == "nonrobust" and not whole:
            message = (
                "y is not a whole count, but cov_type='nonrobust' takes it for one, so the "
                "standard errors depend on its units. Use cov_type='HC3', or give the exposure as "
                f"{code('sample_weight')}."
            )
            yield warn(message, CoverageWarning)

    def fit(
        self, data: Training, options: FitOptions, params: Any, columns: Columns
    ) -> WorkingProblem:
        if negative := np.count_nonzero(data.y < 0):
            raise ValueError(f"y has {negative} negative count(s), down to {data.y.min():g}.")
        usual = "HC3" if data.rows.clusters is None else "nonrobust"
        options, intervals = self.read_options(data, options, params, usual)
        warnings = tuple(self._check_scales(data, intervals.cov_type))
        fitted = fit_regression(data, options, columns, with_folds=True)
        return self.problem(replace(fitted, warnings=warnings + fitted.warnings), intervals)

    def check_new_offset(self, new: Floats, trained: Floats | None) -> None:
        """Warn if new rows' exposures are over 20000 times the largest in the fit."""
        if trained is not None and new.max(initial=-np.inf) > trained.max() + 10:
            message = (
                f"The new rows' offset reaches {new.max():.4g}, and the fit's only "
                f"{trained.max():.4g}. {self.for_offsets()}"
            )
            warn(message, ExtrapolationWarning)

    def for_offsets(self) -> str:
        example = code("offset=np.log(days)", "offset=log(days)")
        return f"An offset is the logarithm of the exposure, as in {example}."

    def noise_facts(self, sigma: float, given: bool) -> dict[str, str]:
        return {"Family": f"{self.name}, with dispersion {sigma**2:.3g}"}

    def draw(self, truth: Truth, rng: np.random.Generator) -> Floats:
        """Quantiles of each row's own law at correlated ranks, so that the model stays true."""
        from scipy import stats

        ranks = special.ndtr(truth.shocks(rng))
        if truth.noise != "heavy-tailed":
            return np.asarray(stats.poisson.ppf(ranks, truth.mean))
        size = truth.mean / (_OVERDISPERSION - 1)
        return np.asarray(stats.nbinom.ppf(ranks, size, 1 / _OVERDISPERSION))


POISSON = Poisson()
